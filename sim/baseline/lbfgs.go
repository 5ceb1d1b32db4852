package baseline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim"
)

// LBFGS is proximal L-BFGS with a server. In the first round each peer fits its own rows,
// and x is the mean of the fits. In each later one the peers send their values and
// gradients, and the server moves by
//
//	s = argmin g·s + s·Bs/2 + r(x + s)
//
// B is the BFGS update, by the last 30 steps, of the server's own Hessian at x plus I/α. The
// sweep tunes α, which makes up for the curvature that the server's rows do not show. If f is
// not [Curved], or has over 1,024 variables, the update starts from a multiple of I instead.
//
// A step that fails Armijo's rule still improves B, and the next is shorter.
type LBFGS struct{}

// memory is how many steps L-BFGS remembers.
const memory = 30

// Step implements [sim.Method].
func (LBFGS) Step(problem *ppg.Problem) (float64, error) {
	lipschitz, err := smoothness(problem)
	return 4096 / lipschitz, err
}

// Run implements [sim.Method].
func (LBFGS) Run(w *sim.World, alpha float64) {
	p, peers := w.Problem, newEvaluator(w)
	x := slices.Clone(w.Gather(localFits(w)))
	var best evaluation
	var pairs []secant
	for length := 1.0; w.Lap(x); {
		trial := peers.at(x)
		if best.x != nil {
			pairs = remember(pairs, best, trial)
		}
		share, accepted := backtrack(p, best, trial)
		length *= share
		if accepted {
			best, length = trial, 1
		}
		floats.AddScaledTo(x, best.x, length, quasiNewtonStep(p, best, pairs, alpha))
	}
}

func quasiNewtonStep(p *ppg.Problem, at evaluation, pairs []secant, alpha float64) []float64 {
	if f, curved := p.Terms[0].F.(Curved); curved && p.Dim <= maxDense {
		hessian := make([]float64, p.Dim*p.Dim)
		f.Hessian(hessian, at.x)
		return newtonStep(p, at.x, at.gradient, updated(product(hessian, 1/alpha), pairs))
	}
	if weights := ridgeWeights(p); weights != nil {
		return twoLoop(at, weights, pairs, alpha)
	}
	scale := 1 / inverseCurvature(pairs, alpha)
	return newtonStep(p, at.x, at.gradient, updated(func(dst, v []float64) { floats.ScaleTo(dst, scale, v) }, pairs))
}

// localFits returns w_i times the minimiser of f_i + r, for each peer. The iterations are
// bounded, since a shard of one class may have no minimiser.
func localFits(w *sim.World) [][]float64 {
	p := w.Problem
	fits := w.Once(func() [][]float64 {
		fits := vectors(len(p.Terms), p.Dim)
		w.Parallel(func(i int) {
			f := p.Terms[i].F
			minimise(p, fits[i], f.Gradient, max(f.Lipschitz(), 1e-100), 1e-4, 300)
		})
		return fits
	})
	sent := vectors(len(p.Terms), p.Dim)
	w.Each(func(i int) { floats.ScaleTo(sent[i], p.Terms[i].Weight, fits[i]) })
	return sent
}

// A secant is a step s and the change y of the gradient along it.
type secant struct{ s, y []float64 }

// remember adds the pair between two points, unless it shows no curvature.
func remember(pairs []secant, from, to evaluation) []secant {
	s, y := slices.Clone(to.x), slices.Clone(to.gradient)
	floats.Sub(s, from.x)
	floats.Sub(y, from.gradient)
	if !(floats.Dot(s, y) > 1e-8*floats.Norm(s, 2)*floats.Norm(y, 2)) {
		return pairs
	}
	return append(pairs[max(0, len(pairs)+1-memory):], secant{s, y})
}

// inverseCurvature returns s·y/y·y of the last pair, or α if there is none.
func inverseCurvature(pairs []secant, alpha float64) float64 {
	if len(pairs) == 0 {
		return alpha
	}
	last := pairs[len(pairs)-1]
	return floats.Dot(last.s, last.y) / floats.Dot(last.y, last.y)
}

// updated applies B ← B − Bs(Bs)ᵀ/(s·Bs) + yyᵀ/(s·y) for each pair, oldest first.
func updated(initial operator, pairs []secant) operator {
	var removed, added [][]float64
	b := func(dst, v []float64) {
		initial(dst, v)
		for k := range added {
			floats.AddScaled(dst, -floats.Dot(removed[k], v), removed[k])
			floats.AddScaled(dst, floats.Dot(added[k], v), added[k])
		}
	}
	for _, pair := range pairs {
		bs, y := make([]float64, len(pair.s)), slices.Clone(pair.y)
		b(bs, pair.s)
		if curvature := floats.Dot(pair.s, bs); curvature > 0 {
			floats.Scale(1/math.Sqrt(curvature), bs)
			floats.Scale(1/math.Sqrt(floats.Dot(pair.s, y)), y)
			removed, added = append(removed, bs), append(added, y)
		}
	}
	return b
}

// ridgeWeights returns λ if r is Σ λ_k x_k²/2, whose prox divides by 1 + αλ_k, and otherwise nil.
func ridgeWeights(p *ppg.Problem) []float64 {
	const alpha = 1e3
	weights, v, x := make([]float64, p.Dim), make([]float64, p.Dim), make([]float64, p.Dim)
	p.Point(x, slices.Repeat([]float64{1e9}, p.Dim), alpha)
	for k := range v {
		weights[k], v[k] = (1e9/x[k]-1)/alpha, 1e-9*math.Sin(float64(k+1))
	}
	p.Point(x, v, alpha)
	for k := range v {
		if !(math.Abs(x[k]*(1+alpha*weights[k])/v[k]-1) < 1e-9) {
			return nil
		}
	}
	return weights
}

// twoLoop returns the step of ordinary L-BFGS on f plus a ridge. It needs no inner solve,
// which would be slow with many variables.
func twoLoop(at evaluation, ridge []float64, pairs []secant, alpha float64) []float64 {
	withRidge := func(gradient, x []float64) []float64 {
		sum := floats.MulTo(make([]float64, len(x)), ridge, x)
		floats.Add(sum, gradient)
		return sum
	}
	pairs = slices.Clone(pairs)
	step, shares := withRidge(at.gradient, at.x), make([]float64, len(pairs))
	for k, pair := range slices.Backward(pairs) {
		pairs[k].y = withRidge(pair.y, pair.s)
		shares[k] = floats.Dot(pair.s, step) / floats.Dot(pair.s, pairs[k].y)
		floats.AddScaled(step, -shares[k], pairs[k].y)
	}
	floats.Scale(inverseCurvature(pairs, alpha), step)
	for k, pair := range pairs {
		floats.AddScaled(step, shares[k]-floats.Dot(pair.y, step)/floats.Dot(pair.s, pair.y), pair.s)
	}
	floats.Scale(-1, step)
	return step
}
