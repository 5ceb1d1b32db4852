package twin

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/cost"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/internal/simd"
	"github.com/ppgnode/ppgnode/internal/softmax"
)

const batchSize = kernels.BatchSize

func (g *GPU) gram(a *kernels.Gram) {
	r, cosines, lengths := g.rows(a.Rows), view[float32](g, a.Grams.Cosine), view[float64](g, a.Grams.Length)
	padded := (r.count + batchSize - 1) / batchSize * batchSize
	clear(cosines[:padded*batchSize])
	clear(lengths[:padded])
	dense := make([]float64, r.width)
	for j := range r.count {
		r.add(dense, 0, 1, j)
		lengths[j] = math.Sqrt(r.dot(j, dense, 0))
		first := j - j%batchSize
		for i := first; i <= j; i++ {
			if both := lengths[i] * lengths[j]; both > 0 {
				cosine := float32(r.dot(i, dense, 0) / both)
				cosines[j*batchSize+i-first], cosines[i*batchSize+j-first] = cosine, cosine
			}
		}
		r.add(dense, 0, -1, j) // exactly zero again
		g.counts.MultiplyAdds += batchSize * r.matrix.length(r.row(j)) * cost.GramWork(a.Rows.Matrix.Storage == kernels.Sparse)
		g.counts.Streamed += r.bytes(j)*batchSize/kernels.GramStrip + 4*batchSize
	}
}

func (g *GPU) score(round *kernels.Round) {
	r, x, scores := g.rows(round.Rows), view[float64](g, round.X), view[float64](g, round.Numbers)
	for j := range r.count {
		for class := range r.classes {
			scores[class*int(round.Stride)+j] = r.dot(j, x, class)
			g.counts.Streamed += r.bytes(j)
		}
	}
	g.counts.Rows += float64(r.count)
}

func (g *GPU) push(round *kernels.Round) {
	r, x, multiples := g.rows(round.Rows), view[float64](g, round.X), view[float64](g, round.Numbers)
	for j := range r.count {
		for class := range r.classes {
			if multiple := multiples[class*int(round.Stride)+j]; multiple != 0 {
				r.add(x, class, multiple, j)
				g.counts.Streamed += r.bytes(j)
			}
		}
	}
}

func (g *GPU) ascend(a *kernels.Ascend, blocks int) {
	classes := int(a.Round.Rows.Classes)
	b := batch{
		Ascend: a, terms: g.terms(a.Terms), places: view[int32](g, a.Place),
		cosines: view[float32](g, a.Grams.Cosine), lengths: view[float64](g, a.Grams.Length),
		numbers: view[float64](g, a.Round.Numbers), gains: view[float64](g, a.Gains), slack: view[float64](g, a.Slack),
		drift: make([]float64, classes*batchSize), scores: make([]float64, classes), shift: make([]float64, classes), next: make([]float64, classes),
	}
	var slowest float64
	for block := range blocks {
		clear(b.drift)
		turns := float64(cost.SolvedTurns) // every thread first solves its own step, all at once
		for turn := range int64(batchSize) {
			if slot := block*batchSize + int((a.TurnStart+turn*a.TurnStride)%batchSize); slot < int(a.Round.Rows.Count) {
				turns += b.takeTurn(slot)
			}
		}
		slowest = max(slowest, turns)
	}
	g.counts.Turns += slowest * cost.Turns(classes)
	g.counts.Streamed += 4 * batchSize * float64(a.Round.Rows.Count)
}

// A batch is a block of [kernels.Ascend] in the host's memory.
type batch struct {
	*kernels.Ascend
	terms                          *terms
	places                         []int32
	cosines                        []float32
	lengths, numbers, gains, slack []float64

	drift               []float64 // the shift of each row's score over its length, class by class
	scores, shift, next []float64 // of one row
}

// takeTurn steps one row, and returns what that costs in turns.
func (b *batch) takeTurn(slot int) (turns float64) {
	t, j, i, length := b.terms, int(b.places[slot]), slot%batchSize, b.lengths[slot]
	weight, beta, stride := t.Weight(j), t.duals(j), int(b.Round.Stride)
	for class := range b.scores {
		b.scores[class], b.shift[class] = b.numbers[class*stride+slot]+t.Offset(j), length*b.drift[class*batchSize+i]
	}
	q, slack, linear := b.Damping*b.Caution*b.Step*weight*length*length, math.Inf(1), true
	switch {
	case weight == 0:
		copy(b.next, beta)
	case t.Loss.Kind == accel.Softmax:
		linear = b.stepClasses(j, q)
	default:
		r, shift := respond(t.Loss, b.scores[0], t.Labels[j], beta[0], q), b.shift[0]
		if linear = !(math.Abs(shift) > r.reach); !linear {
			r, shift = respond(t.Loss, b.scores[0]+shift, t.Labels[j], beta[0], q), 0
		}
		b.next[0], slack = r.after(shift), r.slack(shift, beta[0])
	}
	if b.slack != nil {
		b.slack[j] = slack
	}
	for class, next := range b.next {
		move := weight * (next - beta[class])
		beta[class], b.numbers[class*stride+slot] = next, -b.Step*move
		if move != 0 {
			b.gains[slot>>kernels.WarpShift] += move * move * length * length
			simd.Axpy32(-b.Caution*b.Step*move*length, b.cosines[slot*batchSize:][:batchSize], b.drift[class*batchSize:][:batchSize])
		}
	}
	if linear {
		return 1
	}
	return 1 + cost.SolvedTurns
}

// stepClasses is the softmax step at scores + shift. It reports whether the tangent at the scores was good enough.
func (b *batch) stepClasses(j int, q float64) (linear bool) {
	next, class, beta := b.next, int(b.terms.Labels[j]), b.terms.duals(j)
	softmaxStep(next, b.scores, beta, class, q)
	var along, norm, furthest float64
	yield := func(k int) float64 { return 1 / (1 + q*max(next[k], 0)) }
	for k, p := range next {
		along, norm = along+max(p, 0)*yield(k)*b.shift[k], norm+max(p, 0)*yield(k)
	}
	for k, p := range next {
		moved := yield(k) * (b.shift[k] - along/norm)
		next[k], furthest = p+max(p, 0)*moved, max(furthest, math.Abs(moved))
	}
	if linear = !(furthest > linearReach); !linear {
		floats.Add(b.scores, b.shift)
		softmaxStep(next, b.scores, beta, class, q)
	}
	softmax.Complete(next, class)
	return linear
}
