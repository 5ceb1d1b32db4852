package model

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"unsafe"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
)

// piecesPerBlock is how many runs of the file a block draws from, so that a file sorted
// by label still gives blocks that resemble each other.
const piecesPerBlock = 32

// diskStore is a [ppg.Store] that has one block of rows in memory at a time.
type diskStore struct {
	job     *Job
	agreed  *agreed
	options ppg.Options
	disk    *spool
	budget  int // bytes for one block

	// weighted and offset say whether the rows have weights and offsets. Either all have or none.
	weighted, offset bool

	pieces []piece
	blocks []storedBlock
	arena  []float64 // the memory of the current block's matrix and labels
	loans  uint64    // counts the calls of With, to seed each with another order of the rows
}

// An extent is the size of some rows.
type extent struct {
	rows, entries int
	entryBytes    int // 4 or 8 for dense rows, 12 for sparse
}

const sparseEntryBytes = 12

// A piece is a run of rows on disk: their labels, any weights and offsets, then their matrix.
type piece struct {
	extent
	at int64
}

type storedBlock struct {
	extent
	pieces []piece
	// The peer's state, once it has one.
	stateAt     int64
	stateLength int
}

// bytes counts the matrix, and for each row and class the shard's record and the copies
// of its dual variable.
func (s *diskStore) bytes(e extent) int {
	return e.entries*e.entryBytes + e.rows*(16*s.columns()+80*s.agreed.classes())
}

// columns counts the numbers that a row has beside its features.
func (s *diskStore) columns() int { return len(s.beside(new(accel.Data))) }

// beside returns those of the data's columns.
func (s *diskStore) beside(data *accel.Data) []*[]float64 {
	columns := []*[]float64{&data.Labels}
	if s.weighted {
		columns = append(columns, &data.Weights)
	}
	if s.offset {
		columns = append(columns, &data.Offsets)
	}
	return columns
}

// write cuts rows into pieces that are small even after the metric has filled them in.
func (s *diskStore) write(data accel.Data) error {
	s.weighted, s.offset = data.Weights != nil, data.Offsets != nil
	a, metric := data.Matrix, &s.agreed.metric
	filled, perRow := metric.filled(a), s.bytes(extent{rows: 1})
	for from := 0; from < a.Rows && s.disk.err == nil; {
		to := from
		for size := 0; to < a.Rows && size < s.budget/piecesPerBlock; to++ {
			size += perRow + filled*sparseEntryBytes
			if a.Sparse() {
				size += (a.Start[to+1] - a.Start[to]) * sparseEntryBytes
			}
		}
		at := s.disk.size
		for _, column := range s.beside(&data) {
			put(s.disk, (*column)[from:to])
		}
		s.writeMatrix(metric.apply(a.Slice(from, to)), at)
		from = to
	}
	return s.disk.err
}

// writeMatrix ends the piece that starts at the given place.
func (s *diskStore) writeMatrix(a *accel.Matrix, at int64) {
	p := piece{extent{a.Rows, a.Stored(), 8}, at}
	switch {
	case a.Sparse():
		p.entryBytes = sparseEntryBytes
		put(s.disk, a.Start[1:])
		put(s.disk, a.Index[a.Start[0]:a.Start[a.Rows]])
		put(s.disk, a.Value[a.Start[0]:a.Start[a.Rows]])
	case a.Dense32 != nil:
		p.entryBytes = 4
		put(s.disk, a.Dense32)
	default:
		put(s.disk, a.Dense)
	}
	s.pieces = append(s.pieces, p)
}

// pack deals the pieces into blocks at random, keeping each way of storing rows apart.
func (s *diskStore) pack() {
	pieces := s.pieces
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
	slices.SortStableFunc(pieces, func(a, b piece) int { return cmp.Compare(a.entryBytes, b.entryBytes) })
	for len(pieces) > 0 {
		all, n := pieces[0].extent, 1
		for ; n < len(pieces) && pieces[n].entryBytes == all.entryBytes && s.bytes(all)+s.bytes(pieces[n].extent) <= s.budget; n++ {
			all.rows, all.entries = all.rows+pieces[n].rows, all.entries+pieces[n].entries
		}
		s.blocks, pieces = append(s.blocks, storedBlock{extent: all, pieces: pieces[:n]}), pieces[n:]
	}
}

// load reads a block into the arena, over the one before.
func (s *diskStore) load(b *storedBlock) accel.Data {
	if s.arena == nil {
		words := 0
		for _, b := range s.blocks {
			words = max(words, (1+s.columns())*b.rows+b.entries*b.entryBytes/8+4)
		}
		s.arena = make([]float64, words)
	}
	free := s.arena
	a := &accel.Matrix{Rows: b.rows, Cols: s.agreed.width()}
	data := accel.Data{Matrix: a, Bias: s.agreed.Bias, Loss: s.agreed.loss(s.job.spec)}
	for _, column := range s.beside(&data) {
		*column = carve[float64](&free, b.rows)
	}
	switch b.entryBytes {
	case sparseEntryBytes:
		a.Start, a.Index, a.Value = append(carve[int](&free, b.rows+1), 0), carve[int32](&free, b.entries), carve[float64](&free, b.entries)
	case 4:
		a.Dense32 = carve[float32](&free, b.entries)
	default:
		a.Dense = carve[float64](&free, b.entries)
	}
	for _, p := range b.pieces {
		for _, column := range s.beside(&data) {
			*column = get(s.disk, &p.at, *column, p.rows)
		}
		switch b.entryBytes {
		case sparseEntryBytes:
			a.Start = get(s.disk, &p.at, a.Start, p.rows)
			a.Index, a.Value = get(s.disk, &p.at, a.Index, p.entries), get(s.disk, &p.at, a.Value, p.entries)
			ends := a.Start[len(a.Start)-p.rows:]
			shift := len(a.Index) - ends[p.rows-1]
			for k := range ends {
				ends[k] += shift
			}
		case 4:
			a.Dense32 = get(s.disk, &p.at, a.Dense32, p.entries)
		default:
			a.Dense = get(s.disk, &p.at, a.Dense, p.entries)
		}
	}
	return data
}

// carve takes an empty slice with room for n values off the front of free.
func carve[T storable](free *[]float64, n int) []T {
	var element T
	words := (n*int(unsafe.Sizeof(element)) + 7) / 8
	taken := (*free)[:words]
	*free = (*free)[words:]
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(taken))), n)[:0]
}

func (s *diskStore) Len() int { return len(s.blocks) }

func (s *diskStore) With(i int, use func(*ppg.Peer)) error {
	b := &s.blocks[i]
	data := s.load(b)
	at := b.stateAt
	state := get(s.disk, &at, make([]float64, 0, b.stateLength), b.stateLength)
	if s.disk.err != nil {
		return s.disk.err
	}
	s.loans++
	data.Seed = s.loans
	problem := s.agreed.problem
	// Only dual variables are kept between loans, and Newton's method could not start warm from those.
	problem.Terms = []ppg.Term{s.job.term(s.agreed, data, nil, sharedProx, s.job.loadOnDevice)}
	defer lossOf(problem.Terms[0]).close()
	peer := ppg.NewPeer(&problem, 0, s.options)
	if len(state) > 0 && !peer.Restore(state) {
		return errors.New(ppg.Diverged(s.options).Reason)
	}
	use(peer)
	state = peer.State()
	if len(state) == b.stateLength {
		transfer(s.disk, s.disk.file.WriteAt, b.stateAt, state)
	} else {
		b.stateAt, b.stateLength = s.disk.size, len(state)
		put(s.disk, state)
	}
	return s.disk.err
}
