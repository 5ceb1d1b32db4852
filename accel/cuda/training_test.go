package cuda

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/twin"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
)

const trainingTolerance = 1e-5

var splits = []model.Split{model.SplitShard, model.SplitRows, model.SplitGradient}

// A training is a problem small enough for the interpreter.
type training struct {
	spec    model.Spec
	storage kernels.Storage
	data    accel.Data
}

func newTraining(loss accel.Loss, split model.Split, storage kernels.Storage) training {
	spec := model.Spec{Loss: lossNames[loss.Kind], Split: split, L2: 0.1, Intercept: true}
	switch loss.Kind {
	case accel.Huber:
		spec.HuberDelta = loss.Param
	case accel.Quantile:
		spec.Quantile = loss.Param
	}
	if storage == kernels.Sparse { // or narrow rows would be centred and rotated into dense ones
		spec.L1, spec.Intercept = 0.01, false
	}
	return training{spec, storage, sample{storage: storage, rows: 48, cols: 4}.data(loss, seeded(1))}
}

// insisting makes sure that the kernels see the storage under test.
type insisting struct {
	accel.Device
	t       *testing.T
	storage kernels.Storage
}

func (d insisting) Load(data accel.Data) accel.Shard {
	m := data.Matrix
	if d.storage == kernels.Dense32 && m.Dense != nil { // the model scales narrow rows into float64
		data.Matrix = &accel.Matrix{Rows: m.Rows, Cols: m.Cols}
		for _, number := range m.Dense {
			data.Matrix.Dense32 = append(data.Matrix.Dense32, float32(number))
		}
	}
	if m.Sparse() != (d.storage == kernels.Sparse) {
		d.t.Errorf("the model no longer keeps these rows %s", storageNames[d.storage])
	}
	return d.Device.Load(data)
}

// reachOptimum trains on two peers of unequal size, and judges the model by the reference.
func (tr training) reachOptimum(t *testing.T, device accel.Device) {
	t.Helper()
	m := tr.data.Matrix
	table := testenv.Must(dataset.FromRows("sample", &dataset.Rows{
		N: m.Rows, Width: m.Cols, Labels: tr.data.Labels,
		Dense: m.Dense, Dense32: m.Dense32, Start: m.Start, Index: m.Index, Value: m.Value,
	}))
	job, rows := testenv.Must(model.NewJob(tr.spec, insisting{device, t, tr.storage})), seeded(2).Perm(m.Rows)
	problem, plan, err := ppg.Pool([]ppg.Source{job.Source("a", table.Subset(rows[:20])), job.Source("b", table.Subset(rows[20:]))})
	testenv.Check(t, err)
	result, err := ppg.Solve(t.Context(), problem, ppg.Options{Tol: trainingTolerance, MaxLaps: 3000, Seed: 1})
	testenv.Check(t, err)
	fitted := testenv.Must(job.Model(plan, result.Verdict))

	x := slices.Clone(fitted.Coefficients)
	if tr.spec.Intercept {
		x = append(x, fitted.Intercept)
	}
	got, _ := tr.objective(x)
	optimum := ellipsoidMinimum(t, len(x), tr.objective)
	if excess := got/optimum - 1; result.Status != ppg.Converged || !(excess > -1e-9 && excess <= trainingTolerance) {
		t.Errorf("%s after %d laps at %.10g; the optimum is %.10g", result.Status, result.Laps, got, optimum)
	}
	rounding := 1e-9
	if tr.storage == kernels.Dense32 {
		rounding = 1e-7
	}
	testenv.Check(t, agree("reported objective", []float64{fitted.Objective}, []float64{got}, rounding))
}

func TestTrainingReachesTheOptimum(t *testing.T) {
	t.Parallel()
	for i, loss := range sampleLosses {
		if loss.Kind == accel.Softmax {
			continue // the reference has one score a row; see TestWholeJobsKeepUpWithTheCPU
		}
		for j, split := range splits {
			if split == model.SplitGradient && (loss.Kind == accel.Hinge || loss.Kind == accel.Quantile) {
				continue // these have no gradient
			}
			for k, storage := range storages {
				t.Run(fmt.Sprintf("%s/%s/%s", lossNames[loss.Kind], split, storageNames[storage]), func(t *testing.T) {
					train := func(t *testing.T, gpu driver.GPU) { newTraining(loss, split, storage).reachOptimum(t, strict(t, gpu)) }
					t.Run("twin", func(t *testing.T) { train(t, twin.New(twinProcessors)) })
					if k == (i+j)%len(storages) && !testing.Short() {
						onEachGPU(t, train)
					}
				})
			}
		}
	}
}

func TestTrainingOutlivesTheDevice(t *testing.T) {
	onEachGPU(t, func(t *testing.T, gpu driver.GPU) {
		for _, split := range splits {
			t.Run(string(split), func(t *testing.T) {
				tr, sound := newTraining(accel.Loss{Kind: accel.Logistic}, split, kernels.Dense64), &probe{GPU: gpu}
				tr.reachOptimum(t, strict(t, sound))
				for _, moment := range []int{sound.calls / 2, sound.calls} {
					device, warnings := forgiving(&probe{GPU: gpu, breakAt: moment})
					if tr.reachOptimum(t, device); len(*warnings) != 1 {
						t.Errorf("broken at call %d of %d: warned %q", moment, sound.calls, *warnings)
					}
				}
			})
		}
	})
}
