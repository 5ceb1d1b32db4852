package model

import (
	"bytes"
	"compress/flate"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/ppg"
)

// maxPlan is the most bytes that a plan may inflate to.
const maxPlan = 256 << 20

// A stage says how far the peers' agreement has come. Every question after the first is
// a plan in the making.
type stage uint8

const (
	stageRanges stage = iota + 1
	stageMoments
	stageFullMoments
	stageDone
	// The rest come after stageDone, whose number checkpoints store. The first two are a refit's.
	stageSpread
	stageFactor
	// These come before stageRanges, in a job that needs them.
	stageTotals
	stageGrid
)

// A plan is all that the peers agree on. It depends on every peer's rows.
type plan struct {
	schema *dataset.Schema
	metric metric
	// shared, if set, marks the columns that several peers use. The rest are private.
	shared bitmap
	// start, after a refit, is the point from which the job goes on.
	start []float64
	planScalars
}

type planScalars struct {
	Stage stage
	// Bias is the value of the intercept's column, or zero without one.
	Bias float64 `json:",omitempty"`
	// LabelShift is taken off every label and added to the intercept.
	LabelShift float64 `json:",omitempty"`
	// ScoreScale is the size of a typical score, and Curvature of a typical ℓ''.
	ScoreScale float64 `json:",omitempty"`
	Curvature  float64 `json:",omitempty"`
	// Peers identifies the peers whose columns shared describes, so that no other set of
	// peers can arrive at the same plan.
	Peers uint64 `json:",omitempty"`
	// RowNorm is the mean of |a_j|² in the metric.
	RowNorm float64 `json:",omitempty"`
	// Refits counts the metrics before this one. The last ended after Lap laps, with an
	// objective, less what outliers add, of Objective.
	Refits    int     `json:",omitempty"`
	Lap       int     `json:",omitempty"`
	Objective float64 `json:",omitempty"`

	// Softmax says that one loss takes all the classes.
	Softmax bool `json:",omitempty"`
	// EqualLabels says that a constant score fits a regression's labels exactly.
	EqualLabels bool `json:",omitempty"`

	// The rest is set only in a job that gathers [totals]. Rows counts the rows that have weight,
	// and none of those has less than LeastWeight.
	Rows        int     `json:",omitempty"`
	Weight      float64 `json:",omitempty"`
	LeastWeight float64 `json:",omitempty"`
	// ClassWeights multiply the weights of each class's rows.
	ClassWeights []float64 `json:",omitempty"`
	// ScoreShift is added to every offset and to the intercept.
	ScoreShift float64 `json:",omitempty"`
	// Sites names the peers, if each has an intercept.
	Sites []string `json:",omitempty"`
	// Folds has each fold's share of the weight, until the path of Penalties has ended.
	Folds     []float64 `json:",omitempty"`
	Penalties []float64 `json:",omitempty"`
	Curve     curve     `json:",omitempty"`
}

// readLabels sets the scalars that follow from the labels' sums, unless the totals have.
func (p *plan) readLabels(spec Spec, r *ranges) {
	if p.Rows > 0 {
		return
	}
	rows := float64(p.schema.Rows)
	mean := r.labels / rows
	deviation := math.Sqrt(max(0, r.labelSquares/rows-mean*mean))
	// The range bounds the deviation where the difference has cancelled.
	width := p.schema.LabelMax - p.schema.LabelMin
	if width == 0 && spec.ofResidual() {
		mean = p.schema.LabelMin
	}
	p.scaleLabels(spec, mean, min(width, max(width/math.Sqrt(2*rows), deviation)), width)
}

// scaleLabels sets the scalars that follow from the labels' mean and standard deviation. The shift is
// the mean, rounded to a small part of width.
func (p *plan) scaleLabels(spec Spec, mean, deviation, width float64) {
	loss := spec.loss()
	p.ScoreScale, p.Curvature = 1, 1
	switch loss.Kind {
	case accel.Logistic:
		p.Curvature = 0.2
	case accel.Softmax:
		p.Curvature = coarse(0.6/float64(p.classes()), 8)
	case accel.Poisson:
		p.Curvature = coarse(max(mean, 1e-3), 8)
	case accel.Squared, accel.Huber, accel.Quantile:
		spread := math.Hypot(mean, deviation)
		if spec.Intercept {
			spread, p.LabelShift = deviation, mean
			if grid := coarse(width, 1) / 4096; grid > 0 {
				p.LabelShift = grid * math.Round(mean/grid)
			}
		}
		if spread > 0 {
			p.ScoreScale = coarse(spread, 8)
		}
		switch loss.Kind {
		case accel.Quantile:
			p.Curvature = 1 / p.ScoreScale
		case accel.Huber:
			p.Curvature = min(1, loss.Param/p.ScoreScale)
		}
	}
}

