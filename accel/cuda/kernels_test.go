package cuda

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/ptxsim"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/resident"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/twin"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

func matchCPU(t *testing.T, gpu driver.GPU, data accel.Data, calls []call) {
	t.Helper()
	testenv.Check(t, agree("results", play(strict(t, gpu), data, calls), play(oneThread, data, calls), roundingTolerance))
}

func forEachLossAndStorage(t *testing.T, shape sample, test func(*testing.T, accel.Data)) {
	for _, loss := range sampleLosses {
		for _, shape.storage = range storages {
			data := shape.data(loss, seeded(1))
			t.Run(lossNames[loss.Kind]+"/"+storageNames[shape.storage], func(t *testing.T) { test(t, data) })
		}
	}
}

func TestEveryLossAndStorageMatchesCPU(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		forEachLossAndStorage(t, sample{rows: 140, cols: 9, bias: 0.5, subset: true, weighted: true}, func(t *testing.T, data accel.Data) {
			matchCPU(t, gpu, data, exactCalls(data, seeded(2)))
		})
	})
}

func TestEveryShapeMatchesCPU(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		for _, shape := range []sample{
			{rows: 1, cols: 1},
			{rows: 3, cols: 0, bias: 1},
			{rows: 128, cols: 4},
			{rows: 129, cols: 33, subset: true},
			{rows: 1500, cols: 3, bias: 2}, // blocks loop over tiles, and sparse columns are cut
			{rows: 270, cols: 130},         // the same with a warp a row
			{rows: 2, cols: 1100, bias: 1}, // blocks loop over columns
		} {
			for _, shape.storage = range storages {
				t.Run(fmt.Sprintf("%dx%d/%s", shape.rows, shape.cols, storageNames[shape.storage]), func(t *testing.T) {
					data := shape.data(accel.Loss{Kind: accel.Huber, Param: 1}, seeded(3))
					matchCPU(t, gpu, data, exactCalls(data, seeded(4))[4:])
				})
			}
		}
	})
}

func TestSliceOfAMatrixMatchesCPU(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		for _, storage := range storages {
			data := sample{storage: storage, rows: 40, cols: 6}.data(accel.Loss{Kind: accel.Squared}, seeded(5))
			data.Matrix, data.Labels = data.Matrix.Slice(10, 30), data.Labels[10:30]
			matchCPU(t, gpu, data, exactCalls(data, seeded(6)))
		}
	})
}

// The kernels have their own exp and log. A single row of one number lays them bare.
func TestExtremeScoresMatchCPU(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		for kind, labels := range map[accel.LossKind][]float64{accel.Logistic: {-1, 1}, accel.Poisson: {0, 3, 1e9}, accel.Gamma: {1e-3, 50}} {
			for _, y := range labels {
				data := accel.Data{Matrix: &accel.Matrix{Rows: 1, Cols: 1, Dense: []float64{1}}, Labels: []float64{y}, Loss: accel.Loss{Kind: kind}}
				for _, score := range []float64{-1e6, -740, -40, -0.3, 0, 1e-9, 1.1, 20.7, 300} {
					if kind == accel.Gamma {
						score = -score // its exponential is of −u
					}
					x := []float64{score}
					t.Run(fmt.Sprintf("%s/y=%g/u=%g", lossNames[kind], y, score), func(t *testing.T) {
						matchCPU(t, gpu, data, []call{gradientAt(x), auditAt(x)})
						for _, alpha := range []float64{1e-6, 1, 1e3} {
							step := []call{rowStepAt(x, alpha), dualsOf(1)}
							got, want := play(strict(t, gpu), data, step), play(oneThread, data, step)
							// Poisson's β is a mean less y, and so has the rounding of y.
							testenv.Check(t, agree("β", got[3:], want[3:], roundingTolerance+1e-15*y))
						}
					})
				}
			}
		}
	})
}

// The method notices divergence by NaN, so a kernel must neither hide one nor loop on it.
func TestNaNComesBack(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		for _, loss := range sampleLosses {
			data := sample{rows: 5, cols: 2}.data(loss, seeded(7))
			v := normalVector(data.Dim(), seeded(7))
			v[0] = math.NaN()
			for _, c := range []call{rowStepAt(v, 1), proxAt(v, 1, thoroughEffort), auditAt(v)} {
				if got := play(strict(t, gpu), data, []call{c}); !floats.HasNaN(got) {
					t.Errorf("%s: got %v", lossNames[loss.Kind], got)
				}
			}
		}
	})
}

// proxGap has the CPU judge a shard's answer x = v − αu to a prox. It returns the
// duality gap g(x) + mean ℓ*(β) − u·x, which bounds |x − prox|²/2α.
func proxGap(t *testing.T, device accel.Device, data accel.Data, alpha float64, effort accel.Effort, visits int) float64 {
	t.Helper()
	v := normalVector(data.Dim(), seeded(8))
	shard, judge := device.Load(data), oneThread.Load(data)
	defer shard.Close()
	var x []float64
	for range visits {
		x = proxAt(v, alpha, effort)(shard)
	}
	beta, u := dualsOf(dualCount(data))(shard), make([]float64, len(v))
	judge.SetDuals(beta)
	sums := judge.Audit(u, x)
	testenv.Check(t,
		agree("β against its domain", beta, dualsOf(len(beta))(judge), roundingTolerance),
		agree("x against v − αu", x, floats.AddScaledTo(make([]float64, len(v)), v, -alpha, u), 1e-9))
	return sums.Loss + sums.Conjugate - floats.Dot(u, x)
}

