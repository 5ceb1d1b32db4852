package cuda

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/twin"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

var squared = accel.Loss{Kind: accel.Squared}

func TestVisitsMoveVectorsAndNotRows(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		// A sweep's allowance is for the kernels' parameters and the totals.
		const cols, vector, sweep = 4, 8 * 4, 500
		v := normalVector(cols, seeded(1))
		for _, storage := range storages {
			for _, rows := range []int{100, 1000} {
				p := &probe{GPU: gpu}
				shard := strict(t, p).Load(sample{storage: storage, rows: rows, cols: cols}.data(squared, seeded(2)))
				for name, c := range map[string]struct {
					call   call
					sweeps int
				}{
					"gradient": {gradientAt(v), 1},
					"row step": {rowStepAt(v, 1), 1},
					"prox":     {proxAt(v, 1, accel.Effort{Passes: 1}), 2 + rows/kernels.BatchSize}, // the parameters of its rounds
				} {
					c.call(shard) // the first call of its kind prepares the rows
					before := p.moved
					c.call(shard)
					if moved := p.moved - before; moved < 2*vector || moved > 2*vector+c.sweeps*sweep {
						t.Errorf("%s of %d %s rows moved %d bytes", name, rows, storageNames[storage], moved)
					}
				}
				shard.Close()
			}
		}
	})
}

func TestJournalCostsOneVectorAVisit(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		const rows, cols, visits = 40, 8, 50
		p := &probe{GPU: gpu}
		s := strict(t, p).Load(sample{rows: rows, cols: cols}.data(squared, seeded(3))).(*shard)
		defer s.Close()
		step := rowStepAt(normalVector(cols, seeded(4)), 1)
		step(s) // uploads the rows' norms
		start := p.moved
		step(s)
		bare := p.moved - start
		for range visits - 1 {
			if step(s); len(s.journal)*cols > rows {
				t.Fatalf("the journal has grown to %d visits", len(s.journal))
			}
		}
		if extra := p.moved - start - visits*bare; extra > visits*8*cols {
			t.Errorf("saving β moved %d bytes in %d visits", extra, visits)
		}
	})
}

// Whichever call of the driver is the first to fail, loading included, the results are
// those of a CPU that did everything.
func TestFailureAtAnyMomentLosesNothing(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		for _, storage := range []kernels.Storage{kernels.Dense64, kernels.Sparse} {
			data := sample{storage: storage, rows: 7, cols: 2, bias: 1, subset: true}.data(squared, seeded(5))
			// The steps at the start fill the journal.
			calls := slices.Repeat([]call{rowStepAt(normalVector(3, seeded(6)), 4)}, 4)
			calls = append(calls, exactCalls(data, seeded(7))[2:]...)
			want, sound := play(oneThread, data, calls), &probe{GPU: gpu}
			play(strict(t, sound), data, calls)

			for moment := 1; moment <= sound.calls; moment++ {
				p := &probe{GPU: gpu, breakAt: moment}
				device, warnings := forgiving(p)
				testenv.Check(t, agree(fmt.Sprintf("broken at call %d", moment), play(device, data, calls), want, roundingTolerance))
				if !slices.Equal(*warnings, []string{"gpu: the device broke; continuing on the CPU"}) || p.holds() != 0 {
					t.Fatalf("broken at call %d: holds %d bytes and warned %q", moment, p.holds(), *warnings)
				}
			}
		}
	})
}

func TestFailureKeepsTheWorkOfProx(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		data, v := sample{rows: 30, cols: 3}.data(squared, seeded(8)), normalVector(3, seeded(9))
		p := &probe{GPU: gpu}
		breakNow := func(accel.Shard) []float64 {
			p.breakAt = 1
			return nil
		}
		device, _ := forgiving(p)
		solve := proxAt(v, 2, thoroughEffort)
		testenv.Check(t, agree("after a prox",
			play(device, data, []call{solve, breakNow, dualsOf(30)}),
			play(oneThread, data, []call{solve, dualsOf(30)}), solverTolerance))

		// A proof relies on the audited β to the last bit.
		p.breakAt = 0
		rough := proxAt(v, 50, accel.Effort{})
		got := play(device, data, []call{rough, auditAt(v), breakNow, auditAt(v), dualsOf(30)})
		want := play(strict(t, gpu), data, []call{rough, auditAt(v), auditAt(v), dualsOf(30)})
		if !slices.Equal(got[len(got)-30:], want[len(want)-30:]) {
			t.Error("β changed after its audit")
		}
	})
}

