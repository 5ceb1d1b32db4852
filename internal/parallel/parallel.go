// Package parallel shares numbered tasks among goroutines.
package parallel

import (
	"sync"
	"sync/atomic"
)

// For calls do for each number below n, on up to that many goroutines, of which the caller's is one.
func For(n, workers int, do func(k int)) {
	if min(n, workers) <= 1 {
		for k := range n {
			do(k)
		}
		return
	}
	var taken atomic.Int64
	work := func() {
		for k := int(taken.Add(1)); k <= n; k = int(taken.Add(1)) {
			do(k - 1)
		}
	}
	var working sync.WaitGroup
	for range min(n, workers) - 1 {
		working.Go(work)
	}
	work()
	working.Wait()
}
