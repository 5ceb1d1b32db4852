package model

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/softmax"
)

// The softmax loss of a row of class y is log(1 + Σ_k e^(u_k − u_y)), over the rival classes k. So a
// proof treats it as one row for each rival, whose score is u_k − u_y and whose dual variable is
// the probability p_k. Such a row may move as freely as p_k·p_y, which the true curvature is never below.

// rivalRows yields those rows, given the shard's dual variables.
func (c *classLoss) rivalRows(duals []float64) iter.Seq[dualRow] {
	return func(yield func(dualRow) bool) {
		classes := c.data.Loss.Scores()
		block := c.data.Dim() / classes
		for r := range c.plainRows() {
			own, first := int(r.label), r.place*classes
			for k := range classes {
				r.place, r.beta, r.plus, r.minus = first+k, duals[first+k], k*block, own*block
				r.freedom = r.beta * (1 + duals[first+own])
				if k != own && !yield(r) {
					return
				}
			}
		}
	}
}

// minorant returns the minorant of the given dual variables, once they have been moved into their domain.
func (c *classLoss) minorant(duals []float64) (slope []float64, offset float64) {
	shard := accel.CPU{Threads: 1}.Load(c.data)
	defer shard.Close()
	shard.SetDuals(duals)
	slope = make([]float64, c.data.Dim())
	return slope, shard.Audit(slope, make([]float64, len(slope))).Conjugate
}

// repairSoftmax is [shardLoss.repair] for the softmax loss, whose conjugate takes all of a row's rivals at once.
func (s *shardLoss) repairSoftmax(class int, step, slope []float64) (offset float64) {
	loss, duals := &s.classes[class], s.duals(class)
	moved := slices.Clone(duals)
	for r := range loss.rivalRows(duals) {
		moved[r.place] += r.freedom * r.dot(step)
	}
	before, offsetBefore := loss.minorant(duals)
	after, offsetAfter := loss.minorant(moved)
	floats.Add(slope, floats.SubTo(after, after, before))
	return offsetAfter - offsetBefore
}

// softmaxGradients returns the dual variables that are the loss's derivatives at x.
func (c *classLoss) softmaxGradients(x []float64) []float64 {
	classes := c.data.Loss.Scores()
	duals := make([]float64, len(c.data.Labels)*classes)
	for r := range c.plainRows() {
		own := duals[r.place*classes:][:classes]
		softmax.Gradient(own, r.scores(own, x), int(r.label))
	}
	return duals
}

// softmaxHessian adds the loss's Hessian at x to the top left corner of a matrix whose rows are stride long.
// A row's part is diag(p) − ppᵀ in the classes, times a·aᵀ.
func (c *classLoss) softmaxHessian(corner []float64, stride int, x []float64) {
	p := make([]float64, c.data.Loss.Scores())
	block := len(x) / len(p)
	for r := range c.plainRows() {
		softmax.Probabilities(p, r.scores(p, x))
		for k := range p {
			for l := range p {
				weight := -r.share * p[k] * p[l]
				if k == l {
					weight += r.share * p[k]
				}
				r.each(func(column int, entry float64) {
					r.addTo(corner[(k*block+column)*stride+l*block:][:block], weight*entry)
				})
			}
		}
	}
}

// toLogOdds replaces each class's score by the logarithm of its odds against all the others.
// The loss curves along that score as a logistic loss would.
func toLogOdds(scores []float64) {
	softmax.Probabilities(scores, scores)
	for k, p := range scores {
		scores[k] = math.Log((p + 1e-300) / (1 - p + 1e-16))
	}
}

// centreClasses takes the mean over the classes off each variable from first on, in a vector with
// a block for each class. That changes no probability.
func centreClasses(x []float64, block, first int) {
	for k := first; k < block; k++ {
		var mean float64
		for at := k; at < len(x); at += block {
			mean += x[at] * float64(block) / float64(len(x))
		}
		for at := k; at < len(x); at += block {
			x[at] -= mean
		}
	}
}

// leadingClass returns the class that a direction in all the classes' variables sets furthest
// apart from the others, and its part of the direction.
func leadingClass(direction []float64, block int) (class int, part []float64) {
	direction = slices.Clone(direction)
	centreClasses(direction, block, 0)
	for c := range len(direction) / block {
		if own := direction[c*block:][:block]; part == nil || floats.Norm(own, 2) > floats.Norm(part, 2) {
			class, part = c, own
		}
	}
	return class, part
}
