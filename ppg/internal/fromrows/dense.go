package fromrows

import (
	"sync"

	"github.com/ppgnode/ppgnode/accel"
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

// minPartWork is the fewest arithmetic operations that are worth a goroutine.
const minPartWork = 1 << 18

// InParts calls do on consecutive ranges of the rows, on up to that many threads, and returns the
// results in order. work is about how many operations a row takes.
func InParts[T any](threads, rows, work int, do func(from, to int) T) []T {
	results := make([]T, max(1, min(threads, rows, int(float64(rows)*float64(work)/minPartWork))))
	var others sync.WaitGroup
	for part := 1; part < len(results); part++ {
		others.Go(func() { results[part] = do(part*rows/len(results), (part+1)*rows/len(results)) })
	}
	results[0] = do(0, rows/len(results))
	others.Wait()
	return results
}
