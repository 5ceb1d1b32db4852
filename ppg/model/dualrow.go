package model

import (
	"iter"
	"math"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/softmax"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// A dualRow is a row a_j, with the intercept's column, and its dual variable in one loss.
type dualRow struct {
	data  *accel.Data
	index int // in the matrix
	place int // of the dual variable among the shard's
	// If these differ, the row stands for a rival class of the softmax loss. It is a_j in the
	// variables from plus on, and −a_j in those from minus on.
	plus, minus int

	share                        float64 // what it counts for in the shard's mean
	beta, label, offset, freedom float64
}

// plainRows yields the rows that have weight, without dual variables.
func (c *classLoss) plainRows() iter.Seq[dualRow] {
	return func(yield func(dualRow) bool) {
		data := &c.data
		for j, label := range data.Labels {
			share := data.Weight(j) / float64(len(data.Labels))
			if share > 0 && !yield(dualRow{data: data, index: data.Index(j), place: j, share: share, label: label, offset: data.Offset(j)}) {
				return
			}
		}
	}
}

// duals returns a loss's dual variables as the check in progress has them.
func (s *shardLoss) duals(class int) []float64 {
	if s.trial != nil {
		return s.trial.duals[class]
	}
	duals := make([]float64, s.dualsPerLoss())
	s.classes[class].shard.Duals(duals)
	return duals
}

func (s *shardLoss) dualRows(class int) iter.Seq[dualRow] {
	return func(yield func(dualRow) bool) {
		loss, duals := &s.classes[class], s.duals(class)
		if s.isSoftmax() {
			loss.rivalRows(duals)(yield)
			return
		}
		for r := range loss.plainRows() {
			r.beta = duals[r.place]
			r.freedom = s.freedom(r.data.Loss, r.beta, r.label)
			if !yield(r) {
				return
			}
		}
	}
}

// dot returns a_j·x.
func (r *dualRow) dot(x []float64) float64 {
	if r.plus != r.minus {
		return r.dotBlock(x[r.plus:]) - r.dotBlock(x[r.minus:])
	}
	return r.dotBlock(x)
}

func (r *dualRow) dotBlock(x []float64) float64 {
	product := r.data.Matrix.Dot(r.index, x)
	if r.data.Bias != 0 {
		product += r.data.Bias * x[r.data.Matrix.Cols]
	}
	return product
}

// score returns the argument of the row's loss at x.
func (r *dualRow) score(x []float64) float64 { return r.dot(x) + r.offset }

// scores sets dst to a plain row's score in each block of x, and returns it.
func (r *dualRow) scores(dst, x []float64) []float64 {
	for k := range dst {
		dst[k] = r.score(x[k*len(x)/len(dst):])
	}
	return dst
}

// loss returns a plain row's loss at x. The scratch holds a number for each of its scores.
func (r *dualRow) loss(x, scratch []float64) float64 {
	if r.data.Loss.Kind == accel.Softmax {
		return softmax.Loss(r.scores(scratch, x), int(r.label))
	}
	return r.data.Loss.Value(r.score(x), r.label)
}

// conjugate returns the conjugate of the row's loss, as a function of a_j·x.
func (r *dualRow) conjugate(beta float64) float64 {
	return r.data.Loss.Conjugate(beta, r.label) - beta*r.offset
}

// moved returns β_j + c_j·by, held to its domain.
func (r *dualRow) moved(by float64) float64 {
	lo, hi := r.data.Loss.Domain(r.label)
	return min(max(r.beta+r.freedom*by, lo), hi)
}

// addTo adds scale·a_j to x.
func (r *dualRow) addTo(x []float64, scale float64) {
	r.addToBlock(x[r.plus:], scale)
	if r.plus != r.minus {
		r.addToBlock(x[r.minus:], -scale)
	}
}

func (r *dualRow) addToBlock(x []float64, scale float64) {
	r.data.Matrix.AddRow(x, scale, r.index)
	if r.data.Bias != 0 {
		x[r.data.Matrix.Cols] += scale * r.data.Bias
	}
}

// each visits the entries that are not zero.
func (r *dualRow) each(visit func(column int, entry float64)) {
	if r.plus == r.minus {
		r.eachInBlock(visit)
		return
	}
	r.eachInBlock(func(k int, entry float64) {
		visit(r.plus+k, entry)
		visit(r.minus+k, -entry)
	})
}

func (r *dualRow) eachInBlock(visit func(column int, entry float64)) {
	fromrows.Each(r.data.Matrix, r.index, visit)
	if r.data.Bias != 0 {
		visit(r.data.Matrix.Cols, r.data.Bias)
	}
}

// escape returns the sign of the way in which the score can go for ever with the loss
// still falling, or zero if there is none.
func (r *dualRow) escape() float64 {
	switch kind := r.data.Loss.Kind; {
	case kind == accel.Logistic:
		return r.label
	case kind == accel.Poisson && r.label == 0, kind == accel.Softmax:
		return -1
	}
	return 0
}

// fades reports whether the row may be escaping: its β is near zero, or the step would
// more than halve it. If a step makes the slope zero and no row fades, a finite optimum exists.
func (r *dualRow) fades(step []float64) bool {
	size := math.Abs(r.beta)
	return r.escape() != 0 && (size < faint || r.escape()*r.freedom*r.dot(step) > size/2)
}
