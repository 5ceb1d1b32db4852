package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/quantise"
	"github.com/ppgnode/ppgnode/ppg"
)

// Peers with a few rows each cannot solve locally (see localsolve.go), and their dual variables
// settle long after x has. So they set those to the loss's derivatives at x, and all move them by
// one Newton step, (H + l2) t = −G. The leader finds t by conjugate gradients. Each product with
// H is a survey of rounded vectors, which costs about the bytes of a lap and less time. As ever,
// the bound comes from the dual variables alone, and is true however rough t is.

// minJointPeers is the fewest peers for which such surveys are quicker than the laps that they save.
const minJointPeers = 65

// solvesJointly asks for whitened columns, with which a few products do. With others it takes
// as many as the laps that it would save. The penalty is then l2 alone.
func (c *certifier) solvesJointly(peers int) bool {
	return peers >= minJointPeers && c.plan.metric.Basis != nil && c.takesTrials() && !c.solvesLocally(peers)
}

// A jointSolve is the state of the conjugate gradients.
type jointSolve struct {
	*attempt
	free []int
	then func() ppg.Proof

	gradient  []float64 // G
	t, bent   []float64 // the step, and Ht, which is exact on the free coordinates
	residual  []float64 // −G − (H + l2) t
	direction []float64
	left      int     // iterations
	noise     float64 // that a sum may have
}

// solveJointly is repair, after the joint step.
func (a *attempt) solveJointly(free []int, then func() ppg.Proof) ppg.Proof {
	// The sums serve only to find t, for which the likely error counts and not the worst.
	noise := a.slopeError(free) * math.Sqrt(float64(a.Peers)) / 2
	return a.askBound(free, noise, func() ppg.Proof {
		d := len(a.X)
		s := &jointSolve{
			attempt: a, free: free, then: then, gradient: a.penalty.excess(a.slope, a.X),
			t: make([]float64, d), bent: make([]float64, d), direction: make([]float64, d), left: max(8, a.Lap/2), noise: noise,
		}
		s.residual = floats.ScaleTo(make([]float64, d), -1, s.gradient)
		return s.iterate(math.Inf(1))
	}, askGradient)
}

// iterate takes one step, given the squared residual before the last.
func (s *jointSolve) iterate(before float64) ppg.Proof {
	allowed, squares := s.Objective-s.Enough, floats.Dot(s.residual, s.residual)
	// This rises with each step, to the objective's true error.
	decrement := -floats.Dot(s.gradient, s.t) / 2
	switch {
	case s.proven():
		return s.then()
	case decrement > allowed && !s.Last:
		return ppg.Proof{Estimate: 1.5 * decrement, Allowed: s.allowed}
	case s.left == 0 || squares == 0 || s.likelyGap() < (3*allowed+decrement)/4:
		return s.finish()
	}
	s.left--
	floats.AddScaledTo(s.direction, s.residual, squares/before, s.direction)
	quantise.Round(s.direction, quantise.Unit(1e-4*squares, len(s.direction)))
	proof := ask(func(product []float64) ppg.Proof {
		full := floats.MulTo(make([]float64, len(product)), s.penalty.l2, s.direction)
		floats.Add(full, product)
		length := floats.Dot(s.residual, s.direction) / floats.Dot(s.direction, full)
		if !(length > 0 && length < 1e100) {
			return s.finish()
		}
		floats.AddScaled(s.t, length, s.direction)
		floats.AddScaled(s.bent, length, product)
		floats.AddScaled(s.residual, -length, full)
		return s.iterate(squares)
	}, askProduct, s.direction)
	// The step's length will multiply the product's error. It is seldom over ten times that for the mean curvature.
	proof.Rounded = len(s.direction)
	proof.Error = s.noise * s.plan.RowNorm * s.plan.Curvature / float64(10*s.plan.block())
	if len(s.free) > 0 {
		proof.Rounded = s.free[0]
	}
	return proof
}

// likelyGap returns the gap that t would prove if the losses were quadratic.
func (s *jointSolve) likelyGap() float64 {
	slope := floats.AddTo(make([]float64, len(s.t)), s.slope, s.bent)
	for _, k := range s.free {
		slope[k] = 0
	}
	loss := s.Objective - s.penalty.Value(s.X)
	lower, _ := s.penalty.dual(minorant{slope: slope, offset: floats.Dot(slope, s.X) - loss + floats.Dot(s.t, s.bent)/2}, s.X)
	return s.Objective - lower
}

// finish corrects t on the free coordinates, where no slope may be left, and takes the step.
func (s *jointSolve) finish() ppg.Proof {
	take := func() ppg.Proof { return s.move(everyCoordinate(len(s.t)), s.t, s.then) }
	if len(s.free) == 0 {
		return take()
	}
	return ask(func(sum []float64) ppg.Proof {
		slope := slices.Clone(sum[:len(s.free)])
		for i, k := range s.free {
			slope[i] += s.bent[k]
		}
		for i, change := range s.newtonStep(s.free, slope, sum[len(s.free):]) {
			s.t[s.free[i]] += change
		}
		return take()
	}, askCurvature, encodeSet(s.free))
}
