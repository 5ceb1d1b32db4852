package dataset

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ppgnode/ppgnode/internal/hugepage"
	"github.com/ppgnode/ppgnode/internal/number"
)

// Rows is a numeric matrix with its labels. Exactly one of Dense, Dense32 and
// Start is non-nil. Rows from [Table.Encode] may share memory with the Table
// and must not be changed.
type Rows struct {
	N, Width int

	// Dense storage is row-major.
	Dense   []float64
	Dense32 []float32

	// Sparse storage: row i is Index[Start[i]:Start[i+1]], ascending from 0,
	// and the same range of Value.
	Start []int
	Index []int32
	Value []float64

	// Labels holds each row's value (regression) or its index into
	// Schema.Classes (classification). In a table read with Options.Schema it
	// is NaN for a row without a known label, and nil if the file has no labels.
	Labels []float64

	// Weights multiply the rows' losses, and Offsets are added to their scores. An offset
	// is the cell of Options.Offset plus the logarithm of that of Options.Exposure. Each
	// is nil without such a column.
	Weights, Offsets []float64

	// Unplaced lists, in a table read with Options.Schema, the cells with an unseen or missing
	// category that training has no like of. They set no feature; a prediction should average
	// over the known categories.
	Unplaced []Cell
}

// A Cell is a row, from 0, and an index into Schema.Columns.
type Cell struct{ Row, Column int }

// storage is one of the three ways in which Rows holds its matrix.
type storage int

const (
	sparse storage = iota
	dense64
	dense32
)

func (r *Rows) storage() storage {
	switch {
	case r.Start != nil:
		return sparse
	case r.Dense32 != nil:
		return dense32
	}
	return dense64
}

// newRows returns an empty matrix with room for the given rows and nonzeros.
func newRows(kind storage, rows, width, entries int) *Rows {
	r := &Rows{Width: width}
	switch kind {
	case dense64:
		r.Dense = hugepage.Make[float64](0, rows*width)
	case dense32:
		r.Dense32 = hugepage.Make[float32](0, rows*width)
	case sparse:
		r.Start = make([]int, 1, rows+1)
		r.Index = make([]int32, 0, entries)
		r.Value = make([]float64, 0, entries)
	}
	return r
}

// sparseRow lists the nonzeros of one row.
type sparseRow struct {
	index []int32
	value []float64
}

func (s *sparseRow) reset() { s.index, s.value = s.index[:0], s.value[:0] }

func (s *sparseRow) add(j int, v float64) {
	if v != 0 {
		s.index = append(s.index, int32(j))
		s.value = append(s.value, v)
	}
}

// row returns the nonzeros of row i, valid until scratch is used again.
func (r *Rows) row(i int, scratch *sparseRow) sparseRow {
	if r.Start != nil {
		from, to := r.Start[i], r.Start[i+1]
		return sparseRow{r.Index[from:to], r.Value[from:to]}
	}
	scratch.reset()
	for j := range r.Width {
		scratch.add(j, r.at(i, j))
	}
	return *scratch
}

// at returns an element of a dense matrix.
func (r *Rows) at(i, j int) float64 {
	if r.Dense32 != nil {
		return float64(r.Dense32[i*r.Width+j])
	}
	return r.Dense[i*r.Width+j]
}

// appendRow adds a row with its indices moved by shift. A dense matrix must
// have room for it.
func (r *Rows) appendRow(row sparseRow, shift int32) {
	switch r.storage() {
	case dense64:
		r.Dense = scatter(r.Dense, r.Width, row, shift)
	case dense32:
		r.Dense32 = scatter(r.Dense32, r.Width, row, shift)
	case sparse:
		for _, j := range row.index {
			r.Index = append(r.Index, j+shift)
		}
		r.Value = append(r.Value, row.value...)
		r.Start = append(r.Start, len(r.Index))
	}
	r.N++
}

// scatter extends matrix by a row, relying on its spare capacity being zero.
func scatter[T float32 | float64](matrix []T, width int, row sparseRow, shift int32) []T {
	matrix = matrix[:len(matrix)+width]
	last := matrix[len(matrix)-width:]
	for k, j := range row.index {
		last[j+shift] = T(row.value[k])
	}
	return matrix
}

// appendRows adds rows from to to-1 of src, as appendRow does.
func (r *Rows) appendRows(src *Rows, from, to int, shift int32, scratch *sparseRow) {
	if kind := r.storage(); kind != sparse && kind == src.storage() && r.Width == src.Width && shift == 0 {
		if kind == dense32 {
			r.Dense32 = append(r.Dense32, src.Dense32[from*r.Width:to*r.Width]...)
		} else {
			r.Dense = append(r.Dense, src.Dense[from*r.Width:to*r.Width]...)
		}
		r.N += to - from
		return
	}
	for i := from; i < to; i++ {
		r.appendRow(src.row(i, scratch), shift)
	}
}

// validate checks rows that a caller built.
func (r *Rows) validate() error {
	switch {
	case r == nil || r.N < 1:
		return errors.New("there are no rows")
	case r.Width < 1 || r.Width > maxFeatures:
		return fmt.Errorf("the width is %d; it must be between 1 and %d", r.Width, maxFeatures)
	case r.Dense != nil && r.Dense32 != nil, r.Start != nil && (r.Dense != nil || r.Dense32 != nil):
		return errors.New("only one of Dense, Dense32 and Start may be set")
	}
	for k, values := range [][]float64{r.Labels, r.Weights, r.Offsets} {
		noun := []string{"label", "weight", "offset"}[k]
		if values != nil && len(values) != r.N {
			return fmt.Errorf("there are %s for %s", count(len(values), noun), count(r.N, "row"))
		}
		if i := firstNonFinite(values); i >= 0 {
			return fmt.Errorf("the %s of row %d is not finite", noun, i+1)
		}
	}
	if i := slices.IndexFunc(r.Weights, func(w float64) bool { return w < 0 }); i >= 0 {
		return fmt.Errorf("the weight of row %d is negative", i+1)
	}
	if r.Start != nil {
		return r.validateSparse()
	}
	if size := len(r.Dense) + len(r.Dense32); size%r.Width != 0 || size/r.Width != r.N {
		return fmt.Errorf("%s do not make %s of width %d", count(size, "value"), count(r.N, "row"), r.Width)
	}
	if k := max(firstNonFinite(r.Dense), firstNonFinite(r.Dense32)); k >= 0 {
		return fmt.Errorf("feature %d of row %d is not finite", k%r.Width+1, k/r.Width+1)
	}
	return nil
}

func (r *Rows) validateSparse() error {
	if len(r.Start)-1 != r.N || r.Start[0] != 0 || !slices.IsSorted(r.Start) ||
		r.Start[r.N] != len(r.Index) || len(r.Index) != len(r.Value) {
		return errors.New("the offsets in Start must be N+1 and rise from 0 to the length of Index and Value")
	}
	for i := range r.N {
		row, previous := r.row(i, nil), int32(-1)
		for _, j := range row.index {
			if j <= previous || int(j) >= r.Width {
				return fmt.Errorf("the indices of row %d must rise from 0 and stay below the width", i+1)
			}
			previous = j
		}
		if k := firstNonFinite(row.value); k >= 0 {
			return fmt.Errorf("feature %d of row %d is not finite", row.index[k]+1, i+1)
		}
	}
	return nil
}

// firstNonFinite returns the position of the first NaN or infinity, or -1.
func firstNonFinite[T float32 | float64](values []T) int {
	for i, v := range values {
		if !number.Finite(float64(v)) {
			return i
		}
	}
	return -1
}
