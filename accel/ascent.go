package accel

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/simd"
)

const (
	// maxSkips is the most calls of Prox in a row that skip a dual variable at a bound.
	maxSkips = 8
	// minRuns is the fewest runs of neighbouring rows whose shuffle is random enough for a pass.
	minRuns = 256
)

// A dualSolver does dual coordinate ascent with shrinking, as LIBLINEAR does: rows whose
// β sits firmly at a bound of its domain leave the active set.
type dualSolver interface {
	// pass takes one dual coordinate step on each active row, keeping x = v − αu. The
	// first of a Prox activates every row that is not being skipped. It returns the sum
	// of |Δβ_j a_j|², which measures the dual gain, and the share of all rows that it took.
	pass(x []float64, alpha float64, first bool) (gain, share float64)
}

// ascend repeats passes. The tolerance is relative to the first pass, whose gain
// shrinks as the outer method converges, so the inner solve tightens by itself.
func ascend(c dualSolver, x []float64, alpha float64, effort Effort) {
	first, spent := c.pass(x, alpha, true)
	for gain, share := first, spent; gain > effort.Tolerance*first && spent+share <= float64(effort.Passes); {
		gain, share = c.pass(x, alpha, false)
		// Even an empty pass costs something, which also bounds the loop.
		spent += max(share, 0.02)
	}
}

func (s *serial) Prox(dst, v []float64, alpha float64, effort Effort) {
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	ascend(s, dst, alpha, effort)
	simd.Difference(s.slope, v, dst, 1/alpha)
}

// progress is the state of a pass, which threads take in several rounds.
type progress struct {
	first           bool
	done, kept      int // how many active rows have been stepped, and how many stay active
	gain, violation float64
}

func (s *serial) pass(x []float64, alpha float64, first bool) (gain, share float64) {
	s.beginPass(first)
	s.advance(x, alpha, 1, len(s.active))
	return s.endPass()
}

func (s *serial) beginPass(first bool) {
	s.progress = progress{first: first}
	if first {
		s.active = s.active[:0]
		for j, skips := range s.skips {
			if skips > 0 {
				s.skips[j]--
			} else if s.data.Weight(j) > 0 {
				s.active = append(s.active, int32(j))
			}
		}
	}
	s.shuffle()
}

// shuffle permutes the active rows in runs of neighbours, whose bounds move from pass to
// pass. The few rows outside every run stay at the ends.
func (s *serial) shuffle() {
	order, run := s.active, s.run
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

// advance steps the active rows up to end. A step is exact for damping 1; for any
// between 1/2 and 1 it is over-relaxed, and still gains.
//
// A row that does not move is shrunk away if its slack exceeds the largest violation of
// the last pass, since no score is then likely to move that far. If that happens in a first
// pass, later calls of Prox skip it too, one for each multiple of the violation.
func (s *serial) advance(x []float64, alpha, damping float64, end int) {
	order, last, at := s.active, len(s.active)-1, s.progress
	meanStep := alpha / float64(len(s.rows))
	for ; at.done < end; at.done++ {
		j := order[at.done]
		r, next := &s.rows[j], &s.rows[order[min(at.done+1, last)]]
		s.fetch(&s.rows[order[min(at.done+4, last)]], &s.rows[order[min(at.done+12, last)]])
		u, weight := s.score(r, next, x)+s.data.Offset(int(j)), s.data.Weight(int(j))
		step := weight * meanStep
		q := damping * step * r.norm
		var beta, slack float64
		switch kind := s.data.Loss.Kind; {
		case kind == Logistic:
			beta = -r.label * quickLogisticStep(r.label*u, -r.label*r.beta, q)
		case kind == Hinge && q > 0:
			beta, slack = hingeStep(u, r.label, r.beta, q), math.Abs(1-r.label*u)
		default:
			beta, slack = s.data.Loss.step(u, r.label, r.beta, q), s.data.Loss.slack(u, r.label)
		}
		if move := beta - r.beta; move != 0 {
			r.beta = beta
			s.add(x, -step*move, r)
			at.gain += weight * weight * move * move * r.norm
			if slack > at.violation {
				at.violation = slack
			}
		} else if slack > s.violation && !at.first || slack > s.firstViolation {
			if at.first {
				s.skips[j] = uint8(min(maxSkips, slack/s.firstViolation))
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
	s.active, s.violation = s.active[:at.kept], at.violation
	if at.first {
		s.firstViolation = at.violation
		if at.violation == 0 {
			s.firstViolation = math.Inf(1)
		}
	}
	return at.gain, float64(at.done) / float64(len(s.rows))
}
