package accel

import (
	"fmt"
	"runtime"

	"github.com/ppgnode/ppgnode/internal/simd"
)

// minThreadWork is the fewest stored numbers worth a thread of their own.
const minThreadWork = 1 << 20

// CPU is the device that every machine has.
type CPU struct {
	// Threads is the most cores that one shard uses; zero means all.
	Threads int
}

// Name implements [Device].
func (c CPU) Name() string { return fmt.Sprintf("cpu (%s, %d threads)", simd.Name(), c.threads()) }

func (c CPU) threads() int {
	if c.Threads > 0 {
		return c.Threads
	}
	return runtime.GOMAXPROCS(0)
}

// Load implements [Device].
func (c CPU) Load(data Data) Shard {
	if data.Loss.Kind == Softmax {
		return newSoftmaxShard(data)
	}
	rows := len(data.Labels)
	work := float64(data.Matrix.Stored()) * float64(rows) / float64(data.Matrix.Rows)
	if threads := min(c.threads(), rows, int(work/minThreadWork)); threads > 1 {
		return newThreaded(data, threads)
	}
	return newSerial(data)
}