// The solver loads more as it goes: partitions, the columns of its rounds, and working sets.
func TestFailureAtAnyMomentOfProxLeavesNothingHeld(t *testing.T) {
	data := sample{storage: kernels.Sparse, rows: loopingRows, cols: 3}.data(accel.Loss{Kind: accel.Huber, Param: 0.05}, seeded(16))
	v := normalVector(3, seeded(17))
	calls := []call{proxAt(v, 2, accel.Effort{Tolerance: 0.1}), proxAt(v, 2, accel.Effort{Tolerance: 0.1})}
	sound := &probe{GPU: twin.New(2)}
	want := play(strict(t, sound), data, calls)
	for moment := 1; moment <= sound.calls; moment++ {
		p := &probe{GPU: twin.New(2), breakAt: moment}
		device, warnings := forgiving(p)
		testenv.Check(t, agree(fmt.Sprintf("broken at call %d", moment), play(device, data, calls), want, 1e-3))
		if len(*warnings) != 1 || p.holds() != 0 {
			t.Fatalf("broken at call %d: holds %d bytes and warned %q", moment, p.holds(), *warnings)
		}
	}
}

func TestFullDeviceKeepsTheShardsThatFit(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		small, large := sample{rows: 20, cols: 4}.data(squared, seeded(10)), sample{rows: 500, cols: 4}.data(squared, seeded(11))
		p := &probe{GPU: gpu, capacity: 20_000} // the large matrix fits, and its row variables do not
		device, warnings := forgiving(p)
		first := device.Load(small).(*shard)
		defer first.Close()
		held, calls := p.holds(), exactCalls(large, seeded(12))
		for range 2 {
			testenv.Check(t, agree("large shard", play(device, large, calls), play(oneThread, large, calls), 0))
		}
		if len(*warnings) != 1 || !strings.Contains((*warnings)[0], errFull.Error()) || p.holds() != held {
			t.Errorf("holds %d bytes more, and warned %q", p.holds()-held, *warnings)
		}
		if gradientAt(make([]float64, 4))(first); first.onGPU == nil {
			t.Error("the small shard left the GPU")
		}
	})
}

// One-vs-rest classes and the terms of one machine all load the same matrix.
func TestShardsShareTheirMatrix(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		data := sample{storage: kernels.Sparse, rows: 60, cols: 100}.data(squared, seeded(13))
		p := &probe{GPU: gpu}
		device, calls := strict(t, p), exactCalls(data, seeded(14))[:3]
		first := device.Load(data)
		one := p.holds()
		second := device.Load(data)
		if extra := p.holds() - one; extra > 8*data.Matrix.Stored() {
			t.Errorf("the first shard takes %d bytes and the second %d", one, extra)
		}
		first.Close()
		testenv.Check(t, agree("the survivor", calls[0](second), play(oneThread, data, calls[:1]), roundingTolerance))
		second.Close()

		var group sync.WaitGroup
		for range 4 {
			group.Go(func() {
				if err := agree("at once", play(device, data, calls), play(oneThread, data, calls), roundingTolerance); err != nil {
					t.Error(err)
				}
			})
		}
		if group.Wait(); p.holds() != 0 {
			t.Errorf("%d bytes are still held", p.holds())
		}
	})
}

func TestDroppedShardIsFreed(t *testing.T) {
	p := &probe{GPU: interpreter()}
	shard := strict(t, p).Load(sample{rows: 5, cols: 2}.data(squared, seeded(15)))
	if p.holds() == 0 {
		t.Fatal("nothing was loaded")
	}
	runtime.KeepAlive(shard)
	for start := time.Now(); p.holds() != 0; runtime.GC() {
		if time.Since(start) > time.Minute {
			t.Fatalf("%d bytes are still held", p.holds())
		}
	}
}
