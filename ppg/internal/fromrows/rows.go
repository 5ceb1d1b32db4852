package fromrows

import (
	"fmt"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
)

// Rows are a peer's table as numbers.
type Rows struct {
	*accel.Matrix
	Labels []float64
	// Weights and Offsets are nil unless the table has them.
	Weights, Offsets []float64
}

// Encode applies the job's schema to a peer's table, which must have rows.
func Encode(peer string, table *dataset.Table, schema *dataset.Schema) (Rows, error) {
	r, _, err := table.Encode(schema) // it warns only of rows to predict
	if err != nil {
		return Rows{}, err
	}
	if r.N == 0 {
		return Rows{}, Empty(peer)
	}
	return Rows{Matrix(r), r.Labels, r.Weights, r.Offsets}, nil
}

// Empty is the error for a peer without rows.
func Empty(peer string) error {
	return fmt.Errorf("%s has no rows with a label; give it some, or leave it out of the job", peer)
}

// Matrix returns the rows' features, without copying them.
func Matrix(r *dataset.Rows) *accel.Matrix {
	return &accel.Matrix{Rows: r.N, Cols: r.Width, Dense: r.Dense, Dense32: r.Dense32, Start: r.Start, Index: r.Index, Value: r.Value}
}

// Each visits the entries of a row that are not zero.
func Each(a *accel.Matrix, row int, visit func(column int, value float64)) {
	switch {
	case a.Sparse():
		for e := a.Start[row]; e < a.Start[row+1]; e++ {
			if a.Value[e] != 0 {
				visit(int(a.Index[e]), a.Value[e])
			}
		}
	case a.Dense32 != nil:
		eachNonzero(a.Dense32[row*a.Cols:][:a.Cols], visit)
	default:
		eachNonzero(a.Dense[row*a.Cols:][:a.Cols], visit)
	}
}

func eachNonzero[T float32 | float64](values []T, visit func(column int, value float64)) {
	for column, value := range values {
		if value != 0 {
			visit(column, float64(value))
		}
	}
}
