package model

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/blob"
)

// ranges is a first, cheap look at the rows: two bytes a column. For well-scaled data
// it is the only one.
type ranges struct {
	lo, hi []int8 // each column's least and greatest value, as orders of magnitude
	// shared marks the columns that several peers use, a bit each.
	shared bitmap
	// peers adds up a hash of each peer's ranges, and merged says that there are several.
	peers  uint64
	merged bool
	// Sums over the rows.
	squares, labels, labelSquares float64
}

var errOverflow = errors.New("the data's numbers are so large that their squares overflow float64; rescale the columns or the labels")

// orderBias is the order of the numbers in [0.5, 1).
const orderBias = 64

// orderOf keeps the sign and the binary exponent. It never reverses two numbers.
func orderOf(v float64) int8 {
	if v == 0 {
		return 0
	}
	_, exponent := math.Frexp(v)
	return int8(math.Copysign(float64(min(max(exponent+orderBias, 1), math.MaxInt8)), v))
}

func measureRanges(m *accel.Matrix, labels []float64) (*ranges, error) {
	lo, hi := make([]float64, m.Cols), make([]float64, m.Cols)
	// A column that is never zero is so in the first row.
	m.AddRow(lo, 1, 0)
	copy(hi, lo)
	r := &ranges{lo: make([]int8, m.Cols), hi: make([]int8, m.Cols), squares: m.Ranges(lo, hi)}
	stored := countStored(m)
	for k := range lo {
		if stored != nil && stored[k] < m.Rows {
			lo[k], hi[k] = min(lo[k], 0), max(hi[k], 0)
		}
		r.lo[k], r.hi[k] = orderOf(lo[k]), orderOf(hi[k])
	}
	for _, y := range labels {
		r.labels += y
		r.labelSquares += y * y
	}
	r.shared = newBitmap(m.Cols)
	// It hashes only what is sent anyway: a hash of the exact ends would let them be guessed.
	r.peers = xxhash.Sum64(blob.AppendFloats(r.orders(), []float64{r.squares, r.labels}))
	if !(r.squares+r.labelSquares < 1e250) {
		return nil, errOverflow
	}
	return r, nil
}

// countStored returns how many entries each column of a sparse matrix has, or nil.
func countStored(m *accel.Matrix) []int {
	if !m.Sparse() {
		return nil
	}
	counts := make([]int, m.Cols)
	for _, k := range m.Index[m.Start[0]:m.Start[m.Rows]] {
		counts[k]++
	}
	return counts
}

func (r *ranges) merge(o *ranges) error {
	r.peers, r.merged = r.peers+o.peers, true
	for k := range r.lo {
		if r.used(k) && o.used(k) || o.shared.has(k) {
			r.shared.add(k)
		}
		r.lo[k], r.hi[k] = min(r.lo[k], o.lo[k]), max(r.hi[k], o.hi[k])
	}
	r.squares += o.squares
	r.labels += o.labels
	r.labelSquares += o.labelSquares
	return nil
}

func (r *ranges) orders() []byte {
	orders := make([]byte, 0, 2*len(r.lo))
	for k := range r.lo {
		orders = append(orders, byte(r.lo[k]), byte(r.hi[k]))
	}
	return orders
}

func (r *ranges) MarshalBinary() ([]byte, error) {
	sums := blob.AppendFloats(nil, []float64{r.squares, r.labels, r.labelSquares})
	var shared []byte // left out by a single peer
	if r.merged {
		shared = r.shared
	}
	return blob.Join(blob.Squeeze(r.orders(), 2), sums, binary.LittleEndian.AppendUint64(nil, r.peers), shared), nil
}

func decodeRanges(data []byte, width int) (*ranges, error) {
	parts, err := blob.Split(data, 4)
	if err != nil {
		return nil, err
	}
	orders, ordersErr := blob.Expand(parts[0], 2, width)
	sums, err := blob.Floats(parts[1])
	if err != nil || ordersErr != nil || len(sums) != 3 || len(parts[2]) != 8 {
		return nil, blob.ErrMalformed
	}
	r := &ranges{
		lo: make([]int8, width), hi: make([]int8, width), shared: newBitmap(width), merged: len(parts[3]) > 0,
		peers: binary.LittleEndian.Uint64(parts[2]), squares: sums[0], labels: sums[1], labelSquares: sums[2],
	}
	copy(r.shared, parts[3])
	for k := range width {
		r.lo[k], r.hi[k] = int8(orders[2*k]), int8(orders[2*k+1])
	}
	return r, nil
}

func (r *ranges) used(k int) bool { return r.lo[k] != 0 || r.hi[k] != 0 }

// wellScaled reports whether the columns can be left as they are: they reach similar
// sizes, and none keeps far from zero. A ridge penalty makes small columns harmless.
func (r *ranges) wellScaled(l2 float64) bool {
	least, most := math.Inf(1), 0.0
	for k, lo := range r.lo {
		hi := r.hi[k]
		if !r.used(k) {
			continue
		}
		farFromZero := (lo > 0 || hi < 0) && hi-lo <= 2 && hi != lo
		order := max(hi, -lo)
		if clamped := order == 1 || order == math.MaxInt8; clamped || farFromZero {
			return false
		}
		size := math.Ldexp(1, 2*(int(order)-orderBias)) + 1000*l2
		least, most = min(least, size), max(most, size)
	}
	return most <= 64*least
}
