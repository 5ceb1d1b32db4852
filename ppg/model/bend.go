package model

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg/internal/norms"
)

// A bend says what curvature to expect of each part of the objective between the present point
// and the solution. A kink has none or an infinite one, so it is rounded off as an interior-point
// method would: at a distance w it counts as ν/(w² + ε²). Rows and coefficients that sit at
// their kinks then weigh most, and the metric makes them nearly orthogonal.
type bend struct {
	loss    accel.Loss
	rows    float64
	barrier float64 // ν, in the units of the objective
	width   float64 // ε for a row, in the units of a score
	scale   float64 // of a score's distance from its kink
}

func newBend(spec Spec, p *plan) bend {
	b := bend{loss: spec.loss(), rows: float64(p.rows()), scale: 1}
	objective := p.Objective / float64(p.losses())
	switch b.loss.Kind {
	case accel.Quantile:
		b.scale = objective / min(b.loss.Param, 1-b.loss.Param)
	case accel.Huber:
		b.scale = max(b.loss.Param, objective/b.loss.Param)
	}
	softness := max(0.01, math.Ldexp(0.2, -p.Refits)) // later points are nearer the solution
	b.width = softness * b.scale
	// The objective is shared among the rows, or, if few have a loss, among about a row a column.
	b.barrier = softness * objective / min(b.rows, float64(p.block()))
	if !spec.smooth() {
		b.barrier = min(b.barrier, b.width/b.rows)
	} else if b.loss.Kind == accel.Huber {
		b.barrier = min(b.barrier, b.loss.Param*b.width/b.rows)
	}
	return b
}

// ofRow returns the curvature of a row's loss near the score.
func (b bend) ofRow(score, label float64) float64 {
	distance, width := score-label, b.width // a class's label is also where its loss bends
	switch b.loss.Kind {
	case accel.Squared:
		return 1
	case accel.Poisson:
		// The fitted mean is on its way to the count.
		return min(math.Exp(score), 10*(label+1)) + 1e-3*label + 1e-12
	case accel.Gamma:
		// Where the fit is right the curvature is one on average.
		return min(label*math.Exp(-score), 10) + 0.01
	case accel.Logistic, accel.Softmax:
		return secondDerivative(accel.Loss{Kind: accel.Logistic}, score, label) + min(0.01, b.rows*b.barrier)/(1+score*score)
	case accel.SquaredHinge:
		if score*label < 1 {
			return 2
		}
		// The loss has no kink, so a row beyond its margin counts for less than a hinge's would.
		return min(2, b.rows*b.barrier*width/(distance*distance+width*width))
	case accel.Huber:
		if math.Abs(distance) < b.loss.Param {
			return 1
		}
	}
	return b.rows * b.barrier / (distance*distance + width*width)
}

// ofNorm returns the curvature of a block's λ|w| near x.
func (b bend) ofNorm(block norms.Block, x []float64) float64 {
	size, width := floats.Norm(block.Apply(x), 2), b.barrier/block.Lambda
	if len(block.Rows) > 1 {
		// A group's norm truly curves, across w. The prox's sweeps are slow unless the metric has that.
		return block.Lambda / (size + width)
	}
	// The prox is exact for single rows, so a hundredth will do to fill the directions in which
	// the data say nothing.
	return 0.01 * b.barrier / (size*size + width*width)
}
