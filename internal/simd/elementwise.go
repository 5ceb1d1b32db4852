package simd

import "math"

// bulk returns how many of n numbers the assembly takes. A loop in Go does the rest.
func bulk(n int) int {
	if hasAVX2 {
		return n &^ 3
	}
	return 0
}

// Difference sets dst = factor·(a − b). dst may be a or b.
func Difference(dst, a, b []float64, factor float64) {
	dst, b = dst[:len(a)], b[:len(a)]
	k := bulk(len(a))
	if k > 0 {
		difference(dst, a, b, factor)
	}
	for ; k < len(a); k++ {
		dst[k] = factor * (a[k] - b[k])
	}
}

// Stretch sets dst = centre + factor·(a − centre). dst may be a.
func Stretch(dst, a, centre []float64, factor float64) {
	dst, centre = dst[:len(a)], centre[:len(a)]
	k := bulk(len(a))
	if k > 0 {
		stretch(dst, a, centre, factor)
	}
	for ; k < len(a); k++ {
		dst[k] = centre[k] + factor*(a[k]-centre[k])
	}
}

// Shrink sets dst to the prox at a of α·Σ_k (l1_k |x_k| + l2_k x_k²/2).
func Shrink(dst, a, l1, l2 []float64, alpha float64) {
	dst, l1, l2 = dst[:len(a)], l1[:len(a)], l2[:len(a)]
	k := bulk(len(a))
	if k > 0 {
		shrink(dst, a, l1, l2, alpha, 1)
	}
	for ; k < len(a); k++ {
		y := a[k]
		if threshold := alpha * l1[k]; y > threshold {
			y -= threshold
		} else if y >= -threshold {
			y = 0
		} else {
			y += threshold
		}
		dst[k] = y / (1 + alpha*l2[k])
	}
}

// Follow returns |a − last|², and copies a to last.
func Follow(last, a []float64) (squares float64) {
	last = last[:len(a)]
	k := bulk(len(a))
	if k > 0 {
		squares = follow(last, a)
	}
	for ; k < len(a); k++ {
		squares += (a[k] - last[k]) * (a[k] - last[k])
		last[k] = a[k]
	}
	return squares
}

// Exp sets dst = e^a and lessOne = e^a − 1, each to within a few units in its last place. An a beyond
// [−708, 709] counts as the nearer end. Either result may replace a.
func Exp(dst, lessOne, a []float64) {
	dst, lessOne = dst[:len(a)], lessOne[:len(a)]
	k := bulk(len(a))
	if k > 0 {
		exp(dst, lessOne, a)
	}
	for ; k < len(a); k++ {
		v := min(max(a[k], -708), 709)
		dst[k], lessOne[k] = math.Exp(v), math.Expm1(v)
	}
}

// Log sets dst = log a, to within a few units in the last place. Each a is finite and at least 1e-300. dst may be a.
func Log(dst, a []float64) {
	dst = dst[:len(a)]
	k := bulk(len(a))
	if k > 0 {
		log(dst, a)
	}
	for ; k < len(a); k++ {
		dst[k] = math.Log(a[k])
	}
}
