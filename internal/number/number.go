// Package number tells sound numbers from NaN and the infinities.
package number

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return x-x == 0 }

// AllFinite reports whether every value is.
func AllFinite(values []float64) bool {
	var sum float64
	for _, x := range values {
		sum += x - x
	}
	return sum == 0
}
