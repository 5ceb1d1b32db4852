package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/quantise"
	"github.com/ppgnode/ppgnode/ppg"
)

// The plain duality gap charges the objective's slope G = Σ w_i s_i + ∇r(x) at the penalty's
// curvature alone, |G|²/(2·l2), where the true error is about G·H⁻¹G/2 for the far larger
// curvature H of the losses. So it trails the error by many laps.
//
// Local solves close that distance for a smooth loss. Each peer sets its dual variables to
// the loss's derivatives at x, and then moves them by the Newton step of its own rows,
//
//	(H_i + l2) t_i = −G,    β_j += c_j a_j·t_i,
//
// which takes nearly all of G out of its slope s_i at a cost to the bound of G·H_i⁻¹G/2. No
// matrix travels. The result is just another set of dual variables, so the bound that they
// give is true however G was rounded and however roughly the peers solved.

const maxLocalRounds, maxLocalIterations = 4, 60

// takesTrials reports whether a proof should start from the loss's derivatives at x. Unpenalised
// fits need the summed matrix anyway.
func (c *certifier) takesTrials() bool {
	return c.spec.smooth() && !c.spec.unpenalised() && !c.spec.structured() && c.dense == nil && c.spec.Split != SplitRows && !c.plan.Softmax
}

// solvesLocally reports whether the peers have rows enough to stand in for the whole, on a
// network where their work saves laps. meetIntercept knows only one intercept a loss.
func (c *certifier) solvesLocally(peers int) bool {
	return peers > 1 && c.takesTrials() && len(c.plan.Sites) < 2 && 2*c.plan.rows() >= peers*c.plan.block()
}

// solveLocally is repair, after local solves. Each round of them leaves a smaller G, and they
// go on while that promises to finish the proof.
func (a *attempt) solveLocally(free []int, then func() ppg.Proof) ppg.Proof {
	slopeError := a.slopeError(free)
	var round func(left int, before float64) ppg.Proof
	round = func(left int, before float64) ppg.Proof {
		if a.proven() {
			return then()
		}
		if a.slack > a.Objective-a.Enough {
			// Even with no G left, the bound would fall short.
			proof := a.proof()
			proof.Estimate = min(a.gap, 2*a.slack)
			return proof
		}
		if left == 0 || a.gap > 0.7*before {
			if !a.feasible {
				return a.repair(free, then)
			}
			return then()
		}
		gap := a.gap
		next := func() ppg.Proof { return round(left-1, gap) }
		excess := a.penalty.excess(a.slope, a.X)
		var exact []float64 // G at the intercepts, of which nothing may be left
		for _, k := range free {
			exact = append(exact, excess[k])
		}
		quantise.Round(excess, quantise.Below(3*slopeError))
		return a.askBound(free, slopeError, next, askLocalSolve, excess, exact)
	}
	// The first sum serves only to find G, for which the likely error counts and not the worst.
	return a.askBound(free, slopeError*math.Sqrt(float64(a.Peers)), func() ppg.Proof { return round(maxLocalRounds, math.Inf(1)) }, askGradient)
}

// excess returns G: the least subgradient of r plus a function with the given slope at y.
func (r *penalty) excess(slope, y []float64) []float64 {
	excess := make([]float64, len(y))
	for k, u := range slope {
		if y[k] == 0 {
			excess[k] = math.Copysign(max(0, math.Abs(u)-r.l1[k]), u)
		} else {
			excess[k] = u + r.l2[k]*y[k] + math.Copysign(r.l1[k], y[k])
		}
	}
	return excess
}

// A trial is a second set of dual variables, and their minorant, for the rest of one check.
// The method's own are a better warm start for the next visit, and are left alone.
type trial struct {
	duals [][]float64 // of each class
	ppg.Testimony
}

