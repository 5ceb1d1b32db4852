package model

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// For rows of total weight W, with the means of a [derivatives], the estimates' covariance is
//
//	φ·H⁻¹/W  by the model, and  H⁻¹·M·H⁻¹/W  robustly (HC0).
//
// The dispersion φ is one, or for the squared and gamma losses Pearson's W·mean β²/(n − p). The model's
// covariance takes the expected Hessian and the robust one the observed, which differ only for gamma.

// maxInferenceTerms bounds the table. Its surveys send a few numbers for each pair of terms.
const maxInferenceTerms = 500

// The sums of a verdict with inference start with these, and go on with the model's standard errors
// and the robust ones, each for the intercept and then every column.
const (
	sumDeviance = iota
	sumDispersion
	sumLogLikelihood
	inferenceSums
)

// estimatesDispersion reports whether the labels' variance has a free scale.
func (s Spec) estimatesDispersion() bool {
	return s.loss().Kind == accel.Squared || s.loss().Kind == accel.Gamma
}

// checkInference refuses data that can give no table, before any lap is spent on it.
func (p *plan) checkInference(spec Spec) error {
	terms := p.columns()
	if spec.Intercept {
		terms++
	}
	switch classes := len(p.schema.Classes); {
	case !spec.Inference:
	case classes > 2:
		return fmt.Errorf("Spec.Inference needs two classes, and the label has %d; pool them with Spec.Positive", classes)
	case terms > maxInferenceTerms:
		return fmt.Errorf("Spec.Inference takes at most %d coefficients, since each peer sends sums for every pair, and the data makes %d; "+
			"leave columns out with Options.Drop", maxInferenceTerms, terms)
	case terms >= p.rows():
		return fmt.Errorf("Spec.Inference needs more rows than coefficients, and there are %d and %d; leave columns out with Options.Drop", p.rows(), terms)
	}
	return nil
}

func failure(format string, args ...any) ppg.Sequel {
	return ppg.Sequel{Verdict: ppg.Verdict{Status: ppg.Failed, Reason: fmt.Sprintf(format, args...)}}
}

// infer is the Problem.Follow of a job with Spec.Inference.
func (a *agreed) infer(v ppg.Verdict, _ int) ppg.Sequel {
	return askFor(withHessian, v.X, func(d derivatives) ppg.Sequel {
		if null := gram.NullSpace(d.hessian, a.dim()); null != nil {
			return failure("%s cannot be told apart from the other terms, so there are no standard errors; leave a column out with Options.Drop",
				a.nameFeatures(separate(a.relations(null))[0]))
		}
		// An exact fit's loss is all rounding, and so are the steps of Newton's method.
		if d.loss <= 1e-20*a.Curvature*a.ScoreScale*a.ScoreScale {
			return failure(exactFit)
		}
		n := &summedNewton{x: v.X, at: d, fresh: true, before: math.Inf(1)}
		n.done = func(x []float64) ppg.Sequel {
			switch {
			case n.at.loss <= 1e-20*a.Curvature*a.ScoreScale*a.ScoreScale:
				return failure(exactFit)
			case x == nil:
				return failure("the estimates do not settle, so some column nearly gives the label away or repeats others; leave it out with Options.Drop")
			}
			return askFor(withScores, x, func(d derivatives) ppg.Sequel { return a.tabulate(v, x, d) })
		}
		return n.step()
	})
}

const exactFit = "the model fits every row exactly, so there are no standard errors; check that no column repeats the label"

