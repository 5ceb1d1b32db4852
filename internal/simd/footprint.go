package simd

import "unsafe"

const (
	lineBytes = 64
	// maxLines is the most of one object to fetch. The processor follows on by itself.
	maxLines = 32
)

// A Footprint lists memory that some task reads, so that all of it can be fetched at once
// beforehand, and not one pointer after another. It is only a hint: it keeps nothing
// alive, and a stale one does no harm. What does not fit is left out.
type Footprint struct {
	count int
	runs  [23]uintptr // a line's address, plus how many lines
}

// Hold adds the value at p to the footprint.
func Hold[T any](f *Footprint, p *T) { f.add(uintptr(unsafe.Pointer(p)), unsafe.Sizeof(*p)) }

// HoldAll adds a slice's elements to the footprint.
func HoldAll[T any](f *Footprint, s []T) {
	if len(s) > 0 {
		f.add(uintptr(unsafe.Pointer(&s[0])), uintptr(len(s))*unsafe.Sizeof(s[0]))
	}
}

// Ask adds what v says that it reads, if it has a method Footprint.
func (f *Footprint) Ask(v any) {
	if reader, ok := v.(interface{ Footprint(*Footprint) }); ok {
		reader.Footprint(f)
	}
}

func (f *Footprint) add(address, bytes uintptr) {
	if f.count < len(f.runs) {
		skew := address % lineBytes
		f.runs[f.count] = address - skew + min(maxLines, (skew+bytes+lineBytes-1)/lineBytes)
		f.count++
	}
}

// Fetch starts to load the memory into the cache.
func (f *Footprint) Fetch() {
	if hasAVX2 {
		prefetchRuns(f.runs[:f.count])
	}
}
