package model

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// Whitening costs width² numbers a peer and makes rows dense, so only narrow data gets it:
// always up to the first width, and up to the second if its columns need scaling anyway.
const (
	alwaysWhiten = 32
	maxWhiten    = 64
)

// source is one peer's side of the agreement: first the schema, then any totals and penalties
// that the job needs, then the columns' ranges, then their moments if the ranges call for a metric.
type source struct {
	job   *Job
	peer  string
	table *dataset.Table
	// before counts the rows that precede the table, if it is one block of a file.
	before int
}

func (s *source) steps() *fromrows.Source {
	summarize := func() (*dataset.Summary, error) { return s.job.Summarize(s.peer, s.table) }
	return &fromrows.Source{
		Peer: s.peer, Settings: s.job.settings,
		First: fromrows.NewStep(summarize, decodeSummary, (*dataset.Summary).Merge, s.decideSchema),
		Next:  s.next,
		Terms: func(plan []byte) (*ppg.Problem, error) { return s.buildTracked(plan, 1, sharedProx) },
	}
}

func decodeSummary(data []byte) (*dataset.Summary, error) {
	summary := new(dataset.Summary)
	return summary, summary.UnmarshalBinary(data)
}

// next returns the step that an unfinished plan's stage asks for.
func (s *source) next(question []byte) (fromrows.Step, error) {
	asked, err := s.job.plans.Read(question)
	if err != nil {
		return fromrows.Step{}, err
	}
	if s.table != nil {
		if err := s.table.VetWidth(asked.schema, s.job.spec.Intercept); err != nil {
			return fromrows.Step{}, fmt.Errorf("%s %w", s.peer, err)
		}
	}
	p := *asked.plan // a copy, for the step to change
	switch p.Stage {
	case stageSpread, stageFactor:
		p.start = slices.Clone(p.start)
		return s.refitStep(&p), nil
	case stageTotals:
		return s.totalsStep(&p), nil
	case stageGrid:
		return s.gridStep(&p), nil
	case stageRanges:
		return fromrows.NewStep(
			func() (*ranges, error) { return s.ranges(&p) },
			func(data []byte) (*ranges, error) { return decodeRanges(data, p.columns()) },
			(*ranges).merge,
			func(r *ranges) (fromrows.Plan, error) { return &p, s.decideRanges(&p, r) },
		), nil
	}
	full := p.Stage == stageFullMoments
	return fromrows.NewStep(
		func() (*moments, error) { return s.moments(&p, full) },
		func(data []byte) (*moments, error) { return decodeMoments(data, p.columns(), full) },
		(*moments).merge,
		func(m *moments) (fromrows.Plan, error) { return &p, s.decideMoments(&p, m) },
	), nil
}

func (s *source) ranges(p *plan) (*ranges, error) {
	rows, err := s.encode(p)
	if err != nil {
		return nil, err
	}
	r, err := measureRanges(rows.Matrix, rows.Labels)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.peer, err)
	}
	return r, nil
}

func (s *source) moments(p *plan, full bool) (*moments, error) {
	rows, err := s.encode(p)
	if err != nil {
		return nil, err
	}
	return measureMoments(rows, full), nil
}

func (s *source) decideSchema(summary *dataset.Summary) (fromrows.Plan, error) {
	spec := s.job.spec
	schema, err := summary.Schema(spec.schemaOptions())
	if err != nil {
		return nil, err
	}
	if spec.loss().Kind == accel.Poisson && spec.Intercept && schema.LabelMin == 0 && schema.LabelMax == 0 {
		return nil, errors.New("every count is zero, so the poisson loss has no finite optimum; check Options.Label")
	}
	p := &plan{schema: schema, planScalars: planScalars{Stage: stageRanges, Softmax: spec.loss().Kind == accel.Softmax}}
	if hasOffsets(schema) && p.classes() > 1 {
		return nil, fmt.Errorf("an offset is added to one score, and the %s loss has one for each of %d classes; "+
			"leave out Options.Offset and Options.Exposure, or fit two classes by the logistic loss", spec.Loss, p.classes())
	}
	if needsTotals(spec, schema) {
		p.Stage = stageTotals
	}
	return p, p.checkInference(spec)
}

func (s Spec) schemaOptions() dataset.SchemaOptions {
	levels, _ := s.references()
	return dataset.SchemaOptions{
		Classify: s.Classifies(), Positive: s.Positive, IndexBase: s.IndexBase,
		ReferenceCoding: s.Inference, Reference: levels, KeepFirstWhole: !s.Intercept,
	}
}

// decideRanges finishes the plan, unless the columns need a metric made from their moments.
func (s *source) decideRanges(p *plan, r *ranges) error {
	spec, width := p.statement(s.job.spec), p.columns()
	if err := p.checkInference(spec); err != nil { // again, now that the sites and the rows with weight are known
		return err
	}
	p.readLabels(spec, r)
	p.notePrivate(spec, r)
	var used []int32
	for k := range width {
		if r.used(k) {
			used = append(used, int32(k))
		}
	}
	wellScaled, rotatable := r.wellScaled(spec.L2/p.Curvature), spec.L1 == 0 && !spec.structured()
	switch {
	case used == nil:
	case spec.Inference, rotatable && (width <= alwaysWhiten || width <= maxWhiten && !wellScaled):
		p.Stage = stageFullMoments
		return nil
	case !wellScaled || width <= alwaysWhiten:
		p.Stage = stageMoments
		return nil
	case 4*len(used) <= 3*width && !spec.structured():
		// Columns that no peer uses need not travel in the token.
		p.metric.Kept = used
	}
	return p.finish(spec, r.squares/float64(p.rows()))
}

func (s *source) decideMoments(p *plan, m *moments) error {
	spec := p.statement(s.job.spec)
	var squares float64
	// A direction whose variance is far below the penalty is well conditioned as it is.
	p.metric, squares = fitMetric(m, spec, p.schema.Width, 10*spec.L2/p.Curvature)
	return p.finish(spec, squares)
}
