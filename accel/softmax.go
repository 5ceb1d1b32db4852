package accel

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/simd"
	"github.com/ppgnode/ppgnode/internal/softmax"
)

// softmaxShard is a shard of the [Softmax] loss, on one core. A dual step moves all of a row's
// dual variables at once, since they must add up to zero.
type softmaxShard struct {
	data           Data
	classes, block int
	beta           []float64 // row by row
	norms          []float64 // |a_j|², the bias included
	slope          []float64 // u

	random *rand.Rand
	order  []int32 // the rows that have weight
	// One row's scores, and the dual variables that a step gives it.
	scores, next []float64
}

func newSoftmaxShard(data Data) *softmaxShard {
	rows, classes := len(data.Labels), data.Loss.Scores()
	s := &softmaxShard{
		data: data, classes: classes, block: data.Dim() / classes,
		beta: make([]float64, rows*classes), norms: make([]float64, rows), slope: make([]float64, data.Dim()),
		random: rand.New(rand.NewPCG(data.Seed, 0x5eed)), scores: make([]float64, classes), next: make([]float64, classes),
	}
	for j := range rows {
		if data.Weight(j) > 0 {
			s.norms[j] = data.Matrix.SquaredNorm(data.Index(j)) + data.Bias*data.Bias
			s.order = append(s.order, int32(j))
		}
	}
	return s
}

func (s *softmaxShard) duals(j int) []float64 { return s.beta[j*s.classes:][:s.classes] }

func (s *softmaxShard) share(j int) float64 { return s.data.Weight(j) / float64(len(s.norms)) }

// score sets s.scores to row j's at x, and returns the row's class.
func (s *softmaxShard) score(j int, x []float64) (class int) {
	row := s.data.Matrix.span(s.data.Index(j))
	for k := range s.scores {
		own := x[k*s.block:][:s.block]
		s.scores[k] = s.data.Matrix.dot(row, row, own) + s.data.Bias*own[s.block-1]
	}
	return int(s.data.Labels[j])
}

// add adds scale·amounts_k·a_j to each class's part of x.
func (s *softmaxShard) add(x []float64, scale float64, amounts []float64, j int) {
	row := s.data.Matrix.span(s.data.Index(j))
	for k, amount := range amounts {
		own := x[k*s.block:][:s.block]
		s.data.Matrix.add(own, scale*amount, row)
		own[s.block-1] += scale * amount * s.data.Bias
	}
}

// step gives row j the β' that is the gradient at its scores less q(β' − β), and returns β' − β.
func (s *softmaxShard) step(j int, x []float64, q float64) (move []float64) {
	class, beta := s.score(j, x), s.duals(j)
	beta[class]++ // now the probabilities
	softmaxStep(s.next, s.scores, beta, q)
	softmax.Complete(s.next, class)
	softmax.Complete(beta, class)
	move = floats.SubTo(s.scores, s.next, beta)
	copy(beta, s.next)
	return move
}

// softmaxStep solves next = softmax(u − q(next − p)). It overwrites u.
func softmaxStep(next, u, p []float64, q float64) {
	// Where the scores move little, one Newton step will do, and it has the same fixed points. With
	// t = softmax(u) it solves (I + q(diag t − ttᵀ))·move = t − p, by Sherman and Morrison's formula.
	softmax.Probabilities(next, u)
	var along, norm, furthest float64
	for k, t := range next {
		along, norm = along+t*(t-p[k])/(1+q*t), norm+t/(1+q*t)
	}
	move := func(k int) float64 { return (next[k] - p[k] + q*next[k]*along/norm) / (1 + q*next[k]) }
	for k := range next {
		furthest = max(furthest, math.Abs(q*move(k)))
	}
	if furthest < 0.5 {
		for k := range next {
			next[k] = p[k] + move(k)
		}
		return
	}
	// Each next_k solves log next_k + q·next_k = u_k + q·p_k − level. Their sum is convex and falling
	// in the level, so Newton's method rises straight to the level at which the sum is one.
	floats.AddScaled(u, q, p)
	level := floats.Max(u) - q
	for range maxNewton {
		var sum, slope float64
		for k := range next {
			next[k] = poissonMean(u[k]-level, q)
			sum, slope = sum+next[k], slope+next[k]/(1+q*next[k])
		}
		if !(sum > 1+1e-10) {
			break
		}
		level += (sum - 1) / slope
	}
	floats.Scale(1/floats.Sum(next), next)
}

func (s *softmaxShard) pass(x []float64, alpha float64, _ bool) (gain, share float64) {
	s.random.Shuffle(len(s.order), func(i, k int) { s.order[i], s.order[k] = s.order[k], s.order[i] })
	for _, j := range s.order {
		j := int(j)
		step := alpha * s.share(j)
		move := s.step(j, x, step*s.norms[j])
		s.add(x, -step, move, j)
		gain += step * step * floats.Dot(move, move) * s.norms[j]
	}
	return gain, 1
}

func (s *softmaxShard) Prox(dst, v []float64, alpha float64, effort Effort) {
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	ascend(s, dst, alpha, effort)
	simd.Difference(s.slope, v, dst, 1/alpha)
}

// sweep lets update change each row's dual variables, and makes the slope afresh.
func (s *softmaxShard) sweep(update func(j int)) {
	clear(s.slope)
	for j := range s.norms {
		if s.data.Weight(j) > 0 {
			update(j)
			s.add(s.slope, s.share(j), s.duals(j), j)
		}
	}
}

func (s *softmaxShard) RowStep(dst, v []float64, alpha float64) (size, change float64) {
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	s.sweep(func(j int) {
		move := s.step(j, dst, alpha*s.norms[j])
		size += s.share(j) * floats.Dot(s.duals(j), s.duals(j)) * s.norms[j]
		change += s.share(j) * floats.Dot(move, move) * s.norms[j]
	})
	floats.AddScaledTo(dst, v, -alpha, s.slope)
	return size, change
}

func (s *softmaxShard) Gradient(dst, x []float64) {
	s.sweep(func(j int) {
		class := s.score(j, x)
		softmax.Gradient(s.duals(j), s.scores, class)
	})
	copy(dst, s.slope)
}

func (s *softmaxShard) Audit(slope, x []float64) (sums Sums) {
	s.sweep(func(j int) {
		class := s.score(j, x)
		sums.Loss += s.share(j) * softmax.Loss(s.scores, class)
		sums.Conjugate += s.share(j) * softmax.Conjugate(s.duals(j), class)
	})
	copy(slope, s.slope)
	return sums
}

func (s *softmaxShard) Duals(dst []float64) { copy(dst, s.beta) }

func (s *softmaxShard) SetDuals(beta []float64) {
	s.sweep(func(j int) {
		copy(s.duals(j), beta[j*s.classes:])
		softmax.Complete(s.duals(j), int(s.data.Labels[j]))
	})
}

func (s *softmaxShard) Close() {}
