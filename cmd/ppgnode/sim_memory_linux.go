package main

import (
	"runtime"

	"github.com/ppgnode/ppgnode/internal/hugepage"
)

// preferHugePages asks for huge pages under so many bytes of the heap to come, which saves the
// processor most of its look-ups of pages. Go has no setting for that. But its heap grows first
// into addresses that it has had before, and the advice stays with those. Pages that are never
// touched take no memory.
func preferHugePages(bytes int64) {
	const block = 64 << 20
	blocks := make([][]byte, bytes/block)
	for k := range blocks {
		blocks[k] = hugepage.Make[byte](block, block)
	}
	clear(blocks)
	runtime.GC()
}
