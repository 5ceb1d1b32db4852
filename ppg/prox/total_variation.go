package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/number"
)

// TotalVariation is h(x) = Lambda Σ_i |x_{i+1} − x_i|.
type TotalVariation struct{ Lambda float64 }

// Prox is exact, and takes O(d) time and memory in the worst case.
//
// It is dynamic programming. With t = alpha·Lambda, let c_i(s) be the least
// cost of x_0, …, x_i given x_i = s. Its derivative is increasing and piecewise
// linear, and
//
//	c'_{i+1}(s) = clamp(c'_i(s), −t, t) + s − v_{i+1}.
//
// The last x is the root of the last derivative. Each earlier x_i is x_{i+1}
// clamped to the interval on which |c'_i| ≤ t.
func (h TotalVariation) Prox(dst, v []float64, alpha float64) {
	if !number.AllFinite(v) {
		fill(dst, math.NaN())
		return
	}
	d, t := len(v), alpha*h.Lambda
	if d < 2 || t == 0 {
		copy(dst, v)
		return
	}
	// Besides saving time, this keeps a huge t from swamping v in the sums below.
	if mean := floats.Sum(v) / float64(d); t >= flatteningThreshold(v, mean) {
		fill(dst, mean)
		return
	}

	work := borrow(7 * d)
	defer work.release()
	lower, upper := dst, work.values[:d]
	derivative := knots{
		position: work.values[d : 3*d], slope: work.values[3*d : 5*d], offset: work.values[5*d:],
		first: d, end: d,
	}
	tail := 0.0 // c'_i(s) is s − v_i ∓ tail to the left and right of all knots
	for i, value := range v[:d-1] {
		lower[i] = derivative.clampBelow(-t, -value-tail)
		upper[i] = derivative.clampAbove(t, -value+tail)
		tail = t
	}
	dst[d-1] = derivative.clampBelow(0, -v[d-1]-tail)
	for i := d - 2; i >= 0; i-- {
		dst[i] = clamp(dst[i+1], lower[i], upper[i])
	}
}

// Value returns h(x).
func (h TotalVariation) Value(x []float64) float64 {
	if len(x) == 0 {
		return 0
	}
	return h.Lambda * floats.Distance(x[1:], x[:len(x)-1], 1)
}

// Validate requires Lambda ≥ 0.
func (h TotalVariation) Validate(int) error {
	return invalid("TotalVariation", checkNonNegative("Lambda", h.Lambda))
}

func (h TotalVariation) conjugateAt(y []float64) (value, distance float64) {
	return homogeneousConjugateAt(h, y)
}

// flatteningThreshold returns the least t for which the prox of v is constant.
func flatteningThreshold(v []float64, mean float64) float64 {
	sum, threshold := 0.0, 0.0
	for _, value := range v {
		sum += value - mean
		threshold = max(threshold, math.Abs(sum))
	}
	return threshold
}

// knots is a double-ended queue of the breakpoints of an increasing piecewise
// linear function. Passing position[k] from the left adds slope[k]·s + offset[k].
// A coordinate pushes two knots, and each is popped at most once.
type knots struct {
	position, slope, offset []float64
	first, end              int
}

// clampBelow raises the function to at least level, and returns where it
// crossed level. Left of all knots the function is s + offset.
func (q *knots) clampBelow(level, offset float64) float64 {
	slope := 1.0
	for ; q.first < q.end && slope*q.position[q.first]+offset < level; q.first++ {
		slope += q.slope[q.first]
		offset += q.offset[q.first]
	}
	crossing := (level - offset) / slope
	q.first--
	q.position[q.first], q.slope[q.first], q.offset[q.first] = crossing, slope, offset-level
	return crossing
}

// clampAbove mirrors clampBelow and must follow it. It never pops the knot that
// clampBelow pushed, beyond which the slope is 0.
func (q *knots) clampAbove(level, offset float64) float64 {
	slope := 1.0
	for ; q.end-1 > q.first && slope*q.position[q.end-1]+offset > level; q.end-- {
		slope -= q.slope[q.end-1]
		offset -= q.offset[q.end-1]
	}
	crossing := (level - offset) / slope
	q.position[q.end], q.slope[q.end], q.offset[q.end] = crossing, -slope, level-offset
	q.end++
	return crossing
}
