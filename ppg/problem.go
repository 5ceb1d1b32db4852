// Package ppg implements Ryu and Yin's proximal-proximal-gradient method, which minimises
//
//	r(x) + Σ_i w_i (f_i(x) + g_i(x))
//
// for convex r, f_i and g_i, given the gradient of each f_i and the proximal operators of
// r and each g_i. [Solve] runs it in memory. Packages node and sim run it across peers
// from a [Source], with the same [Peer], [Token] and [Check].
package ppg

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ppgnode/ppgnode/internal/number"
)

// A Proximable is a closed convex function h with a proximal operator.
//
// One with a constraint should implement [Constrained]. One that can be misconfigured
// may have a method Validate(dim int) error, which is called before any other.
type Proximable interface {
	// Prox sets dst = argmin_x h(x) + |x − v|²/(2α). dst and v do not overlap.
	Prox(dst, v []float64, alpha float64)
	// Value returns h(x), a constraint counting as zero.
	Value(x []float64) float64
}

// A Smooth is a convex function with a Lipschitz gradient.
type Smooth interface {
	Gradient(dst, x []float64)
	Value(x []float64) float64
	// Lipschitz returns the gradient's constant L. The step stays below 3/(2L).
	Lipschitz() float64
}

// Constrained is implemented by a [Proximable] that is infinite somewhere.
type Constrained interface {
	// Violation returns the distance from x to the function's domain.
	Violation(x []float64) float64
}

// Auditable is implemented by an f or g that keeps dual variables, as one with an
// inexact prox must for the stop rule to be sound.
type Auditable interface {
	// Audit returns h(x) and an affine minorant: h(y) ≥ slope·y − offset for every y.
	Audit(slope, x []float64) (value, offset float64)
}

// A Family is a g that stands for several terms which step together. Its Prox takes
// the mean of their arguments and returns the mean of their results; it keeps each
// one's subgradient s_j, which tells how far that term's z lies from the mean.
type Family interface {
	Proximable
	Auditable
	// Spread returns the means of |s_j|² and of its change |Δs_j|² in the last Prox.
	Spread() (size, change float64)
}

// Stateful is implemented by an f or g whose warm start is worth a checkpoint.
type Stateful interface {
	State() []float64
	// Restore takes back a State. It ignores one of the wrong length.
	Restore(state []float64)
}

// A Term is one peer's f_i + g_i. Either may be nil.
type Term struct {
	F Smooth
	G Proximable
	// Weight is w_i before the weights are scaled to sum to one. Zero means one.
	Weight float64
	// Work is how many stored numbers a visit reads. The simulator charges time for it.
	Work int
	// Witness answers the questions of the problem's Certifier, if it has one.
	Witness Witness
	// Private, if set, holds coordinates on which no other term depends. If the problem is
	// Separable, they need not travel in the token.
	Private *Coordinates
}

// Coordinates lists indices into x.
type Coordinates []int32

func (c *Coordinates) list() []int32 {
	if c == nil {
		return nil
	}
	return *c
}

