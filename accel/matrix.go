package accel

import (
	"runtime"
	"slices"
	"sync"

	"github.com/ppgnode/ppgnode/internal/simd"
)

// A Matrix stores rows in exactly one of three ways: Dense, Dense32 or compressed
// sparse rows. Arithmetic is in float64 for all three. It has fewer than 2^26 columns, and
// fewer than 2^38 numbers.
type Matrix struct {
	Rows, Cols int

	Dense   []float64 // row-major
	Dense32 []float32 // row-major

	Start []int // row j is Index[Start[j]:Start[j+1]] and the same part of Value
	Index []int32
	Value []float64
}

// Sparse reports whether the matrix is in compressed sparse rows.
func (m *Matrix) Sparse() bool { return m.Start != nil }

// Stored returns how many numbers the matrix holds.
func (m *Matrix) Stored() int {
	if m.Sparse() {
		return m.Start[m.Rows] - m.Start[0]
	}
	return m.Rows * m.Cols
}

// A span locates a row's numbers: where they start, and in its low bits how many they are.
type span uint64

// lengthBits leaves room for rows of 2^26 numbers, and matrices of 2^38.
const lengthBits = 26

func (s span) start() int { return int(s >> lengthBits) }
func (s span) end() int   { return s.start() + int(s&(1<<lengthBits-1)) }

func (m *Matrix) span(j int) span {
	if m.Sparse() {
		return span(m.Start[j])<<lengthBits | span(m.Start[j+1]-m.Start[j])
	}
	return span(j*m.Cols)<<lengthBits | span(m.Cols)
}

// Dot returns a_j·x. x may be longer than a row.
func (m *Matrix) Dot(j int, x []float64) float64 {
	row := m.span(j)
	return m.dot(row, row, x)
}

// dot fetches row next from memory as it goes, if the rows are dense.
func (m *Matrix) dot(row, next span, x []float64) float64 {
	from, to := row.start(), row.end()
	switch {
	case m.Start != nil:
		return simd.DotSparse(m.Index[from:to], m.Value[from:to], x[:m.Cols])
	case m.Dense32 != nil:
		return simd.Dot32(m.Dense32[from:to], x, m.Dense32[next.start():])
	default:
		return simd.Dot(m.Dense[from:to], x, m.Dense[next.start():])
	}
}

// AddRow adds scale·a_j to x.
func (m *Matrix) AddRow(x []float64, scale float64, j int) { m.add(x, scale, m.span(j)) }

func (m *Matrix) add(x []float64, scale float64, row span) {
	from, to := row.start(), row.end()
	switch {
	case m.Start != nil:
		simd.AxpySparse(scale, m.Index[from:to], m.Value[from:to], x[:m.Cols])
	case m.Dense32 != nil:
		simd.Axpy32(scale, m.Dense32[from:to], x)
	default:
		simd.Axpy(scale, m.Dense[from:to], x)
	}
}

// SquaredNorm returns |a_j|².
func (m *Matrix) SquaredNorm(j int) float64 {
	row := m.span(j)
	return m.squaredNorm(row, row)
}

func (m *Matrix) squaredNorm(row, next span) float64 {
	from, to := row.start(), row.end()
	switch {
	case m.Start != nil:
		return simd.Dot(m.Value[from:to], m.Value[from:to], m.Value[next.start():])
	case m.Dense32 != nil:
		return simd.Square32(m.Dense32[from:to])
	default:
		return simd.Dot(m.Dense[from:to], m.Dense[from:to], m.Dense[next.start():])
	}
}

// Ranges widens lo and hi, column by column, to hold every stored number, and
// returns the sum of their squares. A large matrix is shared among all cores.
func (m *Matrix) Ranges(lo, hi []float64) (squares float64) {
	threads := min(runtime.GOMAXPROCS(0), m.Stored()/max(minThreadWork, 64*m.Cols))
	if threads < 2 {
		return m.ranges(lo, hi)
	}
	type result struct {
		lo, hi  []float64
		squares float64
	}
	results := make([]result, threads)
	var reading sync.WaitGroup
	for t := range results {
		reading.Go(func() {
			r := &results[t]
			r.lo, r.hi = slices.Clone(lo[:m.Cols]), slices.Clone(hi[:m.Cols])
			r.squares = m.Slice(t*m.Rows/threads, (t+1)*m.Rows/threads).ranges(r.lo, r.hi)
		})
	}
	reading.Wait()
	for _, r := range results {
		for k := range r.lo {
			lo[k], hi[k] = min(lo[k], r.lo[k]), max(hi[k], r.hi[k])
		}
		squares += r.squares
	}
	return squares
}

func (m *Matrix) ranges(lo, hi []float64) (squares float64) {
	n := m.Cols
	for j := range m.Rows {
		squares += m.squaredNorm(m.span(j), m.span(min(j+1, m.Rows-1)))
		switch {
		case m.Start != nil:
			for k := m.Start[j]; k < m.Start[j+1]; k++ {
				c, v := m.Index[k], m.Value[k]
				if v < lo[c] {
					lo[c] = v
				}
				if v > hi[c] {
					hi[c] = v
				}
			}
		case m.Dense32 != nil:
			simd.Widen32(m.Dense32[j*n:][:n], lo[:n], hi[:n])
		default:
			simd.Widen(m.Dense[j*n:][:n], lo[:n], hi[:n])
		}
	}
	return squares
}

// Slice returns rows [from, to) without copying them.
func (m *Matrix) Slice(from, to int) *Matrix {
	s := *m
	s.Rows = to - from
	switch {
	case m.Start != nil:
		s.Start = m.Start[from : to+1]
	case m.Dense32 != nil:
		s.Dense32 = m.Dense32[from*m.Cols : to*m.Cols]
	default:
		s.Dense = m.Dense[from*m.Cols : to*m.Cols]
	}
	return &s
}
