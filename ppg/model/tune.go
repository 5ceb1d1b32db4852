package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ppgnode/ppgnode/ppg"
)

// Tuning fits all the folds at once, as blocks of one problem, and goes down a path of penalties.
// A step along the path changes only r, so the peers keep their terms and the token goes on.
// A last plan then fits all rows with the penalty that did best.

// A Tuning is the record of a cross-validation.
type Tuning struct {
	// Penalty is l1 or l2, and Chosen is its weight in the model: that with the least loss.
	Penalty string  `json:"penalty"`
	Chosen  float64 `json:"chosen"`
	Folds   int     `json:"folds"`
	// Curve runs from the greatest weight to the least.
	Curve []TuningPoint `json:"curve"`
}

// A TuningPoint says how well one weight of the penalty predicted the rows that were held out.
type TuningPoint struct {
	Value float64 `json:"value"`
	// Loss is the mean over the folds of each one's mean loss, and StdError that mean's standard error.
	Loss     float64 `json:"loss"`
	StdError float64 `json:"std_error"`
}

// A curve is the path's progress as the peers pass it on: the lap at which the latest penalty was
// proven, then a loss and its standard error for each so far. It is empty before the first.
type curve []float64

func (c curve) len() int { return len(c) / 2 }

func (c curve) loss(k int) float64 { return c[1+2*k] }

func (c curve) lap() int {
	if len(c) == 0 {
		return 0
	}
	return int(c[0])
}

func (c curve) with(lap int, loss, stdError float64) curve {
	return slices.Concat([]float64{float64(lap)}, c[min(1, len(c)):], []float64{loss, stdError})
}

// best returns the place of the least loss, and of equals the first.
func (c curve) best() (best int) {
	for k := range c.len() {
		if c.loss(k) < c.loss(best) {
			best = k
		}
	}
	return best
}

// complete reports whether the path should end. It ends early once the fits plainly overfit, since
// those are also the slowest, and goes on past its usual length while the loss still falls.
func (c curve) complete() bool {
	last, best := c.len()-1, c.best()
	if last >= best+3 && c.loss(last) > 1.2*c.loss(best) {
		return true
	}
	return c.len() == longestPath || c.len() >= usualPath && !c.falling()
}

// falling reports whether the last step gained over a thousandth.
func (c curve) falling() bool {
	last := c.len() - 1
	return last > 0 && c.best() == last && c.loss(last) < 0.999*c.loss(last-1)
}

// fits reports whether the curve can be the progress along a path of that many penalties.
func (c curve) fits(penalties int) bool { return len(c) == 0 || len(c)%2 == 1 && c.len() <= penalties }

// statement returns the problem that the plan poses now, in which a tuned penalty has a weight.
func (p *plan) statement(spec Spec) Spec {
	if p.Penalties == nil {
		return spec
	}
	k := p.Curve.len()
	switch {
	case p.Folds == nil:
		k = p.Curve.best()
	case !p.Finished() && p.Refits == 0:
		k = usualPath - 1 // one metric serves the whole path, whose end needs it most
	}
	if spec.Tune == "l1" {
		spec.L1 = p.Penalties[k]
	} else {
		spec.L2 = p.Penalties[k]
	}
	return spec
}

// at returns the plan at a point of its path, or nil if there is no such point.
func (a *agreed) at(progress curve) *agreed {
	if !progress.fits(len(a.Penalties) - 1) {
		return nil
	}
	p := *a.plan
	p.Curve, p.Lap = progress, max(p.Lap, progress.lap())
	next := &agreed{plan: &p}
	if next.pose(a.spec) != nil {
		return nil
	}
	return next
}

// validateFolds is the Problem.Follow of a plan with folds. It adds a point to the curve.
func (a *agreed) validateFolds(v ppg.Verdict, lap int) ppg.Sequel {
	return ppg.Sequel{Question: []float64{askHeldOut}, Then: func(sums []float64) ppg.Sequel {
		losses := floats.DivTo(sums, sums, a.Folds)
		mean, deviation := stat.MeanStdDev(losses, nil)
		if !(deviation < overflowed) {
			mean, deviation = overflowed, 0
		}
		progress := a.Curve.with(lap, mean, deviation/math.Sqrt(float64(len(losses))))
		if !progress.complete() {
			return ppg.Sequel{Verdict: v, Progress: progress}
		}
		v.Sums = progress
		return ppg.Sequel{Verdict: v}
	}}
}

// fitAllRows is the Problem.Revise of a plan with folds. At the path's end it asks for the last plan.
func (a *agreed) fitAllRows(v ppg.Verdict, lap int) []byte {
	if v.Sums == nil {
		return nil
	}
	p := &plan{schema: a.schema, planScalars: a.planScalars}
	p.Stage, p.Folds, p.Curve, p.Lap = stageRanges, nil, v.Sums, lap
	p.Bias, p.Peers, p.Refits, p.Objective = 0, 0, 0, 0
	question, _ := p.MarshalBinary() // its numbers are finite
	return question
}

// tuning returns the record of a path that has ended, or else nil.
func (a *agreed) tuning() *Tuning {
	if a.Penalties == nil || a.Folds != nil {
		return nil
	}
	t := &Tuning{Penalty: a.spec.Tune, Chosen: a.Penalties[a.Curve.best()], Folds: a.spec.folds()}
	for k := range a.Curve.len() {
		t.Curve = append(t.Curve, TuningPoint{a.Penalties[k], a.Curve.loss(k), a.Curve[2+2*k]})
	}
	return t
}

func (a *agreed) tuningWarnings() []string {
	switch {
	case a.Folds != nil:
		return []string{"the cross-validation did not finish, so the model is only the mean of the folds' latest fits, and the objective is their sum"}
	case a.Penalties == nil:
		return nil
	case a.Curve.best() == 0:
		return []string{fmt.Sprintf("the greatest %s penalty did best, so the features seem to say nothing about the label", a.spec.Tune)}
	case a.Curve.falling():
		return []string{fmt.Sprintf("the least %s penalty did best, and the loss was still falling; the data may need no penalty", a.spec.Tune)}
	}
	return nil
}

// meanOfFolds returns the variables of one model, which are x itself unless the plan has folds.
func (p *plan) meanOfFolds(x []float64) []float64 {
	mean := make([]float64, len(x)/p.folds())
	for fold := range slices.Chunk(x, len(mean)) {
		floats.AddScaled(mean, 1/float64(p.folds()), fold)
	}
	return mean
}
