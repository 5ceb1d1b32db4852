package simd

// The kernels of this file work on blocks of rows that are padded to a multiple of four numbers.

// Pad rounds a width or a count of rows up to a multiple of four.
func Pad(n int) int { return (n + 3) &^ 3 }

// A Strided matrix has its entry i, k at Data[i·Row + k·Column]. A Row of zero makes all rows alike.
type Strided struct {
	Data        []float64
	Row, Column int
}

// MulAdd adds a·b to the first columns of four rows of c. a has four rows and depth columns. The rows of b
// and of c are stride apart, and columns is padded.
func MulAdd(c []float64, a Strided, b []float64, stride, columns, depth int) {
	if columns == 0 || depth == 0 {
		return
	}
	_, _, _ = c[3*stride+columns-1], a.Data[3*a.Row+(depth-1)*a.Column], b[(depth-1)*stride+columns-1]
	if !hasAVX2 {
		for i := range 4 {
			for k := range depth {
				axpyGo(a.Data[i*a.Row+k*a.Column], b[k*stride:][:columns], c[i*stride:])
			}
		}
		return
	}
	for at := 0; at < columns; {
		// A tile of four columns has too few sums to hide their latency, so 16 columns make two of eight.
		switch columns - at {
		case 4:
			tile4(&c[at], stride, &a.Data[0], a.Row, a.Column, &b[at], stride, depth)
			at += 4
		case 8, 16:
			tile8(&c[at], stride, &a.Data[0], a.Row, a.Column, &b[at], stride, depth)
			at += 8
		default:
			tile12(&c[at], stride, &a.Data[0], a.Row, a.Column, &b[at], stride, depth)
			at += 12
		}
	}
}

// DotRows sets dst_j = a_j·x, for rows as long as x. The lengths of dst and x are padded, and not zero.
func DotRows(dst, a, x []float64) {
	a = a[:len(dst)*len(x)]
	if hasAVX2 {
		dotRows(&dst[0], &a[0], &x[0], len(x), len(dst)/4)
		return
	}
	for j := range dst {
		dst[j] = dotGo(x, a[j*len(x):])
	}
}

// ScaleRows sets row j of dst to factors_j times row j of a. The width is padded, and nothing is empty.
func ScaleRows(dst, a, factors []float64, width int) {
	dst, a = dst[:len(factors)*width], a[:len(factors)*width]
	if hasAVX2 {
		scaleRows(&dst[0], &a[0], &factors[0], width/4, len(factors))
		return
	}
	for k, v := range a {
		dst[k] = factors[k/width] * v
	}
}
