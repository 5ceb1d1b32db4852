package accel

import (
	"iter"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/simd"
)

// row is what a pass needs of one row, in half a cache line.
type row struct {
	beta, label float64
	norm        float64 // |a_j|², the bias included
	span
}

// serial is a shard on one core.
type serial struct {
	data  Data
	rows  []row
	slope []float64 // u

	random   rand.PCG
	skips    []uint8 // for each row, how many more calls of Prox skip it
	active   []int32 // the rows of the next pass
	run      int     // see runLength
	progress progress
	// violation is the largest slack of any row that moved in the last pass: how far its
	// score broke the optimality condition. firstViolation is that of the last first pass.
	firstViolation, violation float64
}

func newSerial(data Data) *serial {
	s := &serial{
		data:           data,
		rows:           make([]row, len(data.Labels)),
		slope:          make([]float64, data.Dim()),
		skips:          make([]uint8, len(data.Labels)),
		active:         make([]int32, 0, len(data.Labels)),
		run:            runLength(data.Matrix, len(data.Labels)),
		firstViolation: math.Inf(1),
	}
	s.random.Seed(data.Seed, 0x5eed)
	for j := range s.rows {
		s.rows[j] = row{label: data.Labels[j], span: data.Matrix.span(data.Index(j)), norm: -1}
	}
	return s
}

// fetch starts to load what shuffled rows will need: the entries of a sparse row that
// comes soon, and the record of a row that comes later.
func (s *serial) fetch(soon, later *row) {
	if m := s.data.Matrix; m.Sparse() {
		simd.Prefetch(&later.beta, m.Index[soon.start():], m.Value[soon.start():])
	} else {
		simd.Prefetch(&later.beta, nil, nil)
	}
}

// score returns a·x for row r and, if the rows are dense, starts fetching row next.
func (s *serial) score(r, next *row, x []float64) float64 {
	u := s.data.Matrix.dot(r.span, next.span, x)
	if r.norm < 0 { // first use: the row is in cache now
		r.norm = s.data.Matrix.squaredNorm(r.span, r.span) + s.data.Bias*s.data.Bias
	}
	if s.data.Bias != 0 {
		u += s.data.Bias * x[len(x)-1]
	}
	return u
}

// add adds scale·a to x for row r.
func (s *serial) add(x []float64, scale float64, r *row) {
	if scale == 0 {
		return
	}
	s.data.Matrix.add(x, scale, r.span)
	if s.data.Bias != 0 {
		x[len(x)-1] += scale * s.data.Bias
	}
}

func (s *serial) after(j int) *row { return &s.rows[min(j+1, len(s.rows)-1)] }

func (s *serial) RowStep(dst, v []float64, alpha float64) (size, change float64) {
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	size, change = s.rowStep(dst, alpha)
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	return size, change
}

// share returns what row j counts for in a mean.
func (s *serial) share(j int) float64 { return s.data.Weight(j) / float64(len(s.rows)) }

// scored yields the place and the score at x of each row that has weight.
func (s *serial) scored(x []float64) iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		for j := range s.rows {
			if s.data.Weight(j) > 0 && !yield(j, s.score(&s.rows[j], s.after(j), x)+s.data.Offset(j)) {
				return
			}
		}
	}
}

// rowStep steps every row from the point v − αu that they share.
func (s *serial) rowStep(shared []float64, alpha float64) (size, change float64) {
	clear(s.slope)
	for j, u := range s.scored(shared) {
		r, share := &s.rows[j], s.share(j)
		beta := s.data.Loss.step(u, r.label, r.beta, alpha*r.norm)
		size += share * beta * beta * r.norm
		change += share * (beta - r.beta) * (beta - r.beta) * r.norm
		r.beta = beta
		s.add(s.slope, share*beta, r)
	}
	return size, change
}

func (s *serial) Gradient(dst, x []float64) {
	s.gradient(x)
	copy(dst, s.slope)
}

func (s *serial) gradient(x []float64) {
	clear(s.slope)
	for j, u := range s.scored(x) {
		r := &s.rows[j]
		r.beta = s.data.Loss.Derivative(u, r.label)
		s.add(s.slope, s.share(j)*r.beta, r)
	}
}

func (s *serial) Audit(slope, x []float64) Sums {
	sums := s.audit(x)
	copy(slope, s.slope)
	return sums
}

func (s *serial) audit(x []float64) (sums Sums) {
	clear(s.slope)
	for j, u := range s.scored(x) {
		r, weight := &s.rows[j], s.data.Weight(j)
		sums.Loss += weight * s.data.Loss.Value(u, r.label)
		sums.Conjugate += weight * (s.data.Loss.Conjugate(r.beta, r.label) - r.beta*s.data.Offset(j))
		s.add(s.slope, s.share(j)*r.beta, r)
		if s.skips[j] > 0 && s.data.Loss.Derivative(u, r.label) != r.beta {
			s.skips[j] = 0
		}
	}
	rows := float64(len(s.rows))
	return Sums{Loss: sums.Loss / rows, Conjugate: sums.Conjugate / rows}
}

func (s *serial) Duals(dst []float64) {
	for j := range s.rows {
		dst[j] = s.rows[j].beta
	}
}

func (s *serial) SetDuals(beta []float64) {
	clear(s.slope)
	for j := range s.rows {
		r := &s.rows[j]
		lo, hi := s.data.Loss.Domain(r.label)
		r.beta, s.skips[j] = clamp(beta[j], lo, hi), 0
		s.add(s.slope, s.share(j)*r.beta, r)
	}
}

func (s *serial) Close() {}
