package newton

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// A proof repairs the dual variables by a step t, which moves β_j by c_j a_j·t, for the curvatures c_j of
// a matrix H = mean_j c_j a_j a_jᵀ. For a short step the model gives the outcome, and no row is read.
//
// The slope moves by exactly Ht. The conjugate of row j has the derivative a_j·x at β_j, and the second
// derivative 1/ℓ″. Let R bound |a_j|. The c_j were taken at x₀, so each is within the factor e^S of ℓ″
// at x, for S = R|x − x₀|. Along the move, ℓ″ of the logistic, poisson and gamma losses keeps at least the
// share 1 − D of its value, for D = e^S·R|t|, and β_j stays in its domain if D < 1. So the offset rises by
// at most
//
//	x·Ht + e^S/(1 − D) · t·Ht/2.
//
// For the squared loss that holds with S = D = 0.

// maxShift is the most that S and D may be.
const maxShift = 0.5

// Hessian returns the H of a repair at the dual variables' point, which the caller must not change. It is
// nil if [Shard.Repair] cannot bound the loss.
func (s *Shard) Hessian() []float64 {
	if s.point == nil || !s.isQuadratic() && !s.hasExponentialCurvature() {
		return nil
	}
	if s.curvature == nil || s.shift(s.point, s.curvature.x) > maxShift/10 {
		s.moveAnchor(s.point)
	}
	return s.curvature.hessian
}

// Repair returns the change in the minorant's slope after the step, and at least the change in its
// offset. The slope is nil if the step is too long for that. It must follow [Shard.Hessian].
func (s *Shard) Repair(step []float64) (slope []float64, offset float64) {
	staleness := math.Exp(s.shift(s.point, s.curvature.x))
	reach := staleness * s.shift(step, make([]float64, len(step)))
	slope = gram.Multiply(s.curvature.hessian, step)
	// A long step along nearly collinear columns would leave more rounding in Ht than the rows' own sums do.
	rounded := gram.Trace(s.curvature.hessian, len(step))*floats.Dot(step, step) > 1e3*s.anchor.value
	if !(reach <= maxShift) || rounded {
		return nil, 0
	}
	return slope, floats.Dot(s.point, slope) + staleness/(1-reach)*floats.Dot(step, slope)/2
}

// shift bounds the difference of any row's scores at two points, if its curvature depends on that.
func (s *Shard) shift(x, y []float64) float64 {
	if s.isQuadratic() {
		return 0
	}
	if s.longest == 0 {
		for j := range s.data.Labels {
			s.longest = max(s.longest, s.data.Matrix.SquaredNorm(s.data.Index(j)))
		}
		s.longest = math.Sqrt(s.longest + s.data.Bias*s.data.Bias)
	}
	return s.longest * floats.Distance(x, y, 2)
}
