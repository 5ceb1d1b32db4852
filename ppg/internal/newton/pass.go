package newton

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/internal/simd"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// A tangent is the mean loss and its gradient at x. Where they overflow, the value is +Inf.
type tangent struct {
	x        []float64
	value    float64
	gradient []float64
}

// A curvature is the mean loss's Hessian at x, as package gram stores it.
type curvature struct {
	x, hessian []float64
	mean       float64 // of ℓ″ over the rows
}

// A request says what a pass should find beside the tangent.
type request struct {
	hessian bool
	duals   []float64 // if set, it gets each row's ℓ′
}

type passSums struct {
	value, curvature  float64
	gradient, hessian []float64
}

// pass reads every row once, and evaluates the loss at x. The curvature is nil unless it was asked for.
func (s *Shard) pass(x []float64, want request) (*tangent, *curvature) {
	s.passes++
	rows, padded := len(s.data.Labels), slices.Concat(x, make([]float64, simd.Pad(len(x))-len(x)))
	parts := fromrows.InParts(s.threads, rows, rowWork(s.data), func(from, to int) passSums { return s.sum(padded, from, to, want) })
	all := parts[0]
	for _, part := range parts[1:] {
		all.value, all.curvature = all.value+part.value, all.curvature+part.curvature
		floats.Add(all.gradient, part.gradient)
		floats.Add(all.hessian, part.hessian)
	}
	share := 1 / float64(rows)
	floats.Scale(share, all.gradient)
	floats.Scale(share, all.hessian)
	t := &tangent{slices.Clone(x), share * all.value, all.gradient}
	if !number.Finite(t.value + floats.Norm(all.gradient, 1) + floats.Norm(all.hessian, 1)) {
		t.value = math.Inf(1)
	}
	if !want.hessian {
		return t, nil
	}
	return t, &curvature{t.x, all.hessian, share * all.curvature}
}

// rowWork is about how many operations a row takes in a pass.
func rowWork(data accel.Data) int { return 64 + 4*data.Matrix.Stored()/data.Matrix.Rows }

// A batchRows is the rows of a batch, and the sums over them.
type batchRows interface {
	// score sets the scores of the batch's places, without offsets.
	score(b *batch, x []float64)
	// add adds the batch to the gradient, and perhaps to the Hessian.
	add(b *batch, hessian bool)
	sums() (gradient, hessian []float64)
}

// sum is one thread's part of a pass. x is padded.
func (s *Shard) sum(x []float64, from, to int, want request) (sums passSums) {
	data, b := &s.data, new(batch)
	var rows batchRows
	if staysSparse(data.Matrix) {
		rows = &sparseRows{data, make([]float64, data.Dim()), make([]float64, gram.Size(data.Dim()))}
	} else {
		rows = newDenseRows(data, to-from)
	}
	for j := from; j < to; {
		for b.count = 0; j < to && b.count < gram.BlockRows; j++ {
			if weight := data.Weight(j); weight > 0 {
				b.place[b.count], b.label[b.count], b.weight[b.count] = j, data.Labels[j], weight
				b.count++
			}
		}
		if b.count == 0 {
			break
		}
		rows.score(b, x)
		for k := 0; k < b.count && data.Offsets != nil; k++ {
			b.score[k] += data.Offsets[b.place[k]]
		}
		sums.value += b.differentiate(data.Loss)
		sums.curvature += floats.Sum(b.curvature[:b.count])
		rows.add(b, want.hessian)
		for k := 0; k < b.count && want.duals != nil; k++ {
			want.duals[b.place[k]] = b.slope[k] / b.weight[k]
		}
	}
	sums.gradient, sums.hessian = rows.sums()
	return sums
}

// denseRows copies each batch into a block, where the intercept's column is like any other.
type denseRows struct {
	data    *accel.Data
	block   *gram.Block
	scratch []float64
}

func newDenseRows(data *accel.Data, rows int) *denseRows {
	d := &denseRows{data, gram.NewBlock(data.Dim(), rows), make([]float64, data.Matrix.Cols)}
	for j := 0; j < min(rows, gram.BlockRows) && data.Bias != 0; j++ {
		d.block.Row(j)[data.Matrix.Cols] = data.Bias
	}
	return d
}

func (d *denseRows) score(b *batch, x []float64) {
	for k, j := range b.place[:b.count] {
		copy(d.block.Row(k), fromrows.Dense(d.data.Matrix, d.data.Index(j), d.scratch))
	}
	d.block.Dot(b.score[:b.count], x)
}

func (d *denseRows) add(b *batch, hessian bool) {
	d.block.AddRows(b.slope[:b.count])
	if hessian {
		d.block.AddProducts(b.curvature[:b.count])
	}
}

func (d *denseRows) sums() (gradient, hessian []float64) {
	return d.block.Combination(), d.block.Products()
}

// staysSparse reports whether the products of a row's own entries cost less than the vector kernels
// take for those of all its columns.
func staysSparse(a *accel.Matrix) bool { return a.Sparse() && 4*a.Stored() < a.Rows*a.Cols }

// sparseRows works on the matrix's own entries, whose columns rise along a row.
type sparseRows struct {
	data              *accel.Data
	gradient, hessian []float64
}

func (s *sparseRows) score(b *batch, x []float64) {
	a, intercept := s.data.Matrix, 0.0
	if s.data.Bias != 0 {
		intercept = s.data.Bias * x[a.Cols]
	}
	for k, j := range b.place[:b.count] {
		b.score[k] = a.Dot(s.data.Index(j), x) + intercept
	}
}

func (s *sparseRows) add(b *batch, hessian bool) {
	a, bias := s.data.Matrix, s.data.Bias
	for k, j := range b.place[:b.count] {
		row, c := s.data.Index(j), b.curvature[k]
		index, value := a.Index[a.Start[row]:a.Start[row+1]], a.Value[a.Start[row]:a.Start[row+1]]
		simd.AxpySparse(b.slope[k], index, value, s.gradient)
		if bias != 0 {
			s.gradient[a.Cols] += bias * b.slope[k]
		}
		if !hessian || c == 0 {
			continue
		}
		simd.AddOuterSparse(c, index, value, s.hessian)
		if bias != 0 {
			last := s.hessian[gram.Size(a.Cols):]
			simd.AxpySparse(c*bias, index, value, last)
			last[a.Cols] += c * bias * bias
		}
	}
}

func (s *sparseRows) sums() (gradient, hessian []float64) { return s.gradient, s.hessian }