// floor returns the error that counts as none. An l1 or l2 penalty is zero only at x = 0,
// so with one the optimum is positive unless all labels are equal, and there is no floor.
// Otherwise it is about the loss of scores that are right to twelve digits.
func (p *plan) floor(spec Spec) float64 {
	equalLabels := p.EqualLabels || !spec.Classifies() && p.Rows == 0 && p.schema.LabelMin == p.schema.LabelMax
	if (spec.L1 > 0 || spec.L2 > 0) && !equalLabels {
		return ppg.NoFloor
	}
	miss := 1e-12 * p.ScoreScale
	switch spec.loss().Kind {
	case accel.Squared, accel.Huber:
		return max(ppg.NoFloor, p.Curvature*miss*miss/2)
	case accel.Poisson:
		return miss * min(1, p.Curvature)
	}
	return max(ppg.NoFloor, miss)
}

// finish completes the plan, given the mean squared norm of the rows in its metric.
func (p *plan) finish(spec Spec, squares float64) error {
	if squares == 0 {
		squares = 1
	}
	p.Stage, p.RowNorm = stageDone, coarse(squares, 8)
	if spec.Intercept {
		p.Bias = coarse(math.Sqrt(max(squares/float64(max(1, p.width())), squares/6)), 4)
		p.RowNorm += p.Bias * p.Bias
	}
	if dim := p.dim(); dim < 1 || dim > ppg.MaxDim {
		return fmt.Errorf("%d features, times %d for the classes and folds, make %d variables, and the limits are 1 and %d; "+
			"change the columns with Options.Drop, or pool classes with Spec.Positive", p.width(), p.blocks(), dim, ppg.MaxDim)
	}
	return nil
}

func (p *plan) Finished() bool { return p.Stage == stageDone }

// MarshalBinary gives the form that checkpoints store, so later releases must still read it.
func (p *plan) MarshalBinary() ([]byte, error) {
	schema, err := json.Marshal(p.schema)
	scalars, scalarsErr := json.Marshal(p.planScalars)
	if err := errors.Join(err, scalarsErr); err != nil {
		return nil, err
	}
	var kept bitmap
	if p.metric.Kept != nil {
		kept = newBitmap(p.columns())
		for _, k := range p.metric.Kept {
			kept.add(int(k))
		}
	}
	var packed bytes.Buffer
	deflate, _ := flate.NewWriter(&packed, flate.DefaultCompression) // fails only for an unknown level
	parts := [][]byte{
		schema, scalars, kept,
		blob.AppendFloats(nil, p.metric.Centre), blob.AppendFloats(nil, p.metric.Scale), blob.AppendFloats(nil, p.metric.Basis),
	}
	if p.start != nil {
		parts = append(parts, nil, blob.AppendFloats(nil, p.start))
	} else if p.shared != nil {
		parts = append(parts, p.shared)
	}
	_, err = deflate.Write(blob.Join(parts...))
	err = errors.Join(err, deflate.Close())
	return packed.Bytes(), err
}

func decodePlan(data []byte) (*plan, error) {
	inflated, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(data)), maxPlan))
	if err != nil {
		return nil, err
	}
	p := &plan{schema: new(dataset.Schema)}
	// The shared columns and the start are optional.
	parts, err := blob.Split(inflated, 6)
	for count := 7; err != nil && count <= 8; count++ {
		parts, err = blob.Split(inflated, count)
	}
	switch len(parts) {
	case 7:
		p.shared = parts[6]
	case 8:
		p.start, err = blob.Floats(parts[7])
	}
	if err != nil {
		return nil, err
	}
	if err := errors.Join(json.Unmarshal(parts[0], p.schema), json.Unmarshal(parts[1], &p.planScalars)); err != nil {
		return nil, err
	}
	if err := p.schema.Validate(); err != nil {
		return nil, err
	}
	t := &p.metric
	for k := range min(p.columns(), 8*len(parts[2])) {
		if bitmap(parts[2]).has(k) {
			t.Kept = append(t.Kept, int32(k))
		}
	}
	for i, vector := range []*[]float64{&t.Centre, &t.Scale, &t.Basis} {
		if *vector, err = blob.Floats(parts[3+i]); err != nil {
			return nil, err
		}
	}
	n := len(t.Scale)
	if len(t.Centre) != n || n != 0 && n != len(t.Kept) || t.Basis != nil && len(t.Basis) != n*n {
		return nil, blob.ErrMalformed
	}
	refit := p.Refits > 0 || p.Stage == stageSpread || p.Stage == stageFactor
	if refit && (len(p.start) != p.dim() || t.Kept == nil || p.Finished() && t.Basis == nil) {
		return nil, blob.ErrMalformed
	}
	return p, p.checkTotals()
}

// checkTotals refuses lists that do not fit the rest of a plan.
func (p *plan) checkTotals() error {
	classes := len(p.schema.Classes)
	weighs := p.ClassWeights == nil || len(p.ClassWeights) == classes
	tunes := p.Penalties == nil && p.Curve == nil || len(p.Penalties) == longestPath && p.Curve.fits(longestPath-min(1, len(p.Folds)))
	if !weighs || !tunes || len(p.Folds) > maxFolds || len(p.Sites) > maxSites || p.Softmax && classes < 2 {
		return blob.ErrMalformed
	}
	return nil
}
