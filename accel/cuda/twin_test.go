package cuda

import (
	"fmt"
	"testing"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/resident"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/twin"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

// twinTolerance allows for a cosine that rounds to the neighbouring float32.
const twinTolerance = 1e-7

// The twin must follow the kernels step by step, and not only to the same optimum. So the visits
// here stop far from it, and their steps are long enough to leave the tangents' reach.
func TestTwinMatchesTheKernels(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		compare := func(t *testing.T, data accel.Data, calls ...call) {
			random := seeded(2)
			calls = append(calls, proxAt(normalVector(data.Dim(), random), 300, accel.Effort{}), dualsOf(dualCount(data)), auditAt(normalVector(data.Dim(), random)))
			ptx, native := &probe{GPU: smallGPU{gpu}}, &probe{GPU: smallGPU{twin.New(1)}}
			testenv.Check(t, agree("the twin", play(strict(t, native), data, calls), play(strict(t, ptx), data, calls), twinTolerance))
			if native.calls != ptx.calls || native.moved != ptx.moved {
				t.Errorf("the twin took %d calls and %d bytes, and the kernels %d and %d", native.calls, native.moved, ptx.calls, ptx.moved)
			}
		}
		forEachLossAndStorage(t, sample{rows: 35, cols: 7, bias: 0.5, subset: true, weighted: true}, func(t *testing.T, data accel.Data) {
			compare(t, data, exactCalls(data, seeded(1))[4:]...)
		})
		// Rounds of two batches and of part of one, both partitions, and working sets.
		for i, loss := range []accel.Loss{{Kind: accel.Logistic}, {Kind: accel.Huber, Param: 0.05}, {Kind: accel.Huber, Param: 0.05}, {Kind: accel.Softmax, Param: 2}} {
			data := sample{storage: storages[i%len(storages)], rows: loopingRows, cols: 4}.data(loss, seeded(3))
			t.Run("rounds/"+lossNames[loss.Kind], func(t *testing.T) {
				visit := proxAt(normalVector(data.Dim(), seeded(2)), 300, accel.Effort{Passes: 1, Tolerance: 0.1})
				compare(t, data, visit, visit)
			})
		}
	})
}

// Rows that share a direction, and a step as long as a lone peer takes, are what defeat steps on all rows at once.
func TestProxConvergesOnCorrelatedRows(t *testing.T) {
	testenv.SkipIfShort(t)
	const rows, alpha = 1500, 1500
	effort := accel.Effort{Passes: 40, Tolerance: 1e-4}
	for i, loss := range sampleLosses {
		t.Run(lossNames[loss.Kind], func(t *testing.T) {
			data := sample{storage: storages[i%len(storages)], rows: rows, cols: 20, bias: 1, weighted: true}.data(loss, seeded(4))
			gpu := twin.New(twinProcessors)
			const visits = 4
			gap := proxGap(t, strict(t, gpu), data, alpha, effort, visits)
			if waits := gpu.Counts().Waits; !(gap < 1e-5) || waits > 5*visits {
				t.Errorf("the gap is %g after %d visits and %g waits", gap, visits, waits)
			}
		})
	}
}

func TestForecastIsNearTheTwinsCount(t *testing.T) {
	testenv.SkipIfShort(t)
	for _, storage := range []kernels.Storage{kernels.Dense32, kernels.Sparse} {
		data := sample{storage: storage, rows: 4000, cols: 100}.data(accel.Loss{Kind: accel.Logistic}, seeded(5))
		gpu, forecast, effort := twin.New(twinProcessors), resident.NewForecast(data, twinProcessors), accel.Effort{Passes: 2}
		shard, v := strict(t, gpu).Load(data), make([]float64, data.Dim())
		check := func(what string, predicted float64, c call) {
			before := gpu.Counts().Seconds()
			c(shard)
			if ratio := predicted / (gpu.Counts().Seconds() - before); !(ratio > 1.0/forecastMargin && ratio < forecastMargin) {
				t.Errorf("%s, %s: the forecast is %.2f times the count", storageNames[storage], what, ratio)
			}
		}
		check("gradient", forecast.Sweep(), gradientAt(v))
		for _, alpha := range []float64{10, 1e3, 2e4} {
			proxAt(v, alpha, effort)(shard) // prepares the rounds
			check(fmt.Sprint("prox at ", alpha), forecast.Prox(alpha, effort), proxAt(v, alpha, effort))
		}
		shard.Close()
	}
}
