package newton

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/ppgnode/ppgnode/internal/simd"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// A Penalty is Σ_k L1_k |x_k| + L2_k (x_k − Centre_k)²/2.
type Penalty struct{ L1, L2, Centre []float64 }

func (p Penalty) value(x []float64) (sum float64) {
	for k, v := range x {
		sum += p.L1[k]*math.Abs(v) + p.L2[k]/2*(v-p.Centre[k])*(v-p.Centre[k])
	}
	return sum
}

// A quadratic is the loss's model plus a penalty, with a point on the way to its minimum.
type quadratic struct {
	matrix   []float64 // the smooth part's Hessian; square
	l1       []float64
	x, slope []float64 // the point, and the smooth part's gradient there
}

// minimiseModel returns the minimum of the penalty plus the quadratic that has the tangent and the Hessian.
// damping is added to the Hessian's diagonal.
func minimiseModel(at *tangent, hessian []float64, damping float64, p Penalty) []float64 {
	n := len(at.x)
	q := quadratic{make([]float64, n*n), p.L1, slices.Clone(at.x), slices.Clone(at.gradient)}
	for i := range n {
		for k, v := range hessian[gram.Size(i):][:i+1] {
			q.matrix[i*n+k], q.matrix[k*n+i] = v, v
		}
		// The slight ridge keeps collinear columns from moving far.
		q.matrix[i*n+i] += 1e-12*q.matrix[i*n+i] + damping + p.L2[i]
		q.slope[i] += p.L2[i] * (at.x[i] - p.Centre[i])
	}
	if floats.Max(p.L1) == 0 && q.solveOnSupport() {
		return q.x
	}
	// Coordinate descent finds which coefficients are zero, and a linear system then gives the rest.
	const rounds, sweeps = 100, 10
	for round, solved := 0, false; round < rounds; round++ {
		changed := q.sweep()
		if solved && !changed {
			break
		}
		for k := 1; k < sweeps && changed; k++ {
			changed = q.sweep()
		}
		solved = q.solveOnSupport()
	}
	return q.x
}

func (q *quadratic) move(k int, to float64) {
	n := len(q.x)
	simd.Axpy(to-q.x[k], q.matrix[k*n:][:n], q.slope)
	q.x[k] = to
}

// sweep minimises along each coordinate in turn, and reports whether any sign changed under l1.
func (q *quadratic) sweep() (changed bool) {
	for k, v := range q.x {
		curvature := q.matrix[k*len(q.x)+k]
		pull := curvature*v - q.slope[k]
		to := math.Copysign(max(0, math.Abs(pull)-q.l1[k]), pull) / curvature
		if to != v {
			changed = changed || q.l1[k] > 0 && !(to*v > 0)
			q.move(k, to)
		}
	}
	return changed
}

// solveOnSupport moves toward the minimum over the coordinates that l1 does not hold at zero, as far as
// their signs stay. It reports whether it arrived.
func (q *quadratic) solveOnSupport() (arrived bool) {
	var support []int
	for k, v := range q.x {
		if v != 0 || q.l1[k] == 0 {
			support = append(support, k)
		}
	}
	n := len(support)
	if n == 0 {
		return true
	}
	system, step := make([]float64, 0, n*n), make([]float64, n)
	for i, row := range support {
		for _, column := range support {
			system = append(system, q.matrix[row*len(q.x)+column])
		}
		step[i] = -q.slope[row] - math.Copysign(q.l1[row], q.x[row])
	}
	factor, definite := lapack64.Potrf(blas64.Symmetric{N: n, Stride: n, Uplo: blas.Lower, Data: system})
	if !definite {
		return false
	}
	for _, transpose := range []blas.Transpose{blas.NoTrans, blas.Trans} {
		blas64.Trsv(transpose, factor, blas64.Vector{N: n, Inc: 1, Data: step})
	}
	length, blocked := 1.0, -1
	for i, k := range support {
		if zeroAt := -q.x[k] / step[i]; q.l1[k] > 0 && zeroAt > 0 && zeroAt < length {
			length, blocked = zeroAt, k
		}
	}
	for i, k := range support {
		if k == blocked {
			q.move(k, 0)
		} else {
			q.move(k, q.x[k]+length*step[i])
		}
	}
	return blocked < 0
}
