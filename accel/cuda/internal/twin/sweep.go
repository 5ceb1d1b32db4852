package twin

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/internal/softmax"
)

func (g *GPU) sweep(s *kernels.Sweep, blocks int) {
	r, t := g.rows(s.Rows), g.terms(s.Terms)
	x, norms, coefficients := view[float64](g, s.X), view[float64](g, s.Norm), view[float64](g, s.Coefficient)
	pieces, tallies := view[float64](g, s.Pieces), view[float64](g, s.Tallies)
	clear(pieces)
	clear(tallies)
	scores, next := make([]float64, r.classes), make([]float64, r.classes)
	for j := range r.count {
		weight, beta := t.Weight(j), t.duals(j)
		for class := range scores {
			scores[class] = r.dot(j, x, class) + t.Offset(j)
		}
		var first, second float64
		switch {
		case weight == 0:
		case s.Task == kernels.Gradient:
			t.gradient(j, scores)
		case s.Task == kernels.Audit:
			first, second = t.audit(j, scores)
		default:
			t.step(next, j, scores, s.Step*norms[j])
			distance := floats.Distance(next, beta, 2)
			first, second = floats.Dot(next, next)*norms[j], distance*distance*norms[j]
			copy(beta, next)
		}
		tallies[0] += weight * first
		tallies[blocks*kernels.BlockWarps] += weight * second
		for class, b := range beta {
			coefficients[class*r.count+j] = weight * b
			if pieces != nil {
				r.add(pieces, class, weight*b, j)
			}
		}
		g.counts.Streamed += r.bytes(j) * float64(r.classes)
	}
	g.counts.Rows += float64(r.count)
	g.counts.Streamed += 8 * float64(len(pieces)+4*r.count*r.classes)
}

func (t *terms) gradient(j int, scores []float64) {
	if t.Loss.Kind == accel.Softmax {
		softmax.Gradient(t.duals(j), scores, int(t.Labels[j]))
	} else {
		t.beta[j] = t.Loss.Derivative(scores[0], t.Labels[j])
	}
}

func (t *terms) audit(j int, scores []float64) (loss, conjugate float64) {
	y := t.Labels[j]
	if t.Loss.Kind == accel.Softmax {
		return softmax.Loss(scores, int(y)), softmax.Conjugate(t.duals(j), int(y))
	}
	return t.Loss.Value(scores[0], y), t.Loss.Conjugate(t.beta[j], y) - t.beta[j]*t.Offset(j)
}

// step sets next to row j's dual variables after a dual step.
func (t *terms) step(next []float64, j int, scores []float64, q float64) {
	y := t.Labels[j]
	if t.Loss.Kind == accel.Softmax {
		softmaxStep(next, scores, t.duals(j), int(y), q)
		softmax.Complete(next, int(y))
	} else {
		next[0] = respond(t.Loss, scores[0], y, t.beta[j], q).after(0)
	}
}

func (g *GPU) multiply(m *kernels.Multiply) {
	a, x, product, target := g.matrix(m.Matrix), view[float64](g, m.X), view[float64](g, m.Product), view[int32](g, m.Target)
	for class := range m.Classes {
		for row := m.First; row < m.First+m.Count; row++ {
			dot := a.dot(int(row), x[class*m.XStride:])
			if target == nil {
				product[class*m.Stride+row] = dot
			} else {
				product[class*m.Stride+int64(target[row])] += dot
			}
			g.counts.Streamed += a.bytes(int(row))
		}
	}
}

func (g *GPU) gather(a *kernels.Gather) {
	pieces, first, slope := view[float64](g, a.Pieces), view[int64](g, a.FirstPiece), view[float64](g, a.Slope)
	dim := a.Width * a.Classes
	clear(slope[:dim])
	if first == nil {
		for p := range a.PieceCount {
			floats.AddScaled(slope[:dim], a.Scale, pieces[p*dim:][:dim])
		}
	} else {
		for k := range dim {
			own, column := pieces[k/a.Width*a.PieceCount:], k%a.Width
			slope[k] = a.Scale * floats.Sum(own[first[column]:first[column+1]])
		}
	}
	for k := range int64(kernels.TallyCount) {
		slope[dim+k] = a.Scale * floats.Sum(view[float64](g, a.Tallies)[k*a.TallyLength:][:a.TallyLength])
	}
	g.counts.Streamed += 8 * float64(len(pieces))
}
