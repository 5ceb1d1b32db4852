package resident

import (
	"math"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// Where the dual variables have bounds, most of them soon rest there. A visit then makes one pass
// over all rows, and spends the rest of its effort on a working set of those that may still move.
const (
	// largestWorkingSet is the share of the rows above which new Gram matrices do not pay.
	largestWorkingSet = 0.5
	// workingPasses is the work on a working set, in passes over all rows, for each that the effort allows.
	workingPasses = 2
	// cheapestPass is the least that a pass counts for, as a share of one over all rows.
	cheapestPass = 0.02
)

// shrinks reports whether a shard's visits look for a working set.
func shrinks(loss accel.Loss, rows int) bool {
	switch loss.Kind {
	case accel.Hinge, accel.SquaredHinge, accel.Huber, accel.Quantile:
		return rows > 2*kernels.BatchSize
	}
	return false
}

// unsettled returns the places of the rows that moved, and of those that a shift in their scores
// would free if it were as large as is typical of the former. See [kernels.Ascend].Slack.
func unsettled(slack []float64) (places []int32) {
	var squares, moved float64
	for _, s := range slack {
		if s < 0 {
			squares, moved = squares+s*s, moved+1
		}
	}
	if moved == 0 {
		return nil
	}
	typical := math.Sqrt(squares / moved)
	for j, s := range slack {
		if s < typical {
			places = append(places, int32(j))
		}
	}
	return places
}

// workingSet puts the rows at the given places on the device, over the last working set.
func (o *solver) workingSet(places []int32, plan schedule) *rowSet {
	s, set := o.shard, &rowSet{count: len(places), schedule: plan}
	o.scratch.reuse()
	for range partitionsOf(len(places)) {
		p := uploadPartition(&o.scratch, &s.data, s.sweep.Rows, places, o.random)
		set.partitions = append(set.partitions, p)
		if s.data.Matrix.Sparse() {
			set.columns = append(set.columns, uploadRoundColumns(&o.scratch, &s.data, p.rows, plan.roundRows()))
		}
	}
	s.err = o.scratch.err
	return set
}
