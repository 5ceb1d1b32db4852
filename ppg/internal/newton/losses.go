package newton

import (
	"math"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/simd"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// A batch is a few rows on their way through the loss, which the vector kernels take together.
type batch struct {
	count int
	// The pass fills these.
	place                [gram.BlockRows]int
	score, label, weight [gram.BlockRows]float64
	// differentiate fills these with each row's weight times ℓ′ and ℓ″.
	slope, curvature [gram.BlockRows]float64

	first, second [gram.BlockRows]float64 // scratch
}

// differentiate returns the weighted sum of the rows' losses. It is [accel.Loss.Value] and its
// derivatives, for many rows at once.
func (b *batch) differentiate(loss accel.Loss) (sum float64) {
	switch loss.Kind {
	case accel.Logistic:
		return b.logistic()
	case accel.Poisson, accel.Gamma:
		return b.logLink(loss.Kind == accel.Gamma)
	}
	for j, u := range b.score[:b.count] {
		y, weight := b.label[j], b.weight[j]
		residual, curvature := u-y, 1.0
		value := residual * residual / 2
		switch {
		case loss.Kind == accel.SquaredHinge && y*u < 1:
			value, residual, curvature = 2*value, 2*residual, 2
		case loss.Kind == accel.SquaredHinge:
			value, residual, curvature = 0, 0, 0
		case loss.Kind == accel.Huber && math.Abs(residual) > loss.Param:
			value, residual, curvature = loss.Value(u, y), math.Copysign(loss.Param, residual), 0
		}
		sum += weight * value
		b.slope[j], b.curvature[j] = weight*residual, weight*curvature
	}
	return sum
}

// logistic works from e = exp(−|yu|), which cannot overflow.
func (b *batch) logistic() (sum float64) {
	e, logs := b.first[:b.count], b.second[:b.count]
	for j := range e {
		e[j] = -math.Abs(b.score[j])
	}
	simd.Exp(e, logs, e)
	for j, v := range e {
		logs[j] = 1 + v
	}
	simd.Log(logs, logs)
	for j, v := range e {
		y, weight, total := b.label[j], b.weight[j], 1+v
		margin, inverse := y*b.score[j], 1/total
		// The last term restores what rounding 1 + e took from its logarithm.
		sum += weight * ((math.Abs(margin)-margin)/2 + logs[j] + (v-(total-1))*inverse)
		// The other class's probability, chosen by the margin's sign without a branch to mispredict.
		other := [2]float64{v, 1}[math.Float64bits(margin)>>63] * inverse
		b.slope[j], b.curvature[j] = -weight*y*other, weight*v*inverse*inverse
	}
	return sum
}

// tinyLabel stands in for smaller labels where their logarithm is taken.
const tinyLabel = 1e-300

// logLink works from r = u − log y, in which the poisson loss is y(e^r − 1 − r) and the gamma loss
// e^−r − 1 + r. Neither then cancels for large labels. A count of zero has the loss e^u.
func (b *batch) logLink(gamma bool) (sum float64) {
	r, powers, lessOne := b.first[:b.count], b.curvature[:b.count], b.slope[:b.count]
	sign := 1.0
	if gamma {
		sign = -1
	}
	for j, y := range b.label[:b.count] {
		r[j] = [2]float64{max(y, tinyLabel), 1}[isZero(y)]
	}
	simd.Log(r, r)
	for j, u := range b.score[:b.count] {
		r[j] = sign * (u - r[j])
	}
	simd.Exp(powers, lessOne, r)
	for j, y := range b.label[:b.count] {
		zero, weight := isZero(y), b.weight[j]
		if !gamma {
			weight *= [2]float64{y, 1}[zero]
		}
		slope := [2]float64{lessOne[j], powers[j]}[zero]
		sum += weight * (slope - [2]float64{r[j], 0}[zero])
		if r[j] > 700 { // beyond the range of simd.Exp
			sum = math.Inf(1)
		}
		b.slope[j], b.curvature[j] = sign*weight*slope, weight*powers[j]
	}
	return sum
}

// isZero returns one or zero, as an index that needs no branch.
func isZero(v float64) int {
	if math.Float64bits(v)<<1 == 0 {
		return 1
	}
	return 0
}
