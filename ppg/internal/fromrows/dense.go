package fromrows

import (
	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/parallel"
)

// Dense returns a row with all its zeros: the matrix's own numbers if it stores them so, and otherwise
// the scratch, which is as long as a row.
func Dense(a *accel.Matrix, row int, scratch []float64) []float64 {
	if a.Dense != nil {
		return a.Dense[row*a.Cols:][:a.Cols]
	}
	clear(scratch)
	a.AddRow(scratch, 1, row)
	return scratch
}

// minPartWork is the fewest arithmetic operations that are worth a part of their own.
const minPartWork, maxParts = 1 << 18, 64

// InParts calls do on consecutive ranges of the rows, on up to that many threads, and returns the
// results in order. work is about how many operations a row takes. The ranges do not depend on the
// threads, so neither does the rounding of a sum over them.
func InParts[T any](threads, rows, work int, do func(from, to int) T) []T {
	parts := 1
	for 2*parts <= min(maxParts, rows) && float64(rows)*float64(work) >= float64(2*parts*minPartWork) {
		parts *= 2
	}
	results := make([]T, parts)
	parallel.For(parts, threads, func(part int) { results[part] = do(part*rows/parts, (part+1)*rows/parts) })
	return results
}
