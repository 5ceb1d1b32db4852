// Package number tells sound numbers from NaN and the infinities.
package number

import "math"

// Finite reports whether x is neither NaN nor infinite. The test x-x == 0 would not do:
// on arm64 it fuses with a caller's multiplication, and sees the rounding error.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// AllFinite reports whether every value is.
func AllFinite(values []float64) bool {
	var sum float64
	for _, x := range values {
		sum += x - x
	}
	return sum == 0
}
