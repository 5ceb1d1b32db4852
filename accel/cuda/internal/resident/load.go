package resident

import (
	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// rowsPerTeam sets the height of a tile. With long rows it is a warp's worth: enough to
// fill a warp in the scalar step, and few enough to be read again from cache.
const rowsPerTeam = 8

// Load puts a shard on the device, with its dual variables at zero. On an error it
// leaves nothing there.
func (d *Device) Load(data accel.Data) (*Shard, error) {
	s := &Shard{device: d, data: data, memory: arena{gpu: d.gpu}, slope: make([]float64, data.Dim())}
	s.planSweep(borrow(s, &s.shared, &d.matrices, data.Matrix, func(memory *arena) kernels.Matrix {
		return uploadMatrix(memory, sortedRows(data.Matrix))
	}))
	if data.Matrix.Sparse() {
		s.planSparseSum()
	} else {
		s.planDenseSum()
	}
	if s.failed() {
		s.Close()
		return nil, s.err
	}
	return s, nil
}

// loans lists how to give back values that came from pools.
type loans []func()

func (l *loans) release() {
	for _, release := range *l {
		release()
	}
	*l = nil
}

// borrow returns a pool's value, and adds it to the loans. An error becomes the shard's.
func borrow[K comparable, V any](s *Shard, held *loans, p *pool[K, V], key K, upload func(*arena) V) (value V) {
	if s.failed() {
		return value
	}
	var release func()
	value, release, s.err = p.acquire(s.device.gpu, key, upload)
	if s.err == nil {
		*held = append(*held, release)
	}
	return value
}

func (s *Shard) planSweep(matrix kernels.Matrix) {
	if s.failed() {
		return
	}
	data, memory := &s.data, &s.memory
	rows, classes, dim := len(data.Labels), data.Loss.Scores(), data.Dim()
	tile := min(rowsPerTeam*(kernels.BlockSize>>matrix.TeamShift), kernels.BlockSize)
	s.sweepBlocks = s.device.blocks("sweep", rows, tile)
	warps := s.sweepBlocks * kernels.BlockWarps
	s.sweep = kernels.Sweep{
		Rows: kernels.Rows{
			Matrix: matrix, Count: int64(rows), Subset: memory.store(driver.Bytes(data.Rows)),
			Bias: data.Bias, Width: int64(dim / classes), Classes: int64(classes),
		},
		Terms: kernels.Terms{
			LossKind: int64(data.Loss.Kind), LossParam: data.Loss.Param, Label: memory.store(driver.Bytes(data.Labels)),
			Weight: memory.store(driver.Bytes(data.Weights)), Offset: memory.store(driver.Bytes(data.Offsets)),
			Beta: memory.store(make([]byte, 8*rows*classes)),
		},
		Tile:        int64(tile),
		Coefficient: memory.floats(rows * classes),
		Tallies:     memory.floats(kernels.TallyCount * warps),
		X:           memory.floats(dim),
	}
	if data.Loss.Kind == accel.Softmax {
		s.sweep.Scratch = memory.floats(rows * classes)
	}
	s.results = make([]float64, dim+kernels.TallyCount)
	s.gather = kernels.Gather{
		Width: s.sweep.Rows.Width, Classes: int64(classes), Scale: 1 / float64(rows),
		Tallies: s.sweep.Tallies, TallyLength: int64(warps), Slope: memory.floats(len(s.results)),
	}
}

// planDenseSum has the sweep itself make the pieces of Σ ω_j β_j a_j.
func (s *Shard) planDenseSum() {
	s.sweep.SpanShift = min(ceilLog2(int(s.sweep.Rows.Width)), kernels.BlockShift)
	pieces := s.sweepBlocks * (kernels.BlockSize >> s.sweep.SpanShift)
	s.sweep.Pieces = s.memory.floats(pieces * s.data.Dim())
	s.gather.Pieces, s.gather.PieceCount, s.gather.TeamShift = s.sweep.Pieces, int64(pieces), teamShift(pieces, 1)
}

// planSparseSum makes the pieces of Σ ω_j β_j a_j by multiplying the coefficients by the transpose.
func (s *Shard) planSparseSum() {
	t := borrow(s, &s.shared, &s.device.transposes, selectionOf(&s.data), func(memory *arena) transpose {
		return uploadTranspose(memory, &s.data)
	})
	rows := s.sweep.Rows
	s.multiply = &kernels.Multiply{
		Matrix: t.segments, Count: int64(t.count), Classes: rows.Classes,
		X: s.sweep.Coefficient, XStride: rows.Count,
		Product: s.memory.floats(t.count * int(rows.Classes)), Stride: int64(t.count),
	}
	s.gather.Pieces, s.gather.PieceCount, s.gather.FirstPiece = s.multiply.Product, int64(t.count), t.firstSegment
	s.gather.TeamShift = teamShift(t.count, int(rows.Width))
}

// Close frees the shard's memory, and its matrix if no other shard uses it.
func (s *Shard) Close() {
	s.memory.free()
	if s.solver != nil {
		s.solver.close()
	}
	s.shared.release()
}
