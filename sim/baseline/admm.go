package baseline

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim"
)

// ADMM is consensus ADMM with a server, over-relaxed as the protocol is: by λ = 1.5, or by 1.8
// if the loss has kinks. The step α is the inverse of the penalty parameter.
//
//	x_i = λ prox_{αg_i}(x − y_i) + (1 − λ) x
//	x   = prox_{αr}(Σ w_i (x_i + y_i))
//	y_i += x_i − x
type ADMM struct{}

// Step implements [sim.Method].
func (ADMM) Step(problem *ppg.Problem) (float64, error) { return proximalStep(problem, false) }

// Run implements [sim.Method].
func (ADMM) Run(w *sim.World, alpha float64) {
	p, relaxation := w.Problem, 1.5
	if p.Kinked {
		relaxation = 1.8
	}
	y, sent := vectors(len(p.Terms), p.Dim), vectors(len(p.Terms), p.Dim)
	x, arguments := make([]float64, p.Dim), vectors(len(p.Terms), p.Dim)
	for {
		w.Each(func(i int) {
			term, v, local := p.Terms[i], arguments[i], sent[i]
			prox(term.G, local, floats.SubTo(v, x, y[i]), alpha)
			floats.AddScaled(y[i], relaxation, local)
			floats.AddScaled(y[i], 1-relaxation, x)
			floats.ScaleTo(sent[i], term.Weight, y[i])
		})
		p.Point(x, w.Gather(sent), alpha)
		if !w.Lap(x) {
			return
		}
		w.Broadcast(x)
		for i := range y {
			floats.Sub(y[i], x)
		}
	}
}
