//go:build unix

package cuda

import (
	"fmt"
	"math"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/twin"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// The rows are correlated, and too wide for the model to whiten them. The CPU does dual coordinate ascent.
func TestWholeJobsKeepUpWithTheCPU(t *testing.T) {
	testenv.SkipIfShort(t)
	for i, loss := range sampleLosses {
		t.Run(lossNames[loss.Kind], func(t *testing.T) {
			data := sample{storage: []kernels.Storage{kernels.Dense64, kernels.Sparse}[i%2], rows: 1600, cols: 70, weighted: true}.data(loss, seeded(1))
			m := data.Matrix
			table := testenv.Must(dataset.FromRows("sample", &dataset.Rows{
				N: m.Rows, Width: m.Cols, Dense: m.Dense, Start: m.Start, Index: m.Index, Value: m.Value,
				Labels: data.Labels, Weights: data.Weights, Offsets: data.Offsets,
			}))
			spec := newTraining(loss, model.SplitShard, kernels.Dense64).spec
			spec.L2, spec.Intercept = 1e-3, false
			for _, peers := range []int{1, 2} {
				job, gpu := wholeJob{spec: spec, table: table, peers: peers}, twin.New(twinProcessors)
				onCPU, onGPU := job.run(t, oneThread), job.run(t, strict(t, gpu))
				onGPU.mustMatch(t, onCPU)
				if waits := gpu.Counts().Waits / onGPU.visits; onGPU.Laps > 2*onCPU.Laps || waits > 5 {
					t.Errorf("%d peers: %d laps where the CPU takes %d, and %.1f waits a visit", peers, onGPU.Laps, onCPU.Laps, waits)
				}
			}
		})
	}
}

func TestWholeJobOnPublicRows(t *testing.T) {
	testenv.SkipIfShort(t)
	job := wholeJob{spec: model.Spec{Loss: "hinge", L2: 1e-4}, table: adultRows(t), peers: 1}
	onCPU, onGPU := job.run(t, oneThread), job.run(t, strict(t, twin.New(twinProcessors)))
	if onGPU.mustMatch(t, onCPU); onGPU.Laps > 2*onCPU.Laps {
		t.Errorf("%d laps where the CPU takes %d", onGPU.Laps, onCPU.Laps)
	}
}

// A wholeJob is a table dealt at random to some peers. One peer solves alone.
type wholeJob struct {
	spec  model.Spec
	table *dataset.Table
	peers int
	// mayUseNewton lets the CPU choose its solver by the shard's shape, as it does for a user.
	mayUseNewton bool
}

type outcome struct {
	ppg.Result
	visits float64
	busy   time.Duration // processor time inside the device
}

func (j wholeJob) run(t testing.TB, device accel.Device) outcome {
	t.Helper()
	clocked := &clockedDevice{Device: device}
	device = clocked
	if cpu, isCPU := clocked.Device.(accel.CPU); isCPU && j.mayUseNewton {
		device = hostedDevice{clocked, cpu}
	}
	job, began := testenv.Must(model.NewJob(j.spec, device)), processorTime()
	defer job.Close()
	solver := ppg.Solver{Options: ppg.Options{MaxLaps: 1000, Seed: 1}}
	var result ppg.Result
	var err error
	if j.peers == 1 {
		result, _, err = job.Solve(t.Context(), "rows", j.table, solver)
	} else {
		var sources []ppg.Source
		rows := seeded(1).Perm(j.table.Len())
		for i := range j.peers {
			sources = append(sources, job.Source(fmt.Sprint(i), j.table.Subset(rows[i*len(rows)/j.peers:(i+1)*len(rows)/j.peers])))
		}
		solver.Order = ppg.Tour
		result, err = solver.SolveSources(t.Context(), sources)
	}
	testenv.Check(t, err)
	if clocked.visits.Load() == 0 { // Newton's method does not go through the device
		clocked.since(began)
	}
	return outcome{result, float64(clocked.visits.Load()), time.Duration(clocked.busy.Load())}
}

// mustMatch requires that both runs proved the default tolerance, and that they agree within it.
func (o outcome) mustMatch(t testing.TB, onCPU outcome) {
	t.Helper()
	if o.Status != ppg.Converged || onCPU.Status != ppg.Converged || !(math.Abs(o.Objective/onCPU.Objective-1) <= 1e-4) {
		t.Errorf("%s at %g after %d laps, where the CPU %s at %g", o.Status, o.Objective, o.Laps, onCPU.Status, onCPU.Objective)
	}
}

// A clockedDevice counts its shards' visits, and times the calls that a whole job makes.
type clockedDevice struct {
	accel.Device
	visits, busy atomic.Int64
}

func (d *clockedDevice) since(start time.Duration) { d.busy.Add(int64(processorTime() - start)) }

// processorTime is what the process has used so far. Other programs disturb it less than they do the clock.
func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func (d *clockedDevice) Load(data accel.Data) accel.Shard {
	defer d.since(processorTime())
	return clockedShard{d.Device.Load(data), d}
}

// A hostedDevice tells the model that it is a CPU, as the device "auto" does.
type hostedDevice struct {
	*clockedDevice
	cpu accel.CPU
}

func (d hostedDevice) Host() accel.CPU { return d.cpu }

type clockedShard struct {
	accel.Shard
	device *clockedDevice
}

func (s clockedShard) Prox(dst, v []float64, alpha float64, effort accel.Effort) {
	defer s.device.since(processorTime())
	s.device.visits.Add(1)
	s.Shard.Prox(dst, v, alpha, effort)
}

func (s clockedShard) Audit(slope, x []float64) accel.Sums {
	defer s.device.since(processorTime())
	return s.Shard.Audit(slope, x)
}
