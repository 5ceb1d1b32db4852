// Package model turns rows and a problem statement into the terms of package ppg, and
// the solution into a fitted [Model]. The objective is
//
//	mean_j loss(a_j·x + b, y_j) + l2/2 |x|² + l1 |x|₁
//
// plus any group and fused penalties, with b unpenalised. With more than two classes it
// is the sum of the one-vs-rest objectives, unless the loss is softmax. If the table has weights
// the mean is weighted, and if it has offsets they are added to the scores.
package model

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ppgnode/ppgnode/accel"
)

// A Split is a way to make a term of a shard.
type Split string

// The splits.
const (
	SplitShard    Split = "shard"    // g_i is the shard's mean loss
	SplitGradient Split = "gradient" // f_i is; for smooth losses
	SplitRows     Split = "rows"     // every row is a g of its own
)

// A Spec states a problem.
type Spec struct {
	// Loss is hinge, squared-hinge, logistic, softmax, squared, huber, quantile, poisson or gamma.
	Loss      string  `json:"loss"`
	L2        float64 `json:"l2"`
	L1        float64 `json:"l1"`
	Intercept bool    `json:"intercept"`
	// Quantile is the quantile loss's τ; zero means 0.5.
	Quantile float64 `json:"quantile,omitempty"`
	// HuberDelta is the residual at which the Huber loss turns linear; zero means 1.
	HuberDelta float64 `json:"huber_delta,omitempty"`

	// GroupLasso multiplies the sum of |x_G|₂ over Groups, which may overlap. A member
	// is a feature's name, or its number from 1.
	GroupLasso float64    `json:"group_lasso,omitempty"`
	Groups     [][]string `json:"groups,omitempty"`
	// FusedLasso multiplies the sum of |x_{k+1} − x_k|. FusedBound, if not zero, bounds each.
	FusedLasso float64 `json:"fused_lasso,omitempty"`
	FusedBound float64 `json:"fused_bound,omitempty"`

	// Balanced multiplies the rows' weights so that every class has the same total.
	Balanced bool `json:"balanced,omitempty"`
	// SiteIntercepts gives each peer an intercept of its own, under the name that [Job.Source] was given.
	SiteIntercepts bool `json:"site_intercepts,omitempty"`
	// Inference asks for an [Inference]. It needs the squared, logistic, poisson or gamma loss, and no penalty.
	Inference bool `json:"inference,omitempty"`
	// Reference chooses the level against which a categorical column is coded, as "column=level", or the
	// first site, as "(site)=name". Inference codes every such column so, by default against its first level.
	Reference []string `json:"reference,omitempty"`
	// Tune, if it is l1 or l2, leaves that penalty to cross-validation on Folds folds; zero means 5. The
	// model's Problem has the weight that was chosen.
	Tune  string `json:"tune,omitempty"`
	Folds int    `json:"folds,omitempty"`

	// Split does not change the optimum; empty means SplitShard.
	Split Split `json:"split,omitempty"`
	// Positive and IndexBase are those of dataset.SchemaOptions.
	Positive  []string `json:"positive,omitempty"`
	IndexBase string   `json:"index_base,omitempty"`
}

var lossKinds = map[string]accel.LossKind{
	"hinge":         accel.Hinge,
	"squared-hinge": accel.SquaredHinge,
	"logistic":      accel.Logistic,
	"squared":       accel.Squared,
	"huber":         accel.Huber,
	"quantile":      accel.Quantile,
	"poisson":       accel.Poisson,
	"gamma":         accel.Gamma,
	"softmax":       accel.Softmax,
}

// Classifies reports whether the loss takes classes for labels.
func (s Spec) Classifies() bool {
	kind, known := lossKinds[s.Loss]
	return known && (kind <= accel.Logistic || kind == accel.Softmax)
}

func (s Spec) loss() accel.Loss {
	loss := accel.Loss{Kind: lossKinds[s.Loss], Param: cmp.Or(s.HuberDelta, 1)}
	if loss.Kind == accel.Quantile {
		loss.Param = cmp.Or(s.Quantile, 0.5)
	}
	return loss
}

// canonical returns one form for all statements of the same problem.
func (s Spec) canonical() Spec {
	loss := s.loss()
	s.Quantile, s.HuberDelta, s.Split = 0, 0, ""
	switch loss.Kind {
	case accel.Quantile:
		s.Quantile = loss.Param
	case accel.Huber:
		s.HuberDelta = loss.Param
	}
	s.Positive = slices.Compact(slices.Sorted(slices.Values(s.Positive)))
	s.Reference, s.Folds = slices.Sorted(slices.Values(s.Reference)), s.folds()
	if len(s.Groups) == 0 {
		s.Groups = nil
	}
	return s
}

// smooth reports whether the loss has a gradient.
func (s Spec) smooth() bool { return s.loss().Kind != accel.Hinge && s.loss().Kind != accel.Quantile }

