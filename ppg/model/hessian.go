package model

import (
	"math"

	"github.com/ppgnode/ppgnode/accel"
)

// Hessian sets dst, a square matrix in row-major order, to mean_j ℓ″(a_j·x) a_j a_jᵀ, with one
// diagonal block a loss. The simulator's second-order baselines find it through an interface.
func (s *smoothShard) Hessian(dst, x []float64) {
	clear(dst)
	for c := range s.classes {
		corner := dst[c*s.block*(len(x)+1):]
		if s.isSoftmax() {
			s.classes[c].softmaxHessian(corner, len(x), s.part(x, c))
			continue
		}
		for row := range s.classes[c].plainRows() {
			weight := row.share * secondDerivative(row.data.Loss, row.score(s.part(x, c)), row.label)
			row.each(func(k int, entry float64) { row.addTo(corner[k*len(x):][:s.block], weight*entry) })
		}
	}
}

// secondDerivative returns ℓ″(u, y) of a smooth loss, and either side's at a point where it jumps.
func secondDerivative(loss accel.Loss, u, y float64) float64 {
	switch {
	case loss.Kind == accel.Logistic:
		return 1 / (2 + 2*math.Cosh(u))
	case loss.Kind == accel.Poisson:
		return math.Exp(u)
	case loss.Kind == accel.Gamma:
		return y * math.Exp(-u)
	case loss.Kind == accel.SquaredHinge && y*u < 1:
		return 2
	case loss.Kind == accel.Squared, loss.Kind == accel.Huber && math.Abs(u-y) <= loss.Param:
		return 1
	}
	return 0
}
