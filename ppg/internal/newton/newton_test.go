package newton

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

var smoothLosses = []accel.Loss{
	{Kind: accel.Squared}, {Kind: accel.Logistic}, {Kind: accel.Poisson}, {Kind: accel.Gamma},
	{Kind: accel.SquaredHinge}, {Kind: accel.Huber, Param: 0.3},
}

const columns = 13

// drawData returns correlated rows with weights, offsets and an intercept, in one of the three storages.
func drawData(loss accel.Loss, storage string, rows int) accel.Data {
	random := rand.New(rand.NewPCG(uint64(loss.Kind), 5))
	a := &accel.Matrix{Rows: rows, Cols: columns}
	data := accel.Data{Matrix: a, Bias: 1.5, Loss: loss}
	for range rows {
		var entry, score float64
		if storage == "sparse" {
			a.Start = append(a.Start, len(a.Index))
		}
		for k := range columns {
			entry = float64(float32(0.9*entry + 0.4*random.NormFloat64()))
			switch {
			case storage == "dense":
				a.Dense = append(a.Dense, entry)
			case storage == "float32":
				a.Dense32 = append(a.Dense32, float32(entry))
			case random.IntN(5) > 0:
				continue
			default:
				a.Index, a.Value = append(a.Index, int32(k)), append(a.Value, entry)
			}
			score += entry * math.Sin(float64(k)) / 2
		}
		label := score + random.NormFloat64()
		switch loss.Kind {
		case accel.Logistic, accel.SquaredHinge:
			label = math.Copysign(1, label)
		case accel.Poisson:
			label = math.Floor(math.Exp(label))
		case accel.Gamma:
			label = math.Exp(label)
		}
		data.Labels, data.Weights, data.Offsets = append(data.Labels, label), append(data.Weights, float64(random.IntN(4))/1.5), append(data.Offsets, random.Float64())
	}
	if storage == "sparse" {
		a.Start = append(a.Start, len(a.Index))
	}
	return data
}

func eachShard(t *testing.T, rows int, test func(t *testing.T, s *Shard, scalar accel.Shard)) {
	for _, loss := range smoothLosses {
		for _, storage := range []string{"dense", "float32", "sparse"} {
			t.Run(fmt.Sprint(loss.Kind, storage), func(t *testing.T) {
				data := drawData(loss, storage, rows)
				test(t, NewShard(data, 3, columns), accel.CPU{Threads: 1}.Load(data))
			})
		}
	}
}

func vector(scale float64, seed uint64) []float64 {
	random, x := rand.New(rand.NewPCG(seed, 1)), make([]float64, columns+1)
	for k := range x {
		x[k] = scale * random.NormFloat64()
	}
	return x
}

func wantClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !(floats.Distance(got, want, 2) <= tolerance*floats.Norm(want, 2)) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

// There are rows enough for three threads.
func TestPassAgreesWithTheScalarLosses(t *testing.T) {
	eachShard(t, 12_001, func(t *testing.T, s *Shard, scalar accel.Shard) {
		x, slope, want := vector(0.3, 1), vector(0, 0), vector(0, 0)
		scalar.Gradient(want, x)
		sums, wantSums := s.Audit(slope, x), scalar.Audit(want, x)
		wantClose(t, "the gradient", slope, want, 1e-12)
		wantClose(t, "the sums", []float64{sums.Loss, sums.Conjugate}, []float64{wantSums.Loss, wantSums.Conjugate}, 1e-12)
		duals, wantDuals := make([]float64, len(s.data.Labels)), make([]float64, len(s.data.Labels))
		s.Duals(duals)
		scalar.Duals(wantDuals)
		wantClose(t, "the dual variables' product with the labels", []float64{floats.Dot(duals, s.data.Labels)}, []float64{floats.Dot(wantDuals, s.data.Labels)}, 1e-11)

		step := vector(1e-8, 2)
		scalar.Gradient(slope, floats.AddTo(vector(0, 0), x, step))
		s.moveAnchor(x)
		wantClose(t, "the Hessian's product", gram.Multiply(s.curvature.hessian, step), floats.SubTo(slope, slope, want), 1e-5)
	})
}

