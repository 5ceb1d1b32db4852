package model

import (
	"runtime"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/hugepage"
	"github.com/ppgnode/ppgnode/internal/simd"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// apply returns the rows in the metric: a itself if the metric is the identity.
func (t *metric) apply(a *accel.Matrix) *accel.Matrix {
	switch {
	case t.Kept == nil:
		return a
	case a.Sparse() && t.Basis == nil:
		return t.applySparse(a)
	}
	n := len(t.Kept)
	out := &accel.Matrix{Rows: a.Rows, Cols: n, Dense: hugepage.Make[float64](a.Rows*n, a.Rows*n)}
	fromrows.InParts(runtime.GOMAXPROCS(0), a.Rows, 4*a.Cols, func(from, to int) struct{} {
		if t.Basis != nil && to-from >= 16 {
			t.rotate(out.Dense[from*n:to*n], a.Slice(from, to))
			return struct{}{}
		}
		scratch := make([]float64, a.Cols)
		for j := from; j < to; j++ {
			raw, row := fromrows.Dense(a, j, scratch), out.Dense[j*n:][:n]
			for k, column := range t.Kept {
				if v := t.entry(k, raw[column]); t.Basis == nil {
					row[k] = v
				} else {
					simd.Axpy(v, t.Basis[k*n:][:n], row)
				}
			}
		}
		return struct{}{}
	})
	return out
}

// rotate is apply for a metric with a basis, on rows enough to repay a copy of that. It multiplies four centred rows at a time by the basis,
// whose rows have been divided by their scales.
func (t *metric) rotate(dst []float64, a *accel.Matrix) {
	n, stride := len(t.Kept), simd.Pad(len(t.Kept))
	basis, product := make([]float64, n*stride), make([]float64, 4*stride)
	for k, scale := range t.Scale {
		floats.ScaleTo(basis[k*stride:][:n], 1/scale, t.Basis[k*n:][:n])
	}
	centred, scratch := simd.Strided{Data: make([]float64, 4*n), Row: n, Column: 1}, make([]float64, a.Cols)
	for first := 0; first < a.Rows; first += 4 {
		count := min(4, a.Rows-first)
		for i := range count {
			raw := fromrows.Dense(a, first+i, scratch)
			if n < a.Cols {
				for k, column := range t.Kept { // they rise, so this overwrites nothing that is still needed
					scratch[k] = raw[column]
				}
				raw = scratch[:n]
			}
			simd.Difference(centred.Data[i*n:], raw, t.Centre, 1)
		}
		clear(product)
		simd.MulAdd(product, centred, basis, stride, stride, n)
		for i := range count {
			copy(dst[(first+i)*n:][:n], product[i*stride:])
		}
	}
}

func (t *metric) entry(k int, v float64) float64 {
	if t.Scale == nil {
		return v
	}
	return (v - t.Centre[k]) / t.Scale[k]
}

func (t *metric) applySparse(a *accel.Matrix) *accel.Matrix {
	position := make([]int32, a.Cols) // one more than the new column, or zero
	var centred []int32
	for k, column := range t.Kept {
		position[column] = int32(k) + 1
		if t.Centre != nil && t.Centre[k] != 0 {
			centred = append(centred, int32(k))
		}
	}
	out := &accel.Matrix{
		Rows: a.Rows, Cols: len(t.Kept), Start: make([]int, 1, a.Rows+1),
		Index: make([]int32, 0, a.Stored()), Value: make([]float64, 0, a.Stored()),
	}
	emit := func(k int32, v float64) {
		out.Index, out.Value = append(out.Index, k), append(out.Value, t.entry(int(k), v))
	}
	for j := range a.Rows {
		pending := centred // centred columns that this row has yet to show
		for e := a.Start[j]; e < a.Start[j+1]; e++ {
			k := position[a.Index[e]] - 1
			for ; len(pending) > 0 && pending[0] <= k; pending = pending[1:] {
				if pending[0] < k {
					emit(pending[0], 0)
				}
			}
			if k >= 0 {
				emit(k, a.Value[e])
			}
		}
		for _, k := range pending {
			emit(k, 0)
		}
		out.Start = append(out.Start, len(out.Index))
	}
	return out
}
