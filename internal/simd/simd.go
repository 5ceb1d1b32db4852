// Package simd has the vector kernels: AVX2 with FMA where the processor has them,
// and portable Go elsewhere. Slices that pair up must have equal lengths, and sparse
// indices must be in range. An "ahead" argument is only a hint of what to prefetch.
package simd

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg simd

import "unsafe"

type number interface{ float32 | float64 }

func dotGo[T number](a []T, x []float64) float64 {
	var s0, s1, s2, s3 float64
	x = x[:len(a)]
	for ; len(a) >= 4; a, x = a[4:], x[4:] {
		s0 += float64(a[0]) * x[0]
		s1 += float64(a[1]) * x[1]
		s2 += float64(a[2]) * x[2]
		s3 += float64(a[3]) * x[3]
	}
	for k, v := range a {
		s0 += float64(v) * x[k]
	}
	return (s0 + s1) + (s2 + s3)
}

func axpyGo[T number](scale float64, a []T, x []float64) {
	x = x[:len(a)]
	for k, v := range a {
		x[k] += scale * float64(v)
	}
}

func squareGo(a []float32) (sum float64) {
	for _, v := range a {
		sum += float64(v) * float64(v)
	}
	return sum
}

func widenGo[T number](a []T, lo, hi []float64) {
	for k, v := range a {
		lo[k], hi[k] = min(lo[k], float64(v)), max(hi[k], float64(v))
	}
}

// DotSparse returns the sum of value[k]·x[index[k]].
func DotSparse(index []int32, value, x []float64) float64 {
	var even, odd float64
	value = value[:len(index)]
	k := 1
	for ; k < len(index); k += 2 {
		even += value[k-1] * x[index[k-1]]
		odd += value[k] * x[index[k]]
	}
	if k == len(index) {
		even += value[k-1] * x[index[k-1]]
	}
	return even + odd
}

// AxpySparse adds scale·value[k] to each x[index[k]].
func AxpySparse(scale float64, index []int32, value, x []float64) {
	value = value[:len(index)]
	for k, c := range index {
		x[c] += scale * value[k]
	}
}

// Name says which kernels are in use.
func Name() string {
	if hasAVX2 {
		return "AVX2+FMA"
	}
	return "portable"
}

// Dot returns a·x.
func Dot(a, x, ahead []float64) float64 {
	if hasAVX2 {
		return dot64(a, x[:len(a)], ahead)
	}
	return dotGo(a, x)
}

// Dot32 returns a·x, summed in float64.
func Dot32(a []float32, x []float64, ahead []float32) float64 {
	if hasAVX2 {
		return dot32(a, x[:len(a)], ahead)
	}
	return dotGo(a, x)
}

// Prefetch starts to load a number, and the start of a sparse row, which may be nil.
func Prefetch(number *float64, index []int32, value []float64) {
	switch {
	case !hasAVX2:
	case index == nil:
		// A prefetch of address zero walks the page tables every time, which is slow in a virtual machine.
		prefetch(number, (*int32)(unsafe.Pointer(number)), number)
	default:
		prefetch(number, unsafe.SliceData(index), unsafe.SliceData(value))
	}
}

// Square32 returns |a|², summed in float64.
func Square32(a []float32) float64 {
	if hasAVX2 {
		return square32(a)
	}
	return squareGo(a)
}

// Axpy adds scale·a to x.
func Axpy(scale float64, a, x []float64) {
	if hasAVX2 {
		axpy64(scale, a, x[:len(a)])
		return
	}
	axpyGo(scale, a, x)
}

// Axpy32 adds scale·a to x.
func Axpy32(scale float64, a []float32, x []float64) {
	if hasAVX2 {
		axpy32(scale, a, x[:len(a)])
		return
	}
	axpyGo(scale, a, x)
}

// Widen lowers lo and raises hi to hold a.
func Widen(a, lo, hi []float64) {
	if hasAVX2 {
		widen64(a, lo[:len(a)], hi[:len(a)])
		return
	}
	widenGo(a, lo, hi)
}

// Widen32 lowers lo and raises hi to hold a.
func Widen32(a []float32, lo, hi []float64) {
	if hasAVX2 {
		widen32(a, lo[:len(a)], hi[:len(a)])
		return
	}
	widenGo(a, lo, hi)
}

// AddOuterSparse adds scale·a·aᵀ to a lower triangle that is stored row by row. The indices of a must rise.
func AddOuterSparse(scale float64, index []int32, value, triangle []float64) {
	if n := len(index); hasAVX2 && n > 0 {
		last := int(index[n-1])
		_, _, _ = value[n-1], triangle[index[0]], triangle[last*(last+1)/2+last]
		outerSparse(scale, &index[0], &value[0], n, &triangle[0])
		return
	}
	for i, row := range index {
		AxpySparse(scale*value[i], index[:i+1], value, triangle[int(row)*int(row+1)/2:])
	}
}
