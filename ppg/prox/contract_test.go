package prox_test

import (
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg/prox"
)

func TestNonFiniteInput(t *testing.T) {
	for _, s := range subjects() {
		for _, op := range []prox.Operator{s.op, prox.Conjugate{Of: s.op}} {
			for i := range s.dim {
				// Only NaN has a promised result; the others must just return.
				for _, bad := range []float64{math.NaN(), inf, -inf, math.MaxFloat64} {
					v := randomPoint(newRand(), s.dim)
					v[i] = bad
					p, value, distance := apply(op, v, 0.5), op.Value(v), violation(op, v)
					if math.IsNaN(bad) && !floats.HasNaN(p) {
						t.Errorf("%s (%T): prox(%v) = %v, with value %g and violation %g", s.name, op, v, p, value, distance)
					}
				}
			}
		}
		allNaN := slices.Repeat([]float64{math.NaN()}, s.dim)
		if s.excess != nil && !math.IsNaN(violation(s.op, allNaN)) {
			t.Errorf("%s: NaN has the violation %g", s.name, violation(s.op, allNaN))
		}
	}
}

func TestOperatorsCanBeShared(t *testing.T) {
	for _, s := range subjects() {
		rng := newRand()
		var peers sync.WaitGroup
		for _, alpha := range []float64{0.5, 0.5, 2, 7} {
			v := randomPoint(rng, s.dim)
			want := apply(s.op, v, alpha)
			peers.Go(func() {
				for range 20 {
					got := apply(s.op, v, alpha)
					if !floats.EqualApprox(got, want, tolerance) || !near(s.op.Value(got), s.valueAt(want)) ||
						math.IsNaN(prox.Conjugate{Of: s.op}.Violation(v)) {
						t.Errorf("%s: got %v when shared, %v alone", s.name, got, want)
						return
					}
				}
			})
		}
		peers.Wait()
	}
}

func TestElementWiseOperatorsDoNotAllocate(t *testing.T) {
	for _, s := range elementWise() {
		v, dst := randomPoint(newRand(), s.dim), make([]float64, s.dim)
		if count := testing.AllocsPerRun(10, func() {
			s.op.Prox(dst, v, 0.5)
			s.op.Value(v)
			violation(s.op, v)
		}); count != 0 {
			t.Errorf("%s: %g allocations", s.name, count)
		}
	}
}

// A factorisation allocates its factor; a solve allocates nothing.
func TestQuadraticRefactorsOnlyWhenAlphaChanges(t *testing.T) {
	q := mat.NewSymDense(2, []float64{2, 1, 1, 2})
	v, dst := []float64{1, 2}, make([]float64, 2)
	for _, op := range []prox.Operator{testenv.Must(prox.NewQuadratic(q, nil)), testenv.Must(prox.NewLeastSquares(q, v))} {
		alpha := 1.0
		same := testing.AllocsPerRun(10, func() { op.Prox(dst, v, alpha) })
		changing := testing.AllocsPerRun(10, func() { alpha++; op.Prox(dst, v, alpha) })
		if same != 0 || changing == 0 {
			t.Errorf("%T: %g allocations with one alpha and %g with many", op, same, changing)
		}
	}
}

func TestExtremeScales(t *testing.T) {
	ones := mat.NewSymDense(2, []float64{1, 1, 1, 1})
	for name, test := range map[string]struct {
		op      prox.Operator
		alpha   float64
		v, want []float64
	}{
		"simplex far away":               {prox.Simplex{Total: 1}, 1, []float64{1e20, 1e20, 0}, []float64{0.5, 0.5, 0}},
		"l1 ball far away":               {prox.L1Ball{Radius: 1}, 1, []float64{-1e20, 3}, []float64{-1, 0}},
		"squares overflow":               {prox.Ball{Radius: 5}, 1, []float64{3e200, 4e200}, []float64{3, 4}},
		"huge total variation":           {prox.TotalVariation{Lambda: 1}, 1e30, []float64{1, 2, 6}, []float64{3, 3, 3}},
		"tiny total variation":           {prox.TotalVariation{Lambda: 1}, 1e-30, []float64{0.1, 0.1, 0.7, 0.3}, []float64{0.1, 0.1, 0.7, 0.3}},
		"singular Q, huge step":          {testenv.Must(prox.NewQuadratic(ones, []float64{-2, -2})), 1e30, []float64{3, 1}, []float64{2, 0}},
		"unbounded quadratic, huge step": {testenv.Must(prox.NewQuadratic(ones, []float64{1e-12, -1e-12})), 1e12, []float64{3, 1}, []float64{0, 0}},
		"singular A, huge step":          {testenv.Must(prox.NewLeastSquares(ones, []float64{1, 3})), 1e14, []float64{3, 1}, []float64{2, 0}},
		"singular wide A, huge step": {
			testenv.Must(prox.NewLeastSquares(mat.NewDense(2, 3, []float64{1, 1, 0, 1, 1, 0}), []float64{1, 3})),
			1e30, []float64{3, 1, 7}, []float64{2, 0, 7},
		},
		"equations in mixed units": {
			testenv.Must(prox.NewAffineSet(mat.NewDense(2, 2, []float64{1e12, 0, 0, 1e-12}), []float64{1e12, 2e-12})),
			1, []float64{0, 0}, []float64{1, 2},
		},
	} {
		if got := apply(test.op, test.v, test.alpha); !floats.EqualApprox(got, test.want, tolerance) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

// At the optimum the running sum of x − v stays in [−t, t], touches the bound
// with the sign of each jump, and ends at 0.
func TestTotalVariationOnALongSignal(t *testing.T) {
	const threshold = 5
	rng := newRand()
	v := each(make([]float64, 200_000), func(i int, _ float64) float64 { return math.Sin(float64(i)/500) + rng.NormFloat64() })
	x := apply(prox.TotalVariation{Lambda: threshold}, v, 1)
	sums := floats.CumSum(make([]float64, len(v)), minus(x, v))
	for i, sum := range sums[:len(v)-1] {
		jump := x[i+1] - x[i]
		if !atMost(math.Abs(sum), threshold) || jump != 0 && !near(sum, math.Copysign(threshold, jump)) {
			t.Fatalf("at %d the running sum is %g and the jump %g", i, sum, jump)
		}
	}
	if last := sums[len(v)-1]; !near(last, 0) {
		t.Errorf("the running sum ends at %g", last)
	}
}
