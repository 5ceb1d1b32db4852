package model

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/number"
)

// Metrics say how well a model predicts labelled rows. Those that do not suit the loss are nil.
// If the rows have weights, every mean is weighted.
type Metrics struct {
	Rows     int      `json:"rows"` // that had a label to compare with
	Accuracy *float64 `json:"accuracy,omitempty"`
	// AUC is the mean one-vs-rest AUC of the scores, over the classes that some rows have
	// and some have not. The exact value is within AUCError of it.
	AUC      *float64 `json:"auc,omitempty"`
	AUCError float64  `json:"auc_error,omitempty"`
	LogLoss  *float64 `json:"log_loss,omitempty"`
	RMSE     *float64 `json:"rmse,omitempty"`
	MAE      *float64 `json:"mae,omitempty"`
	Pinball  *float64 `json:"pinball_loss,omitempty"`
	Deviance *float64 `json:"deviance,omitempty"` // the mean poisson or gamma deviance
}

// String returns the metrics in one line.
func (s *Metrics) String() string {
	var parts []string
	add := func(name string, value *float64, bound float64) {
		if value != nil && bound > 0 {
			parts = append(parts, fmt.Sprintf("%s %.5g ± %.2g", name, *value, bound))
		} else if value != nil {
			parts = append(parts, fmt.Sprintf("%s %.5g", name, *value))
		}
	}
	add("accuracy", s.Accuracy, 0)
	add("AUC", s.AUC, s.AUCError)
	add("log loss", s.LogLoss, 0)
	add("deviance", s.Deviance, 0)
	add("pinball loss", s.Pinball, 0)
	add("RMSE", s.RMSE, 0)
	add("MAE", s.MAE, 0)
	if s.Rows == 1 {
		return strings.Join(parts, ", ") + " on 1 row"
	}
	return fmt.Sprintf("%s on %d rows", strings.Join(parts, ", "), s.Rows)
}

// A tally starts with these weighted sums over the labelled rows. A classifier's goes on, for each
// of its functions, with a histogram of the negative rows' scores and one of the positive. If the model
// was fitted with weights, the number of rows comes last.
const (
	tallyWeight = iota
	tallyCorrect
	tallyLoss
	tallySquares
	tallyAbsolutes
	tallySums
)

// The histogram's edges lie on either side of two centres, at distances that grow from
// 2^firstOctave in steps of at most 1/octaveSteps.
const (
	firstOctave, octaves, octaveSteps = -10, 16, 16
	scoreBins                         = 4*octaves*octaveSteps + 1
)

// binEdges centres on zero and on the intercept, where a strong penalty gathers the scores.
// The arithmetic is the same on every machine.
func binEdges(intercept float64) []float64 {
	edges := make([]float64, 0, scoreBins-1)
	for k := range octaves * octaveSteps {
		distance := math.Ldexp(1+float64(k%octaveSteps)/octaveSteps, firstOctave+k/octaveSteps)
		edges = append(edges, -distance, distance, intercept-distance, intercept+distance)
	}
	slices.Sort(edges)
	return edges
}

// emptyTally returns the tally of no rows.
func (m *Model) emptyTally() []float64 {
	size := tallySums
	if m.Problem.Classifies() {
		size += 2 * scoreBins * len(m.functions())
	}
	if m.Schema.Weights != nil {
		size++
	}
	return make([]float64, size)
}

func (p *Predictions) weight(row int) float64 {
	if p.weights != nil {
		return p.weights[row]
	}
	return 1
}

func histograms(tally []float64, function int) (negatives, positives []float64) {
	both := tally[tallySums+2*scoreBins*function:]
	return both[:scoreBins], both[scoreBins : 2*scoreBins]
}

// Tally returns finite sums and counts over the labelled rows, and no features. Its length
// depends on the model alone. Peers add theirs element by element for [Model.Metrics].
func (p *Predictions) Tally() []float64 {
	tally := p.model.emptyTally()
	for row, y := range p.labelled {
		weight, miss := p.weight(row), p.Value(row)-y
		tally[tallyWeight] += weight
		if p.model.Schema.Weights != nil {
			tally[len(tally)-1]++
		}
		if miss == 0 && len(p.model.Schema.Classes) > 0 {
			tally[tallyCorrect] += weight
		} else if len(p.model.Schema.Classes) == 0 {
			tally[tallySquares] += weight * miss * miss
			tally[tallyAbsolutes] += weight * math.Abs(miss)
		}
		switch p.loss.Kind {
		case accel.Logistic, accel.Softmax:
			tally[tallyLoss] -= weight * p.logProbabilities(row)[int(y)]
		case accel.Poisson, accel.Gamma, accel.Quantile:
			tally[tallyLoss] += weight * p.loss.Value(p.Scores(row)[0], y)
		}
	}
	for k, sum := range tally[:tallySums] {
		tally[k] = min(sum, overflowed)
	}
	for c, f := range p.model.functions() {
		if p.model.Problem.Classifies() {
			negatives, positives := histograms(tally, c)
			p.countScores(c, binEdges(f.Intercept), negatives, positives)
		}
	}
	return tally
}

