package model

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// faint is the share of a direction's largest effect below which an effect is taken for rounding.
const faint = 1e-6

// remedy says how to get a finite optimum.
func (s Spec) remedy() string {
	if s.Inference {
		return "leave out or pool what gives the label away, or add Spec.L2 in place of Spec.Inference"
	}
	return "add Spec.L2"
}

// diagnose ends an attempt. Without a penalty, an objective near its infimum may still
// come with coefficients that mean nothing: they may be on their way to infinity, or be
// one choice among many. A penalised job is asked nothing.
func (a *attempt) diagnose() ppg.Proof {
	switch {
	case !a.spec.unpenalised():
		return a.proof()
	case a.spec.mayDiverge() && a.plan.losses()*gram.Size(a.plan.lossDim()) <= maxSystem && (a.proven() || !a.feasible):
		return a.seekEscape(a.settleCoefficients)
	}
	return a.settleCoefficients()
}

// seekEscape looks for a direction along which some rows' losses fall for ever and no
// row's rises. The dual variables of such rows head for zero, so it asks which do, takes
// the directions that change no other row's score, and tries the parts of the Newton step
// and of x that lie along those. It fails the run only if the rows confirm one.
func (a *attempt) seekEscape(otherwise func() ppg.Proof) ppg.Proof {
	block, step := a.plan.lossDim(), a.step
	if step == nil {
		step = make([]float64, len(a.X))
	}
	return ask(func(fading []float64) ppg.Proof {
		if floats.Max(fading) == 0 {
			return otherwise()
		}
		return ask(func(matrices []float64) ppg.Proof {
			var fromStep, fromX []float64
			for c := range a.plan.losses() {
				null := gram.NullSpace(matrices[c*gram.Size(block):], block)
				fromStep = append(fromStep, gram.Project(null, step[c*block:][:block])...)
				fromX = append(fromX, gram.Project(null, a.X[c*block:][:block])...)
			}
			return a.tryEscape(fromStep, func() ppg.Proof { return a.tryEscape(fromX, otherwise) })
		}, askSteadyGram, step)
	}, askFading, step)
}

func (a *attempt) tryEscape(direction []float64, otherwise func() ppg.Proof) ppg.Proof {
	block := a.plan.lossDim()
	return ask(func(moves []float64) ppg.Proof {
		for c := range a.plan.losses() {
			// A direction that only collinear columns allow moves no score at all.
			better, worse := moves[2*c], moves[2*c+1]
			if better > 0.01*a.plan.leastShare() && worse <= faint*better {
				return a.reportEscape(c, direction[c*block:][:block])
			}
		}
		return otherwise()
	}, askMoves, direction)
}

// screenColumns is seekEscape for too many columns for a matrix. It tries each on its own.
func (a *attempt) screenColumns(otherwise func() ppg.Proof) ppg.Proof {
	if !a.spec.mayDiverge() {
		return otherwise()
	}
	block := a.plan.block()
	return ask(func(counts []float64) ppg.Proof {
		up, down := counts[:len(a.X)], counts[len(a.X):]
		for c := range a.plan.classes() {
			direction := make([]float64, block)
			for k := range a.plan.width() {
				if (up[c*block+k] == 0) != (down[c*block+k] == 0) {
					direction[k] = 1
				}
			}
			if floats.Max(direction) > 0 {
				return ppg.Proof{Err: a.escapeError(c, a.plan.effects(direction))}
			}
		}
		return otherwise()
	}, askObjections)
}

// reportEscape fails the run, naming as few columns as it can. Collinear ones, such as a
// column's categories, give many ways to write the same direction.
func (a *attempt) reportEscape(class int, direction []float64) ppg.Proof {
	if a.plan.Softmax {
		class, direction = leadingClass(direction, a.plan.block())
	}
	return ask(func(h []float64) ppg.Proof {
		relations := a.plan.relations(gram.NullSpace(h, a.plan.block()))
		return ppg.Proof{Err: a.escapeError(class, sparsest(a.plan.effects(direction), relations))}
	}, askGram)
}

// sparsest adds to v the combination of relations that leaves it the least 1-norm, by
// iteratively reweighted least squares.
func sparsest(v []float64, relations [][]float64) []float64 {
	size, n := floats.Norm(v, math.Inf(1)), len(relations)
	across := make([]float64, n)
	for range 60 {
		h, rhs := make([]float64, gram.Size(n)), make([]float64, n)
		for k, entry := range v {
			for i, relation := range relations {
				across[i] = relation[k]
			}
			weight := 1 / (math.Abs(entry) + faint*size)
			gram.Add(h, weight, across)
			floats.AddScaled(rhs, -weight*entry, across)
		}
		for i, share := range gram.Solve(h, rhs) {
			floats.AddScaled(v, share, relations[i])
		}
	}
	dropBelow(1e-3, v)
	return v
}

func (a *attempt) escapeError(class int, effects []float64) error {
	rows := "some rows whose counts are all zero"
	if classes := a.plan.schema.Classes; len(classes) > 2 {
		rows = fmt.Sprintf("some rows that are all in class %.40q, or all outside it", classes[class])
	} else if len(classes) > 0 {
		rows = "some rows whose class it gives away"
	}
	return fmt.Errorf("%s can single out %s, so the %s loss has no finite optimum without a penalty; %s",
		a.plan.nameFeatures(effects), rows, a.spec.Loss, a.spec.remedy())
}
