package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// A job starts under a metric that is cheap to agree on. If it proves slow, it refits: the peers
// merge a triangular factor of their rows, each weighted by the loss's curvature at the present
// point, and go on from that point in the variables that make the curvature the identity.

const (
	// maxRefits is when the metric stops changing, so that the paper's theorem applies.
	maxRefits = 16
	// minPlanLaps is how long a job keeps a plan however cheap a refit is. Each refit waits a fifth longer.
	minPlanLaps = 24
)

// refitter returns the plan's Problem.Recondition. fill is how many times more numbers the
// rows would take if they were dense.
//
// A refit costs as much arithmetic as a pass over the rows for each column, and a few vectors a
// peer for each. So it waits a lap for each column, or far less if the laps are getting nowhere:
// the gap is still wide, or the objective still moves by a hundredth from check to check.
func (a *agreed) refitter(spec Spec, fill float64) func(ppg.Verdict, int) []byte {
	price, before := float64(a.width())/float64(a.classes()), math.Inf(1)
	outliers := spec.resistsOutliers() // a copy of the Spec would be much of a simulated peer's memory
	return func(v ppg.Verdict, lap int) []byte {
		due := price
		if v.Gap > 0.03 || math.Abs(v.Objective-before) > 0.01*v.Objective {
			due = min(price/4, 60)
		}
		due, before = due*max(1, fill/10), v.Objective
		if float64(lap-a.Lap) < (minPlanLaps+due)*math.Pow(1.2, float64(a.Refits)) || !(v.Objective > 0) {
			return nil
		}
		question, _ := a.refitQuestion(v, lap, outliers).MarshalBinary() // its numbers are finite
		return question
	}
}

// refitQuestion returns a plan with no metric yet, whose start is the verdict's point.
func (a *agreed) refitQuestion(v ppg.Verdict, lap int, outliers bool) *plan {
	p := &plan{schema: a.schema, planScalars: a.planScalars, metric: metric{Kept: a.metric.Kept}}
	if p.metric.Kept == nil {
		for k := range a.columns() {
			p.metric.Kept = append(p.metric.Kept, int32(k))
		}
	}
	p.Stage, p.Refits, p.Lap, p.Objective, p.Peers = stageFactor, a.Refits+1, lap, v.Objective, 0
	if outliers {
		p.Stage = stageSpread
	}
	for y := range slices.Chunk(v.X, a.block()) {
		x, shift := a.metric.weights(y[:a.width()], a.columns())
		for _, k := range p.metric.Kept {
			p.start = append(p.start, x[k])
		}
		if a.Bias != 0 {
			p.start, p.Bias = append(p.start, shift+a.Bias*y[a.width()]), 1
		}
	}
	return p
}

// refitStep returns the step that a refit's question asks for. The step changes p.
func (s *source) refitStep(p *plan) fromrows.Step {
	spec := p.statement(s.job.spec)
	if p.Stage == stageSpread {
		measure := func() (spread, error) {
			own := make(spread, spreadLevels)
			return own, s.eachScored(p, func(share float64, _, scores, labels []float64) {
				for c, score := range scores {
					own.add(p.Objective, spec.loss().Value(score, labels[c]), share)
				}
			})
		}
		return fromrows.NewStep(measure, decodeSpread, spread.merge, func(all spread) (fromrows.Plan, error) {
			p.Stage, p.Objective = stageFactor, all.bulk(p.Objective)
			return p, nil
		})
	}
	measure := func() (factor, error) {
		own, bend := factor{gram.NewFactor(p.block()), p.block()}, newBend(spec, p)
		return own, s.eachScored(p, func(share float64, row, scores, labels []float64) {
			var curvature float64
			for c, score := range scores {
				curvature += bend.ofRow(score, labels[c])
			}
			own.Add(share*curvature/float64(len(scores)), row)
		})
	}
	decode := func(data []byte) (factor, error) { return decodeFactor(data, p.block()) }
	return fromrows.NewStep(measure, decode, factor.merge, func(all factor) (fromrows.Plan, error) {
		return p, p.fitCurvature(spec, all.Factor)
	})
}

// eachScored visits the rows of a refit's question: a row's share of all the weight; the kept columns,
// after a one if there is an intercept; and each block's score at the start and label.
func (s *source) eachScored(p *plan, visit func(share float64, row, scores, labels []float64)) error {
	rows, err := s.encode(p)
	if err != nil {
		return err
	}
	width, block := p.width(), p.block()
	raw, row := make([]float64, p.columns()), make([]float64, block)
	scores, labels := make([]float64, p.blocks()), make([]float64, p.blocks())
	columns := row[block-width:]
	row[0] = 1
	for j := range rows.Labels {
		clear(raw)
		rows.Matrix.AddRow(raw, 1, j)
		for k, column := range p.metric.Kept {
			columns[k] = raw[column]
		}
		for c := range scores {
			x := p.start[c*block:][:block]
			scores[c], labels[c] = floats.Dot(columns, x[:width])+p.Bias*x[block-1]+rows.Offset(j), p.target(rows.Labels[j], c%p.classes())
		}
		for fold := range slices.Chunk(scores, p.classes()) {
			if p.Softmax {
				toLogOdds(fold)
			}
		}
		visit(rows.Weight(j)/p.weight(), row, scores, labels)
	}
	return nil
}

// A factor is a [gram.Factor] of the given order as a survey carries it.
type factor struct {
	*gram.Factor
	order int
}

func (f factor) MarshalBinary() (data []byte, _ error) {
	for k := range f.order {
		data = blob.AppendFloats(data, f.Row(k)[k:])
	}
	return data, nil
}

func decodeFactor(data []byte, order int) (factor, error) {
	values, err := blob.Floats(data)
	if err != nil || len(values) != gram.Size(order) {
		return factor{}, blob.ErrMalformed
	}
	f := factor{gram.NewFactor(order), order}
	for k := range order {
		values = values[copy(f.Row(k)[k:], values):]
	}
	return f, nil
}

func (f factor) merge(o factor) error {
	for k := range o.order {
		f.Add(1, o.Row(k))
	}
	return nil
}
