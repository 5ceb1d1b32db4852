package accel

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/simd"
)

const (
	// maxRest is the most visits in a row that skip a dual variable stuck at a bound.
	maxRest = 8
	// minRuns is the fewest runs that are random enough for a pass.
	minRuns = 256
)

// A climber is a shard that Prox can drive, pass by pass.
type climber interface {
	// pass takes one dual coordinate step on each chosen row, keeping x = v − αu. The
	// first of a visit chooses the rows that are not at rest, and a later one those that
	// were not stuck in the one before. It returns a measure of the gain in the dual
	// objective, and the share of all rows that it took.
	pass(x []float64, alpha float64, first bool) (gain, share float64)
}

// climb repeats passes. The tolerance is relative to the first pass, whose gain
// shrinks as the outer method converges, so the inner solve tightens by itself.
func climb(c climber, x []float64, alpha float64, effort Effort) {
	first, spent := c.pass(x, alpha, true)
	for gain, share := first, spent; gain > effort.Tolerance*first && spent+share <= float64(effort.Passes); {
		gain, share = c.pass(x, alpha, false)
		// Even an empty pass costs something, which also bounds the loop.
		spent += max(share, 0.02)
	}
}

func (s *serial) Prox(dst, v []float64, alpha float64, effort Effort) {
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	climb(s, dst, alpha, effort)
	simd.Difference(s.slope, v, dst, 1/alpha)
}

// progress is the state of a pass, which threads take in several stretches.
type progress struct {
	first      bool
	done, kept int // rows of awake
	gain, pull float64
}

func (s *serial) pass(x []float64, alpha float64, first bool) (gain, share float64) {
	s.beginPass(first)
	s.advance(x, alpha, 1, len(s.awake))
	return s.endPass()
}

func (s *serial) beginPass(first bool) {
	if s.progress = (progress{first: first}); first {
		s.awake = s.awake[:0]
		for j, rest := range s.rests {
			if rest > 0 {
				s.rests[j]--
			} else {
				s.awake = append(s.awake, int32(j))
			}
		}
	}
	s.shuffle()
}

// shuffle permutes the awake rows in runs of neighbours, whose bounds move from pass to
// pass. The few rows outside every run stay at the ends.
func (s *serial) shuffle() {
	order, run := s.awake, s.run
	if len(order) < minRuns*run {
		run = 1
	}
	if run > 1 {
		order = order[s.random.Uint64()%uint64(run):]
	}
	for i := len(order)/run - 1; i > 0; i-- {
		k, _ := bits.Mul64(s.random.Uint64(), uint64(i+1))
		a, b := order[i*run:][:run], order[int(k)*run:][:run]
		for n := range a {
			a[n], b[n] = b[n], a[n]
		}
	}
}

// runLength is how many neighbours a shuffle keeps together. Rows that do not fit in the
// cache come from memory at full speed only in long runs.
func runLength(m *Matrix, rows int) int {
	const cached, runNumbers, most = 1 << 21, 1 << 13, 16
	if width := m.Stored()/m.Rows + 1; rows*width > cached {
		return min(max(runNumbers/width, 1), most)
	}
	return 1
}

// advance steps the awake rows up to end. A step is exact for stiffness 1, and for any
// above 1/2 it goes further and still gains.
func (s *serial) advance(x []float64, alpha, stiffness float64, end int) {
	order, last, at := s.awake, len(s.awake)-1, s.progress
	step := alpha / float64(len(s.rows))
	for ; at.done < end; at.done++ {
		j := order[at.done]
		r, next := &s.rows[j], &s.rows[order[min(at.done+1, last)]]
		s.fetch(&s.rows[order[min(at.done+2, last)]], &s.rows[order[min(at.done+6, last)]])
		u := s.score(r, next, x)
		q := stiffness * step * r.norm
		var beta float64
		if s.loss.Kind == Logistic {
			beta = -r.label * quickLogisticStep(r.label*u, -r.label*r.beta, q)
		} else {
			beta = s.loss.step(u, r.label, r.beta, q)
		}
		slack := s.loss.slack(u, r.label)
		if move := beta - r.beta; move != 0 {
			r.beta = beta
			s.add(x, -step*move, r)
			at.gain += move * move * r.norm
			if slack > at.pull {
				at.pull = slack
			}
		} else if slack > s.pull && !at.first || slack > s.reach {
			if at.first {
				s.rests[j] = uint8(min(maxRest, slack/s.reach))
			}
			continue
		}
		order[at.kept] = j
		at.kept++
	}
	s.progress = at
}

func (s *serial) endPass() (gain, share float64) {
	at := s.progress
	s.awake, s.pull = s.awake[:at.kept], at.pull
	if at.first {
		if s.reach = at.pull; at.pull == 0 {
			s.reach = math.Inf(1)
		}
	}
	return at.gain, float64(at.done) / float64(len(s.rows))
}
