// Package ptxsim runs PTX on the CPU and checks every memory access. It is for tests
// only. It knows the instructions that the kernels use, and refuses all others.
//
// A mutex guards each machine, so its inner loops opt out of Go's race detector, which
// would slow them tenfold.
package ptxsim

import (
	"errors"
	"fmt"
	"sync"

	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
)

// The faults that a [Machine] reports.
var (
	ErrBounds     = errors.New("access out of bounds")
	ErrAlignment  = errors.New("misaligned access")
	ErrUnwritten  = errors.New("read of memory that was never written")
	ErrRace       = errors.New("data race")
	ErrDivergence = errors.New("threads diverge at a barrier or shuffle")
	ErrRunaway    = errors.New("kernel does not end")
	ErrLaunch     = errors.New("invalid launch")
)

// maxThreads is the largest block that CUDA allows.
const maxThreads = 1024

// A Machine is a [driver.GPU] in software.
type Machine struct {
	mutex      sync.Mutex
	kernels    map[string]*kernel
	processors int
	memory     memory
	registers  map[*kernel][][]lanes // for each warp; reused, so they start as garbage
}

// New parses a module. The machine claims to have so many multiprocessors.
func New(ptx string, processors int) (*Machine, error) {
	kernels, err := parse(ptx)
	if err != nil {
		return nil, err
	}
	return &Machine{kernels: kernels, processors: processors, registers: make(map[*kernel][][]lanes)}, nil
}

// Processors implements [driver.GPU].
func (m *Machine) Processors() int { return m.processors }

// Occupancy implements [driver.GPU].
func (*Machine) Occupancy(string) int { return 2 }

// Alloc implements [driver.GPU]. Addresses are never reused.
func (m *Machine) Alloc(bytes int) (driver.Address, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if bytes <= 0 || bytes%wordSize != 0 {
		return 0, fmt.Errorf("%w: allocation of %d bytes", ErrAlignment, bytes)
	}
	buffers := &m.memory.buffers[globalSpace]
	*buffers = append(*buffers, newBuffer(bytes))
	return driver.Address(addressOf(globalSpace, len(*buffers)-1)), nil
}

// Free implements [driver.GPU].
func (m *Machine) Free(at driver.Address) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	b, offset, err := m.memory.locate(globalSpace, uint64(at), wordSize)
	if err != nil || offset != 0 {
		return fmt.Errorf("%w: %#x is not an allocation", ErrBounds, at)
	}
	*b = buffer{}
	return nil
}

// Upload implements [driver.GPU].
func (m *Machine) Upload(dst driver.Address, src []byte) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	b, offset, err := m.memory.locate(globalSpace, uint64(dst), len(src))
	if err != nil {
		return err
	}
	copy(b.data[offset:], src)
	for w := range len(src) / wordSize {
		b.words[offset/wordSize+w].written = true
	}
	return nil
}

// Download implements [driver.GPU].
func (m *Machine) Download(dst []byte, src driver.Address) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	b, offset, err := m.memory.locate(globalSpace, uint64(src), len(dst))
	if err != nil {
		return err
	}
	for w := range len(dst) / wordSize {
		if !b.words[offset/wordSize+w].written {
			return ErrUnwritten
		}
	}
	copy(dst, b.data[offset:])
	return nil
}

// Launch implements [driver.GPU]. It runs the blocks one after another before it returns.
func (m *Machine) Launch(name string, blocks, threads int, parameter []byte) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	k := m.kernels[name]
	switch {
	case k == nil:
		return fmt.Errorf("%w: no kernel %q", ErrLaunch, name)
	case len(parameter) != k.parameterBytes:
		return fmt.Errorf("%w: %s takes %d bytes, not %d", ErrLaunch, name, k.parameterBytes, len(parameter))
	case blocks < 1 || threads < 1 || threads > maxThreads || threads%warpSize != 0:
		return fmt.Errorf("%w: %d blocks of %d threads", ErrLaunch, blocks, threads)
	}
	for len(m.registers[k]) < threads/warpSize {
		m.registers[k] = append(m.registers[k], k.newRegisters())
	}
	m.memory.beginLaunch(parameter, k.sharedBytes)
	for block := range blocks {
		if err := runBlock(k, &m.memory, m.registers[k][:threads/warpSize], block, blocks); err != nil {
			return fmt.Errorf("%s, block %d: %w", name, block, err)
		}
	}
	return nil
}

// ParameterBytes returns the size of a kernel's parameter, or zero if there is no such kernel.
func (m *Machine) ParameterBytes(name string) int {
	if k := m.kernels[name]; k != nil {
		return k.parameterBytes
	}
	return 0
}
