package ppg

import (
	"fmt"

	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/internal/number"
)

// A Sequel is what follows a check that converged, or a question on the way to that.
// See Problem.Follow.
type Sequel struct {
	// Then, if set, takes the weighted sum of every [Witness]'s answer to Question.
	Question []float64
	Then     func(sum []float64) Sequel

	// Verdict replaces the check's. A point that it changes must have no higher an objective.
	Verdict Verdict
	// Progress, if set, keeps the job going: all peers move to Problem.Advance(Progress), and
	// the token goes on from where it is.
	Progress []float64
}

// follow puts a sequel's questions, and then acts on its end.
func (c *Controller) follow(s Sequel) *Survey {
	switch {
	case s.Then != nil:
		return &Survey{c.network.witnessQuery(Proof{Question: s.Question}), func(r Reply) *Survey { return c.follow(s.Then(r.Sum)) }}
	case s.Progress == nil:
		c.judged(s.Verdict)
		return nil
	case c.lap >= c.options.MaxLaps:
		c.end(c.cutShort(s.Verdict))
		return nil
	}
	before := c.own.problem
	return &Survey{Query{Kind: queryAdvance, Args: s.Progress}, func(Reply) *Survey {
		c.advanced(before, c.own.problem)
		return nil
	}}
}

// cutShort returns the verdict on a job whose laps ran out as one of its problems converged.
func (c *Controller) cutShort(v Verdict) Verdict {
	v.Status = Limit
	v.Reason = fmt.Sprintf("stopped after %d laps, with more of the job to come; raise Options.MaxLaps", c.lap)
	return v
}

// advanced readies the token for the next problem of a path. Only r has changed, so the invariant
// holds and every z_i is a warm start. But a lap is now another map, and its history is void.
func (c *Controller) advanced(before, now *Problem) {
	t := c.token
	if t.MaxStep > 0 {
		suited := func(p *Problem) float64 { return min(firstStep(p, 0), thinStep(p, c.network.peers)) }
		t.Alpha = min(t.MaxStep, t.Alpha*suited(now)/suited(before))
	}
	// The energy at which the last problem was proven is the best guess at when this one will be.
	t.Threshold, t.NextCheck = t.Energy, c.lap+2*firstCheck
	c.planLap, c.safeguard = c.lap, newSafeguard(c.lap)
	c.anderson.forget(t)
	c.goOn()
}

// resumePath brings all peers to the furthest point of the path that any has reached. A fault may
// have come between their moves, or taken one back to a checkpoint.
func (c *Controller) resumePath(then func(Reply) *Survey) *Survey {
	return &Survey{Query{Kind: queryProgress}, func(r Reply) *Survey {
		progress, err := blob.Floats(r.Data)
		if err != nil || len(progress) == 0 {
			return &Survey{Query{Kind: queryWeigh}, then}
		}
		return &Survey{Query{Kind: queryAdvance, Args: progress}, func(Reply) *Survey { return &Survey{Query{Kind: queryWeigh}, then} }}
	}}
}

// advance moves the participant along its problem's path.
func (p *Participant) advance(progress []float64) error {
	if p.problem.Advance == nil || !number.AllFinite(progress) {
		return errMalformed
	}
	next := p.problem.Advance(progress)
	if next == nil {
		return errMalformed
	}
	p.problem, p.peer.problem, p.peer.progress = next, next, progress
	return nil
}
