//go:build !amd64 || purego

package simd

const hasAVX2 = false

// The assembly's names, which the compiler needs although hasAVX2 rules out every call.
var (
	dot64      func(a, x, ahead []float64) float64
	dot32      func(a []float32, x []float64, ahead []float32) float64
	square32   func(a []float32) float64
	axpy64     func(scale float64, a, x []float64)
	axpy32     func(scale float64, a []float32, x []float64)
	widen64    func(a, lo, hi []float64)
	widen32    func(a []float32, lo, hi []float64)
	difference func(dst, a, b []float64, factor float64)
	stretch    func(dst, a, b []float64, factor float64)
	shrink     func(dst, a, l1, l2 []float64, alpha, one float64)
	follow     func(last, a []float64) float64
	prefetch   func(number *float64, index *int32, value *float64)

	tile4, tile8, tile12 func(c *float64, cStride int, a *float64, aRow, aColumn int, b *float64, bStride, depth int)
	dotRows              func(dst, a, x *float64, width, groups int)
	scaleRows            func(dst, a, factors *float64, vectors, rows int)
	outerSparse          func(scale float64, index *int32, value *float64, entries int, triangle *float64)
	exp                  func(dst, lessOne, a []float64)
	log                  func(dst, a []float64)
)
