package resident

import (
	"math/rand/v2"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// partitionCount is how many partitions the passes over a set of rows take in turn. One is not
// enough: the steps within a batch all but cancel along the directions that the rows share, so
// what a batch holds of those directions hardly ever passes to another. With two, it does.
const partitionCount = 2

// A partition is some of a shard's rows in a random order, cut into batches.
type partition struct {
	rows       []int32        // of the matrix
	row, place driver.Address // of each in the matrix, and in the shard
	grams      kernels.Grams
}

// A partitionKey names one of the partitions of all of a shard's rows.
type partitionKey struct {
	selection
	number int
}

// A roundsKey names a partition's division into rounds of so many rows.
type roundsKey struct {
	partitionKey
	roundRows int
}

// uploadPartition shuffles the places, and has the device compute the Gram matrices of their rows.
func uploadPartition(memory *arena, data *accel.Data, all kernels.Rows, places []int32, random *rand.Rand) partition {
	random.Shuffle(len(places), func(i, k int) { places[i], places[k] = places[k], places[i] })
	p := partition{rows: make([]int32, len(places))}
	for k, j := range places {
		p.rows[k] = int32(data.Index(int(j)))
	}
	p.row, p.place = memory.store(driver.Bytes(p.rows)), memory.store(driver.Bytes(places))
	padded := batchesOf(len(places)) * kernels.BatchSize
	p.grams = kernels.Grams{Cosine: memory.reserve(4 * kernels.BatchSize * padded), Length: memory.floats(padded)}
	if memory.err == nil {
		gram := kernels.Gram{Rows: all, Grams: p.grams}
		gram.Rows.Count, gram.Rows.Subset = int64(len(places)), p.row
		memory.err = gram.Launch(memory.gpu, padded/kernels.GramStrip)
	}
	return p
}

func batchesOf(rows int) int { return ceilDiv(rows, kernels.BatchSize) }

// partitionsOf returns how many partitions so many rows need.
func partitionsOf(rows int) int { return min(partitionCount, batchesOf(rows)) }

// A rowSet is the rows that a pass takes: all of the shard's, or a working set.
type rowSet struct {
	count      int
	schedule   schedule
	partitions []partition
	columns    []roundColumns // of each partition, if the rows are sparse
}

// planAll fits the set of all rows to a schedule. Shards with the same rows share what it needs.
func (o *solver) planAll(plan schedule) {
	s, all := o.shard, &o.all
	for number := len(all.partitions); number < partitionsOf(all.count); number++ {
		all.partitions = append(all.partitions, borrow(s, &s.shared, &s.device.partitions, partitionKey{selectionOf(&s.data), number}, func(memory *arena) partition {
			places := make([]int32, all.count)
			for j := range places {
				places[j] = int32(j)
			}
			return uploadPartition(memory, &s.data, s.sweep.Rows, places, rand.New(rand.NewPCG(1, uint64(number))))
		}))
	}
	if s.data.Matrix.Sparse() && plan.batches != all.schedule.batches {
		o.columns.release()
		all.columns = nil
		for number, p := range all.partitions {
			key := roundsKey{partitionKey{selectionOf(&s.data), number}, plan.roundRows()}
			all.columns = append(all.columns, borrow(s, &o.columns, &s.device.rounds, key, func(memory *arena) roundColumns {
				return uploadRoundColumns(memory, &s.data, p.rows, key.roundRows)
			}))
		}
	}
	all.schedule = plan
}
