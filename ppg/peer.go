package ppg

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/internal/simd"
)

const (
	// relaxation multiplies δ where the update is a Douglas-Rachford step, which converges
	// for any factor below 2.
	relaxation = 1.5
	// kinkedRelaxation takes its place in accelerated laps of a Problem.Kinked. Between kinks
	// the iterates drift at one speed, which mixing cannot extrapolate and a longer move can.
	kinkedRelaxation = 1.8
)

// A Peer is a term with its z_i. It is not safe for concurrent use.
//
// Each peer has its own step α_i and takes up the token's at its next visit, so a change
// of step costs no message. With all α_i equal this is the paper's method.
type Peer struct {
	problem *Problem
	term    Term
	relax   float64
	weight  float64 // w_i
	alpha   float64 // α_i; zero until the first survey
	changes int     // of the step, as of the last visit
	z       []float64

	// What the last visit saw, for the step rule: x, and ∇f_i(x) plus g_i's subgradient.
	lastX, lastU []float64

	path      *pathState // nil unless the problem has a path
	inflation float64    // of the point that a check judges
	testimony Testimony  // of the check in progress
	history   history
	roundoff  []float64 // what the peer has rounded off Rho·Z since its last visit; nil if it never has
}

// NewPeer returns the peer of term i, with z_i = 0. The options must be resolved.
func NewPeer(problem *Problem, i int, options Options) *Peer {
	d := problem.Dim
	vectors := make([]float64, 3*d)
	p := &Peer{problem: problem, term: problem.Terms[i], relax: 1, z: vectors[:d], lastX: vectors[d : 2*d], lastU: vectors[2*d:]}
	p.inflation = problem.inflation(options)
	if problem.Advance != nil {
		p.path = new(pathState)
	}
	p.term.Weight = cmp.Or(p.term.Weight, 1)
	if !usesPrivate(problem, options) {
		p.term.Private = nil
	}
	if _, family := p.term.G.(Family); !options.Plain && p.term.F == nil && !family {
		p.relax = relaxation
	}
	return p
}

// A Workspace is scratch memory for one visit at a time. Its zero value is ready.
type Workspace struct{ x, xi, v, gradient, delta []float64 }

func (w *Workspace) fit(d int) {
	if len(w.x) != d {
		all := make([]float64, 5*d)
		*w = Workspace{all[:d], all[d : 2*d], all[2*d : 3*d], all[3*d : 4*d], all[4*d:]}
	}
}

// Visit is one step of S-PPG:
//
//	x   = prox_{αr}(z̄)
//	x_i = prox_{αg_i}(2x − z_i − α∇f_i(x))
//	z_i += x_i − x;  z̄ += w_i (x_i − x)
func (p *Peer) Visit(t *Token, w *Workspace) {
	w.fit(len(p.z))
	if !p.history.reaches(t) {
		t.Motion.Energy = math.Inf(1) // z̄ has been mixed, and this z_i cannot be
		return
	}
	if p.roundoff != nil {
		p.history.completeLast(p.roundoff, w.v, p.weight/p.alpha)
	}
	if len(t.Weights) > 0 {
		p.history.mix(t.Weights, p.z, p.roundoff, w.v)
	}
	p.makeJump()
	if p.roundoff != nil {
		simd.Axpy(1/t.Rho, p.roundoff, t.Z)
		clear(p.roundoff)
	}
	p.problem.Point(w.x, t.Z, 1/t.Rho)
	if p.alpha != t.Alpha {
		t.reweigh(w.x, p.weight*(1/t.Alpha-1/p.alpha))
	}
	p.addPrivate(w.x, w.v, 0)
	if p.alpha != t.Alpha {
		p.rescale(w.x, t.Alpha)
	}
	p.proxStep(w)
	relax := p.relax
	if relax == relaxation && p.problem.Kinked && len(t.Products) > 0 {
		relax = kinkedRelaxation
	}
	simd.Axpy(relax, w.delta, p.z)
	p.changes = t.Changes
	t.Motion.add(p.observe(w))
	p.history.record(t, p.z, w.delta, w.v, p.weight)
	p.clearPrivate(w.delta)
	simd.Axpy(relax*p.weight/(p.alpha*t.Rho), w.delta, t.Z)
}

