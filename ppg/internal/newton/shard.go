// Package newton is the local solver for a smooth loss on many rows of few columns. One pass over
// the rows gives the loss's quadratic model, and the solver then works on that, in a time that does
// not depend on the rows, until it has moved too far to trust it. The squared loss is its own model.
package newton

import (
	"cmp"
	"math"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// Suits reports whether Newton's method is likely to beat dual coordinate ascent on the shard. A Hessian
// must cost no more than a few passes of that, and a Cholesky factor no more than a Hessian.
func Suits(data accel.Data) bool {
	const leastRows, mostDense, mostSparse = 1000, 100, 32
	a, rows, dim := data.Matrix, float64(len(data.Labels)), float64(data.Dim())
	switch kind := data.Loss.Kind; {
	case kind == accel.Hinge || kind == accel.Quantile || kind == accel.Softmax || rows < max(leastRows, 20*dim):
		return false
	case staysSparse(a):
		return a.Stored() <= mostSparse*a.Rows && dim*dim*dim <= 300*rows
	}
	return dim <= mostDense
}

// A Shard is the mean loss of some rows. Its methods are those of [accel.Shard], but its dual variables
// are always the loss's derivatives at one point: the result of the last Prox, or of SetPoint.
type Shard struct {
	data    accel.Data
	threads int
	rowNorm float64 // about the mean of |a_j|²
	passes  int     // over the rows so far

	// The model is the anchor plus the curvature, which may be that of an earlier anchor.
	anchor    *tangent
	curvature *curvature
	point     []float64 // of the dual variables; nil until there is one
	longest   float64   // the greatest |a_j|, once a repair has needed it
}

// NewShard returns the shard for data that it [Suits]. Zero threads means all cores.
func NewShard(data accel.Data, threads int, rowNorm float64) *Shard {
	return &Shard{data: data, threads: cmp.Or(threads, runtime.GOMAXPROCS(0)), rowNorm: rowNorm}
}

// Reweighted returns a new shard of the same rows, with other weights.
func (s *Shard) Reweighted(weights []float64) *Shard {
	data := s.data
	data.Weights = weights
	return NewShard(data, s.threads, s.rowNorm)
}

// Assemble spares a new shard of the squared loss its pass, given new shards of the same rows whose
// weights, times the factors, add up to its own. For other losses it does nothing.
func (s *Shard) Assemble(parts []*Shard, factors []float64) {
	if !s.isQuadratic() {
		return
	}
	dim := s.data.Dim()
	zero := make([]float64, dim)
	s.anchor, s.curvature = &tangent{zero, 0, make([]float64, dim)}, &curvature{zero, make([]float64, gram.Size(dim)), 0}
	for k, part := range parts {
		if part.anchor == nil {
			part.moveAnchor(zero)
		}
		s.anchor.value += factors[k] * part.anchor.value
		s.curvature.mean += factors[k] * part.curvature.mean
		floats.AddScaled(s.anchor.gradient, factors[k], part.anchor.gradient)
		floats.AddScaled(s.curvature.hessian, factors[k], part.curvature.hessian)
	}
}

// Prox sets dst to prox_{αg}(v), to within the root of effort.Tolerance of how far that is from the last result.
func (s *Shard) Prox(dst, v []float64, alpha float64, effort accel.Effort) {
	if s.anchor == nil {
		s.moveAnchor(make([]float64, len(v)))
	}
	last := s.point
	if last == nil {
		last = s.anchor.x
	}
	penalty := Penalty{make([]float64, len(v)), slices.Repeat([]float64{1 / alpha}, len(v)), v}
	s.point = s.minimise(penalty, func(x []float64) float64 {
		return effort.Tolerance * s.squaredLength(floats.SubTo(make([]float64, len(x)), x, last), penalty)
	})
	copy(dst, s.point)
}

// SetPoint makes the dual variables the loss's derivatives at x.
func (s *Shard) SetPoint(x []float64) { s.point = slices.Clone(x) }

// Value returns the mean loss at x.
func (s *Shard) Value(x []float64) float64 {
	return s.tangentAt(x).value
}

// Audit evaluates the loss at x, and the minorant that touches it at the dual variables' point. If
// there is none yet, that is x.
func (s *Shard) Audit(slope, x []float64) accel.Sums {
	if s.point == nil {
		s.SetPoint(x)
	}
	own := s.tangentAt(s.point)
	if math.IsInf(own.value, 1) {
		s.point = nil // all dual variables are then zero, which is a minorant of every loss
		clear(slope)
		return accel.Sums{Loss: s.Value(x)}
	}
	if s.anchor != nil && !s.isQuadratic() {
		s.anchor = own
	}
	copy(slope, own.gradient)
	sums := accel.Sums{Loss: own.value, Conjugate: floats.Dot(own.gradient, own.x) - own.value}
	if !slices.Equal(x, own.x) {
		sums.Loss = s.Value(x)
	}
	return sums
}

// Duals computes the dual variables.
func (s *Shard) Duals(dst []float64) {
	clear(dst)
	if s.point != nil {
		s.pass(s.point, request{duals: dst})
	}
}

// SetDuals does nothing, for Newton's method needs no warm start.
func (s *Shard) SetDuals([]float64) {}

// Close does nothing.
func (s *Shard) Close() {}

func (s *Shard) isQuadratic() bool { return s.data.Loss.Kind == accel.Squared }

func (s *Shard) moveAnchor(x []float64) { s.anchor, s.curvature = s.pass(x, request{hessian: true}) }

// tangentAt is exact. It reads the rows unless the model already holds the answer.
func (s *Shard) tangentAt(x []float64) *tangent {
	if s.anchor != nil && slices.Equal(x, s.anchor.x) {
		return s.anchor
	}
	if s.anchor == nil || !s.isQuadratic() {
		t, _ := s.pass(x, request{})
		return t
	}
	step := floats.SubTo(make([]float64, len(x)), x, s.anchor.x)
	bent := gram.Multiply(s.curvature.hessian, step)
	value := s.anchor.value + floats.Dot(s.anchor.gradient, step) + floats.Dot(bent, step)/2
	// The sum may not cancel by more than three digits.
	if s.anchor.value+gram.Trace(s.curvature.hessian, len(x))*floats.Dot(step, step) < 1e3*value {
		return &tangent{slices.Clone(x), value, floats.AddTo(bent, bent, s.anchor.gradient)}
	}
	t, _ := s.pass(x, request{})
	if !math.IsInf(t.value, 1) {
		s.anchor = t
	}
	return t
}
