// Package resident keeps shards on a GPU and drives the kernels that work on them.
// Its methods are those of accel.Shard, except that they report the device's errors.
package resident

import (
	"math/bits"
	"sync"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// numbersPerThread is the least share of a sum that is worth a thread.
const numbersPerThread = 4

// A Device loads shards, and uploads what they have in common once. It is safe for
// concurrent use.
type Device struct {
	gpu        driver.GPU
	matrices   pool[*accel.Matrix, kernels.Matrix]
	transposes pool[selection, transpose]
	partitions pool[partitionKey, partition]
	rounds     pool[roundsKey, roundColumns]
}

// NewDevice returns a device on a GPU that has the module of package kernels loaded.
func NewDevice(gpu driver.GPU) *Device { return &Device{gpu: gpu} }

// blocks returns the size of a launch whose blocks loop over the items, perBlock at a time.
// It is no more than the device runs at once, so that no block is left to run alone at the end.
func (d *Device) blocks(kernel string, items, perBlock int) int {
	return max(1, min(ceilDiv(items, perBlock), d.gpu.Occupancy(kernel)*d.gpu.Processors()))
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// teamShift returns log2 of how many threads should share each of count sums that
// have so many terms between them.
func teamShift(terms, count int) int64 {
	return min(ceilLog2(terms/max(1, count)/numbersPerThread), kernels.WarpShift)
}

func ceilLog2(n int) int64 { return int64(bits.Len(uint(max(1, n) - 1))) }

// A pool shares read-only device data for as long as some shard uses it.
type pool[K comparable, V any] struct {
	mutex   sync.Mutex
	entries map[K]*pooled[V]
}

type pooled[V any] struct {
	value  V
	memory arena
	users  int
}

// acquire returns the value for key, calling upload if there is none. Unless it
// fails, the caller must call release once.
func (p *pool[K, V]) acquire(gpu driver.GPU, key K, upload func(*arena) V) (value V, release func(), err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	entry := p.entries[key]
	if entry == nil {
		entry = &pooled[V]{memory: arena{gpu: gpu}}
		entry.value = upload(&entry.memory)
		if entry.memory.err != nil {
			entry.memory.free()
			return value, nil, entry.memory.err
		}
		if p.entries == nil {
			p.entries = make(map[K]*pooled[V])
		}
		p.entries[key] = entry
	}
	entry.users++
	return entry.value, func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		entry.users--
		if entry.users == 0 {
			entry.memory.free()
			delete(p.entries, key)
		}
	}, nil
}
