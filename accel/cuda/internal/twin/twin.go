// Package twin does in native Go what the kernels do, and counts the work. It is for tests
// only: it runs whole jobs on real data, for which package ptxsim is far too slow.
//
// Every buffer that the host or a later kernel reads gets the same numbers as from the PTX, to
// rounding, except that a sum left in pieces has all of its value in the first piece.
package twin

import (
	"fmt"
	"sync"
	"unsafe"

	"github.com/ppgnode/ppgnode/accel/cuda/internal/cost"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// An address is a buffer's number, from one, and an offset of so many bits.
const offsetBits = 40

// Counts is what a [GPU] has done.
type Counts struct {
	cost.Work
	// Rows counts the rows that were scored. Each was also added to a sum, unless its multiple was zero.
	Rows float64
}

// A GPU is a [driver.GPU] in software.
type GPU struct {
	processors int

	mutex   sync.Mutex
	buffers [][]byte
	counts  Counts
}

// New returns a GPU that claims to have so many multiprocessors.
func New(processors int) *GPU { return &GPU{processors: processors} }

// Counts returns the work so far.
func (g *GPU) Counts() Counts {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.counts
}

// Processors implements [driver.GPU].
func (g *GPU) Processors() int { return g.processors }

// Occupancy implements [driver.GPU].
func (*GPU) Occupancy(string) int { return 4 }

// Alloc implements [driver.GPU].
func (g *GPU) Alloc(bytes int) (driver.Address, error) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.counts.Allocations++
	g.buffers = append(g.buffers, driver.Bytes(make([]float64, (bytes+7)/8))[:bytes])
	return driver.Address(len(g.buffers)) << offsetBits, nil
}

// Free implements [driver.GPU].
func (g *GPU) Free(at driver.Address) error {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.buffers[at>>offsetBits-1] = nil
	return nil
}

// Upload implements [driver.GPU].
func (g *GPU) Upload(dst driver.Address, src []byte) error {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.counts.Uploads++
	g.counts.Transferred += float64(len(src))
	copy(view[byte](g, dst)[:len(src)], src)
	return nil
}

// Download implements [driver.GPU].
func (g *GPU) Download(dst []byte, src driver.Address) error {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.counts.Waits++
	g.counts.Transferred += float64(len(dst))
	copy(dst, view[byte](g, src)[:len(dst)])
	return nil
}

// Launch implements [driver.GPU]. It runs the kernel before it returns.
func (g *GPU) Launch(kernel string, blocks, _ int, parameter []byte) error {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.counts.Launches++
	switch argument := unsafe.Pointer(&parameter[0]); kernel {
	case "sweep":
		g.sweep((*kernels.Sweep)(argument), blocks)
	case "multiply":
		g.multiply((*kernels.Multiply)(argument))
	case "gather":
		g.gather((*kernels.Gather)(argument))
	case "gram":
		g.gram((*kernels.Gram)(argument))
	case "score":
		g.score(&(*kernels.Score)(argument).Round)
	case "ascend":
		g.ascend((*kernels.Ascend)(argument), blocks)
	case "push":
		g.push(&(*kernels.Push)(argument).Round)
	default:
		return fmt.Errorf("no kernel %q", kernel)
	}
	return nil
}

// view returns the numbers from an address to the end of its buffer, or nil for the null pointer.
func view[T byte | int32 | int64 | float32 | float64](g *GPU, at driver.Address) []T {
	if at == 0 {
		return nil
	}
	var number T
	bytes := g.buffers[at>>offsetBits-1][at&(1<<offsetBits-1):]
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/int(unsafe.Sizeof(number)))
}
