package model

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// An Output is a form of predictions.
type Output string

// The outputs.
const (
	OutputLabels        Output = "labels"        // the class, or the value of a regression
	OutputScores        Output = "scores"        // a·x + b
	OutputProbabilities Output = "probabilities" // of each class; for the logistic and softmax losses
)

// CheckOutput reports whether the model has the output.
func (m *Model) CheckOutput(output Output) error {
	switch {
	case output != OutputLabels && output != OutputScores && output != OutputProbabilities:
		return fmt.Errorf("the Output is %q; it must be labels, scores or probabilities", output)
	case output == OutputProbabilities && !m.Problem.probabilistic():
		return fmt.Errorf("the %s loss gives no probabilities; use OutputScores, or train with Spec.Loss logistic or softmax", m.Problem.Loss)
	}
	return nil
}

// Predictions are a model's answers for the rows of a table, which count from 0.
type Predictions struct {
	model   *Model
	loss    accel.Loss
	columns int       // scores a row
	scores  []float64 // row by row
	labels  []float64 // the true ones, as in dataset.Rows
	weights []float64 // nil if the table has none

	keptNames []string // see dataset.Table.Kept
	kept      [][]string
}

// Predict scores a table that was read with the model's Schema in its dataset.Options.
// It also returns warnings for the user.
func (m *Model) Predict(table *dataset.Table) (*Predictions, []string, error) {
	return m.PredictAt("", table)
}

// PredictAt is Predict for the rows of one site. A model without Sites ignores the site.
func (m *Model) PredictAt(site string, table *dataset.Table) (*Predictions, []string, error) {
	if err := m.validate(); err != nil {
		return nil, nil, fmt.Errorf("the model is invalid: %w", err)
	}
	rows, warnings, err := table.Encode(m.Schema)
	if err != nil {
		return nil, nil, err
	}
	functions, err := m.functionsAt(site)
	if err != nil {
		return nil, nil, err
	}
	matrix := fromrows.Matrix(rows)
	p := &Predictions{
		model: m, loss: m.Problem.loss(), columns: len(functions), scores: make([]float64, 0, rows.N*len(functions)),
		labels: rows.Labels, weights: rows.Weights,
	}
	p.keptNames, p.kept = table.Kept()
	unplaced, averages := rows.Unplaced, averageCategories(m.Schema, functions)
	for j := range rows.N {
		var offset float64
		if rows.Offsets != nil {
			offset = rows.Offsets[j]
		}
		for _, f := range functions {
			p.scores = append(p.scores, matrix.Dot(j, f.Coefficients)+f.Intercept+offset)
		}
		for ; len(unplaced) > 0 && unplaced[0].Row == j; unplaced = unplaced[1:] {
			floats.Add(p.scores[j*p.columns:], averages[unplaced[0].Column])
		}
		if !number.AllFinite(p.Scores(j)) || !number.Finite(p.Value(j)) {
			return nil, nil, fmt.Errorf("the prediction for row %d overflows; check that the row has the units of the training data", j+1)
		}
	}
	if j := slices.IndexFunc(p.labels, func(y float64) bool { return !math.IsNaN(y) && !fitsLabel(p.loss, y) }); j >= 0 {
		warning := "row %d has the count %g; rows with a negative count are not scored"
		if p.loss.Kind == accel.Gamma {
			warning = "row %d has the label %g; rows whose label is not positive are not scored"
		}
		warnings = append(warnings, fmt.Sprintf(warning, j+1, p.labels[j]))
	}
	return p, append(m.statusWarnings(), warnings...), nil
}

// averageCategories returns, for each categorical column and each function, the mean of the
// categories' coefficients. A category that training never saw gets that, and not zero: an
// unpenalised fit can move any constant between the intercept and all of a column's categories.
func averageCategories(schema *dataset.Schema, functions []Class) [][]float64 {
	averages, first := make([][]float64, len(schema.Columns)), 0
	for k, c := range schema.Columns {
		for _, f := range functions {
			if n := len(c.Categories); n > 0 {
				averages[k] = append(averages[k], floats.Sum(f.Coefficients[first:][:c.Width()])/float64(n))
			}
		}
		first += c.Width()
	}
	return averages
}

func (m *Model) statusWarnings() []string {
	switch m.Status {
	case ppg.Converged:
		return nil
	case ppg.Partial:
		return []string{"the model was fitted without some peers' rows"}
	}
	return []string{fmt.Sprintf("the model is unfinished: its status is %q", m.Status)}
}

// Len returns the number of rows.
func (p *Predictions) Len() int { return len(p.scores) / p.columns }

// Scores returns a row's a·x + b, with any offset: one number, or one for each class.
// The slice must not be changed.
func (p *Predictions) Scores(row int) []float64 {
	return p.scores[row*p.columns:][:p.columns:p.columns]
}

// Value returns a row's prediction: an index into Schema.Classes, with ties going to the
// first, or the value of a regression, which for the poisson and gamma losses is the mean e^score.
func (p *Predictions) Value(row int) float64 {
	switch scores := p.Scores(row); {
	case p.columns > 1:
		return float64(floats.MaxIdx(scores))
	case p.model.Problem.logLink():
		return math.Exp(scores[0])
	case len(p.model.Schema.Classes) == 0:
		return scores[0]
	case scores[0] > 0:
		return 1
	}
	return 0
}

// Label returns a row's prediction as the user's own label, or as a number.
func (p *Predictions) Label(row int) string {
	if classes := p.model.Schema.Classes; len(classes) > 0 {
		return classes[int(p.Value(row))]
	}
	return strconv.FormatFloat(p.Value(row), 'g', -1, 64)
}

// Probabilities returns a row's probability of each of Schema.Classes, or nil unless the
// loss is logistic or softmax. With one-vs-rest they are σ(score_c) / Σ_k σ(score_k).
func (p *Predictions) Probabilities(row int) []float64 {
	if !p.model.Problem.probabilistic() {
		return nil
	}
	probabilities := p.logProbabilities(row)
	for c, logarithm := range probabilities {
		probabilities[c] = math.Exp(logarithm)
	}
	return probabilities
}

// logProbabilities stays accurate where every σ underflows; log σ(yu) is −ℓ(u, y).
func (p *Predictions) logProbabilities(row int) []float64 {
	scores := p.Scores(row)
	if p.columns == 1 {
		return []float64{-p.loss.Value(scores[0], -1), -p.loss.Value(scores[0], 1)}
	}
	logarithms := slices.Clone(scores)
	for c, u := range scores {
		if p.loss.Kind == accel.Logistic {
			logarithms[c] = -p.loss.Value(u, 1)
		}
	}
	floats.AddConst(-floats.Max(logarithms), logarithms)
	floats.AddConst(-floats.LogSumExp(logarithms), logarithms)
	return logarithms
}
