package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/number"
)

// An Inference is the table of an unpenalised fit.
type Inference struct {
	Terms []Term `json:"terms"`
	// Ratio says what the exponential of an estimate is: an "odds ratio", a "rate ratio" or a
	// "mean ratio". It is empty for the squared loss.
	Ratio string `json:"ratio,omitempty"`
	// Distribution is "t" or "normal": that of an estimate over its standard error.
	Distribution string `json:"distribution"`

	Deviance float64 `json:"deviance"`
	// DegreesOfFreedom is the number of rows that have weight, less the number of terms.
	DegreesOfFreedom int `json:"degrees_of_freedom"`
	// Dispersion is one for the logistic and poisson losses, and otherwise Pearson's estimate.
	Dispersion    float64 `json:"dispersion"`
	LogLikelihood float64 `json:"log_likelihood"`
	// AIC is twice the number of terms less twice the log-likelihood. It does not count the dispersion.
	AIC float64 `json:"aic"`
}

// A Term is one line of the table.
type Term struct {
	// Name is "(intercept)", a feature's name, or "(site)=NAME".
	Name     string  `json:"name"`
	Estimate float64 `json:"estimate"`
	StdError float64 `json:"std_error"`
	// RobustStdError is the sandwich estimate, HC0.
	RobustStdError float64 `json:"robust_std_error"`
	// PValue is two-sided. It and the 95% interval, from Low to High, rest on StdError.
	PValue float64 `json:"p_value"`
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
	// These are the exponentials of Estimate, Low and High. They are zero if the loss has no
	// ratios, or if float64 cannot hold all three.
	Ratio     float64 `json:"ratio,omitempty"`
	RatioLow  float64 `json:"ratio_low,omitempty"`
	RatioHigh float64 `json:"ratio_high,omitempty"`
}

var ratioNames = map[accel.LossKind]string{accel.Logistic: "odds ratio", accel.Poisson: "rate ratio", accel.Gamma: "mean ratio"}

// overdispersion warns if counts vary much more than a poisson model allows, beyond what chance explains.
func (t *Inference) overdispersion() []string {
	if t == nil || t.Ratio != ratioNames[accel.Poisson] {
		return nil
	}
	freedom := float64(t.DegreesOfFreedom)
	if t.Deviance < max(1.5*freedom, freedom+4*math.Sqrt(2*freedom)) {
		return nil
	}
	return []string{fmt.Sprintf("the deviance is %.3g times its degrees of freedom, so the counts vary more than the poisson loss allows "+
		"and the p-values and intervals claim too much; go by the robust standard errors", t.Deviance/freedom)}
}

// inference returns the table for the sums of a verdict, or nil if they hold none. The estimates are
// the intercept's and then every column's.
func (a *agreed) inference(estimates, sums []float64) *Inference {
	if !a.spec.Inference || len(sums) != inferenceSums+2*len(estimates) {
		return nil
	}
	table := &Inference{
		Ratio: ratioNames[a.spec.loss().Kind], Distribution: "normal",
		Deviance: sums[sumDeviance], DegreesOfFreedom: a.rows() - a.dim(), Dispersion: sums[sumDispersion],
		LogLikelihood: sums[sumLogLikelihood], AIC: 2 * (float64(a.dim()) - sums[sumLogLikelihood]),
	}
	var distribution interface {
		CDF(x float64) float64
		Quantile(p float64) float64
	} = distuv.UnitNormal
	if a.spec.loss().Kind == accel.Squared {
		table.Distribution, distribution = "t", distuv.StudentsT{Sigma: 1, Nu: float64(table.DegreesOfFreedom)}
	}
	errors, robust := sums[inferenceSums:], sums[inferenceSums+len(estimates):]
	for k, name := range slices.Concat([]string{"(intercept)"}, a.columnNames()) {
		if errors[k] == 0 {
			continue // no variable makes it: the column is constant, or there is no intercept
		}
		reach := distribution.Quantile(0.975) * errors[k]
		term := Term{
			Name: name, Estimate: estimates[k], StdError: errors[k], RobustStdError: robust[k],
			PValue: 2 * distribution.CDF(-math.Abs(estimates[k]/errors[k])), Low: estimates[k] - reach, High: estimates[k] + reach,
		}
		if table.Ratio != "" && math.Exp(term.Low) > 0 && number.Finite(math.Exp(term.High)) {
			term.Ratio, term.RatioLow, term.RatioHigh = math.Exp(term.Estimate), math.Exp(term.Low), math.Exp(term.High)
		}
		table.Terms = append(table.Terms, term)
	}
	return table
}
