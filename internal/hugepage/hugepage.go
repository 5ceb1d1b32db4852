// Package hugepage asks the system for large pages under large arrays. A pass over rows in a shuffled
// order otherwise spends much of its time looking pages up, above all in a virtual machine.
package hugepage

import "unsafe"

// least is the size in bytes below which large pages gain little, and could waste a noticeable share.
const least = 32 << 20

// Make is make([]T, length, capacity). The advice comes before the memory is first touched, as it must.
func Make[T any](length, capacity int) []T {
	values := make([]T, length, capacity)
	if size := capacity * int(unsafe.Sizeof(*new(T))); size >= least {
		advise(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), size))
	}
	return values
}