func TestProxClosesItsDualityGap(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		forEachLossAndStorage(t, sample{rows: 30, cols: 6, bias: 0.5, subset: true, weighted: true}, func(t *testing.T, data accel.Data) {
			rough := proxGap(t, strict(t, gpu), data, 5, accel.Effort{}, 1)
			exact := proxGap(t, strict(t, gpu), data, 5, thoroughEffort, 1)
			if !(math.Abs(exact) < 1e-7 && exact <= rough+roundingTolerance) {
				t.Errorf("the gap is %g after one pass and %g after many", rough, exact)
			}
		})
	})
}

// Equal rows are the worst case for steps taken side by side. Every visit must be an ascent, however
// long the step, and with one that a pass can keep up with the visits must reach the optimum.
func TestProxAscendsOnEqualRows(t *testing.T) {
	const rows = 3000
	data := accel.Data{
		Matrix: &accel.Matrix{Rows: rows, Cols: 2, Dense: slices.Repeat([]float64{3, -4}, rows)},
		Labels: slices.Repeat([]float64{1}, rows), Loss: squared,
	}
	for alpha, shortfall := range map[float64]float64{rows / 25: 1e-6, 1e6: 1} {
		shard, v := strict(t, twin.New(twinProcessors)).Load(data), []float64{0, 0}
		// The optimum is at x = t·a, for the t that minimises (25t − 1)²/2 + 25t²/2α.
		best, last := 0.5/(1+25*alpha), 0.0
		for range 12 {
			x := proxAt(v, alpha, accel.Effort{Passes: 1})(shard)
			dual := -shard.Audit(make([]float64, 2), x).Conjugate - floats.Dot(x, x)/(2*alpha)
			if !(dual >= last*(1-1e-10) && dual <= best*(1+1e-10)) {
				t.Fatalf("α = %g: the dual value went from %g to %g, and its optimum is %g", alpha, last, dual, best)
			}
			last = dual
		}
		if last <= (1-shortfall)*best {
			t.Errorf("α = %g: the dual value is %g, and its optimum %g", alpha, last, best)
		}
		shard.Close()
	}
}

// Products of sparse rows are merges, which must not depend on the order in which a row lists its columns.
func TestSparseRowsNeedNotBeSorted(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		data := sample{storage: kernels.Sparse, rows: 20, cols: 8}.data(squared, seeded(14))
		calls := []call{proxAt(normalVector(8, seeded(15)), 30, accel.Effort{})}
		want, m := play(strict(t, gpu), data, calls), data.Matrix
		for j := range m.Rows {
			slices.Reverse(m.Index[m.Start[j]:m.Start[j+1]])
			slices.Reverse(m.Value[m.Start[j]:m.Start[j+1]])
		}
		testenv.Check(t, agree("prox", play(strict(t, gpu), data, calls), want, roundingTolerance))
	})
}

func TestSumsAreRepeatable(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		for _, storage := range []kernels.Storage{kernels.Dense64, kernels.Sparse} {
			data := sample{storage: storage, rows: 400, cols: 12, bias: 1}.data(accel.Loss{Kind: accel.Logistic}, seeded(9))
			calls := append(exactCalls(data, seeded(10)), proxAt(normalVector(data.Dim(), seeded(11)), 3, accel.Effort{}))
			if !slices.Equal(play(strict(t, gpu), data, calls), play(strict(t, gpu), data, calls)) {
				t.Errorf("%s: two runs differ", storageNames[storage])
			}
		}
	})
}

// The interpreter's checks must fire on these kernels, and not only on toy ones.
func TestInterpreterCatchesFaultsInTheKernels(t *testing.T) {
	const cols = 20 // threads share a row, and a Gram matrix takes two tiles, so every barrier is needed
	run := func(ptx string) error {
		device := resident.NewDevice(smallGPU{testenv.Must(ptxsim.New(ptx, 1))})
		for _, loss := range []accel.Loss{squared, {Kind: accel.Softmax, Param: 2}} {
			data := sample{rows: 40, cols: cols}.data(loss, seeded(12))
			shard, dst, v := testenv.Must(device.Load(data)), make([]float64, data.Dim()), normalVector(data.Dim(), seeded(13))
			if err := errors.Join(shard.Gradient(dst, v), shard.Prox(dst, v, 1, accel.Effort{})); err != nil {
				return err
			}
		}
		return nil
	}
	ptx := kernels.PTX(kernels.MinCapability)
	testenv.Check(t, run(ptx))

	const barrier = "bar.sync"
	parts := strings.Split(ptx, barrier)
	if len(parts) < 2 {
		t.Fatal("the PTX has no barrier")
	}
	for i := 1; i < len(parts); i++ {
		err := run(strings.Join(parts[:i], barrier) + "//" + strings.Join(parts[i:], barrier))
		if !errors.Is(err, ptxsim.ErrRace) && !errors.Is(err, ptxsim.ErrUnwritten) {
			t.Errorf("without barrier %d: %v", i, err)
		}
	}
	if err := run(strings.ReplaceAll(ptx, "setp.lt.s64", "setp.le.s64")); !errors.Is(err, ptxsim.ErrBounds) && !errors.Is(err, ptxsim.ErrUnwritten) {
		t.Errorf("with loops that run one too far: %v", err)
	}
}
