package prox

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
)

// scratch is working memory for one call. Operators hold none of their own,
// so that goroutines can share them.
type scratch struct{ values []float64 }

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// borrow returns length numbers with arbitrary contents.
func borrow(length int) *scratch {
	s := scratchPool.Get().(*scratch)
	s.values = slices.Grow(s.values[:0], length)[:length]
	return s
}

func (s *scratch) release() { scratchPool.Put(s) }

func fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}

// clamp returns the point of [lower, upper] nearest to value; NaN stays NaN.
func clamp(value, lower, upper float64) float64 { return min(max(value, lower), upper) }

// softThreshold moves value toward 0 by threshold, stopping at 0.
func softThreshold(value, threshold float64) float64 {
	return value - clamp(value, -threshold, threshold)
}

// shrinkFactor returns max(1 − threshold/norm, 0), by which vector
// soft-thresholding multiplies a vector of that norm.
func shrinkFactor(norm, threshold float64) float64 {
	if norm <= threshold {
		return 0
	}
	return 1 - threshold/norm
}

// distanceToSet returns the distance from x to the set that Prox projects on.
func distanceToSet(set Operator, x []float64) float64 {
	nearest := borrow(len(x))
	defer nearest.release()
	set.Prox(nearest.values, x, 1)
	return floats.Distance(x, nearest.values, 2)
}