// structured reports whether there are penalties that tie coefficients together.
func (s Spec) structured() bool { return s.GroupLasso > 0 || s.FusedLasso > 0 || s.FusedBound > 0 }

func (s Spec) unpenalised() bool { return s.L1 == 0 && s.L2 == 0 && !s.structured() && s.Tune == "" }

// logLink reports whether the fitted mean is the exponential of the score.
func (s Spec) logLink() bool { return s.loss().Kind == accel.Poisson || s.loss().Kind == accel.Gamma }

// ofResidual reports whether the loss depends only on the score less the label.
func (s Spec) ofResidual() bool { return !s.Classifies() && !s.logLink() }

// probabilistic reports whether the loss is minus the logarithm of the probability of a row's class.
func (s Spec) probabilistic() bool {
	return s.loss().Kind == accel.Logistic || s.loss().Kind == accel.Softmax
}

// mayDiverge reports whether the objective can keep falling as coefficients grow for ever.
func (s Spec) mayDiverge() bool {
	return s.unpenalised() && (s.probabilistic() || s.loss().Kind == accel.Poisson)
}

// Validate reports the first thing wrong with the statement.
func (s Spec) Validate() error {
	kind, known := lossKinds[s.Loss]
	if !known {
		return fmt.Errorf("Spec.Loss %q is unknown; use one of %s", s.Loss, strings.Join(slices.Sorted(maps.Keys(lossKinds)), ", "))
	}
	for _, field := range []struct {
		name  string
		value float64
	}{
		{"Spec.L2", s.L2}, {"Spec.L1", s.L1}, {"Spec.HuberDelta", s.HuberDelta},
		{"Spec.GroupLasso", s.GroupLasso}, {"Spec.FusedLasso", s.FusedLasso}, {"Spec.FusedBound", s.FusedBound},
	} {
		if !(field.value >= 0) || math.IsInf(field.value, 0) {
			return fmt.Errorf("%s is %v; it must be finite and not negative", field.name, field.value)
		}
	}
	switch split := cmp.Or(s.Split, SplitShard); {
	case !(s.Quantile >= 0 && s.Quantile < 1):
		return fmt.Errorf("Spec.Quantile is %v; it must lie strictly between 0 and 1", s.Quantile)
	case split != SplitShard && split != SplitGradient && split != SplitRows:
		return fmt.Errorf("Spec.Split %q is unknown; use shard, gradient or rows", s.Split)
	case split == SplitGradient && (kind == accel.Hinge || kind == accel.Quantile):
		return fmt.Errorf(`the %s loss has no gradient; set Spec.Split to "shard" or "rows"`, s.Loss)
	case (s.GroupLasso > 0) != (len(s.Groups) > 0):
		return errors.New("a group lasso needs both Spec.Groups and a positive Spec.GroupLasso")
	case len(s.Positive) > 0 && !s.Classifies():
		return fmt.Errorf("Spec.Positive names classes, and the %s loss has none", s.Loss)
	case s.IndexBase != "" && s.IndexBase != "0" && s.IndexBase != "1":
		return fmt.Errorf("Spec.IndexBase is %q; it must be 0 or 1", s.IndexBase)
	}
	return s.validateStudy()
}

// validateStudy checks the weights, the sites, the inference and the tuning.
func (s Spec) validateStudy() error {
	_, site := s.references()
	switch kind := s.loss().Kind; {
	case s.Balanced && !s.Classifies():
		return fmt.Errorf("Spec.Balanced weighs classes, and the %s loss has none", s.Loss)
	case s.SiteIntercepts && !s.Intercept:
		return errors.New("Spec.SiteIntercepts needs Spec.Intercept")
	case site != "" && !s.SiteIntercepts:
		return errors.New("Spec.Reference names a site, which needs Spec.SiteIntercepts")
	case s.Inference && kind != accel.Squared && kind != accel.Logistic && !s.logLink():
		return fmt.Errorf("Spec.Inference has no standard errors for the %s loss; set Spec.Loss to squared, logistic, poisson or gamma", s.Loss)
	case s.Inference && !s.unpenalised():
		return errors.New("Spec.Inference needs a fit with no penalty, because a penalty biases the estimates and the intervals would not hold; " +
			"leave out Spec.L1, Spec.L2, Spec.Tune and any group or fused penalty")
	case s.Tune != "" && s.Tune != "l1" && s.Tune != "l2":
		return fmt.Errorf("Spec.Tune is %q; it must be l1 or l2", s.Tune)
	case s.Tune == "" && s.Folds != 0:
		return errors.New("Spec.Folds needs Spec.Tune")
	case s.Folds < 0 || s.Folds == 1 || s.Folds > maxFolds:
		return fmt.Errorf("Spec.Folds is %d; it must be from 2 to %d", s.Folds, maxFolds)
	case s.Tune == "l1" && s.L1 != 0, s.Tune == "l2" && s.L2 != 0:
		return fmt.Errorf("Spec.Tune chooses Spec.%s; leave out one of the two", strings.ToUpper(s.Tune))
	}
	return nil
}
