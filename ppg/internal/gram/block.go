package gram

import "github.com/ppgnode/ppgnode/internal/simd"

// BlockRows is the most rows in a [Block]: few enough that narrow ones stay in the nearest cache.
const BlockRows = 64

// A Block holds a few dense rows at a time, padded for the vector kernels, and keeps sums over all
// the rows that have passed through it.
type Block struct {
	order, stride int
	rows, scaled  []float64
	products      []float64 // Σ c_j a_j a_jᵀ, square; only its lower triangle is kept up
	combination   []float64 // Σ β_j a_j, four times over
}

// NewBlock returns a block for rows of n numbers, of which that many will pass through it.
func NewBlock(n, rows int) *Block {
	stride := simd.Pad(n)
	size := min(BlockRows, simd.Pad(rows)) * stride
	all := make([]float64, 2*size+(4+stride)*stride)
	return &Block{n, stride, all[:size], all[size : 2*size], all[2*size+4*stride:], all[2*size:][:4*stride]}
}

// Row returns the block's row j, for the caller to fill.
func (b *Block) Row(j int) []float64 { return b.rows[j*b.stride:][:b.order] }

// Dot sets dst_j = a_j·x for the first rows. x is padded with zeros, and dst has room for padding.
func (b *Block) Dot(dst, x []float64) { simd.DotRows(dst[:simd.Pad(len(dst))], b.rows, x) }

// AddProducts adds c_j a_j a_jᵀ of the first rows to the block's matrix.
func (b *Block) AddProducts(c []float64) {
	simd.ScaleRows(b.scaled, b.rows, c, b.stride)
	for i := 0; i < b.stride; i += 4 {
		simd.MulAdd(b.products[i*b.stride:], simd.Strided{Data: b.scaled[i:], Row: 1, Column: b.stride}, b.rows, b.stride, i+4, len(c))
	}
}

// AddRows adds β_j a_j of the first rows to the block's combination.
func (b *Block) AddRows(beta []float64) {
	simd.MulAdd(b.combination, simd.Strided{Data: beta, Column: 1}, b.rows, b.stride, b.stride, len(beta))
}

// Products returns the block's matrix, as this package stores one.
func (b *Block) Products() []float64 {
	h := make([]float64, 0, Size(b.order))
	for i := range b.order {
		h = append(h, b.products[i*b.stride:][:i+1]...)
	}
	return h
}

// Combination returns the block's Σ β_j a_j.
func (b *Block) Combination() []float64 { return b.combination[:b.order:b.order] }

// Multiply returns h·x.
func Multiply(h, x []float64) []float64 {
	product := make([]float64, len(x))
	for i, v := range x {
		row := h[Size(i):][:i+1]
		product[i] = simd.Dot(row, x, row)
		simd.Axpy(v, row[:i], product)
	}
	return product
}

// Trace returns the sum of the diagonal of h, of order n.
func Trace(h []float64, n int) (sum float64) {
	for i := range n {
		sum += h[Size(i)+i]
	}
	return sum
}

// Select returns the rows and columns of h that a rising list names.
func Select(h []float64, set []int) []float64 {
	part := make([]float64, 0, Size(len(set)))
	for i, row := range set {
		for _, column := range set[:i+1] {
			part = append(part, h[Size(row)+column])
		}
	}
	return part
}
