package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// encode returns the rows as the plan has them so far, before its metric: with the classes' weights,
// the sites' columns and the shift of the scores, and without rows whose weight is zero. The labels
// are the data set's class numbers or values. A loss of the residual takes its offsets off those.
func (s *source) encode(p *plan) (accel.Data, error) {
	rows, err := fromrows.Encode(s.peer, s.table, p.schema)
	if err != nil {
		return accel.Data{}, err
	}
	data := accel.Data{Matrix: rows.Matrix, Labels: rows.Labels, Weights: rows.Weights, Offsets: rows.Offsets, Loss: p.loss(s.job.spec)}
	if err := s.checkLabels(data); err != nil {
		return data, err
	}
	if slices.Contains(data.Weights, 0) {
		data = withoutWeightless(data)
	}
	if len(data.Labels) == 0 {
		return data, fmt.Errorf("every row of %s has the weight zero; correct Options.Weights, or leave it out of the job", s.peer)
	}
	if p.ClassWeights != nil {
		data.Weights = eachRow(data, func(j int) float64 { return data.Weight(j) * p.ClassWeights[int(data.Labels[j])] })
	}
	if p.ScoreShift != 0 {
		data.Offsets = eachRow(data, func(j int) float64 { return data.Offset(j) + p.ScoreShift })
	}
	if data.Offsets != nil && s.job.spec.ofResidual() {
		data.Labels, data.Offsets = floats.SubTo(make([]float64, len(data.Labels)), data.Labels, data.Offsets), nil
	}
	if len(p.Sites) > 1 {
		data.Matrix, err = p.withSiteColumns(data.Matrix, s.peer)
	}
	return data, err
}

// checkLabels refuses a label outside the loss's domain.
func (s *source) checkLabels(data accel.Data) error {
	j := slices.IndexFunc(data.Labels, func(y float64) bool { return !fitsLabel(data.Loss, y) })
	if j < 0 {
		return nil
	}
	needs := "counts"
	if data.Loss.Kind == accel.Gamma {
		needs = "positive numbers"
	}
	return fmt.Errorf("%s: row %d has the label %g, and the %s loss needs %s; choose another Options.Label or Spec.Loss",
		s.peer, s.before+j+1, data.Labels[j], s.job.spec.Loss, needs)
}

// fitsLabel reports whether the loss is defined for the label.
func fitsLabel(loss accel.Loss, y float64) bool {
	switch loss.Kind {
	case accel.Poisson:
		return y >= 0
	case accel.Gamma:
		return y > 0
	}
	return !math.IsNaN(y)
}

func eachRow(data accel.Data, value func(j int) float64) []float64 {
	values := make([]float64, len(data.Labels))
	for j := range values {
		values[j] = value(j)
	}
	return values
}

// totalWeight returns the sum of the rows' weights.
func totalWeight(data accel.Data) float64 {
	if data.Weights == nil {
		return float64(len(data.Labels))
	}
	return floats.Sum(data.Weights)
}

// withoutWeightless copies the rows that have weight, so that the others touch no statistic.
func withoutWeightless(data accel.Data) accel.Data {
	var kept []int32
	for j, weight := range data.Weights {
		if weight > 0 {
			kept = append(kept, int32(j))
		}
	}
	sub := data.Subset(kept)
	sub.Matrix, sub.Rows = copyRows(sub, data.Matrix.Cols, -1), nil
	return sub
}

// copyRows returns the data's rows with the given number of columns. Those that are new are
// zero, but for the column indicator, which is one unless it is negative.
func copyRows(data accel.Data, columns, indicator int) *accel.Matrix {
	out := &accel.Matrix{Rows: len(data.Labels), Cols: columns}
	if data.Matrix.Sparse() {
		out.Start = make([]int, 1, out.Rows+1)
	} else {
		out.Dense = make([]float64, out.Rows*columns)
	}
	for j := range out.Rows {
		put := func(k int, value float64) {
			if out.Sparse() {
				out.Index, out.Value = append(out.Index, int32(k)), append(out.Value, value)
			} else {
				out.Dense[j*columns+k] = value
			}
		}
		fromrows.Each(data.Matrix, data.Index(j), put)
		if indicator >= 0 {
			put(indicator, 1)
		}
		if out.Sparse() {
			out.Start = append(out.Start, len(out.Index))
		}
	}
	return out
}

// loss returns the loss as a shard takes it.
func (p *plan) loss(spec Spec) accel.Loss {
	loss := spec.loss()
	if loss.Kind == accel.Softmax {
		loss.Param = float64(len(p.schema.Classes))
	}
	return loss
}

// target returns the label that the loss of a class's own function takes, for one of the data set's.
func (p *plan) target(label float64, class int) float64 {
	positive := float64(class)
	if p.classes() == 1 {
		positive = 1
	}
	switch {
	case len(p.schema.Classes) == 0:
		return label - p.LabelShift
	case label == positive:
		return 1
	}
	return -1
}
