package twin

import (
	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/internal/simd"
)

// matrix is a [kernels.Matrix] in the host's memory.
type matrix struct {
	storage kernels.Storage
	cols    int
	value   []float64
	value32 []float32
	start   []int64
	index   []int32
}

func (g *GPU) matrix(m kernels.Matrix) matrix {
	return matrix{m.Storage, int(m.Cols), view[float64](g, m.Value), view[float32](g, m.Value), view[int64](g, m.Start), view[int32](g, m.Index)}
}

func (m *matrix) entries(row int) ([]int32, []float64) {
	return m.index[m.start[row]:m.start[row+1]], m.value[m.start[row]:m.start[row+1]]
}

func (m *matrix) dot(row int, x []float64) float64 {
	switch m.storage {
	case kernels.Dense64:
		a := m.value[row*m.cols:][:m.cols]
		return simd.Dot(a, x, a)
	case kernels.Dense32:
		a := m.value32[row*m.cols:][:m.cols]
		return simd.Dot32(a, x, a)
	}
	index, value := m.entries(row)
	return simd.DotSparse(index, value, x)
}

func (m *matrix) add(x []float64, scale float64, row int) {
	switch m.storage {
	case kernels.Dense64:
		simd.Axpy(scale, m.value[row*m.cols:][:m.cols], x)
	case kernels.Dense32:
		simd.Axpy32(scale, m.value32[row*m.cols:][:m.cols], x)
	default:
		index, value := m.entries(row)
		simd.AxpySparse(scale, index, value, x)
	}
}

func (m *matrix) length(row int) float64 {
	if m.storage == kernels.Sparse {
		return float64(m.start[row+1] - m.start[row])
	}
	return float64(m.cols)
}

func (m *matrix) bytes(row int) float64 {
	return m.length(row) * [...]float64{kernels.Dense64: 8, kernels.Dense32: 4, kernels.Sparse: 12}[m.storage]
}

// rows is a [kernels.Rows] in the host's memory.
type rows struct {
	matrix                matrix
	subset                []int32
	bias                  float64
	count, width, classes int
}

func (g *GPU) rows(r kernels.Rows) *rows {
	return &rows{g.matrix(r.Matrix), view[int32](g, r.Subset), r.Bias, int(r.Count), int(r.Width), int(r.Classes)}
}

func (r *rows) row(j int) int {
	if r.subset == nil {
		return j
	}
	return int(r.subset[j])
}

func (r *rows) bytes(j int) float64 { return r.matrix.bytes(r.row(j)) }

func (r *rows) dot(j int, x []float64, class int) float64 {
	part := x[class*r.width:][:r.width]
	u := r.matrix.dot(r.row(j), part)
	if r.bias != 0 {
		u += r.bias * part[r.width-1]
	}
	return u
}

func (r *rows) add(x []float64, class int, scale float64, j int) {
	if scale == 0 {
		return
	}
	part := x[class*r.width:][:r.width]
	r.matrix.add(part, scale, r.row(j))
	if r.bias != 0 {
		part[r.width-1] += scale * r.bias
	}
}

// terms is a [kernels.Terms] in the host's memory.
type terms struct {
	accel.Data
	beta []float64
}

func (g *GPU) terms(t kernels.Terms) *terms {
	return &terms{
		Data: accel.Data{
			Loss:   accel.Loss{Kind: accel.LossKind(t.LossKind), Param: t.LossParam},
			Labels: view[float64](g, t.Label), Weights: view[float64](g, t.Weight), Offsets: view[float64](g, t.Offset),
		},
		beta: view[float64](g, t.Beta),
	}
}

func (t *terms) duals(j int) []float64 { return t.beta[j*t.Loss.Scores():][:t.Loss.Scores()] }