func TestProxMeetsItsOptimalityCondition(t *testing.T) {
	eachShard(t, 1500, func(t *testing.T, s *Shard, scalar accel.Shard) {
		x, gradient := vector(0, 0), vector(0, 0)
		for seed, alpha := range []float64{1e-2, 1, 1e4, 3} {
			v := vector(5, uint64(seed))
			s.Prox(x, v, alpha, accel.Effort{Tolerance: 1e-24})
			scalar.Gradient(gradient, x)
			wantClose(t, fmt.Sprint("v for α = ", alpha), floats.AddScaledTo(gradient, x, alpha, gradient), v, 1e-8)
		}
	})
}

// There are rows enough to start from a sample.
func TestMinimiseMeetsTheLassosConditions(t *testing.T) {
	eachShard(t, 3000, func(t *testing.T, s *Shard, scalar accel.Shard) {
		p, gradient, zeros := Penalty{vector(0, 0), vector(0, 0), vector(0, 0)}, vector(0, 0), 0
		for _, l1 := range []float64{0.03, 0.002} {
			for k := range columns {
				p.L1[k] = l1
			}
			x := s.Minimise(p, 1e-20)
			scalar.Gradient(gradient, x)
			for k, v := range x {
				miss := math.Abs(gradient[k] + math.Copysign(p.L1[k], v))
				if v == 0 {
					miss, zeros = math.Abs(gradient[k])-p.L1[k], zeros+1
				}
				if !(miss < 1e-8) {
					t.Errorf("for l1 = %g, coefficient %d is %g and its slope %g", l1, k, v, gradient[k])
				}
			}
		}
		if zeros == 0 || s.passes > 30 {
			t.Errorf("%d coefficients were zero, after %d passes", zeros, s.passes)
		}
	})
}

// A repair claims a minorant. Its offset must be at least the loss's conjugate at its slope, which is
// reached where the gradient equals that slope, and not much more.
func TestRepairGivesAMinorant(t *testing.T) {
	eachShard(t, 1500, func(t *testing.T, s *Shard, scalar accel.Shard) {
		s.moveAnchor(vector(0.1, 1))
		x, slope := floats.AddTo(vector(0, 0), vector(0.1, 1), vector(1e-3, 2)), vector(0, 0) // so the Hessian is a little stale
		offset := s.Audit(slope, x).Conjugate
		if s.Hessian() == nil {
			if s.isQuadratic() || s.hasExponentialCurvature() {
				t.Fatal("there is no Hessian")
			}
			return
		}
		if change, _ := s.Repair(vector(100, 3)); change != nil {
			t.Error("a long step was repaired")
		}
		change, rise := s.Repair(vector(0.005, 3))
		floats.Add(slope, change)
		// The prox with a huge step minimises the loss less slope·x.
		const alpha = 1e9
		touch := vector(0, 0)
		s.Prox(touch, floats.AddScaledTo(vector(0, 0), x, alpha, slope), alpha, accel.Effort{})
		conjugate := floats.Dot(slope, touch) - scalar.Audit(vector(0, 0), touch).Loss
		secondOrder := rise - floats.Dot(x, change)
		if spare := offset + rise - conjugate; !(spare > -1e-9*secondOrder-1e-14 && spare < secondOrder/2) {
			t.Errorf("the offset is %g above the conjugate, of a second-order term of %g", spare, secondOrder)
		}
	})
}

func TestTheSquaredLossReadsItsRowsOnce(t *testing.T) {
	s, x := NewShard(drawData(smoothLosses[0], "dense", 1500), 1, columns), vector(0, 0)
	for seed := range uint64(20) {
		s.Prox(x, vector(1, seed), 1, accel.Effort{})
		s.Audit(vector(0, 0), vector(0.5, seed))
	}
	if s.passes != 1 {
		t.Errorf("%d passes", s.passes)
	}
}
