package accel

import (
	"runtime"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/simd"
)

// threaded is a shard whose rows are divided among cores.
type threaded struct {
	parts    []*part
	slope    []float64
	schedule schedule
	stop     func() // ends the goroutines
}

type operation uint8

const (
	opBeginPass operation = iota
	opAdvance
	opRowStep
	opGradient
	opAudit
)

// order tells a part's goroutine what to do. Unlike a closure it needs no allocation.
type order struct {
	operation operation
	x         []float64
	alpha     float64
	first     bool
	damping   float64
	until     float64 // the share of the pass at which a round ends
}

type part struct {
	*serial
	weight  float64 // its share of the rows
	places  []int32 // of its rows in the shard
	worker  *worker
	order   order     // that the worker is to execute
	point   []float64 // after a round, its change in x
	results [2]float64
}

func newThreaded(data Data, threads int) *threaded {
	rows := len(data.Labels)
	t := &threaded{slope: make([]float64, data.Dim())}
	t.schedule = newSchedule(data, threads)
	for p, places := range dealRows(rows, threads) {
		sub := data.Subset(places)
		sub.Seed += uint64(p) << 32
		part := &part{
			serial: newSerial(sub),
			weight: float64(len(places)) / float64(rows),
			places: places,
			point:  make([]float64, data.Dim()),
		}
		t.parts = append(t.parts, part)
		part.worker = startWorker(func() { part.execute(part.order) })
	}
	parts := t.parts
	t.stop = sync.OnceFunc(func() {
		for _, p := range parts {
			p.worker.stop()
		}
	})
	runtime.AddCleanup(t, func(stop func()) { stop() }, t.stop)
	return t
}

// dealRows shares out runs of rows in turn, so that the parts are alike even if the rows
// are sorted. There must be a row for each.
func dealRows(rows, parts int) [][]int32 {
	dealt, run := make([][]int32, parts), min(max(rows/parts/64, 1), 128)
	for part := range dealt {
		dealt[part] = make([]int32, 0, rows/parts+run)
		for start := part * run; start < rows; start += parts * run {
			for j := start; j < min(start+run, rows); j++ {
				dealt[part] = append(dealt[part], int32(j))
			}
		}
	}
	return dealt
}

func (p *part) execute(o order) {
	switch o.operation {
	case opBeginPass:
		p.beginPass(o.first)
	case opAdvance:
		copy(p.point, o.x)
		p.advance(p.point, o.alpha, o.damping, int(o.until*float64(len(p.active))))
		simd.Difference(p.point, p.point, o.x, 1)
		simd.Axpy(-1/o.alpha, p.point, p.slope)
	case opRowStep:
		p.results[0], p.results[1] = p.rowStep(o.x, o.alpha)
	case opGradient:
		p.gradient(o.x)
	case opAudit:
		sums := p.audit(o.x)
		p.results = [2]float64{sums.Loss, sums.Conjugate}
	}
}

// command has some parts execute the order, the first on the caller's goroutine.
func (t *threaded) command(parts []*part, o order) {
	for _, p := range parts[1:] {
		p.order = o
		p.worker.post()
	}
	parts[0].execute(o)
	for _, p := range parts[1:] {
		p.worker.tryTask()
	}
	for _, p := range parts[1:] {
		p.worker.await()
	}
}

// run gives every part the order, and averages their slopes and results.
func (t *threaded) run(o order) (first, second float64) {
	t.command(t.parts, o)
	for _, p := range t.parts {
		first += p.weight * p.results[0]
		second += p.weight * p.results[1]
	}
	t.gatherSlope()
	return first, second
}

func (t *threaded) gatherSlope() {
	clear(t.slope)
	for _, p := range t.parts {
		floats.AddScaled(t.slope, p.weight, p.slope)
	}
}

func (t *threaded) Prox(dst, v []float64, alpha float64, effort Effort) {
	floats.AddScaledTo(dst, v, -alpha, t.slope)
	ascend(t, dst, alpha, effort)
}

func (t *threaded) RowStep(dst, v []float64, alpha float64) (size, change float64) {
	floats.AddScaledTo(dst, v, -alpha, t.slope)
	size, change = t.run(order{operation: opRowStep, x: dst, alpha: alpha})
	floats.AddScaledTo(dst, v, -alpha, t.slope)
	return size, change
}

func (t *threaded) Gradient(dst, x []float64) {
	t.run(order{operation: opGradient, x: x})
	copy(dst, t.slope)
}

func (t *threaded) Audit(slope, x []float64) Sums {
	loss, conjugate := t.run(order{operation: opAudit, x: x})
	copy(slope, t.slope)
	return Sums{Loss: loss, Conjugate: conjugate}
}

func (t *threaded) Duals(dst []float64) {
	for _, p := range t.parts {
		for k, j := range p.places {
			dst[j] = p.rows[k].beta
		}
	}
}

func (t *threaded) SetDuals(beta []float64) {
	for _, p := range t.parts {
		own := make([]float64, len(p.places))
		for k, j := range p.places {
			own[k] = beta[j]
		}
		p.SetDuals(own)
	}
	t.gatherSlope()
}

func (t *threaded) Close() { t.stop() }
