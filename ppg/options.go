package ppg

import (
	"cmp"
	"fmt"
)

// A Method is a way to schedule the updates.
type Method string

// The methods.
const (
	SPPG Method = "sppg" // one term at a time
	PPG  Method = "ppg"  // every term in each round
)

// An Order is how S-PPG chooses the next term.
type Order string

// The orders.
const (
	Uniform Order = "uniform" // independently at random, as in the paper
	Shuffle Order = "shuffle" // by a fresh permutation each lap
	// Tour repeats one permutation, which lets Anderson acceleration work from lap to lap.
	// A job that stops gaining draws another, and in the end goes on in uniform order.
	Tour Order = "tour"
)

// Options tune the method. The zero value is S-PPG in uniform order with the automatic
// step, to a tolerance of 1e-4.
type Options struct {
	Method Method
	Order  Order
	// Tol is the relative error in the objective that Converged promises.
	Tol float64
	// MaxLaps bounds the work; a lap is as many visits as there are terms. Zero means 100,000.
	MaxLaps int
	// Alpha fixes the step; zero leaves it to the method.
	Alpha float64
	// Plain keeps to the paper's iteration: no over-relaxation and no Anderson
	// acceleration. A fixed Alpha implies it.
	Plain bool
	Seed  uint64
}

// Resolved returns the options with their defaults filled in, or what is wrong with them.
func (o Options) Resolved() (Options, error) {
	o.Method, o.Order = cmp.Or(o.Method, SPPG), cmp.Or(o.Order, Uniform)
	o.Tol, o.MaxLaps = cmp.Or(o.Tol, 1e-4), cmp.Or(o.MaxLaps, 100_000)
	o.Plain = o.Plain || o.Alpha != 0
	switch {
	case o.Method != SPPG && o.Method != PPG:
		return o, fmt.Errorf("Options.Method %q is unknown; use sppg or ppg", o.Method)
	case o.Order != Uniform && o.Order != Shuffle && o.Order != Tour:
		return o, fmt.Errorf("Options.Order %q is unknown; use tour, uniform or shuffle", o.Order)
	case !(o.Tol >= 1e-13 && o.Tol < 1):
		return o, fmt.Errorf("Options.Tol is %v; it must be at least 1e-13 and below 1", o.Tol)
	case o.MaxLaps < 0 || o.MaxLaps > 1e9:
		return o, fmt.Errorf("Options.MaxLaps is %d; it must be from 1 to 1000000000", o.MaxLaps)
	case o.Alpha != 0 && !(o.Alpha >= 1e-100 && o.Alpha <= 1e100):
		return o, fmt.Errorf("Options.Alpha is %v; it must be from 1e-100 to 1e100, or 0 for the automatic step", o.Alpha)
	}
	return o, nil
}

// A Status says how a run ended.
type Status string

// The statuses.
const (
	Converged Status = "converged" // within Tol of the optimum
	Partial   Status = "partial"   // converged, but without some peers' terms
	Limit     Status = "limit"     // stopped first; the point is the latest, not the optimum
	Failed    Status = "failed"
)

// A Certificate says what the bound on the error rests on.
type Certificate string

// The certificates.
const (
	DualityGap Certificate = "duality gap" // a proof
	Residual   Certificate = "residual"    // an estimate made with a wide margin
)

// A Verdict is what is known of a point.
type Verdict struct {
	// Status is empty while the run should go on.
	Status    Status
	X         []float64
	Objective float64
	// Gap bounds the objective's relative error. With no Certificate it is a rough
	// estimate from a check that ended early.
	Gap         float64
	Certificate Certificate
	// Violation is the largest distance from X to any constraint.
	Violation float64
	// Floor is zero unless the run converged only by [Problem.Floor], which it then repeats:
	// the objective is within this absolute error of the optimum, and Gap is not relative
	// to the objective.
	Floor float64
	// Reason explains Limit and Failed.
	Reason string
	// Warnings are what the last check learnt about the solution, such as that it is not unique.
	Warnings []string
	// Sums is the weighted sum of the terms' answers to Problem.FinalSums, if the run converged. A
	// [Sequel] may put its own results here.
	Sums []float64
}
