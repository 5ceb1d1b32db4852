package resident

import (
	"cmp"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// A Shard is rows and their dual variables on a GPU. Once a method has failed, its
// outputs mean nothing, and all but Close return the same error.
type Shard struct {
	device *Device
	data   accel.Data
	memory arena
	shared loans // with other shards
	err    error

	slope   []float64 // u
	results []float64 // of the last sweep: u, and then the tallies

	// The kernels' arguments; Load fills in what never changes.
	sweep       kernels.Sweep
	sweepBlocks int
	multiply    *kernels.Multiply // nil for dense rows
	gather      kernels.Gather

	solver *solver // nil until the first Prox
}

// RowStep is [accel.Shard.RowStep].
func (s *Shard) RowStep(dst, v []float64, alpha float64) (size, change float64, err error) {
	if s.sweep.Norm == 0 {
		norms := make([]float64, len(s.data.Labels))
		for j := range norms {
			norms[j] = squaredNorm(&s.data, j)
		}
		s.sweep.Norm = s.memory.store(driver.Bytes(norms))
	}
	s.sweep.Step = alpha
	size, change = s.pass(kernels.RowStep, floats.AddScaledTo(dst, v, -alpha, s.slope))
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	return size, change, s.err
}

func squaredNorm(data *accel.Data, j int) float64 {
	return data.Matrix.SquaredNorm(data.Index(j)) + data.Bias*data.Bias
}

// Gradient is [accel.Shard.Gradient].
func (s *Shard) Gradient(dst, x []float64) error {
	s.pass(kernels.Gradient, x)
	copy(dst, s.slope)
	return s.err
}

// Audit is [accel.Shard.Audit].
func (s *Shard) Audit(slope, x []float64) (sums accel.Sums, err error) {
	sums.Loss, sums.Conjugate = s.pass(kernels.Audit, x)
	copy(slope, s.slope)
	return sums, s.err
}

// Duals is [accel.Shard.Duals].
func (s *Shard) Duals(dst []float64) error {
	s.download(dst[:s.duals()], s.sweep.Terms.Beta)
	return s.err
}

// SetDuals replaces β by values that are already in the domain of ℓ*.
func (s *Shard) SetDuals(beta []float64) error {
	s.upload(s.sweep.Terms.Beta, beta[:s.duals()])
	s.pass(kernels.Audit, make([]float64, len(s.slope)))
	return s.err
}

func (s *Shard) duals() int { return len(s.data.Labels) * s.data.Loss.Scores() }

// pass does a task for every row at x, makes the slope afresh, and returns the means of the tallies.
func (s *Shard) pass(task kernels.Task, x []float64) (first, second float64) {
	s.upload(s.sweep.X, x)
	s.sweep.Task = task
	s.launch(&s.sweep, s.sweepBlocks)
	if s.multiply != nil {
		s.launchMultiply(s.multiply)
	}
	s.launch(&s.gather, s.device.blocks("gather", int(s.gather.Width), kernels.BlockSize>>s.gather.TeamShift))
	s.download(s.results, s.gather.Slope)
	tallies := s.results[copy(s.slope, s.results):]
	return tallies[0], tallies[1]
}

func (s *Shard) launchMultiply(m *kernels.Multiply) {
	s.launch(m, s.device.blocks("multiply", int(m.Count), kernels.BlockSize>>m.Matrix.TeamShift))
}

// failed reports whether a call of the device has failed, allocations included.
func (s *Shard) failed() bool {
	s.err = cmp.Or(s.err, s.memory.err)
	return s.err != nil
}

func (s *Shard) launch(kernel kernels.Kernel, blocks int) {
	if !s.failed() && blocks > 0 {
		s.err = kernel.Launch(s.device.gpu, blocks)
	}
}

func (s *Shard) upload(dst driver.Address, src []float64) {
	if !s.failed() && len(src) > 0 {
		s.err = s.device.gpu.Upload(dst, driver.Bytes(src))
	}
}

func (s *Shard) download(dst []float64, src driver.Address) {
	if !s.failed() && len(dst) > 0 {
		s.err = s.device.gpu.Download(driver.Bytes(dst), src)
	}
}
