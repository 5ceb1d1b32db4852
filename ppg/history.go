package ppg

import (
	"math"

	"github.com/ppgnode/ppgnode/internal/simd"
)

// A history is a peer's side of Anderson acceleration: z_i, δ and the roundoff of its last
// visits, in a ring. It is most of a peer's memory, so only z_i is kept exactly. The other two
// have 16 bits a number. That is ample for δ, which serves only to choose the weights. What
// the roundoff loses goes into the z_i beside it, so the token's invariant stays exact.
type history struct {
	// A visit has dim + 2 numbers in exact, and 2·dim in short.
	exact             []float64
	short             []int16
	dim, room         int
	oldest, remembers int
}

// A pastVisit is a view of one visit in a history.
type pastVisit struct {
	z               []float64
	delta, roundoff shortVector
}

// at returns the j-th visit, counted from the oldest.
func (h *history) at(j int) pastVisit {
	d, slot := h.dim, (h.oldest+j)%h.room
	exact, short := h.exact[slot*(d+2):], h.short[2*slot*d:]
	return pastVisit{exact[:d], shortVector{&exact[d], short[:d]}, shortVector{&exact[d+1], short[d : 2*d]}}
}

// reaches reports whether the history goes back as far as the token needs.
func (h *history) reaches(t *Token) bool {
	return max(len(t.Weights), len(t.Products)-1) <= h.remembers
}

// completeLast adds to the last visit its roundoff, which is known only once the token has
// left. rho is w_i/α_i.
func (h *history) completeLast(roundoff, scratch []float64, rho float64) {
	if h.remembers == 0 {
		return
	}
	last := h.at(h.remembers - 1)
	last.roundoff.set(roundoff)
	copy(scratch, roundoff)
	last.roundoff.addTo(scratch, -1)
	simd.Axpy(-1/rho, scratch, last.z)
}

// mix sets z, and the roundoff unless that is nil, to the weighted means of the last visits'.
func (h *history) mix(weights, z, roundoff, scratch []float64) {
	first := h.remembers - len(weights)
	mix(z, scratch, weights, func(j int) []float64 { return h.at(first + j).z })
	if roundoff == nil {
		return
	}
	clear(roundoff)
	for j, weight := range weights {
		h.at(first+j).roundoff.addTo(roundoff, weight)
	}
}

// record adds a visit's result, and the peer's share of the products to the token.
func (h *history) record(t *Token, z, delta, scratch []float64, weight float64) {
	if len(t.Products) == 0 {
		*h = history{}
		return
	}
	keep := len(t.Products) - 1
	h.oldest, h.remembers = h.oldest+h.remembers-keep, keep
	if keep >= h.room {
		// The peer does not know how many peers there are, but its weight is a good guess.
		h.grow(len(z), max(keep+1, memoryFor(int(min(1/weight, 1e9)), len(z))))
	}
	h.oldest, h.remembers = h.oldest%h.room, keep+1
	last := h.at(keep)
	copy(last.z, z)
	last.delta.set(delta)
	*last.roundoff.unit = 0
	// The products are of δ as it is stored, so that their matrix is a true Gram matrix.
	clear(scratch)
	last.delta.addTo(scratch, 1)
	for j := range t.Products {
		t.Products[j] += weight * h.at(j).delta.dot(scratch)
	}
}

func (h *history) grow(dim, room int) {
	grown := history{exact: make([]float64, room*(dim+2)), short: make([]int16, 2*room*dim), dim: dim, room: room, remembers: h.remembers}
	for j := range h.remembers {
		slot := (h.oldest + j) % h.room
		copy(grown.exact[j*(dim+2):], h.exact[slot*(dim+2):][:dim+2])
		copy(grown.short[2*j*dim:], h.short[2*slot*dim:][:2*dim])
	}
	*h = grown
}

// A shortVector holds whole multiples of one unit.
type shortVector struct {
	unit      *float64
	multiples []int16
}

// set stores v. It stores zero if v is too small or too large to have a unit.
func (s shortVector) set(v []float64) {
	var largest float64
	for _, x := range v {
		if size := math.Abs(x); size > largest {
			largest = size
		}
	}
	*s.unit = 0
	if !(largest > 1e-290 && largest < 1e290) {
		return
	}
	*s.unit = largest / math.MaxInt16
	inverse := 1 / *s.unit
	for k, x := range v {
		s.multiples[k] = int16(math.RoundToEven(x * inverse))
	}
}

func (s shortVector) addTo(dst []float64, factor float64) {
	factor *= *s.unit
	for k, multiple := range s.multiples[:len(dst)] {
		dst[k] += factor * float64(multiple)
	}
}

func (s shortVector) dot(v []float64) (sum float64) {
	for k, multiple := range s.multiples[:len(v)] {
		sum += v[k] * float64(multiple)
	}
	return sum * *s.unit
}