// overflowed stands for any larger sum, and leaves room to add up every peer's.
const overflowed = 1e290

// labelled yields the rows that can be scored, with their labels.
func (p *Predictions) labelled(yield func(row int, y float64) bool) {
	for row, y := range p.labels {
		if fitsLabel(p.loss, y) && p.weight(row) > 0 && !yield(row, y) {
			return
		}
	}
}

// rank returns the number by which the AUC orders the rows for a function. That is its score, or for
// the softmax loss the log-odds of its class.
func (p *Predictions) rank(row, function int) float64 {
	scores := p.Scores(row)
	if p.loss.Kind != accel.Softmax {
		return scores[function]
	}
	return scores[function] - floats.LogSumExp(slices.Delete(slices.Clone(scores), function, function+1))
}

// countScores counts each of a function's scores at the first edge that is not below it.
func (p *Predictions) countScores(function int, edges, negatives, positives []float64) {
	class := function
	if p.columns == 1 {
		class = 1
	}
	for row, y := range p.labelled {
		if bin, _ := slices.BinarySearch(edges, p.rank(row, function)); int(y) == class {
			positives[bin] += p.weight(row)
		} else {
			negatives[bin] += p.weight(row)
		}
	}
}

// Metrics returns the exact metrics of the rows, or nil if none has a label.
func (p *Predictions) Metrics() (*Metrics, error) {
	s, err := p.model.metrics(p.Tally(), func(function int) (negatives, positives []float64) {
		var scores []float64
		for row := range p.labelled {
			scores = append(scores, p.rank(row, function))
		}
		slices.Sort(scores)
		scores = slices.Compact(scores)
		negatives, positives = make([]float64, len(scores)), make([]float64, len(scores))
		p.countScores(function, scores, negatives, positives)
		return negatives, positives
	})
	if s != nil {
		s.AUCError = 0 // rows that share a bin are true ties
	}
	return s, err
}

// Metrics returns the metrics of a sum of tallies, or nil if it counts no row. All are exact
// but the AUC.
func (m *Model) Metrics(tally []float64) (*Metrics, error) {
	if len(tally) != len(m.emptyTally()) || !number.AllFinite(tally) || slices.Min(tally) < 0 {
		return nil, errors.New("the tally of held-back rows does not fit the model; all peers must run the same release")
	}
	return m.metrics(tally, func(function int) (_, _ []float64) { return histograms(tally, function) })
}

func (m *Model) metrics(tally []float64, counts func(function int) (negatives, positives []float64)) (*Metrics, error) {
	weight := tally[tallyWeight]
	if weight == 0 {
		return nil, nil
	}
	if slices.Max(tally[:tallySums]) >= overflowed {
		return nil, errors.New("the prediction errors overflow; check that the rows and labels have the units of the training data")
	}
	s, loss := &Metrics{Rows: int(weight)}, tally[tallyLoss]/weight
	if m.Schema.Weights != nil {
		s.Rows = int(tally[len(tally)-1])
	}
	switch m.Problem.loss().Kind {
	case accel.Logistic, accel.Softmax:
		s.LogLoss = &loss
	case accel.Quantile:
		s.Pinball = &loss
	case accel.Poisson, accel.Gamma:
		s.Deviance = new(2 * loss)
	}
	if !m.Problem.Classifies() {
		s.RMSE, s.MAE = new(math.Sqrt(tally[tallySquares]/weight)), new(tally[tallyAbsolutes]/weight)
		return s, nil
	}
	s.Accuracy = new(tally[tallyCorrect] / weight)
	var areas, doubts, classes float64
	for c := range m.functions() {
		if area, doubt := areaUnderCurve(counts(c)); !math.IsNaN(area) {
			areas, doubts, classes = areas+area, doubts+doubt, classes+1
		}
	}
	if classes > 0 {
		s.AUC, s.AUCError = new(areas/classes), doubts/classes
	}
	return s, nil
}

// areaUnderCurve returns the share of (negative, positive) pairs that are in order, or NaN
// if there are none. A pair in one bin counts half, and those halves are the doubt.
func areaUnderCurve(negatives, positives []float64) (area, doubt float64) {
	var below float64
	for bin, n := range negatives {
		area += below * positives[bin]
		doubt += n * positives[bin] / 2
		below += n
	}
	pairs := below * floats.Sum(positives)
	return (area + doubt) / pairs, doubt / pairs
}
