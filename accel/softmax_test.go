package accel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func plainSoftmax(scores []float64) []float64 {
	p, total := make([]float64, len(scores)), floats.LogSumExp(scores)
	for k, u := range scores {
		p[k] = math.Exp(u - total)
	}
	return p
}

// A step gives probabilities, and repeating it from the point that it leads to reaches the exact step.
func TestSoftmaxStepsSolveTheirEquation(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	draw := func() []float64 {
		return []float64{4 * random.NormFloat64(), 4 * random.NormFloat64(), 4 * random.NormFloat64(), 0}
	}
	for range 2000 {
		u, p, q := draw(), plainSoftmax(draw()), math.Pow(10, 10*random.Float64()-5)
		for range 8 {
			next := make([]float64, len(p))
			softmaxStep(next, slices.Clone(u), p, q)
			if floats.Min(next) < -1e-15 || !near(floats.Sum(next), 1, 1e-12) {
				t.Fatalf("from %v with the scores %v and q = %v: %v", p, u, q, next)
			}
			floats.AddScaled(u, -q, floats.SubTo(p, next, p))
			p = next
		}
		expect(t, "the fixed point", p, plainSoftmax(u), 1e-9)
	}
}

func TestSoftmaxShard(t *testing.T) {
	const rows, cols, classes, alpha = 41, 7, 3, 2
	for _, storage := range storages {
		b := &bed{random: rand.New(rand.NewPCG(5, 5))}
		matrix, plain := drawMatrix(storage, rows, cols, b.random)
		b.data = Data{Matrix: matrix, Bias: 0.5, Loss: Loss{Softmax, classes}}
		for j := range rows {
			b.data.Labels, b.data.Weights = append(b.data.Labels, float64(b.random.IntN(classes))), append(b.data.Weights, float64(j%3))
		}
		textbook := func(x []float64) (value float64, gradient []float64) {
			gradient = make([]float64, len(x))
			for j, row := range plain {
				row, scores, class := append(slices.Clone(row), b.data.Bias), make([]float64, classes), int(b.data.Labels[j])
				for k := range scores {
					scores[k] = floats.Dot(row, x[k*(cols+1):][:cols+1])
				}
				value += b.data.Weights[j] / rows * (floats.LogSumExp(scores) - scores[class])
				beta := plainSoftmax(scores)
				beta[class]--
				for k := range scores {
					floats.AddScaled(gradient[k*(cols+1):][:cols+1], b.data.Weights[j]/rows*beta[k], row)
				}
			}
			return value, gradient
		}
		shard, x, v, slope := CPU{}.Load(b.data), b.point(), b.point(), b.point()

		shard.Gradient(slope, x)
		value, gradient := textbook(x)
		expect(t, "the gradient", slope, gradient, 1e-12)
		sums := shard.Audit(slope, x)
		expect(t, "the loss, and its tangent there", []float64{sums.Loss, floats.Dot(slope, x) - sums.Conjugate}, []float64{value, value}, 1e-12)

		shard.SetDuals(slices.Repeat([]float64{5, -1, 0.7}, rows)) // far outside the domain
		sums = shard.Audit(slope, x)
		if below := floats.Dot(slope, x) - sums.Conjugate; !(below < value) {
			t.Errorf("the minorant is %v where the loss is %v", below, value)
		}

		shard.Prox(x, v, alpha, Effort{Passes: 200})
		_, gradient = textbook(x)
		expect(t, "the prox", x, floats.AddScaledTo(b.point(), v, -alpha, gradient), 1e-9)

		// Where the dual variables are the gradient's at v − αu, no row's own prox moves them.
		if _, change := shard.RowStep(slope, v, alpha); change > 1e-16 {
			t.Errorf("the rows moved by %g from a fixed point", change)
		}
		expect(t, "the mean of the rows' steps", slope, x, 1e-9)
	}
}
