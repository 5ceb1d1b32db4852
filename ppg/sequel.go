package ppg

import "fmt"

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
	return c.advance(s.Verdict, s.Progress)
}

// cutShort returns the verdict on a job whose laps ran out as one of its problems converged.
func (c *Controller) cutShort(v Verdict) Verdict {
	v.Status = Limit
	v.Reason = fmt.Sprintf("stopped after %d laps, with more of the job to come; raise Options.MaxLaps", c.lap)
	return v
}