// KeepRoundoff makes up for a driver that sends rounded in place of exact, where scale times
// either is a part of Rho·Z. The peer adds the difference back at its next visit (error
// feedback), so rounding never changes the solution. In an accelerated lap the call must
// come after the peer's visit.
func (p *Peer) KeepRoundoff(exact, rounded []float64, scale float64) {
	if p.roundoff == nil {
		p.roundoff = make([]float64, len(p.z))
	}
	for k, x := range exact {
		p.roundoff[k] += scale * (x - rounded[k])
	}
}

// proxStep sets x_i = prox_{αg_i}(v) for v = 2x − z_i − α∇f_i(x), and δ = x_i − x.
func (p *Peer) proxStep(w *Workspace) {
	x, v := w.x, w.v
	simd.Stretch(v, p.z, x, -1)
	if f := p.term.F; f != nil {
		f.Gradient(w.gradient, x)
		floats.AddScaled(v, -p.alpha, w.gradient)
	}
	if g := p.term.G; g != nil {
		g.Prox(w.xi, v, p.alpha)
	} else {
		copy(w.xi, v)
	}
	simd.Difference(w.delta, w.xi, x, 1)
}

// rescale changes α_i and keeps (z_i − x)/α_i, so that x stays where it is.
func (p *Peer) rescale(x []float64, alpha float64) {
	simd.Stretch(p.z, p.z, x, alpha/p.alpha)
	p.alpha = alpha
}

// observe measures the step in w against the one before.
func (p *Peer) observe(w *Workspace) (m Motion) {
	u, rho := w.v, 1/p.alpha
	if p.term.F != nil {
		floats.AddScaled(u, p.alpha, w.gradient)
	}
	simd.Difference(u, u, w.xi, rho)
	moveX, moveU, sizeU := simd.Follow(p.lastX, w.x), simd.Follow(p.lastU, u), simd.Dot(u, u, u)
	energy := simd.Dot(w.delta, w.delta, w.delta) * rho
	if family, ok := p.term.G.(Family); ok {
		size, change := family.Spread()
		energy += max(0, change-moveU) * p.alpha
		sizeU, moveU = max(sizeU, size), max(moveU, change)
	}
	return Motion{X: p.weight * moveX, U: p.weight * moveU, SizeU: p.weight * sizeU, Energy: p.weight * energy}
}

// inherit takes over the warm start of the peer of an earlier plan, such as its dual variables.
func (p *Peer) inherit(earlier *Peer) {
	if from, to := earlier.stateful(), p.stateful(); from != nil && to != nil {
		to.Restore(from.State())
	}
}

// startAt sets z_i = x − α_i u_i, where u_i is the term's best guess at its slope at x. At
// a solution that is the method's fixed point. A nil x leaves z_i at zero.
func (p *Peer) startAt(x []float64) {
	if x == nil {
		return
	}
	copy(p.z, x)
	slope := make([]float64, len(x))
	if f := p.term.F; f != nil {
		f.Gradient(slope, x)
		floats.AddScaled(p.z, -p.alpha, slope)
	}
	if g, ok := p.term.G.(Auditable); ok {
		g.Audit(slope, x)
		floats.AddScaled(p.z, -p.alpha, slope)
	}
}

// State returns a copy of everything that a warm start needs.
func (p *Peer) State() []float64 {
	state := slices.Concat([]float64{p.alpha, float64(p.changes), p.weight}, p.z, p.lastX, p.lastU)
	if p.path != nil {
		state = slices.Concat(state, []float64{float64(len(p.path.progress))}, p.path.progress)
	}
	if s := p.stateful(); s != nil {
		state = append(state, s.State()...)
	}
	return state
}

// Restore takes back a State, and reports whether it fits. Any finite state is a valid
// start: the method converges from everywhere.
func (p *Peer) Restore(state []float64) bool {
	const scalars = 3
	d := len(p.z)
	if len(state) < scalars+3*d || state[0] < 0 || !number.AllFinite(state) {
		return false
	}
	p.alpha, p.changes, p.weight = state[0], int(state[1]), state[2]
	state = state[scalars:]
	for _, vector := range [][]float64{p.z, p.lastX, p.lastU} {
		state = state[copy(vector, state):]
	}
	if p.path != nil && len(state) > 0 && state[0] >= 0 && state[0] < float64(len(state)) {
		end := 1 + int(state[0])
		p.path.progress, state = slices.Clone(state[1:end]), state[end:]
	}
	if s := p.stateful(); s != nil {
		s.Restore(state)
	}
	return true
}

func (p *Peer) stateful() Stateful {
	if s, ok := p.term.G.(Stateful); ok {
		return s
	}
	s, _ := p.term.F.(Stateful)
	return s
}
