package resident

import (
	"cmp"
	"slices"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

func uploadMatrix(memory *arena, m *accel.Matrix) kernels.Matrix {
	stored := m.Stored()
	uploaded := kernels.Matrix{Cols: int64(m.Cols), TeamShift: teamShift(stored, m.Rows)}
	switch {
	case m.Sparse():
		first := m.Start[0] // not zero in a slice of a larger matrix
		start := make([]int64, m.Rows+1)
		for j := range start {
			start[j] = int64(m.Start[j] - first)
		}
		uploaded.Storage = kernels.Sparse
		uploaded.Start = memory.store(driver.Bytes(start))
		uploaded.Index = memory.store(driver.Bytes(m.Index[first:][:stored]))
		uploaded.Value = memory.store(driver.Bytes(m.Value[first:][:stored]))
	case m.Dense32 != nil:
		uploaded.Storage = kernels.Dense32
		uploaded.Value = memory.store(driver.Bytes(m.Dense32[:stored]))
	default:
		uploaded.Storage = kernels.Dense64
		uploaded.Value = memory.store(driver.Bytes(m.Dense[:stored]))
	}
	return uploaded
}

// sortedRows returns a matrix whose sparse rows have their columns in rising order, which
// the products of two rows need. It is m itself if they already do.
func sortedRows(m *accel.Matrix) *accel.Matrix {
	sorted := m
	for j := 0; m.Sparse() && j < m.Rows; j++ {
		from, to := m.Start[j], m.Start[j+1]
		if slices.IsSorted(m.Index[from:to]) {
			continue
		}
		if sorted == m {
			sorted = &accel.Matrix{Rows: m.Rows, Cols: m.Cols, Start: m.Start, Index: slices.Clone(m.Index), Value: slices.Clone(m.Value)}
		}
		places := make([]int, to-from)
		for k := range places {
			places[k] = from + k
		}
		slices.SortFunc(places, func(a, b int) int { return cmp.Compare(m.Index[a], m.Index[b]) })
		for k, place := range places {
			sorted.Index[from+k], sorted.Value[from+k] = m.Index[place], m.Value[place]
		}
	}
	return sorted
}

// A selection identifies a shard's rows by where their list lies in memory.
type selection struct {
	matrix *accel.Matrix
	first  *int32 // nil for all rows
	count  int
	bias   float64
}

func selectionOf(data *accel.Data) selection {
	s := selection{matrix: data.Matrix, count: len(data.Labels), bias: data.Bias}
	if data.Rows != nil {
		s.first = &data.Rows[0]
	}
	return s
}
