package resident

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/internal/simd"
)

// Prox is [accel.Shard.Prox], by dual coordinate ascent as on the CPU.
//
// A pass is a sequence of rounds. A round finds the scores of its rows at x, all at once. Then each
// of its batches steps its rows one after another, and its Gram matrix stands in for x in telling
// each row what the earlier ones did. Last, all the steps are added to x. The host only queues
// these kernels, and waits when it has queued as many passes as it expects to need.
func (s *Shard) Prox(dst, v []float64, alpha float64, effort accel.Effort) error {
	if s.solver == nil {
		s.solver = newSolver(s)
	}
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	s.solver.solve(dst, alpha, effort)
	simd.Difference(s.slope, v, dst, 1/alpha)
	return s.err
}

// A solver is the state of a shard's Prox.
type solver struct {
	shard    *Shard
	coupling float64
	random   *rand.Rand
	ascend   kernels.Ascend

	all     rowSet
	columns loans // of all
	scratch arena // of the working set
	passes  int   // since the start, to take the partitions in turn
	needed  int   // passes after the first, as the last visit suggests

	// state mirrors one buffer on the device, so that one copy moves it. It holds x, the gains
	// of three kinds of pass, and each row's slack if the loss has bounds at which rows rest.
	state    []float64
	x, slack []float64
	gains    [passKinds][]float64
}

// The gains of a visit's first pass and of its latest decide whether it goes on.
const (
	firstPass = iota
	latestPass
	otherPass
	passKinds
)

func newSolver(s *Shard) *solver {
	rows, dim := len(s.data.Labels), len(s.slope)
	o := &solver{
		shard: s, coupling: coupling(&s.data), random: rand.New(rand.NewPCG(s.data.Seed, 0x5eed)),
		all: rowSet{count: rows}, scratch: arena{gpu: s.device.gpu},
	}
	batches := min(batchesOf(rows), s.device.gpu.Processors()) // the most in a round
	warps, slacks := batches*kernels.BlockWarps, 0
	if shrinks(s.data.Loss, rows) {
		slacks = rows
	}
	o.state = make([]float64, dim+passKinds*warps+slacks)
	o.x, o.slack = o.state[:dim], o.state[len(o.state)-slacks:]
	for kind := range o.gains {
		o.gains[kind] = o.state[dim+kind*warps:][:warps]
	}

	stride := batches * kernels.BatchSize
	numbers := stride * s.data.Loss.Scores()
	o.ascend = kernels.Ascend{
		Round: kernels.Round{Rows: s.sweep.Rows, X: s.memory.floats(len(o.state)), Numbers: s.memory.floats(numbers), Stride: int64(stride)},
		Terms: s.sweep.Terms,
	}
	if s.data.Loss.Kind == accel.Softmax {
		o.ascend.Scratch = s.memory.floats(kernels.AscendScratch * numbers)
	}
	if slacks > 0 {
		o.ascend.Slack = after(o.ascend.Round.X, 8*(len(o.state)-slacks))
	}
	return o
}

func (o *solver) close() {
	o.columns.release()
	o.scratch.free()
}

// head returns the state without the slacks.
func (o *solver) head() []float64 { return o.state[:len(o.state)-len(o.slack)] }

// solve moves β, and x with it.
func (o *solver) solve(x []float64, alpha float64, effort accel.Effort) {
	s, rows, processors, q := o.shard, o.all.count, o.shard.device.gpu.Processors(), alpha*o.coupling
	o.ascend.Step = alpha / float64(rows)
	o.planAll(scheduleAll(s.data.Loss, rows, processors, q))
	clear(o.head())
	copy(o.x, x)
	s.upload(o.ascend.Round.X, o.head())
	o.pass(&o.all, firstPass)

	allowed := float64(max(1, effort.Passes))
	set, further := &o.all, o.all.schedule.mostPasses()*allowed-1
	if len(o.slack) > 0 {
		s.download(o.state, o.ascend.Round.X)
		places := unsettled(o.slack)
		switch share := float64(len(places)) / float64(rows); {
		case share == 0 || s.failed():
			copy(x, o.x)
			return
		case share <= largestWorkingSet:
			set = o.workingSet(places, newSchedule(len(places), processors, q, solvingCaution))
			further = workingPasses * allowed / max(share, cheapestPass)
		}
	}
	o.repeat(set, int(math.Round(min(further, math.MaxInt32))), effort.Tolerance)
	copy(x, o.x)
}

// repeat makes up to so many passes, until one gains the tolerance times what the visit's first
// did, and fetches x. It looks at the gains only after as many passes as it expects to need.
func (o *solver) repeat(set *rowSet, most int, tolerance float64) {
	s, done := o.shard, 0
	until := max(o.needed, int(math.Round(set.schedule.passes)))
	for {
		for until = min(until, most); done < until; done++ {
			if done < until-1 {
				o.pass(set, otherPass)
			} else {
				o.pass(set, latestPass)
			}
		}
		s.download(o.head(), o.ascend.Round.X)
		fall := floats.Sum(o.gains[latestPass]) / floats.Sum(o.gains[firstPass])
		o.needed = passesNeeded(done, fall, tolerance)
		if done == most || !(fall > tolerance) || s.failed() { // NaN ends here too
			return
		}
		until = max(o.needed, done+done/2+1)
		clear(o.gains[latestPass])
		s.upload(o.ascend.Round.X, o.head())
	}
}

// pass queues a step of each of the set's rows.
func (o *solver) pass(set *rowSet, kind int) {
	if o.shard.failed() {
		return
	}
	o.passes++
	o.ascend.Gains = after(o.ascend.Round.X, 8*(len(o.x)+kind*len(o.gains[kind])))
	for _, round := range o.random.Perm(ceilDiv(set.count, set.schedule.roundRows())) {
		o.round(set, o.passes%len(set.partitions), round)
	}
}

func (o *solver) round(set *rowSet, partition, number int) {
	s, a, p := o.shard, &o.ascend, &set.partitions[partition]
	first := number * set.schedule.roundRows()
	count := min(set.schedule.roundRows(), set.count-first)
	rows, batches := &a.Round.Rows, batchesOf(count)
	rows.Count, rows.Subset = int64(count), after(p.row, 4*first)
	s.launch(&kernels.Score{Round: a.Round}, s.device.blocks("score", count, kernels.BlockSize>>rows.Matrix.TeamShift))

	a.Place = after(p.place, 4*first)
	a.Grams = kernels.Grams{Cosine: after(p.grams.Cosine, 4*kernels.BatchSize*first), Length: after(p.grams.Length, 8*first)}
	a.Caution, a.Damping = float64(batches), 1
	if batches > 1 {
		a.Damping = roundDamping
	}
	a.TurnStart, a.TurnStride = o.random.Int64N(kernels.BatchSize), o.random.Int64N(kernels.BatchSize)|1
	s.launch(a, batches)

	if set.columns == nil {
		s.launch(&kernels.Push{Round: a.Round}, int(rows.Classes)*ceilDiv(int(rows.Width), kernels.PushColumns))
		return
	}
	columns := &set.columns[partition]
	from, to := columns.firstSegment[number], columns.firstSegment[number+1]
	s.launchMultiply(&kernels.Multiply{
		Matrix: columns.segments, First: int64(from), Count: int64(to - from), Classes: rows.Classes,
		X: a.Round.Numbers, XStride: a.Round.Stride, Product: a.Round.X, Stride: rows.Width, Target: columns.column,
	})
}
