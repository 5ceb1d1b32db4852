// Package driver calls NVIDIA's CUDA driver, which it loads at run time.
package driver

import (
	"errors"
	"fmt"
	"unsafe"
)

// An Address points into a device's memory. Zero is the null pointer.
type Address uint64

// A GPU is one device with a module of kernels loaded. It is safe for concurrent use,
// and its operations take effect in the order of their calls. Sizes are never zero.
type GPU interface {
	// Processors returns the number of multiprocessors.
	Processors() int
	// Occupancy returns how many blocks of a kernel one multiprocessor runs at once: at least one.
	Occupancy(kernel string) int
	Alloc(bytes int) (Address, error)
	Free(at Address) error
	Upload(dst Address, src []byte) error
	// Download waits for earlier launches, and fails if one of them did.
	Download(dst []byte, src Address) error
	// Launch queues a kernel that takes a single parameter, given as its bytes.
	Launch(kernel string, blocks, threads int, parameter []byte) error
}

// Bytes returns the memory of numbers without copying it.
func Bytes[T int32 | int64 | float32 | float64](numbers []T) []byte {
	var number T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(numbers))), len(numbers)*int(unsafe.Sizeof(number)))
}

// Reasons that [Open] finds nothing to run on.
var (
	ErrNotBuilt = errors.New("this build has no CUDA support")
	ErrNoDriver = errors.New("no NVIDIA driver found")
	ErrNoDevice = errors.New("the NVIDIA driver sees no GPU")
)

// result is a CUresult.
type result int32

const (
	success  result = 0
	noDevice result = 100
)

// An Error is a failed call of the driver.
type Error struct {
	Call string
	Code int
	Text string // the driver's own description
}

func (e *Error) Error() string { return fmt.Sprintf("%s: %s (CUDA error %d)", e.Call, e.Text, e.Code) }
