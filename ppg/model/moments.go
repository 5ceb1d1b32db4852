package model

import (
	"runtime"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/internal/simd"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// moments are the column statistics from which the metric is made. They are sums about
// the mean, so they stay accurate for a column far from zero. A row counts by its weight.
type moments struct {
	rows     float64
	mean     []float64
	nonzeros []float64 // empty if full, since whitening fills every column in
	// scatter is Σ_j (a_j − mean)(a_j − mean)ᵀ: its diagonal, or if full, its lower
	// triangle row by row.
	scatter []float64
	full    bool
}

func newMoments(width int, full bool) *moments {
	return momentsIn(make([]float64, momentsSize(width, full)), width, full)
}

// momentsSize returns how many numbers moments take, with their count of rows.
func momentsSize(width int, full bool) int {
	if full {
		return 1 + width + gram.Size(width)
	}
	return 1 + 3*width
}

// momentsIn returns the moments that the numbers hold, without copying them.
func momentsIn(values []float64, width int, full bool) *moments {
	m := &moments{rows: values[0], mean: values[1:][:width], scatter: values[1+width:], full: full}
	if !full {
		m.nonzeros, m.scatter = m.scatter[:width], m.scatter[width:]
	}
	return m
}

func measureMoments(data accel.Data, full bool) *moments {
	a := data.Matrix
	// Every part has sums of its own, so one of sparse rows must hold many more entries than columns.
	work := min(4*a.Stored()/a.Rows, int(float64(a.Stored())/float64(a.Rows)*(1<<14)/float64(a.Cols+1)))
	parts := fromrows.InParts(runtime.GOMAXPROCS(0), a.Rows, work, func(from, to int) *moments {
		part := accel.Data{Matrix: a.Slice(from, to), Labels: data.Labels[from:to]}
		if data.Weights != nil {
			part.Weights = data.Weights[from:to]
		}
		return measurePart(part, full)
	})
	for _, part := range parts[1:] {
		_ = parts[0].merge(part) // it never fails
	}
	return parts[0]
}

func measurePart(data accel.Data, full bool) *moments {
	a := data.Matrix
	m := newMoments(a.Cols, full)
	m.rows = totalWeight(data)
	if a.Sparse() && !full {
		m.mean = meanOfFirst(data, a.Rows)
		for j := range a.Rows {
			fromrows.Each(a, j, func(k int, value float64) {
				m.nonzeros[k] += data.Weight(j)
				m.scatter[k] += data.Weight(j) * (value - m.mean[k]) * (value - m.mean[k])
			})
		}
		for k, mean := range m.mean {
			m.scatter[k] += (m.rows - m.nonzeros[k]) * mean * mean
		}
		return m
	}
	// The sums are about the mean of the first few rows, which is near enough to keep their digits.
	m.mean = meanOfFirst(data, min(a.Rows, max(1024, a.Rows/64)))
	centred, apart := make([]float64, a.Cols), make([]float64, a.Cols)
	var scatter *gram.Sum
	if full && a.Rows >= gram.BlockRows {
		scatter = gram.NewSum(a.Cols, a.Rows)
	}
	for j := range a.Rows {
		row, weight := fromrows.Dense(a, j, centred), data.Weight(j)
		switch {
		case !full:
			m.addDiagonal(centred, weight, row)
		case scatter != nil:
			simd.Difference(centred, row, m.mean, 1)
			scatter.Add(weight, centred)
		default:
			m.addOuter(weight, floats.SubTo(centred, row, m.mean))
		}
		simd.Axpy(weight/m.rows, centred, apart)
	}
	if scatter != nil {
		m.scatter = scatter.Matrix()
	}
	m.addOuter(-m.rows, apart)
	floats.Add(m.mean, apart)
	return m
}

func meanOfFirst(data accel.Data, rows int) []float64 {
	mean, weight := make([]float64, data.Matrix.Cols), 0.0
	for j := range rows {
		data.Matrix.AddRow(mean, data.Weight(j), j)
		weight += data.Weight(j)
	}
	floats.Scale(1/weight, mean)
	return mean
}

// addDiagonal takes a row into moments that are not full, and sets centred to the row less the mean.
func (m *moments) addDiagonal(centred []float64, weight float64, row []float64) {
	mean, nonzeros, scatter, centred := m.mean[:len(row)], m.nonzeros[:len(row)], m.scatter[:len(row)], centred[:len(row)]
	for k, v := range row {
		if v != 0 {
			nonzeros[k] += weight
		}
		centred[k] = v - mean[k]
		scatter[k] += weight * centred[k] * centred[k]
	}
}

// addOuter adds weight·v·vᵀ to the scatter.
func (m *moments) addOuter(weight float64, v []float64) {
	if m.full {
		gram.Add(m.scatter, weight, v)
		return
	}
	for k, value := range v {
		m.scatter[k] += weight * value * value
	}
}

func (m *moments) merge(o *moments) error {
	total := m.rows + o.rows
	apart := floats.SubTo(make([]float64, len(m.mean)), o.mean, m.mean)
	floats.Add(m.scatter, o.scatter)
	m.addOuter(m.rows*o.rows/total, apart)
	floats.AddScaled(m.mean, o.rows/total, apart)
	floats.Add(m.nonzeros, o.nonzeros)
	m.rows = total
	return nil
}

// product returns the mean of (a_j − centre_j)(a_k − centre_k), for k ≤ j. Unless the
// moments are full, k must be j.
func (m *moments) product(j, k int, centreJ, centreK float64) float64 {
	at := j
	if m.full {
		at = gram.Size(j) + k
	}
	return m.scatter[at]/m.rows + (m.mean[j]-centreJ)*(m.mean[k]-centreK)
}

func (m *moments) MarshalBinary() ([]byte, error) {
	data := make([]byte, 0, 8*momentsSize(len(m.mean), m.full))
	for _, part := range [][]float64{{m.rows}, m.mean, m.nonzeros, m.scatter} {
		data = blob.AppendFloats(data, part)
	}
	return blob.Join(blob.Squeeze(data, 8)), nil // the length shows a cut, which would otherwise read as zeros
}

func decodeMoments(data []byte, width int, full bool) (*moments, error) {
	parts, err := blob.Split(data, 1)
	if err != nil {
		return nil, err
	}
	data, err = blob.Expand(parts[0], 8, momentsSize(width, full))
	if err != nil {
		return nil, err
	}
	values, err := blob.Floats(data)
	if err != nil || values[0] <= 0 {
		return nil, blob.ErrMalformed
	}
	return momentsIn(values, width, full), nil
}