// answerTrial makes a trial from the loss's derivatives at x, if there is no question, or else
// from the local step for G. It answers as askRepair does on the free coordinates.
func (s *shardLoss) answerTrial(question []float64, t ppg.Testimony) []float64 {
	d, free := len(t.X), s.penalty.freeSet()
	if len(question) != 0 && len(question) != d+len(free) {
		return nil
	}
	next := &trial{Testimony: ppg.Testimony{Slope: make([]float64, d), X: t.X}}
	for c := range s.classes {
		if s.isSoftmax() {
			duals := s.classes[c].softmaxGradients(s.part(t.X, c))
			slope, offset := s.classes[c].minorant(duals)
			copy(s.part(next.Slope, c), slope)
			next.duals, next.Offset = append(next.duals, duals), next.Offset+offset
			continue
		}
		rows, x := slices.Collect(s.dualRows(c)), s.part(t.X, c)
		if len(question) == 0 {
			for j, r := range rows {
				rows[j].beta = r.data.Loss.Derivative(r.score(x), r.label)
			}
		} else {
			moveDuals(rows, s.localStep(c, rows, s.part(question, c), x))
		}
		if len(question) > d && len(rows) > 0 {
			meetIntercept(rows, s.part(t.Slope, c)[s.block-1]-question[d+c])
		}
		duals := make([]float64, s.rows())
		for _, r := range rows {
			duals[r.place] = r.beta
			r.addTo(s.part(next.Slope, c), r.share*r.beta)
			next.Offset += r.share * r.conjugate(r.beta)
		}
		next.duals = append(next.duals, duals)
	}
	// An exponential loss may overflow at an early x, and then the old variables must do.
	if math.Abs(next.Offset)+floats.Norm(next.Slope, 1) < 1e250 {
		s.trial, t = next, next.Testimony
	}
	return append(completeMinorant(slices.Concat(t.Slope, []float64{t.Offset}), t.X, free), s.shrunkOffsets(nil)...)
}

func moveDuals(rows []dualRow, step []float64) {
	for j, r := range rows {
		rows[j].beta = r.moved(r.dot(step))
	}
}

// meetIntercept moves the dual variables until their slope in the intercept's coordinate is
// the target, as far as their domains allow.
func meetIntercept(rows []dualRow, target float64) {
	for range 5 {
		missing := target / rows[0].data.Bias
		for _, r := range rows {
			missing -= r.share * r.beta
		}
		var freedom float64
		for _, r := range rows {
			if r.moved(missing) != r.beta {
				freedom += r.share * r.freedom
			}
		}
		if freedom == 0 {
			return
		}
		for j, r := range rows {
			rows[j].beta = r.moved(missing / freedom)
		}
	}
}

// localStep finds a class's t_i by conjugate gradients, scaled by the matrix's diagonal.
// Coordinates that l1 holds at zero take no part.
func (s *shardLoss) localStep(class int, rows []dualRow, excess, x []float64) []float64 {
	l1, l2 := s.part(s.penalty.l1, class), s.part(s.penalty.l2, class)
	inverse := make([]float64, s.block) // of the diagonal, or zero
	for _, r := range rows {
		r.each(func(k int, entry float64) { inverse[k] += r.share * r.freedom * entry * entry })
	}
	for k, diagonal := range inverse {
		inverse[k] = 0
		if diagonal > 0 && (x[k] != 0 || excess[k] != 0 || l1[k] == 0) {
			inverse[k] = 1 / (diagonal + l2[k])
		}
	}
	step, direction, scaled, bent := make([]float64, s.block), make([]float64, s.block), make([]float64, s.block), make([]float64, s.block)
	residual := floats.ScaleTo(make([]float64, s.block), -1, excess)
	const ridge = 1e-5 // of the diagonal, for the directions in which the rows say nothing
	first, product := 0.0, math.Inf(1)
	for range maxLocalIterations {
		previous := product
		product = floats.Dot(residual, floats.MulTo(scaled, inverse, residual))
		first = max(first, product)
		if !(product > 1e-12*first) {
			break
		}
		floats.AddScaledTo(direction, scaled, product/previous, direction)
		floats.MulTo(bent, l2, direction)
		for k, v := range inverse {
			if v > 0 {
				bent[k] += ridge * direction[k] / v
			}
		}
		for _, r := range rows {
			r.addTo(bent, r.share*r.freedom*r.dot(direction))
		}
		length := product / floats.Dot(direction, bent)
		floats.AddScaled(step, length, direction)
		floats.AddScaled(residual, -length, bent)
	}
	return step
}
