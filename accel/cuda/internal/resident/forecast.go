package resident

import (
	"math"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/cost"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// typicalPasses is how many of its passes the CPU makes in a visit, if the effort allows more.
const typicalPasses = 6

// A Forecast predicts the seconds that a shard's calls would take on a GPU, from its shape alone.
type Forecast struct {
	loss                      accel.Loss
	rows, processors, classes int
	sparse                    bool
	entries, bytes, dim       float64
	coupling                  float64
}

// NewForecast returns the forecast for a GPU with so many multiprocessors.
func NewForecast(data accel.Data, processors int) Forecast {
	m, rows := data.Matrix, len(data.Labels)
	f := Forecast{
		loss: data.Loss, rows: rows, processors: processors, classes: data.Loss.Scores(), sparse: m.Sparse(),
		entries: float64(m.Stored()) * float64(rows) / float64(m.Rows), dim: float64(data.Dim()), coupling: coupling(&data),
	}
	switch f.bytes = 8 * f.entries; {
	case f.sparse:
		f.bytes = 12 * f.entries
	case m.Dense32 != nil:
		f.bytes = 4 * f.entries
	}
	return f
}

// Load predicts [Device.Load], and what the first Prox adds to it.
func (f Forecast) Load() float64 {
	const buffers = 20
	w := cost.Work{
		Allocations: buffers, Uploads: buffers, Transferred: f.bytes,
		MultiplyAdds: partitionCount * kernels.BatchSize * f.entries * cost.GramWork(f.sparse),
	}
	if !f.sparse {
		return w.Seconds()
	}
	const transposes = 1 + partitionCount
	w.Transferred += transposes * f.bytes
	return w.Seconds() + transposes*f.entries*cost.Transposition
}

// Sweep predicts a Gradient, RowStep or Audit.
func (f Forecast) Sweep() float64 {
	w := cost.Work{Launches: 2, Uploads: 1, Waits: 1, Transferred: 16 * f.dim, Streamed: f.bytes * float64(f.classes)}
	if f.sparse {
		w.Launches, w.Streamed = 3, 2*w.Streamed
	}
	return w.Seconds()
}

// solves guesses how often a batch runs Newton's method, one time after another: once for all
// its rows, and again for each row whose score leaves the reach of its tangent. The most are
// about what the twin counts on Fashion-MNIST.
func (f Forecast) solves(alpha float64) float64 {
	var most float64
	switch f.loss.Kind {
	case accel.Logistic, accel.Poisson, accel.Gamma:
		most = 8
	case accel.Softmax:
		most = 32
	}
	return 1 + most*min(1, alpha*f.coupling)
}

// Prox predicts a visit, with the copy of β that may follow it.
func (f Forecast) Prox(alpha float64, effort accel.Effort) float64 {
	plan := scheduleAll(f.loss, f.rows, f.processors, alpha*f.coupling)
	passes := math.Round(plan.passes * float64(min(max(1, effort.Passes), typicalPasses)))
	if shrinks(f.loss, f.rows) {
		passes = 1 + workingPasses
	}
	rounds := passes * float64(ceilDiv(f.rows, plan.roundRows()))
	return cost.Work{
		Launches: 3 * rounds, Uploads: 1, Waits: 2, Transferred: 16*f.dim + 8*float64(f.rows*f.classes),
		Streamed: passes * (2*f.bytes*float64(f.classes) + 4*kernels.BatchSize*float64(f.rows)),
		Turns:    rounds * (kernels.BatchSize + cost.SolvedTurns*f.solves(alpha)) * cost.Turns(f.classes),
	}.Seconds()
}
