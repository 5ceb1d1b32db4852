package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// A proven objective leaves the coefficients right to about the root of the tolerance, which is not
// enough for a table of estimates. Newton's method finishes them. So near the optimum the Hessian
// hardly changes, so one serves for many steps, and each of those costs only a gradient.

// A detail says how much an answer to askDerivatives holds. Each includes those before it.
type detail int

const (
	withGradient detail = iota // the loss and its gradient
	withHessian                // H = mean_j ℓ″ a_j a_jᵀ
	// withScores adds the mean of β_j², for β_j = ℓ'; then M = mean_j w_j β_j² a_j a_jᵀ, for the row's
	// weight w_j; and for the gamma loss the expected Hessian, mean_j a_j a_jᵀ.
	withScores
)

// derivatives are an answer to askDerivatives. The matrices are as package gram stores them.
type derivatives struct {
	loss, squaredScore                float64
	gradient, hessian, meat, expected []float64
}

// parseDerivatives takes an answer apart without copying it.
func parseDerivatives(answer []float64, dim int) derivatives {
	take := func(n int) (part []float64) {
		if len(answer) >= n {
			part, answer = answer[:n], answer[n:]
		}
		return part
	}
	sums, size := take(2), gram.Size(dim)
	return derivatives{sums[0], sums[1], take(dim), take(size), take(size), take(size)}
}

// answerDerivatives answers askDerivatives. Where the loss overflows, it is huge and the rest is zero.
func (s *shardLoss) answerDerivatives(level detail, x []float64) []float64 {
	loss, matrices := s.classes[0].data.Loss, int(level)
	if level == withScores && loss.Kind == accel.Gamma {
		matrices++
	}
	answer, row := make([]float64, 2+len(x)+matrices*gram.Size(len(x))), make([]float64, len(x))
	d := parseDerivatives(answer, len(x))
	sums := make([]*gram.Sum, matrices) // in the answer's order
	for k := range sums {
		sums[k] = s.newGram(len(x))
	}
	for r := range s.classes[0].plainRows() {
		score := r.score(x)
		beta := loss.Derivative(score, r.label)
		answer[0] += r.share * loss.Value(score, r.label)
		answer[1] += r.share * beta * beta
		r.addTo(d.gradient, r.share*beta)
		if level == withGradient {
			continue
		}
		clear(row)
		r.addTo(row, 1)
		weights := [...]float64{secondDerivative(loss, score, r.label), s.weightOf(&r) * beta * beta, 1}
		for k, sum := range sums {
			sum.Add(r.share*weights[k], row)
		}
	}
	for k, sum := range sums {
		copy(answer[2+len(x)+k*gram.Size(len(x)):], sum.Matrix())
	}
	if !(floats.Norm(answer, 1) < overflowed) {
		clear(answer)
		answer[0] = overflowed
	}
	return answer
}

// weightOf returns a row's weight as the user gave it.
func (s *shardLoss) weightOf(r *dualRow) float64 { return r.share * s.weight }

func askFor(level detail, x []float64, then func(derivatives) ppg.Sequel) ppg.Sequel {
	return ppg.Sequel{
		Question: slices.Concat([]float64{askDerivatives, float64(level)}, x),
		Then:     func(sum []float64) ppg.Sequel { return then(parseDerivatives(sum, len(x))) },
	}
}

// A summedNewton is Newton's method under way, on the peers' summed derivatives.
type summedNewton struct {
	x       []float64
	at      derivatives // at x, but for the Hessian, which may be an earlier point's
	fresh   bool        // the Hessian is x's own
	before  float64     // the last step's decrement
	surveys int
	// done takes the optimum, or nil if the method gave up.
	done func(x []float64) ppg.Sequel
}

const (
	maxNewtonSurveys = 100
	// The decrement g·H⁻¹g is twice the loss that a step expects to gain. As a share of the loss, at
	// the first of these the point is finished, and below the second it is once rounding stops its progress.
	finishedDecrement, roundedDecrement = 1e-20, 1e-15
)

// step goes on from x.
func (n *summedNewton) step() ppg.Sequel {
	step := gram.Solve(n.at.hessian, n.at.gradient)
	decrement := floats.Dot(step, n.at.gradient)
	slow := decrement > n.before/8
	n.before = decrement
	switch {
	case decrement <= finishedDecrement*n.at.loss || slow && decrement <= roundedDecrement*n.at.loss:
		return n.done(floats.SubTo(step, n.x, step))
	case slow && !n.fresh:
		n.before = math.Inf(1)
		return askFor(withHessian, n.x, func(d derivatives) ppg.Sequel {
			n.at, n.fresh = d, true
			return n.step()
		})
	}
	return n.try(step)
}

// try moves by minus the step, or by as much of it as does not raise the loss.
func (n *summedNewton) try(step []float64) ppg.Sequel {
	n.surveys++
	if n.surveys > maxNewtonSurveys {
		return n.done(nil)
	}
	next := floats.SubTo(make([]float64, len(step)), n.x, step)
	return askFor(withGradient, next, func(d derivatives) ppg.Sequel {
		if d.loss > n.at.loss*(1+1e-12) {
			floats.Scale(0.5, step)
			return n.try(step)
		}
		n.x, n.at.loss, n.at.gradient, n.fresh = next, d.loss, d.gradient, false
		return n.step()
	})
}
