package dataset

import "runtime/debug"

// shape is the extent of some rows, in the file's own feature indices.
type shape struct {
	rows     int
	entries  int  // nonzeros; every cell of a table counts as one
	end      int  // one more than the largest index
	fromZero bool // index 0 occurs, so storage starts there and not at 1
}

// first returns the file's index of the first stored column.
func (s shape) first() int {
	if s.fromZero {
		return 0
	}
	return 1
}

func (s shape) width() int { return max(s.end-s.first(), 0) }

func (s shape) plus(o shape) shape {
	return shape{s.rows + o.rows, s.entries + o.entries, max(s.end, o.end), s.fromZero || o.fromZero}
}

func (s shape) storage(single bool) storage {
	return chooseStorage(s.rows, s.width(), s.entries, single)
}

// chooseStorage picks dense storage from the density at which vector kernels
// outrun sparse ones.
func chooseStorage(rows, width, entries int, single bool) storage {
	const denseShare = 0.3
	switch {
	case entries == 0 || float64(entries) < denseShare*float64(rows)*float64(width):
		return sparse
	case single:
		return dense32
	}
	return dense64
}

// bytes returns the memory that the rows and their labels take once stored.
func (s shape) bytes(single bool) int {
	switch s.storage(single) {
	case dense64:
		return 8 * s.rows * (s.width() + 1)
	case dense32:
		return 4 * s.rows * (s.width() + 2)
	}
	return 12*s.entries + 16*s.rows
}

// segment is a matrix that was allocated once, for rows up to a given shape.
type segment struct {
	*Rows
	room shape
}

func newSegment(room shape, single bool) segment {
	rows := newRows(room.storage(single), room.rows, room.width(), room.entries)
	rows.Labels = make([]float64, 0, room.rows)
	return segment{rows, room}
}

func (g segment) fits(s shape) bool {
	return g.N+s.rows <= g.room.rows && s.end <= g.room.end && s.first() >= g.room.first()
}

// take copies in src, whose first column has the given index in the file.
func (g segment) take(src *Rows, first int) {
	g.appendRows(src, 0, src.N, int32(first-g.room.first()), new(sparseRow))
	g.Labels = append(g.Labels, src.Labels...)
	g.Weights, g.Offsets = append(g.Weights, src.Weights...), append(g.Offsets, src.Offsets...)
}

// builder gathers parsed blocks into one matrix. When the shape was reserved
// beforehand, each block is copied straight to its final place. Otherwise the
// blocks are kept and joined at the end.
type builder struct {
	single   bool
	shape    shape
	segments []segment
	keys     []string
	kept     [][]string
	skipped  skippedRows
}

func (b *builder) reserve(room shape) {
	b.segments = append(b.segments, newSegment(room, b.single))
}

// reserveLike makes room for the given bytes of rows like those seen before.
// Only dense rows repeat their shape well enough for that.
func (b *builder) reserveLike(seen shape, bytes int) {
	if seen.storage(b.single) != sparse {
		seen.rows = bytes / (seen.bytes(b.single) / seen.rows)
		seen.entries = seen.rows * seen.width()
		b.reserve(seen)
	}
}

// add copies a block, which the caller may then reuse.
func (b *builder) add(src *block) {
	b.skipped = b.skipped.plus(src.skipped)
	if src.shape.rows == 0 {
		return
	}
	if len(b.segments) == 0 || !b.segments[len(b.segments)-1].fits(src.shape) {
		b.reserve(src.shape)
	}
	b.segments[len(b.segments)-1].take(&src.rows, 0)
	b.shape = b.shape.plus(src.shape)
	b.keys, b.kept = append(b.keys, src.keys...), append(b.kept, src.kept...)
}

// matrix returns all rows, and may be called once. The storage depends on the
// rows alone, not on how they arrived or on what was reserved.
func (b *builder) matrix() *Rows {
	if len(b.segments) == 1 {
		g := b.segments[0]
		if g.storage() == b.shape.storage(b.single) && g.room.end == b.shape.end && g.room.fromZero == b.shape.fromZero {
			return g.Rows
		}
	}
	whole := newSegment(b.shape, b.single)
	releaseEvery, copied := max(b.shape.bytes(b.single)/8, 64<<20), 0
	for i, g := range b.segments {
		whole.take(g.Rows, g.room.first())
		b.segments[i] = segment{}
		// The new matrix takes memory only as it is filled, so handing the
		// copied segments back to the system keeps the peak near one matrix.
		copied += g.room.bytes(b.single)
		if copied >= releaseEvery {
			debug.FreeOSMemory()
			copied = 0
		}
	}
	return whole.Rows
}
