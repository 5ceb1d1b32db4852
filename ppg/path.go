package ppg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/internal/quantise"
)

// A path is a sequence of problems that differ only in r; see Problem.Advance. The token's invariant
// does not involve r, so the token goes on from one problem to the next, and every z_i is a warm start.
//
// The solutions of a path mostly lie on a smooth curve. So each peer also extrapolates its z_i, by a
// share θ of its move over the last problem. It rounds that jump before it makes it, so that the sum of
// all jumps is short on the wire and yet exact.

// A pathMemory is what a controller keeps of the last solutions.
type pathMemory struct{ x, move []float64 }

// momentum takes in a solution, and returns θ: the share of the move before that its move has repeated.
// Where the moves are mostly the solutions' errors, that is zero.
func (m *pathMemory) momentum(x []float64) (theta float64) {
	var move []float64
	if len(m.x) == len(x) {
		move = floats.SubTo(m.x, x, m.x)
	}
	if move != nil && m.move != nil {
		theta = min(1, floats.Dot(move, m.move)/(floats.Dot(m.move, m.move)+1e-300))
	}
	m.x, m.move = slices.Clone(x), move
	return max(0, theta)
}

// advance returns the survey that moves all peers on from a problem that has been proven.
func (c *Controller) advance(proven Verdict, progress []float64) *Survey {
	t, allowed := c.token, c.options.Tol*math.Abs(proven.Objective)
	theta, unit := c.path.momentum(proven.X), 0.0
	if c.options.Plain {
		theta = 0
	}
	if c.network.rounds {
		// An error e in z_i has the energy |e|²/α, and a peer's share of Rho·Z is about z_i/(αn).
		unit = quantise.Unit(allowed/(10*t.Alpha*math.Pow(float64(c.network.peers), 2)), len(t.Z))
	}
	return &Survey{Query{Kind: queryAdvance, Args: slices.Concat([]float64{theta, unit}, progress)}, func(jumps Reply) *Survey {
		if len(jumps.Sum) == len(t.Z) {
			floats.AddScaled(t.Z, 1/t.Rho, jumps.Sum)
		}
		if t.MaxStep > 0 {
			// What the step rule has learnt is about the last problem, whose solution may have been all zero.
			t.Alpha, t.Changes = min(t.MaxStep, firstStep(c.own.problem, 0), thinStep(c.own.problem, c.network.peers)), 0
		}
		// The gap is likely to stand to the energy as it did, though seldom far below it.
		t.Threshold, t.NextCheck = min(3*allowed, t.Energy*c.options.Tol/(2*proven.Gap+1e-300)), c.lap+2*firstCheck
		c.planLap, c.safeguard, c.step = c.lap, newSafeguard(c.lap), stepHolder{}
		c.anderson.forget(t) // a lap is now another map
		c.goOn()
		return nil
	}}
}

// resumePath brings all peers to the furthest point of the path that any has reached, and then
// weighs them. A fault may have come between their moves, or taken one back to a checkpoint.
func (c *Controller) resumePath() *Survey {
	weigh := &Survey{Query{Kind: queryWeigh}, c.weighed}
	return &Survey{Query{Kind: queryProgress}, func(r Reply) *Survey {
		progress, err := blob.Floats(r.Data)
		if err != nil || len(progress) == 0 {
			return weigh
		}
		return &Survey{Query{Kind: queryAdvance, Args: slices.Concat([]float64{0, 0}, progress)}, func(Reply) *Survey { return weigh }}
	}}
}

// A pathState is a peer's place on a path.
type pathState struct {
	progress []float64 // as of the last move, or a checkpoint
	x, u     []float64 // the peer's lastX and lastU at that move
	// jump is to be added to z_i at the next visit, after any mixing. z̄ has it already.
	jump []float64
}

// advance answers queryAdvance, whose arguments are θ, the unit of the reply, and the progress.
func (p *Participant) advance(args []float64) (Reply, error) {
	if p.problem.Advance == nil || len(args) < 2 || !number.AllFinite(args) {
		return Reply{}, errMalformed
	}
	next := p.problem.Advance(args[2:])
	if next == nil {
		return Reply{}, errMalformed
	}
	restart := next.Start != nil && !slices.Equal(next.Start, p.problem.Start) && p.peer.alpha > 0
	p.problem, p.peer.problem, p.peer.path.progress = next, next, args[2:]
	if restart {
		return Reply{Sum: p.peer.jumpToStart()}, nil
	}
	return Reply{Sum: p.peer.extrapolate(args[0], quantise.Below(args[1]))}, nil
}

// extrapolate plans the peer's jump and returns its part of Rho·Z, or nil if θ is zero. At a solution
// z_i = x − α_i u_i, and the jump follows from the moves of those two.
func (p *Peer) extrapolate(theta, unit float64) (share []float64) {
	path := p.path
	if theta > 0 {
		share = make([]float64, len(p.z))
	}
	if scale := p.weight / p.alpha; theta > 0 && path.x != nil && scale > 0 {
		for k := range share {
			share[k] = scale * theta * (p.lastX[k] - path.x[k] - p.alpha*(p.lastU[k]-path.u[k]))
		}
		quantise.Round(share, unit)
		if path.jump == nil {
			path.jump = make([]float64, len(p.z))
		}
		floats.AddScaled(path.jump, 1/scale, share)
		p.clearPrivate(share)
	}
	path.x, path.u = slices.Clone(p.lastX), slices.Clone(p.lastU)
	return share
}

// jumpToStart plans the jump to the z_i of the problem's Start, and returns its part of Rho·Z.
func (p *Peer) jumpToStart() []float64 {
	p.makeJump()
	z := slices.Clone(p.z)
	p.startAt(p.problem.Start)
	p.path.jump = floats.SubTo(make([]float64, len(z)), p.z, z)
	copy(p.z, z)
	share := floats.ScaleTo(z, p.weight/p.alpha, p.path.jump)
	p.clearPrivate(share)
	return share
}

// makeJump adds any planned jump to z_i.
func (p *Peer) makeJump() {
	if p.path != nil && p.path.jump != nil {
		floats.Add(p.z, p.path.jump)
		p.path.jump = nil
	}
}
