package ppg

import "math"

// maxTours is how many fixed orders a job tries before it falls back on the paper's.
const maxTours = 3

// A safeguard watches laps in a fixed order, which have no proof of convergence.
type safeguard struct {
	energy, objective float64 // the least, as of the last gain
	gainedAt          int     // the lap of that gain
}

func newSafeguard(lap int) safeguard { return safeguard{math.Inf(1), math.Inf(1), lap} }

// stalled takes in a lap, and reports whether the job has stopped gaining. Either its energy
// has exploded, or for as long again as it took to get here the energy has not halved and the
// objective has not closed a hundredth of its gap. The objective counts because on a
// piecewise linear problem the iterates may near the solution at one speed for a long time.
func (s *safeguard) stalled(t *Token, lap int) bool {
	checked := t.Gap != 0
	if t.Energy < s.energy/2 || checked && t.Objective < s.objective-0.01*min(1, t.Gap)*math.Abs(t.Objective) {
		s.energy, s.gainedAt = min(s.energy, t.Energy), lap
		if checked {
			s.objective = min(s.objective, t.Objective)
		}
	}
	return s.energy > 0 && t.Energy > 1e8*s.energy || lap-s.gainedAt > max(40, s.gainedAt)
}

// A stepHolder is the step rule for accelerated laps. Acceleration forgives a poor step, and
// every change costs its history and a jump in the residual. So the holder averages the
// plain rule's aim, and moves only when that is far off and the laps are gaining little.
type stepHolder struct {
	kinked bool // see Problem.Kinked
	laps   int  // with the step in use
	// Moving means of the logarithms of the aim over the step, and of each lap's energy over the last's.
	offset, rate float64
}

// adapt takes in a lap, and reports whether it has changed the token's step.
func (h *stepHolder) adapt(t *Token) bool {
	// The aim must lie further below the step than above it. Unlike shards draw it down for as
	// long as their u_i are still moving apart, which passes.
	above, below := 3.0, 8.0
	if h.kinked {
		above = 10 // dual variables that rest at their bounds draw it up, and a longer step then holds them there
	}
	h.laps++
	if h.laps > 1 && t.Energy > 0 && t.Motion.Energy > 0 {
		h.rate += (math.Log(t.Motion.Energy/t.Energy) - h.rate) / 2
	}
	ratio, ok := t.stepAim()
	if !ok || h.laps <= 2 {
		return false // the first two laps' motion is mostly the response to the change itself
	}
	// The mean spans more laps after each change, and one of fewer laps must point further.
	samples, span := float64(h.laps-2), float64(3+t.Changes)
	h.offset += (math.Log(ratio) - h.offset) / min(samples, span)
	evidence := h.offset * min(1, math.Sqrt(samples/span))
	if evidence < math.Log(above) && evidence > -math.Log(below) || h.rate < math.Log(0.6) {
		return false
	}
	return h.change(t, max(1.0/3, math.Exp(0.7*h.offset)))
}

// checked takes in a check, and reports whether it has changed the token's step. At a kink
// the terms' own gaps shrink with |δ|, and the energy with its square. When they are far
// larger than the energy, only a shorter step will bring the x_i together soon.
func (h *stepHolder) checked(t *Token) bool {
	return t.MaxStep > 0 && t.Changes < maxChanges && t.slack > 30*t.Energy && h.change(t, 1.0/3)
}

func (h *stepHolder) change(t *Token, factor float64) bool {
	alpha := min(t.MaxStep, t.Alpha*factor)
	if alpha > t.Alpha/1.5 && alpha < 1.5*t.Alpha {
		return false
	}
	t.Alpha, *h = alpha, stepHolder{kinked: h.kinked}
	t.Changes++
	return true
}
