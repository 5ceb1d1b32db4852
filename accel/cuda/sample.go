package cuda

import (
	"math"
	"math/rand/v2"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// sampleLosses has every kind of loss.
var sampleLosses = []accel.Loss{
	{Kind: accel.Hinge},
	{Kind: accel.SquaredHinge},
	{Kind: accel.Logistic},
	{Kind: accel.Squared},
	{Kind: accel.Huber, Param: 0.7},
	{Kind: accel.Quantile, Param: 0.3},
	{Kind: accel.Poisson},
	{Kind: accel.Gamma},
	{Kind: accel.Softmax, Param: 3},
}

// A sample describes generated rows, whose norms are near 1. They are correlated, since their entries have a positive mean.
type sample struct {
	storage    kernels.Storage
	rows, cols int
	bias       float64
	subset     bool // the shard is a shuffled half of the matrix
	weighted   bool // the rows have weights, some of them zero, and offsets if the loss takes them
}

func (s sample) data(loss accel.Loss, random *rand.Rand) accel.Data {
	data := accel.Data{Labels: make([]float64, s.rows), Bias: s.bias, Loss: loss}
	if s.subset {
		data.Matrix = s.matrix(2*s.rows, random)
		for _, j := range random.Perm(2 * s.rows)[:s.rows] {
			data.Rows = append(data.Rows, int32(j))
		}
	} else {
		data.Matrix = s.matrix(s.rows, random)
	}
	truth := normalVector(s.cols, random)
	for j := range data.Labels {
		data.Labels[j] = label(loss, data.Matrix.Dot(data.Index(j), truth)+random.NormFloat64())
		if s.weighted {
			data.Weights = append(data.Weights, max(0, 3*random.Float64()-0.5))
		}
		if s.weighted && loss.Kind != accel.Softmax {
			data.Offsets = append(data.Offsets, random.Float64()-0.5)
		}
	}
	return data
}

func (s sample) matrix(rows int, random *rand.Rand) *accel.Matrix {
	m := &accel.Matrix{Rows: rows, Cols: s.cols}
	entry := func() float64 { return (3*random.Float64() - 1) / math.Sqrt(float64(s.cols)) }
	switch s.storage {
	case kernels.Dense64:
		m.Dense = make([]float64, rows*s.cols)
		for k := range m.Dense {
			m.Dense[k] = entry()
		}
	case kernels.Dense32:
		m.Dense32 = make([]float32, rows*s.cols)
		for k := range m.Dense32 {
			m.Dense32[k] = float32(entry())
		}
	case kernels.Sparse:
		m.Start = make([]int, rows+1)
		for j := range rows {
			density := 1.2*random.Float64() - 0.2 // some rows are empty
			for c := range s.cols {
				if random.Float64() < density {
					m.Index, m.Value = append(m.Index, int32(c)), append(m.Value, entry())
				}
			}
			m.Start[j+1] = len(m.Index)
		}
	}
	return m
}

func label(loss accel.Loss, score float64) float64 {
	switch loss.Kind {
	case accel.Hinge, accel.SquaredHinge, accel.Logistic:
		return math.Copysign(1, score)
	case accel.Poisson:
		return math.Floor(math.Exp(score / 2))
	case accel.Gamma:
		return math.Exp(score / 2)
	case accel.Softmax:
		return math.Floor(0.999 * loss.Param / (1 + math.Exp(-score)))
	}
	return score
}

func normalVector(length int, random *rand.Rand) []float64 {
	v := make([]float64, length)
	for k := range v {
		v[k] = random.NormFloat64()
	}
	return v
}