// A Problem is r and the terms. Only Dim and Terms are required.
type Problem struct {
	Dim int
	// R may be called from several goroutines at once.
	R     Proximable
	Terms []Term
	// WarmR says that R's prox is iterative, and that its result depends a little on earlier
	// calls. A check then sends its point to the peers, so that all judge the same one.
	WarmR bool

	// Step is where the automatic step starts; zero means 1.
	Step float64
	// ThinStep, if not zero, bounds the first step times the square root of the number of terms,
	// when those are over 64. The less data a term has, the more sharply it curves in a few
	// directions, and the more slowly its slope settles under a long step.
	ThinStep float64
	// Kinked says that the terms are piecewise linear. Accelerated laps then over-relax further.
	Kinked bool
	// MaxStep, if not zero, bounds the automatic step.
	MaxStep float64
	// Floor is an error in the objective so small that it counts as none, for an optimum
	// of zero, where no relative tolerance can be met. Zero means 1e-12. A problem whose
	// optimum cannot be zero should set [NoFloor].
	Floor float64
	// Ceiling, if not zero, is at least the optimum, and likely of its order. The first check, which
	// would only learn that order, then waits until it may succeed.
	Ceiling float64
	// Inflate makes a check judge, and a run return, 1 + Inflate·Tol times the method's point.
	// That lifts rows off a margin on which they would otherwise have to sit to the last digit.
	Inflate float64
	// SlowCause tells a person why the problem is likely to be slow, if it proves so, and what helps.
	SlowCause string
	// Certifier proves lower bounds. Without one the stop rule uses the residual.
	Certifier Certifier

	// Separable promises that R is a sum of finite functions of single coordinates, each least
	// at zero, and that the Certifier always gives a bound. See Term.Private.
	Separable bool

	// Start, if set, is the x from which the method starts. If the problem replaces that of
	// an earlier plan, each [Stateful] function also takes over its predecessor's state.
	Start []float64
	// Revise, if set, sees the verdict of each check, whose Status may be empty. A question
	// that it returns reopens the [Source]s' agreement, and the job goes on under the new plan.
	Revise func(v Verdict, lap int) (question []byte)
	// Recondition is Revise for a new plan that changes only the speed. It sees the checks that
	// do not end the run, but none under Options.Plain, and few early ones if ThinStep binds.
	Recondition func(v Verdict, lap int) (question []byte)
	// FinalSums, if set, is put to every [Witness] at the solution. See Verdict.Sums.
	FinalSums []float64
	// Follow, if set, takes over from each check that converges, before Revise.
	Follow func(v Verdict, lap int) Sequel

	// Advance, if set, makes the problem one of a path of problems that differ only in r, which peers
	// with [Source]s can follow. It returns the problem at the point that a Sequel.Progress names,
	// with the same Terms, or nil if there is none. Progress grows in length along the path. If that
	// problem has another Start, the method jumps there.
	Advance func(progress []float64) *Problem
}

// NoFloor is the [Problem.Floor] that leaves only the relative tolerance.
const NoFloor = 1e-300

// MaxDim is the most variables that a problem may have.
const MaxDim = 1 << 24

// Validate reports the first thing that makes the problem unusable.
func (p *Problem) Validate() error {
	if p.Dim < 1 || p.Dim > MaxDim {
		return fmt.Errorf("the problem has %d variables; it needs from 1 to %d", p.Dim, MaxDim)
	}
	if len(p.Terms) == 0 {
		return errors.New("the problem has no terms")
	}
	if p.Separable && p.Certifier == nil {
		return errors.New("a separable problem needs a Certifier")
	}
	if p.Separable && p.WarmR {
		return errors.New("a separable problem cannot have WarmR")
	}
	if p.Start != nil && (len(p.Start) != p.Dim || !number.AllFinite(p.Start)) {
		return fmt.Errorf("the starting point must be %d finite numbers", p.Dim)
	}
	if err := validate(p.R, p.Dim); err != nil {
		return fmt.Errorf("r: %w", err)
	}
	for i, t := range p.Terms {
		if t.Weight < 0 || !number.Finite(t.Weight) {
			return fmt.Errorf("term %d has weight %v; it must be positive and finite", i, t.Weight)
		}
		if slices.ContainsFunc(t.Private.list(), func(k int32) bool { return k < 0 || int(k) >= p.Dim }) {
			return fmt.Errorf("term %d has a private coordinate outside 0 to %d", i, p.Dim-1)
		}
		if err := errors.Join(validate(t.F, p.Dim), validate(t.G, p.Dim)); err != nil {
			return fmt.Errorf("term %d: %w", i, err)
		}
	}
	return nil
}

func validate(function any, dim int) error {
	if v, ok := function.(interface{ Validate(dim int) error }); ok {
		return v.Validate(dim)
	}
	return nil
}

// Point sets x = prox_{αr}(z), the estimate of the solution that z̄ = z stands for.
func (p *Problem) Point(x, z []float64, alpha float64) {
	if p.R == nil {
		copy(x, z)
		return
	}
	p.R.Prox(x, z, alpha)
}

func (p *Problem) inflation(options Options) float64 { return 1 + p.Inflate*options.Tol }

func violation(h Proximable, x []float64) float64 {
	if c, ok := h.(Constrained); ok {
		return c.Violation(x)
	}
	return 0
}
