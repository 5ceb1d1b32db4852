package model

import (
	"fmt"

	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

const (
	// maxRefitWidth is the most columns for a refit, which costs their cube in arithmetic.
	maxRefitWidth = 1024
	// maxFilled is the most numbers that sparse rows may become, since a refit makes them dense.
	maxFilled = 1 << 26
)

// refitObstacle says why the job cannot refit its metric, and what would let it. It is empty
// if the job can.
func (p *plan) refitObstacle(spec Spec, fill float64) string {
	const remedy = "; a larger Spec.L2 or fewer columns would help"
	switch width := p.width(); {
	case spec.Split == SplitGradient || spec.Split == SplitRows:
		return `only the default split adapts to correlated columns and weak penalties; set Spec.Split to "shard"`
	case spec.FusedBound > 0:
		return "a job with Spec.FusedBound cannot adapt to correlated or unlike columns; standardise them, or use Spec.FusedLasso alone"
	case width == 0:
		return "there are no columns in use"
	case width > maxRefitWidth || p.losses()*gram.Size(p.lossDim()) > maxSystem:
		return fmt.Sprintf("%d coefficients are too many for a metric that undoes the columns' correlation"+remedy, p.dim())
	case fill > 4 && float64(p.rows())*float64(width) > maxFilled:
		return "a metric that undoes the columns' correlation would fill in too many sparse rows" + remedy
	}
	return ""
}

// slowCause returns the plan's Problem.SlowCause, given its refitObstacle.
func (p *plan) slowCause(spec Spec, obstacle string) string {
	switch {
	case obstacle != "":
		return obstacle
	case spec.Loss == "hinge":
		return `the hinge loss with little l2 penalty is nearly a linear program; raise Spec.L2, or set Spec.Loss to "squared-hinge"`
	case spec.Loss == "quantile":
		return "the quantile loss with little l2 penalty is nearly a linear program; raise Spec.L2 or Options.Tol"
	case p.block() >= p.rows():
		return "with no more rows than coefficients, only the penalty decides the fit, and it is weak; raise Spec.L2"
	}
	return "the fit is nearly exact, or the peers' rows are very unlike; raise Spec.L2 or Options.Tol"
}
