package sim

import (
	"bytes"
	"math"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
)

const reachedLine = "reached the target objective"

// A judge evaluates points on terms of its own, since even Value may disturb a peer's
// warm start, and a traced run must be the same as one that is not.
type judge struct {
	mutex   sync.Mutex // peers may build side by side
	plan    []byte
	shape   *ppg.Problem // any peer's, for its Dim and R
	problem *ppg.Problem // built at first need
}

// watched is a source that shows the judge the plan.
type watched struct {
	ppg.Source
	judge *judge
}

func (w watched) Build(plan []byte) (*ppg.Problem, error) {
	problem, err := w.Source.Build(plan)
	j := w.judge
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if err == nil && (j.shape == nil || !bytes.Equal(plan, j.plan)) {
		j.plan, j.shape, j.problem = plan, problem, nil
	}
	return problem, err
}

// evaluate returns the objective over all peers, present or not, or NaN if it has none.
func (j *judge) evaluate(sources []ppg.Source, x []float64) (objective, violation float64) {
	if j.problem == nil && x != nil {
		j.problem, _ = ppg.PoolUnder(j.plan, sources) // the peer itself reports why it cannot build
	}
	if j.problem == nil || len(x) != j.problem.Dim {
		return math.NaN(), 0
	}
	return j.problem.Evaluate(x)
}

// An observer watches one run from outside the network.
type observer struct {
	*judge
	setup  *setup
	fabric *fabric
	trace  []Sample
	looked int // the last lap evaluated
}

func newObserver(s *setup, f *fabric, j *judge) *observer {
	return &observer{judge: j, setup: s, fabric: f}
}

func (o *observer) sample(lap int, now time.Duration, objective float64) Sample {
	messages, bytes := o.fabric.traffic.Total()
	return Sample{Lap: lap, Time: now, Messages: messages, Bytes: bytes, Objective: objective}
}

// lap notes the end of a lap, and reports whether its point has reached the line.
func (o *observer) lap(lap int, now time.Duration, point func() []float64) (reached bool) {
	s, line := o.sample(lap, now, math.NaN()), o.setup.StopAt
	due := lap < o.looked || lap >= min(o.looked+o.looked/100, o.setup.MaxLaps)
	if due && (o.setup.Trace || line != nil || o.setup.Baseline != nil) {
		x := point()
		objective, violation := o.evaluate(o.setup.Sources, x)
		s.Objective = objective
		o.trace, o.looked = append(o.trace, s), lap
		reached = line != nil && s.Objective <= *line && violation <= o.setup.feasible*max(1, floats.Norm(x, math.Inf(1)))
	}
	if o.setup.Progress != nil {
		o.setup.Progress(s)
	}
	return reached
}

// outcome describes a run that was stopped from outside at x, which may be nil.
func (o *observer) outcome(verdict ppg.Verdict, x []float64, laps int) gossip.Outcome {
	if objective, violation := o.evaluate(o.setup.Sources, x); number.Finite(objective) && verdict.Status != ppg.Failed {
		verdict.X, verdict.Objective, verdict.Violation = x, objective, violation
	}
	outcome := gossip.Outcome{Verdict: verdict, Plan: o.plan, Laps: laps, Peers: o.setup.Peers}
	for _, rows := range o.setup.Rows {
		outcome.Rows += rows
	}
	return outcome
}

// close gives the result its accounts and its trace.
func (o *observer) close(r *Result) {
	r.Traffic, r.Loads = o.fabric.traffic, o.fabric.loads
	if !o.setup.Trace {
		return
	}
	r.Trace = o.trace
	if r.X == nil {
		return
	}
	end := o.sample(r.Laps, r.Time, r.Objective)
	if r.Status == ppg.Partial {
		end.Objective, _ = o.evaluate(o.setup.Sources, r.X)
	}
	if len(r.Trace) == 0 || r.Trace[len(r.Trace)-1] != end {
		r.Trace = append(r.Trace, end)
	}
}
