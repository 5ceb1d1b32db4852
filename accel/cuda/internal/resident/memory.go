package resident

import "github.com/ppgnode/ppgnode/accel/cuda/internal/driver"

// An arena owns device buffers that are freed together. After its first error it
// does nothing more, so a run of allocations needs one check.
type arena struct {
	gpu     driver.GPU
	buffers []buffer
	used    int // how many of the buffers, from the first
	err     error
}

type buffer struct {
	at    driver.Address
	bytes int
}

// reserve returns an uninitialised buffer, or zero for an empty one.
func (a *arena) reserve(bytes int) driver.Address {
	if a.err != nil || bytes == 0 {
		return 0
	}
	if a.used == len(a.buffers) {
		a.buffers = append(a.buffers, buffer{})
	}
	b := &a.buffers[a.used]
	if b.bytes < bytes {
		if b.at != 0 { // it has been outgrown, and may be again
			bytes *= 2
			a.release(b)
		}
		at, err := a.gpu.Alloc(bytes)
		if err != nil {
			a.err = err
			return 0
		}
		*b = buffer{at, bytes}
	}
	a.used++
	return b.at
}

// reuse lets later calls of reserve have the buffers again, in the same order.
func (a *arena) reuse() { a.used = 0 }

func (a *arena) floats(count int) driver.Address { return a.reserve(8 * count) }

// store returns a buffer that holds a copy of data.
func (a *arena) store(data []byte) driver.Address {
	at := a.reserve(len(data))
	if at != 0 {
		a.err = a.gpu.Upload(at, data)
	}
	return at
}

func (a *arena) free() {
	for k := range a.buffers {
		a.release(&a.buffers[k])
	}
	a.buffers, a.used = nil, 0
}

func (a *arena) release(b *buffer) {
	if b.at != 0 {
		_ = a.gpu.Free(b.at) // a device that has failed refuses this too, and nothing can be done
	}
	*b = buffer{}
}

// after returns the address that lies so many bytes further on.
func after(at driver.Address, bytes int) driver.Address { return at + driver.Address(bytes) }
