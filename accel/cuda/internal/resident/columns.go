package resident

import (
	"math"
	"slices"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// Sparse rows are also kept by columns. That turns a sum of rows from a scatter, whose rounding
// would vary from run to run, into dot products.

// maxSegment is the most entries of a whole shard's column that one team adds up, so that
// a few full columns still occupy the whole device.
const maxSegment = 512

// A transposer sorts lists of sparse rows by column. The bias counts as the last column.
type transposer struct {
	data *accel.Data
	// segments has a row for each run of a column's entries. An entry's index is its row's place in the list.
	segments accel.Matrix
	column   []int32 // of each segment
	next     []int   // scratch for each column; zero between calls
}

func newTransposer(data *accel.Data) *transposer {
	return &transposer{data: data, segments: accel.Matrix{Start: []int{0}}, next: make([]int, data.Matrix.Cols+1)}
}

// add appends the columns that the given matrix rows use, in order, cut into segments of at most limit entries.
func (t *transposer) add(rows []int32, limit int) {
	m, s := t.data.Matrix, &t.segments
	each := func(visit func(place int, column int32, value float64)) {
		for place, row := range rows {
			for k := m.Start[row]; k < m.Start[row+1]; k++ {
				visit(place, m.Index[k], m.Value[k])
			}
			if t.data.Bias != 0 {
				visit(place, int32(m.Cols), t.data.Bias)
			}
		}
	}
	var used []int32
	each(func(_ int, column int32, _ float64) {
		if t.next[column] == 0 {
			used = append(used, column)
		}
		t.next[column]++
	})
	slices.Sort(used)

	end := len(s.Index)
	for _, column := range used {
		left := t.next[column]
		t.next[column] = end
		for ; left > 0; left -= limit {
			end += min(left, limit)
			s.Start, t.column = append(s.Start, end), append(t.column, column)
		}
	}
	s.Rows = len(t.column)
	s.Index, s.Value = slices.Grow(s.Index, end-len(s.Index))[:end], slices.Grow(s.Value, end-len(s.Value))[:end]
	each(func(place int, column int32, value float64) {
		s.Index[t.next[column]], s.Value[t.next[column]] = int32(place), value
		t.next[column]++
	})
	for _, column := range used {
		t.next[column] = 0
	}
}

// A transpose holds a whole shard by columns.
type transpose struct {
	segments     kernels.Matrix
	count        int
	firstSegment driver.Address // of each column, and then count
}

func uploadTranspose(memory *arena, data *accel.Data) transpose {
	rows := make([]int32, len(data.Labels))
	for j := range rows {
		rows[j] = int32(data.Index(j))
	}
	t := newTransposer(data)
	t.add(rows, maxSegment)
	firstSegment := make([]int64, data.Matrix.Cols+2)
	for _, column := range t.column {
		firstSegment[column+1]++
	}
	for column := range data.Matrix.Cols + 1 {
		firstSegment[column+1] += firstSegment[column]
	}
	return transpose{uploadMatrix(memory, &t.segments), t.segments.Rows, memory.store(driver.Bytes(firstSegment))}
}

// roundColumns holds each round of the local solver by columns, with one segment a column.
type roundColumns struct {
	segments     kernels.Matrix
	column       driver.Address // of each segment
	firstSegment []int          // of each round, and then their number
}

func uploadRoundColumns(memory *arena, data *accel.Data, rows []int32, roundRows int) roundColumns {
	t, firstSegment := newTransposer(data), []int{0}
	for round := range slices.Chunk(rows, roundRows) {
		t.add(round, math.MaxInt)
		firstSegment = append(firstSegment, t.segments.Rows)
	}
	return roundColumns{uploadMatrix(memory, &t.segments), memory.store(driver.Bytes(t.column)), firstSegment}
}
