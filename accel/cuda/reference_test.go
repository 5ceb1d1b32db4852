package cuda

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/ppg/model"
)

// objective returns the value and a subgradient at x, which ends with any intercept.
// It shares no loss or penalty with the code under test.
func (tr training) objective(x []float64) (value float64, slope []float64) {
	m, weight := tr.data.Matrix, 1/float64(tr.data.Matrix.Rows)
	slope, row := make([]float64, len(x)), make([]float64, len(x))
	for j, y := range tr.data.Labels {
		clear(row)
		if m.AddRow(row, 1, j); tr.spec.Intercept {
			row[m.Cols] = 1
		}
		loss, derivative := textbookLoss(tr.spec, floats.Dot(row, x), y)
		value += weight * loss
		floats.AddScaled(slope, weight*derivative, row)
	}
	for k, c := range x[:m.Cols] {
		value += tr.spec.L2*c*c/2 + tr.spec.L1*math.Abs(c)
		slope[k] += tr.spec.L2*c + math.Copysign(tr.spec.L1, c)
	}
	return value, slope
}

func textbookLoss(spec model.Spec, u, y float64) (value, derivative float64) {
	shortfall, r := max(0, 1-y*u), u-y
	switch spec.Loss {
	case "hinge":
		return shortfall, -y * min(1, math.Ceil(shortfall))
	case "squared-hinge":
		return shortfall * shortfall, -2 * y * shortfall
	case "logistic":
		return math.Log(1 + math.Exp(-y*u)), -y / (1 + math.Exp(y*u))
	case "huber":
		if delta := spec.HuberDelta; math.Abs(r) > delta {
			return delta*math.Abs(r) - delta*delta/2, math.Copysign(delta, r)
		}
	case "quantile":
		if r < 0 {
			return -spec.Quantile * r, -spec.Quantile
		}
		return (1 - spec.Quantile) * r, 1 - spec.Quantile
	case "poisson":
		return math.Exp(u) - y*u + y*math.Log(max(y, 1)) - y, math.Exp(u) - y
	case "gamma":
		return y*math.Exp(-u) + u - math.Log(y) - 1, 1 - y*math.Exp(-u)
	}
	return r * r / 2, r
}

// ellipsoidMinimum returns the least value of a convex function within 10 of the origin,
// to 1e-11, by the ellipsoid method, which needs no smoothness and proves its own bound.
func ellipsoidMinimum(t *testing.T, dim int, f func([]float64) (float64, []float64)) float64 {
	t.Helper()
	// The ellipsoid is x + Σ s_k axes[k] for |s| ≤ 1.
	x, axes, n := make([]float64, dim), make([][]float64, dim), float64(dim)
	for k := range axes {
		axes[k] = make([]float64, dim)
		axes[k][k] = 10
	}
	for range 20_000 {
		value, slope := f(x)
		rise, uphill := make([]float64, dim), make([]float64, dim)
		for k, axis := range axes {
			rise[k] = floats.Dot(axis, slope)
		}
		bound := floats.Norm(rise, 2)
		if bound < 1e-11 {
			return value
		}
		for k, axis := range axes {
			floats.AddScaled(uphill, rise[k]/bound, axis)
		}
		floats.AddScaled(x, -1/(n+1), uphill)
		for k, axis := range axes {
			floats.AddScaled(axis, (math.Sqrt((n-1)/(n+1))-1)*rise[k]/bound, uphill)
			floats.Scale(n/math.Sqrt(n*n-1), axis)
		}
	}
	t.Fatal("the reference did not converge")
	return 0
}
