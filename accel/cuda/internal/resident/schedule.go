package resident

import (
	"math"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// The K batches of a round start from the same x, and each acts as if its steps moved x K times
// as far as they do, as in CoCoA+. The round is then an ascent however correlated its rows are.
//
// The price depends on q, the mean of α·ℓ″·|a_j|²/m: how much a row's step is held back by its
// own effect on x. One row at a time needs passes in proportion to 1 + q, and rounds in
// proportion to 1 + Kq, while a pass takes 1/K of the rounds. So K is worth raising until Kq is
// a few times 1 + q. Beyond that the extra passes cost as much as the rounds that they save.
const (
	solvingCaution = 4 // the most that Kq/(1 + q) may be
	// screeningCaution is for a pass whose main job is to find the working set.
	screeningCaution = 16
	// roundDamping over-relaxes the steps of a round of several batches, to win back some passes.
	roundDamping = 0.625
)

// A schedule says how the passes over some rows are made.
type schedule struct {
	batches int     // in a round; a power of two, unless the rows or the device limit it
	passes  float64 // that do the work of one pass of a row at a time
}

func newSchedule(rows, processors int, q, caution float64) schedule {
	most, batches := min(batchesOf(rows), processors), 1
	for batches < most && float64(2*batches)*q <= caution*(1+q) {
		batches *= 2
	}
	batches = min(batches, most)
	passes := (1 + float64(batches)*q) / (1 + q)
	if !(passes > 1) { // q is not a number
		passes = 1
	}
	return schedule{batches, passes}
}

func (s schedule) roundRows() int { return s.batches * kernels.BatchSize }

// mostPasses is how many passes may stand for one of a row at a time while their gains stay
// high. For rounds of several batches the estimate is rough, and too few passes cost laps.
func (s schedule) mostPasses() float64 {
	if s.batches == 1 {
		return 1
	}
	return 2 * s.passes
}

// scheduleAll returns the schedule of the passes over all of a shard's rows.
func scheduleAll(loss accel.Loss, rows, processors int, q float64) schedule {
	if shrinks(loss, rows) {
		return newSchedule(rows, processors, q, screeningCaution)
	}
	return newSchedule(rows, processors, q, solvingCaution)
}

// coupling estimates q/α from a sample of the rows. It affects only the speed.
func coupling(data *accel.Data) (mean float64) {
	const sample = 64
	rows := len(data.Labels)
	for k := range sample {
		j, curvature := k*rows/sample, 1.0
		switch data.Loss.Kind {
		case accel.Logistic, accel.Softmax:
			curvature = 0.2
		case accel.Poisson:
			curvature = data.Labels[j]
		}
		mean += data.Weight(j) * curvature * squaredNorm(data, j) / float64(sample*rows)
	}
	return mean
}

// passesNeeded guesses after how many passes the gain is the tolerance times the first, if after
// so many it has fallen to the given share and goes on falling at that rate.
func passesNeeded(done int, fall, tolerance float64) int {
	const mostGrowth = 4
	growth := math.Log(tolerance) / math.Log(fall)
	switch {
	case !(fall > 0):
		return done / 2
	case fall >= 1 || !(growth < mostGrowth):
		growth = mostGrowth
	}
	return int(math.Ceil(float64(done) * growth))
}
