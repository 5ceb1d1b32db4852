package cuda

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/resident"
)

// Allowed differences from the CPU, relative to 1 + the size of its number.
const (
	roundingTolerance = 1e-11 // the same formula, added in another order
	solverTolerance   = 1e-5  // two inner solvers that have both converged
)

var thoroughEffort = accel.Effort{Passes: 200, Tolerance: 1e-14}

// selfTest compares every operation with the CPU, for every loss. The shapes take
// several blocks, end in part of a tile, and share rows among few threads or a whole warp.
func selfTest(gpu driver.GPU) error {
	samples := []sample{
		{storage: kernels.Dense32, rows: 50, cols: 5, bias: 0.5, weighted: true},
		{storage: kernels.Sparse, rows: 40, cols: 21, bias: 2, subset: true, weighted: true},
		{storage: kernels.Dense64, rows: 19, cols: 70},
	}
	device, random := resident.NewDevice(smallGPU{gpu}), rand.New(rand.NewPCG(1, 1))
	for i, loss := range sampleLosses {
		shape := samples[i%len(samples)]
		if loss.Kind == accel.Hinge {
			shape.rows = loopingRows
		}
		if err := compareWithCPU(device, shape.data(loss, random), random); err != nil {
			return fmt.Errorf("case %d of %d: %w", i+1, len(sampleLosses), err)
		}
	}
	return nil
}

// smallGPU keeps launches so small that loopingRows rows behave as a real shard does: blocks
// loop over them, and a pass has several rounds of several batches.
type smallGPU struct{ driver.GPU }

const loopingRows = 270

func (smallGPU) Processors() int      { return 2 }
func (smallGPU) Occupancy(string) int { return 1 }

// A comparison gives the same calls to a shard on each device.
type comparison struct {
	gpu       *resident.Shard
	cpu       accel.Shard
	dualCount int
	got, want []float64
}

func compareWithCPU(device *resident.Device, data accel.Data, random *rand.Rand) error {
	gpu, err := device.Load(data)
	if err != nil {
		return err
	}
	defer gpu.Close()
	cpu := accel.CPU{Threads: 1}.Load(data)
	defer cpu.Close()

	dim := data.Dim()
	c := comparison{gpu, cpu, len(data.Labels) * data.Loss.Scores(), make([]float64, dim), make([]float64, dim)}
	for _, check := range []func(point []float64) error{c.gradient, c.rowStep, c.audit, c.duals, c.prox} {
		if err := check(normalVector(dim, random)); err != nil {
			return err
		}
	}
	return nil
}

func (c *comparison) gradient(x []float64) error {
	err := c.gpu.Gradient(c.got, x)
	c.cpu.Gradient(c.want, x)
	return cmp.Or(err, agree("gradient", c.got, c.want, roundingTolerance))
}

func (c *comparison) rowStep(v []float64) error {
	const alpha = 1.5
	size, change, err := c.gpu.RowStep(c.got, v, alpha)
	wantSize, wantChange := c.cpu.RowStep(c.want, v, alpha)
	return cmp.Or(err,
		agree("row step", c.got, c.want, roundingTolerance),
		agree("row step's sums", []float64{size, change}, []float64{wantSize, wantChange}, roundingTolerance))
}

func (c *comparison) audit(x []float64) error {
	got, err := c.gpu.Audit(c.got, x)
	want := c.cpu.Audit(c.want, x)
	return cmp.Or(err,
		agree("audit's slope", c.got, c.want, roundingTolerance),
		agree("audit's sums", []float64{got.Loss, got.Conjugate}, []float64{want.Loss, want.Conjugate}, roundingTolerance))
}

func (c *comparison) duals([]float64) error {
	got, want := make([]float64, c.dualCount), make([]float64, c.dualCount)
	err := c.gpu.Duals(got)
	c.cpu.Duals(want)
	return cmp.Or(err, agree("dual variables", got, want, roundingTolerance))
}

func (c *comparison) prox(v []float64) error {
	const alpha, visits = 2, 3
	effort := accel.Effort{Passes: 100, Tolerance: 1e-5}
	// Within a visit both devices leave out rows that rest at a bound, and the CPU goes on
	// doing so until an audit finds that their β is not optimal.
	var err error
	slope := make([]float64, len(v))
	for range visits {
		err = c.gpu.Prox(c.got, v, alpha, effort) // an error stays
		c.cpu.Prox(c.want, v, alpha, thoroughEffort)
		c.cpu.Audit(slope, c.want)
	}
	return cmp.Or(err, agree("prox", c.got, c.want, solverTolerance))
}

func agree(what string, got, want []float64, tolerance float64) error {
	for k := range want {
		if !(math.Abs(got[k]-want[k]) <= tolerance*(1+math.Abs(want[k]))) {
			return fmt.Errorf("%s: entry %d is %g where the CPU has %g", what, k, got[k], want[k])
		}
	}
	return nil
}
