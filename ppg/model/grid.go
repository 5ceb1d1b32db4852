package model

import (
	"errors"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// The usual number of penalties on a path, and the most.
const usualPath, longestPath = 20, 40

// nullFit describes the rows under the model with no coefficients. The path's penalties follow from it.
type nullFit struct {
	columns *moments
	// For each class, with β_j for the loss's derivative: the weighted sums of β_j, of β_j², and of β_j a_j.
	slopes []float64
}

// gridStep returns the step that chooses the path's penalties. The step changes p.
func (s *source) gridStep(p *plan) fromrows.Step {
	columns := p.columns()
	measure := func() (*nullFit, error) {
		data, err := s.encode(p)
		if err != nil {
			return nil, err
		}
		return p.measureNullFit(data), nil
	}
	decode := func(data []byte) (*nullFit, error) {
		parts, err := blob.Split(data, 2)
		if err != nil {
			return nil, err
		}
		moments, momentsErr := decodeMoments(parts[0], columns, false)
		expanded, expandErr := blob.Expand(parts[1], 8, p.classes()*(2+columns))
		slopes, err := blob.Floats(expanded)
		return &nullFit{moments, slopes}, errors.Join(momentsErr, expandErr, err)
	}
	return fromrows.NewStep(measure, decode, (*nullFit).merge, func(all *nullFit) (fromrows.Plan, error) {
		return p, p.choosePenalties(s.job.spec, all)
	})
}

func (p *plan) measureNullFit(data accel.Data) *nullFit {
	size, loss := 2+data.Matrix.Cols, data.Loss
	if loss.Kind == accel.Softmax {
		loss.Kind = accel.Logistic // at equal scores their derivatives differ by a constant
	}
	fit := &nullFit{measureMoments(data, false), make([]float64, p.classes()*size)}
	for c := range p.classes() {
		own := fit.slopes[c*size:][:size]
		for j, label := range data.Labels {
			beta, weight := loss.Derivative(data.Offset(j), p.target(label, c)), data.Weight(j)
			own[0], own[1] = own[0]+weight*beta, own[1]+weight*beta*beta
			data.Matrix.AddRow(own[2:], weight*beta, j)
		}
	}
	return fit
}

func (f *nullFit) merge(o *nullFit) error {
	floats.Add(f.slopes, o.slopes)
	return f.columns.merge(o.columns)
}

func (f *nullFit) MarshalBinary() ([]byte, error) {
	columns, err := f.columns.MarshalBinary()
	return blob.Join(columns, blob.Squeeze(blob.AppendFloats(nil, f.slopes), 8)), err
}

// choosePenalties spaces the path evenly in the logarithm. It starts where the penalty holds every
// coefficient at or near zero, and reaches, in its usual length, where the penalty is slight even for
// the smaller columns.
func (p *plan) choosePenalties(spec Spec, fit *nullFit) error {
	centres := make([]float64, p.schema.Width) // the intercept takes up the means
	if spec.Intercept {
		copy(centres, fit.columns.mean)
	}
	var variances []float64
	for k, centre := range centres {
		if variance := fit.columns.product(k, k, centre, centre); variance > 1e-28*centre*centre {
			variances = append(variances, variance)
		}
	}
	if variances == nil {
		return errors.New("no column varies, so there is no penalty to tune; leave out Spec.Tune")
	}
	slices.Sort(variances)
	small, rows := variances[len(variances)/4], float64(p.rows())

	// With l2, a direction's coefficient is halved where the penalty equals the loss's curvature along it.
	top := p.Curvature * max(floats.Sum(variances), 10*floats.Max(variances))
	bottom := p.Curvature * small * min(1, float64(len(variances))/rows)
	if spec.Tune == "l1" {
		// A coefficient leaves zero where the penalty falls below the loss's slope along it. The slope
		// that mere noise gives a column is its deviation times that of β, over the root of the rows.
		var noise float64
		top = 0
		for own := range slices.Chunk(fit.slopes, 2+p.columns()) {
			floats.Scale(1/fit.columns.rows, own)
			noise = max(noise, own[1])
			for k, centre := range centres {
				top = max(top, math.Abs(own[2+k]-centre*own[0]))
			}
		}
		bottom = math.Sqrt(noise*small/rows) / 4
	}
	bottom = min(bottom, top/100)
	if !(bottom > 0) || !number.Finite(top) {
		return errors.New("the labels do not vary with any column, or overflow float64, so there is no penalty to tune; check Options.Label")
	}
	p.Stage = stageRanges
	for k := range longestPath {
		penalty := top * math.Pow(bottom/top, float64(k)/(usualPath-1))
		short, _ := strconv.ParseFloat(strconv.FormatFloat(penalty, 'e', 2, 64), 64) // three digits, for a person to type
		p.Penalties = append(p.Penalties, short)
	}
	return nil
}
