package ppg

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// maxChanges is when the step stops changing, so that the paper's theorem applies.
const maxChanges = 1000

// adaptStep is the step rule: the k-th change moves log α toward its aim by the fraction
// min(0.7, 4/k).
func (t *Token) adaptStep() {
	if t.MaxStep == 0 || t.Changes >= maxChanges || t.Motion.X == 0 {
		return
	}
	ratio, ok := t.stepAim()
	t.Changes++
	// The first lap's motion is measured from nothing.
	if ok && t.Changes > 1 {
		t.Alpha = min(t.MaxStep, t.Alpha*math.Pow(ratio, min(0.7, 4/float64(t.Changes))))
	}
}

// stepAim returns the step that the lap's motion asks for, over the one in use. The best
// step balances the movement of x against that of the peers' subgradients u_i, so the aim is
// |Δx|/|Δu|. That ratio alone can run away, so it is held within a factor of |z̄|/|u|.
func (t *Token) stepAim() (ratio float64, ok bool) {
	const gain, within = 0.8, 20
	m := t.Motion
	if t.MaxStep == 0 || t.Changes >= maxChanges || m.X == 0 {
		return 0, false
	}
	target := gain * math.Sqrt(m.X/m.U)
	scale := floats.Norm(t.Z, 2) / math.Sqrt(m.SizeU)
	target = min(max(target, scale/within), scale*within)
	ratio = min(max(target/t.Alpha, 1e-2), 1e2)
	// Far from a constraint, a shorter step only inflates its multiplier, which would then
	// ask for a shorter step again. That shows as an energy far above the objective.
	spiralling := ratio < 1 && t.Objective != 0 && m.Energy > 1e3*math.Abs(t.Objective)
	return ratio, !spiralling && !math.IsNaN(ratio)
}

// firstStep continues with the step in use, if there is one.
func firstStep(problem *Problem, inUse float64) float64 {
	switch {
	case inUse > 0:
		return inUse
	case problem.Step > 0:
		return problem.Step
	}
	return 1
}

// thinStep returns the longest first step that suits so many terms.
func thinStep(problem *Problem, terms int) float64 {
	if problem.ThinStep == 0 || terms <= 64 {
		return math.Inf(1)
	}
	return problem.ThinStep / math.Sqrt(float64(terms))
}

// stepBound keeps the step inside the paper's α < 3/(2L), and finite.
func stepBound(problem *Problem, lipschitz float64) float64 {
	bound := min(1e12*firstStep(problem, 0), 1.45/lipschitz)
	if problem.MaxStep > 0 {
		bound = min(bound, problem.MaxStep)
	}
	return bound
}