// tabulate ends the job at the optimum x, with the table's numbers as the verdict's sums.
func (a *agreed) tabulate(v ppg.Verdict, x []float64, d derivatives) ppg.Sequel {
	weight, dispersion := a.weight(), 1.0
	if a.spec.estimatesDispersion() {
		dispersion = weight * d.squaredScore / float64(a.rows()-a.dim())
	}
	if d.expected == nil {
		d.expected = d.hessian
	}
	// Row k of terms makes the k-th of the user's terms from the variables.
	terms := mat.NewDense(1+a.columns(), a.dim(), nil)
	for k := range a.dim() {
		unit := make([]float64, a.dim())
		unit[k] = 1
		coefficients, intercept := a.linearFunction(unit)
		terms.SetCol(k, slices.Concat([]float64{intercept}, coefficients))
	}
	byModel, modelErr := gram.SolveAll(d.expected, terms.T())
	bread, breadErr := gram.SolveAll(d.hessian, terms.T())
	if modelErr != nil || breadErr != nil {
		return failure("the columns are too nearly collinear for standard errors; leave one out with Options.Drop")
	}
	meat := gram.Full(d.meat, a.dim())
	errors, robust := make([]float64, 1+a.columns()), make([]float64, 1+a.columns())
	for k := range errors {
		errors[k] = math.Sqrt(dispersion * mat.Dot(terms.RowView(k), byModel.ColView(k)) / weight)
		robust[k] = math.Sqrt(max(0, mat.Inner(bread.ColView(k), meat, bread.ColView(k))) / weight)
	}
	scale := dispersion
	if a.spec.loss().Kind == accel.Squared {
		scale = 2 * weight * d.loss / float64(a.rows()) // the likelihood is greatest there
	}
	return ppg.Sequel{Question: slices.Concat([]float64{askLikelihood, scale}, x), Then: func(mean []float64) ppg.Sequel {
		v.X, v.Objective = x, d.loss
		v.Sums = slices.Concat([]float64{2 * weight * d.loss, dispersion, weight * mean[0]}, errors, robust)
		if !number.AllFinite(v.Sums) {
			return failure("the standard errors overflow float64; rescale the columns, the label or the weights")
		}
		return ppg.Sequel{Verdict: v}
	}}
}

// logLikelihood returns the rows' log-likelihood at x over their total weight. A row of weight w has
// the dispersion scale/w, or for the logistic and poisson losses counts w times.
func (s *shardLoss) logLikelihood(scale float64, x []float64) (mean float64) {
	for r := range s.classes[0].plainRows() {
		weight, y := s.weightOf(&r), r.label
		loss, precision := r.data.Loss.Value(r.score(x), y), weight/scale
		own := -precision * loss
		switch r.data.Loss.Kind {
		case accel.Squared:
			own += math.Log(precision/(2*math.Pi)) / 2
		case accel.Poisson:
			logFactorial, _ := math.Lgamma(y + 1)
			own += weight * (y*math.Log(max(y, math.SmallestNonzeroFloat64)) - y - logFactorial)
		case accel.Gamma:
			logGamma, _ := math.Lgamma(precision)
			own += precision*(math.Log(precision)-1) - logGamma - math.Log(y)
		}
		mean += own / s.weight
	}
	return mean
}

// inferenceWarnings say what makes the table mean less than it seems to.
func (a *agreed) inferenceWarnings() (warnings []string) {
	if !a.spec.Inference {
		return nil
	}
	var filled []string
	for _, column := range a.schema.Columns {
		if column.Missing > 0 && len(column.Categories) == 0 {
			filled = append(filled, fmt.Sprintf("%.60q", column.Name))
		}
	}
	if filled != nil {
		warnings = append(warnings, "the standard errors are too small, because they take the means that fill the gaps in "+
			strings.Join(filled[:min(len(filled), 8)], ", ")+" for measurements; Options.DropIncomplete leaves such rows out")
	}
	if constant := slices.Repeat([]float64{1}, a.columns()); a.metric.Kept != nil && len(a.metric.Kept) < len(constant) {
		for _, k := range a.metric.Kept {
			constant[k] = 0
		}
		warnings = append(warnings, "the table leaves out "+a.nameFeatures(constant)+", in which all rows are alike")
	}
	if a.spec.Balanced {
		warnings = append(warnings, "balanced class weights do not count rows, so only the robust standard errors mean anything")
	}
	return warnings
}

// linearFunction returns the user's coefficients and intercept for one block of variables, without
// the shifts of the labels and the scores.
func (p *plan) linearFunction(y []float64) (coefficients []float64, intercept float64) {
	coefficients, intercept = p.metric.weights(y[:p.width()], p.columns())
	return coefficients, intercept + p.Bias*floats.Sum(y[p.width():])
}
