package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/accel"
)

// A metric is the change of variables in which the method works. A row a becomes
//
//	Basisᵀ · ((a[Kept] − Centre) / Scale)
//
// where each part may be absent. It changes the speed and never the problem.
type metric struct {
	Kept   []int32
	Centre []float64
	Scale  []float64
	Basis  []float64 // square, row-major
}

// coarse rounds v to the given number of significant bits. Statistics are rounded so that
// surveys which add them in different orders arrive at the same plan.
func coarse(v float64, bits int) float64 {
	fraction, exponent := math.Frexp(v)
	return math.Ldexp(math.Round(math.Ldexp(fraction, bits)), exponent-bits)
}

// fitMetric centres and scales, and with full moments also whitens. ridge is the l2
// penalty over the loss's curvature, on the columns below features. It returns the new rows'
// mean squared norm.
func fitMetric(m *moments, spec Spec, features int, ridge float64) (t metric, squares float64) {
	for k, mean := range m.mean {
		ridge := ridge
		if k >= features {
			ridge = 0
		}
		// Centring a column that is mostly zero would fill it in, and gain little.
		density, centre := 1.0, 0.0
		if !m.full {
			density = m.nonzeros[k] / m.rows
		}
		if spec.Intercept && density > 0.5 {
			centre, density = mean, 1
		}
		variance := m.product(k, k, centre, centre)
		if variance <= 1e-28*mean*mean {
			// A zero column, or a constant beside the intercept, has the coefficient zero
			// unless a penalty ties it to others.
			if !spec.structured() {
				continue
			}
			variance, density = max(1, 1e-6*mean*mean), 1
		}
		// Rare columns are scaled halfway between their typical entry and their mean square.
		scale := coarse(math.Sqrt(variance/math.Sqrt(density)+ridge), 12)
		grid := coarse(scale, 1) / 4096
		t.Kept = append(t.Kept, int32(k))
		t.Centre, t.Scale = append(t.Centre, grid*math.Round(centre/grid)), append(t.Scale, scale)
		squares += variance / (scale * scale)
	}
	if t.Kept == nil {
		return metric{}, 1
	}
	if m.full {
		if whitened := t.whiten(m, t.penalised(features), ridge); whitened > 0 {
			squares = whitened
		}
	}
	return t, squares
}

// whiten sets the basis in which covariance plus ridge is the identity and the l2
// penalty is still diagonal. It returns the rows' mean squared norm, or zero if it fails.
func (t *metric) whiten(m *moments, penalised int, ridge float64) (squares float64) {
	n := len(t.Kept)
	covariance := mat.NewSymDense(n, nil)
	for j, cj := range t.Kept {
		for k, ck := range t.Kept[:j+1] {
			c := m.product(int(cj), int(ck), t.Centre[j], t.Centre[k]) / (t.Scale[j] * t.Scale[k])
			c = math.Ldexp(math.Round(math.Ldexp(c, 36)), -36)
			if j == k {
				// The constant keeps collinear columns from being stretched without end.
				c += 1e-8
			}
			if j == k && j < penalised {
				c += ridge / (t.Scale[j] * t.Scale[j])
			}
			covariance.SetSym(j, k, c)
		}
	}
	var eigen mat.EigenSym
	var white, unscaled, rotation mat.Dense
	if !eigen.Factorize(covariance, true) || eigen.Values(nil)[0] <= 0 {
		return 0
	}
	values := eigen.Values(nil)
	eigen.VectorsTo(&white)
	white.Apply(func(_, k int, v float64) float64 { return v / math.Sqrt(values[k]) }, &white)
	freeSites(&white, penalised)
	if penalised == 0 {
		t.Basis = white.RawMatrix().Data
		return float64(n)
	}
	unscaled.Apply(func(j, _ int, v float64) float64 { return v / t.Scale[j] }, white.Slice(0, penalised, 0, penalised))
	var penalty mat.SymDense
	penalty.SymOuterK(1, unscaled.T())
	if !eigen.Factorize(&penalty, true) {
		return 0
	}
	eigen.VectorsTo(&rotation)
	rotateFirst(&white, &rotation)
	t.Basis = white.RawMatrix().Data
	return max(1e-3, float64(n)-ridge*mat.Trace(&penalty))
}

// width returns how many columns the new rows have, given the old.
func (t *metric) width(raw int) int {
	if t.Kept != nil {
		return len(t.Kept)
	}
	return raw
}

// weights returns the user's coefficients for the method's, y, and what centring has
// added to every score.
func (t *metric) weights(y []float64, raw int) (x []float64, shift float64) {
	x = make([]float64, raw)
	size := floats.Norm(y, 2)
	for k, v := range y {
		if t.Basis != nil {
			row := t.Basis[k*len(y):][:len(y)]
			v = floats.Dot(row, y)
			if math.Abs(v) < 2e-15*size*floats.Norm(row, 2) {
				v = 0 // all that rounding leaves of a coefficient that a penalty holds at zero
			}
		}
		if t.Scale != nil {
			v /= t.Scale[k]
			shift -= v * t.Centre[k]
		}
		if t.Kept != nil {
			k = int(t.Kept[k])
		}
		x[k] = v
	}
	return x, shift
}

// length returns the norm of the penalised coefficients, for y the k-th unit vector.
func (t *metric) length(k, penalised int) float64 {
	switch {
	case t.Scale == nil:
		return 1
	case t.Basis == nil:
		return 1 / t.Scale[k]
	}
	var length float64
	for j, scale := range t.Scale[:penalised] {
		length = math.Hypot(length, t.Basis[j*len(t.Scale)+k]/scale)
	}
	return length
}

// lengths returns length(k) for each of the penalised columns.
func (t *metric) lengths(penalised int) []float64 {
	lengths := make([]float64, penalised)
	for k := range lengths {
		lengths[k] = t.length(k, penalised)
	}
	return lengths
}

// coefficientRows returns, for each kept column, the row of the given length whose product with y
// is the column's coefficient. The metric must have a basis.
func (t *metric) coefficientRows(length int) [][]float64 {
	n := len(t.Scale)
	rows := make([][]float64, n)
	for k, scale := range t.Scale {
		rows[k] = make([]float64, length)
		floats.ScaleTo(rows[k][:n], 1/scale, t.Basis[k*n:][:n])
	}
	return rows
}

// stretch bounds how much whitening has magnified the rounding in scaled columns.
func (t *metric) stretch() float64 {
	if t.Basis == nil {
		return 1
	}
	return max(1, floats.Norm(t.Basis, math.Inf(1)))
}

// filled returns how many numbers apply stores for a row of a, beyond its sparse entries.
func (t *metric) filled(a *accel.Matrix) (count int) {
	if !a.Sparse() || t.Basis != nil {
		return t.width(a.Cols)
	}
	for _, centre := range t.Centre {
		if centre != 0 {
			count++
		}
	}
	return count
}
