//go:build !nocuda && linux && (amd64 || arm64)

package cuda

import (
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/standin"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/twin"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

// An autoBench is the device "auto" with a clock under which each visit takes as long as the test says.
type autoBench struct {
	*autoDevice
	visitTime time.Duration
	warnings  []string
	data      accel.Data
}

func newAutoBench(t *testing.T, gpus ...*standin.Device) *autoBench {
	b := &autoBench{data: sample{storage: kernels.Dense32, rows: 1024, cols: 1024}.data(squared, seeded(1))}
	device, reason, err := selectFrom(standin.Install(t, gpus...), "auto", oneThread, func(w string) { b.warnings = append(b.warnings, w) })
	if err != nil || reason != "" {
		t.Fatalf("got %q, %v", reason, err)
	}
	b.autoDevice = device.(*autoDevice)
	var clock time.Time
	b.now = func() time.Time {
		clock = clock.Add(b.visitTime)
		return clock
	}
	return b
}

// computeOnTwin lets the stand-in be started and self-tested, and then puts the twin in its place,
// since a shard that is worth moving is too large for the interpreter.
func (b *autoBench) computeOnTwin() *twin.GPU {
	gpu, start := twin.New(twinProcessors), b.start
	b.start = func() *device {
		started := start()
		return newDevice(started.name, gpu, started.cpu, started.warn)
	}
	return gpu
}

// visit makes visits of the given length, and holds their results to a shard that stays on the CPU.
func (b *autoBench) visit(t *testing.T, shard, onCPU accel.Shard, count int, each time.Duration) {
	t.Helper()
	b.visitTime = each
	step := rowStepAt(normalVector(b.data.Dim(), seeded(2)), 3)
	for range count {
		testenv.Check(t, agree("a visit", step(shard), step(onCPU), roundingTolerance))
	}
}

func TestAutoStartsNoGPUThatWouldNotPay(t *testing.T) {
	gpu := &standin.Device{Capability: 86}
	b := newAutoBench(t, gpu)
	// The CPU is as fast as the forecast, however long the job.
	b.visit(t, b.Load(b.data), oneThread.Load(b.data), 30, 50*time.Microsecond)
	// The job is too short to pay for the start.
	b.visit(t, b.Load(b.data), oneThread.Load(b.data), 10, 20*time.Millisecond)
	// Each shard lives for one visit, as the blocks of SolveFile do.
	for range 5 {
		b.visit(t, b.Load(b.data), oneThread.Load(b.data), 1, time.Minute)
	}
	b.data.Rows, b.data.Labels = []int32{1, 2}, b.data.Labels[:2]
	b.visit(t, b.Load(b.data), oneThread.Load(b.data), 10, time.Minute)
	if gpu.PTX != "" || gpu.Held != 0 || b.warnings != nil {
		t.Errorf("the GPU was started: it holds %d things; warned %q", gpu.Held, b.warnings)
	}
	mentions(t, b.Name(), oneThread.Name()+"; cuda:0 (Stand-in 0) is idle")
}

func TestAutoMovesToTheFirstSoundGPUAndBackIfItIsSlower(t *testing.T) {
	t.Parallel()
	b := newAutoBench(t, &standin.Device{Capability: 52}, faulty("div.rn.f64", "mul.rn.f64"), &standin.Device{Capability: 61})
	gpu := b.computeOnTwin()
	for _, c := range []struct {
		onGPU      time.Duration
		wantVisits float64
		wantName   string
	}{
		{time.Millisecond, 10, ", then cuda:2 (Stand-in 2) for 1 of the shards"},
		{2 * time.Second, 1 + trialVisits, ", then cuda:2 (Stand-in 2) for 2 of the shards, of which 1 went back"},
	} {
		shard, onCPU, before := b.Load(b.data), oneThread.Load(b.data), gpu.Counts().Rows
		b.visit(t, shard, onCPU, trialVisits, time.Second)
		b.visit(t, shard, onCPU, 10, c.onGPU)
		// One more sweep finds the slope of the dual variables that the shard brought.
		if visits := (gpu.Counts().Rows-before)/float64(len(b.data.Labels)) - 1; visits != c.wantVisits || b.Name() != oneThread.Name()+c.wantName {
			t.Errorf("%g visits were on the GPU, and the name is %q", visits, b.Name())
		}
		shard.Close()
	}
	if b.warnings != nil {
		t.Errorf("warned %q", b.warnings)
	}
}

func TestAutoStaysOnTheCPUIfNoGPUIsSound(t *testing.T) {
	b := newAutoBench(t, faulty("div.rn.f64", "mul.rn.f64"))
	for range 2 {
		b.visit(t, b.Load(b.data), oneThread.Load(b.data), 2*trialVisits, time.Second)
	}
	if len(b.warnings) != 1 || b.Name() != oneThread.Name() {
		t.Fatalf("the name is %q; warned %q", b.Name(), b.warnings)
	}
	mentions(t, b.warnings[0], "cuda:0 (Stand-in 0): self-test failed", "continuing on the CPU")

	device, reason, err := selectFrom(standin.Install(t, &standin.Device{Capability: 52}), "auto", oneThread, nil)
	if device != oneThread || err != nil {
		t.Errorf("got %v, %v", device, err)
	}
	mentions(t, reason, "compute capability 5.2 is below 6.0")
}
