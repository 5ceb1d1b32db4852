package model

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// totals are the sums that weights, offsets, sites and folds need. Other jobs do not gather them.
type totals struct {
	Rows int // that have weight
	// Least is a power of two that no row's weight is below.
	Least float64
	// Weights has the rows' total weight for each fold and, within it, each class.
	Weights []float64
	// Mean and Scatter are the weighted mean and sum of squares about it of what the offsets leave of
	// the labels: y − o, or under a log link y·e^(−o).
	Mean, Scatter float64
	// Labels and Exposure are the weighted sums of y and of e^o, for the poisson loss.
	Labels, Exposure float64
	Sites            []string `json:",omitempty"`
}

// exactBits rounds the totals on which the objective depends. It leaves thirteen digits.
const exactBits = 44

func hasOffsets(schema *dataset.Schema) bool { return schema.Offset != nil || schema.Exposure != nil }

func needsTotals(spec Spec, schema *dataset.Schema) bool {
	return schema.Weights != nil || hasOffsets(schema) || spec.Balanced || spec.SiteIntercepts || spec.Tune != "" || spec.loss().Kind == accel.Gamma
}

// totalsStep returns the step that gathers the totals. The step changes p.
func (s *source) totalsStep(p *plan) fromrows.Step {
	size := s.job.spec.folds() * max(1, len(p.schema.Classes))
	decode := func(data []byte) (*totals, error) {
		t := new(totals)
		if err := json.Unmarshal(data, t); err != nil || len(t.Weights) != size || t.Rows < 1 {
			return nil, blob.ErrMalformed
		}
		return t, nil
	}
	return fromrows.NewStep(
		func() (*totals, error) { return s.totals(p) }, decode, (*totals).merge,
		func(all *totals) (fromrows.Plan, error) { return p, p.readTotals(s.job.spec, all) },
	)
}

func (s *source) totals(p *plan) (*totals, error) {
	data, err := s.encode(p)
	if err != nil {
		return nil, err
	}
	spec, classes := s.job.spec, max(1, len(p.schema.Classes))
	t := &totals{Rows: len(data.Labels), Least: math.Inf(1), Weights: make([]float64, spec.folds()*classes)}
	if spec.SiteIntercepts && s.before == 0 {
		t.Sites = []string{s.peer}
	}
	var weight float64
	classifies, logLink := spec.Classifies(), spec.logLink()
	for j, fold := range s.drawFolds(len(data.Labels), spec.folds()) {
		w, y, class := data.Weight(j), data.Labels[j], 0
		if classifies {
			class = int(y)
		}
		t.Weights[fold*classes+class] += w
		t.Least = min(t.Least, w)
		if data.Loss.Kind == accel.Poisson {
			t.Labels, t.Exposure = t.Labels+w*y, t.Exposure+w*math.Exp(data.Offset(j))
		}
		if logLink {
			y *= math.Exp(-data.Offset(j))
		}
		t.addLabels(weight, w, y, 0)
		weight += w
	}
	t.Least = math.Exp2(math.Logb(t.Least))
	if !(weight+t.Scatter+t.Exposure+t.Labels < 1e250) || !number.Finite(t.Mean) {
		return nil, fmt.Errorf("%s: the labels, weights or offsets are so large that their sums overflow float64; rescale them, "+
			"and pass a column whose logarithm is the offset as Options.Exposure", s.peer)
	}
	return t, nil
}

// addLabels takes further labels into the mean and the scatter, given the weight of those so far.
func (t *totals) addLabels(before, weight, mean, scatter float64) {
	apart, share := mean-t.Mean, weight/(before+weight)
	t.Mean += share * apart
	t.Scatter += scatter + before*share*apart*apart
}

func (t *totals) merge(o *totals) (err error) {
	t.addLabels(floats.Sum(t.Weights), floats.Sum(o.Weights), o.Mean, o.Scatter)
	floats.Add(t.Weights, o.Weights)
	t.Rows, t.Least, t.Labels, t.Exposure = t.Rows+o.Rows, min(t.Least, o.Least), t.Labels+o.Labels, t.Exposure+o.Exposure
	t.Sites, err = mergeSites(t.Sites, o.Sites)
	return err
}

func (t *totals) MarshalBinary() ([]byte, error) { return json.Marshal(t) }

// readTotals sets what follows from the totals of all rows.
func (p *plan) readTotals(spec Spec, t *totals) (err error) {
	weight := floats.Sum(t.Weights)
	p.Stage, p.Rows, p.Weight, p.LeastWeight = stageRanges, t.Rows, coarse(weight, exactBits), t.Least
	p.Sites, err = orderSites(t.Sites, spec)
	if err == nil {
		err = p.weighClasses(spec, t)
	}
	if err == nil && spec.Tune != "" {
		p.Stage, err = stageGrid, p.weighFolds(t.Weights)
	}
	if err != nil {
		return err
	}

	deviation := math.Sqrt(t.Scatter / weight)
	p.EqualLabels = !spec.Classifies() && deviation <= 1e-14*math.Abs(t.Mean)
	rate := t.Mean // the constant whose logarithm fits the labels best
	if spec.loss().Kind == accel.Poisson {
		rate, t.Mean = t.Labels/t.Exposure, t.Labels/weight
	}
	if spec.logLink() && spec.Intercept {
		if !(rate > 0) || !number.Finite(rate) {
			return errors.New("every count that has weight is zero, or the offsets are beyond the range of float64, so there is no finite optimum")
		}
		p.ScoreShift = math.Round(64*math.Log(rate)) / 64
	}
	p.scaleLabels(spec, t.Mean, deviation, deviation)
	return nil
}

// weighClasses makes sure that every class has weight. With Spec.Balanced it gives each the same
// total, in the plan and in t.
func (p *plan) weighClasses(spec Spec, t *totals) error {
	classes, weight := len(p.schema.Classes), floats.Sum(t.Weights)
	for c, name := range p.schema.Classes {
		var own float64
		for k := c; k < len(t.Weights); k += classes {
			own += t.Weights[k]
		}
		if own == 0 {
			return fmt.Errorf("every row of class %.40q has the weight zero; correct Options.Weights, or remove those rows", name)
		}
		if spec.Balanced {
			p.ClassWeights = append(p.ClassWeights, coarse(weight/(float64(classes)*own), exactBits))
		}
	}
	if spec.Balanced {
		p.LeastWeight *= floats.Min(p.ClassWeights)
		for k := range t.Weights {
			t.Weights[k] *= p.ClassWeights[k%classes]
		}
	}
	return nil
}

// rows is the number of the job's rows that have weight.
func (p *plan) rows() int {
	if p.Rows > 0 {
		return p.Rows
	}
	return p.schema.Rows
}

// weight is the total weight of the job's rows.
func (p *plan) weight() float64 {
	if p.Rows > 0 {
		return p.Weight
	}
	return float64(p.schema.Rows)
}

// leastShare is at most what any row counts for in the mean loss.
func (p *plan) leastShare() float64 {
	if p.Rows > 0 {
		return p.LeastWeight / p.Weight
	}
	return 1 / p.weight()
}
