package model

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/ppg"
)

// A small relative error in the objective does not always mean good coefficients. In two such
// cases an attempt asks for more than the tolerance.

const (
	// finest is the least share of the objective that an attempt asks for, near what float64 can prove.
	finest = 1e-11
	// settling is the most by which loose coefficients tighten the tolerance.
	settling = 1e-4
)

// tighten allows only the given share of the error, and reports whether float64 permits that.
func (a *attempt) tighten(share float64) (fully bool) {
	allowed := a.Objective - a.Enough
	wanted := share * allowed
	if tighter := max(wanted, finest*a.Objective); tighter < allowed {
		a.allowed, a.Enough = tighter, a.Objective-tighter
	}
	return wanted >= finest*a.Objective
}

// discountOutliers makes the tolerance relative to the objective without what outliers add.
func (a *attempt) discountOutliers(then func() ppg.Proof) ppg.Proof {
	return ask(func(losses []float64) ppg.Proof {
		share := spread(losses).bulk(a.Objective) / a.Objective
		if fully := a.tighten(share); !fully && share < 1e-4 {
			a.warnings = append(a.warnings, "a few labels lie so far from the fit that their losses hide the other rows' in rounding, "+
				"so the coefficients may be less exact than Options.Tol suggests; if they stand for missing values, remove those rows")
		}
		return then()
	}, askSpread, []float64{a.Objective})
}

// settleCoefficients keeps an unpenalised fit going while nearly collinear columns leave some
// coefficient loose: Newton's step would change it by more than the square root of the tolerance.
// It goes on to seekCollinear.
func (a *attempt) settleCoefficients() ppg.Proof {
	if !a.proven() || a.curvature == nil || !a.spec.smooth() || a.Last || a.spec.Inference { // which finishes them itself
		return a.seekCollinear()
	}
	d, block := len(a.X), a.plan.block()
	accuracy := math.Sqrt(1 - a.Enough/a.Objective)
	return ask(func(sum []float64) ppg.Proof {
		step, loose := a.newtonStep(everyCoordinate(d), sum[:d], a.curvature), false
		for at := 0; at < d; at += block {
			x, _ := a.plan.linearFunction(a.X[at:][:block])
			change, _ := a.plan.linearFunction(step[at:][:block])
			loose = loose || !floats.EqualFunc(x, change, func(x, change float64) bool { return math.Abs(change) <= accuracy*math.Abs(x) })
		}
		if loose {
			a.tighten(settling)
		}
		return a.seekCollinear()
	}, askGradient)
}
