package accel

import (
	"math"
	"math/rand/v2"
	"testing"
)

var testLosses = []Loss{{Kind: Hinge}, {Kind: SquaredHinge}, {Kind: Logistic}, {Kind: Squared}, {Huber, 0.7}, {Quantile, 0.8}, {Kind: Poisson}, {Kind: Gamma}}

func drawLabel(loss Loss, random *rand.Rand) float64 {
	switch {
	case loss.Kind <= Logistic:
		return float64(2*random.IntN(2) - 1)
	case loss.Kind == Poisson:
		return float64(random.IntN(5))
	case loss.Kind == Gamma:
		return math.Exp(random.NormFloat64())
	}
	return 2 * random.NormFloat64()
}

func near(got, want, tolerance float64) bool {
	return math.Abs(got-want) <= tolerance*max(1, math.Abs(want))
}

// bisectStep solves β' = ℓ'(u − q(β' − β)) the slow way.
func bisectStep(loss Loss, u, y, beta, q float64) float64 {
	lo, hi := -1e9, 1e9
	for range 120 {
		if middle := (lo + hi) / 2; middle < loss.Derivative(u-q*(middle-beta), y) {
			lo = middle
		} else {
			hi = middle
		}
	}
	return lo
}

func TestLossValues(t *testing.T) {
	for _, c := range []struct {
		loss       Loss
		u, y, want float64
	}{
		{Loss{Kind: Hinge}, 0.5, -1, 1.5},
		{Loss{Kind: Hinge}, 2, 1, 0},
		{Loss{Kind: SquaredHinge}, 0.5, -1, 2.25},
		{Loss{Kind: Logistic}, math.Log(3), -1, math.Log(4)},
		{Loss{Kind: Logistic}, -1000, 1, 1000},
		{Loss{Kind: Logistic}, 100, 1, math.Exp(-100)},
		{Loss{Kind: Squared}, 1, 4, 4.5},
		{Loss{Huber, 2}, 3, 4, 0.5},
		{Loss{Huber, 2}, 9, 4, 8},
		{Loss{Quantile, 0.75}, 0, 4, 3},
		{Loss{Quantile, 0.75}, 8, 4, 1},
		{Loss{Kind: Poisson}, 0, 2, 2*math.Ln2 - 1},
		{Loss{Kind: Poisson}, 1, 0, math.E},
		{Loss{Kind: Gamma}, 0, 2, 1 - math.Ln2},
	} {
		if got := c.loss.Value(c.u, c.y); math.Abs(got-c.want) > 1e-14*c.want {
			t.Errorf("%v at (%v, %v) = %v, want %v", c.loss, c.u, c.y, got, c.want)
		}
	}
}

// Fenchel and Young: ℓ(u) + ℓ*(β) ≥ βu, with equality exactly where β is a subgradient.
func TestDerivativeAndConjugateAgreeWithTheValue(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, loss := range testLosses {
		for range 1000 {
			u, other, y := 3*random.NormFloat64(), 3*random.NormFloat64(), drawLabel(loss, random)
			beta := loss.Derivative(u, y)
			lo, hi := loss.Domain(y)
			conjugate := loss.Conjugate(beta, y)
			if beta < lo || beta > hi || !near(loss.Value(u, y)+conjugate, beta*u, 1e-11) || loss.Value(other, y)+conjugate < beta*other-1e-9 {
				t.Fatalf("%v at (%v, %v): β = %v in [%v, %v], ℓ* = %v", loss, u, y, beta, lo, hi, conjugate)
			}
		}
	}
}

func TestStepMatchesBisection(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, loss := range testLosses {
		for range 2000 {
			y, u, q := drawLabel(loss, random), 4*random.NormFloat64(), math.Pow(10, 14*random.Float64()-7)
			beta := loss.Derivative(2*random.NormFloat64(), y)
			if got, want := loss.step(u, y, beta, q), bisectStep(loss, u, y, beta, q); !near(got, want, 1e-7) {
				t.Fatalf("%v: step(%v, %v, %v, %v) = %v, want %v", loss, u, y, beta, q, got, want)
			}
		}
	}
}

// The quick step must stay in the domain and end nearer to the exact step than it began.
func TestQuickLogisticStepMakesProgress(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for range 20_000 {
		margin, p, q := 10*random.NormFloat64(), 1/(1+math.Exp(10*random.NormFloat64())), math.Pow(10, 10*random.Float64()-5)
		got, exact := quickLogisticStep(margin, p, q), logisticStep(margin, p, q)
		if got < 0 || got > 1 || math.Abs(got-exact) > 0.3*math.Abs(p-exact)+1e-15 {
			t.Fatalf("from %v with the margin %v and q = %v: %v, exactly %v", p, margin, q, got, exact)
		}
	}
}
