package sim

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/graph"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/ppg"
)

// A sweep runs a baseline with several steps, and keeps the best run.
type sweep struct {
	ctx       context.Context
	setup     *setup
	links     *graph.Graph
	tree      []graph.Edge
	agreement agreement
	judge     *judge
	// centre is the method's own step. The others lie from shortest to longest.
	centre, shortest, longest float64
	bits                      int         // of the wire on which steps are compared
	spent                     int64       // on the vectors of all runs
	kept                      [][]float64 // see World.Once

	trials  map[int]Trial
	budgets map[int]int // the laps that each trial was allowed
	best    *Result
	rung    int   // of best
	curve   curve // of best
	err     error
}

func runBaseline(ctx context.Context, c *setup) (*Result, error) {
	switch {
	case !c.Faults.none():
		return nil, fmt.Errorf("%w: it has no way to recover from faults; only sppg and ppg run under them", ErrUnfit)
	case c.Tokens > 1:
		return nil, fmt.Errorf("%w: only sppg has several tokens; set Rules.Tokens to 1", ErrUnfit)
	}
	s := &sweep{ctx: ctx, setup: c, longest: math.Inf(1), trials: map[int]Trial{}, budgets: map[int]int{}}
	if err := s.prepare(); err != nil {
		return nil, err
	}
	s.bits = map[gossip.Wire]int{gossip.F64: 0, gossip.F32: widths[0], gossip.Q8: 8, gossip.Auto: widths[0]}[c.Wire]
	if c.Alpha != 0 {
		s.centre = c.Alpha
		s.shortest, s.longest = c.Alpha, c.Alpha
		s.try(0, c.MaxLaps)
	} else {
		s.search()
	}
	if c.Wire == gossip.Auto && s.reached() {
		s.narrow()
	}
	if s.err != nil {
		return nil, s.err
	}
	if c.Alpha == 0 {
		s.best.FirstStep = s.centre
		for _, rung := range slices.Sorted(maps.Keys(s.trials)) {
			s.best.Sweep = append(s.best.Sweep, s.trials[rung])
		}
	}
	s.best.SweepBytes = s.spent
	if s.ctx.Err() != nil && s.best.Status != ppg.Failed {
		s.best.Status, s.best.Reason = ppg.Limit, "interrupted"
	}
	return s.best, nil
}

func (s *sweep) prepare() error {
	c := s.setup
	if edges := c.Topology.Links(c.Peers, c.Seed); edges != nil {
		s.links = graph.FromEdges(c.Peers, edges)
	}
	// The best tree depends on the dimension, which only the agreement tells.
	plan, err := ppg.Agree(c.Sources)
	if err != nil {
		return err
	}
	problem, err := weightedProblem(c.Sources, plan)
	if err != nil {
		return err
	}
	s.centre, err = c.Baseline.Step(problem)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnfit, err)
	} else if !number.Finite(s.centre) || s.centre <= 0 {
		return fmt.Errorf("the method's first step is %v; it must be positive and finite", s.centre)
	}
	if bounded, ok := c.Baseline.(Bounded); ok {
		s.longest = max(s.centre, bounded.MaxStep(problem))
	}
	s.tree = spanningTree(c, s.links, problem.Dim)
	s.agreement, err = agree(c.Sources, s.tree)
	s.judge = &judge{plan: s.agreement.plan, shape: problem}
	return err
}

func (s *sweep) reached() bool { return s.best != nil && s.best.Status == ppg.Converged }

func (s *sweep) going() bool { return s.err == nil && (s.best == nil || s.ctx.Err() == nil) }

// step returns a rung's step, and whether it may be tried.
func (s *sweep) step(rung int) (step float64, allowed bool) {
	step = s.centre * math.Exp2(float64(rung)/2)
	return step, s.going() && step >= s.shortest && step <= s.longest
}

// try runs a rung for as many laps as could make it the best.
func (s *sweep) try(rung, laps int) {
	if s.reached() {
		laps = s.best.Laps
	}
	step, allowed := s.step(rung)
	earlier, tried := s.trials[rung]
	settled := s.budgets[rung] >= laps || earlier.Reached || math.IsInf(earlier.Objective, 1)
	if !allowed || tried && s.best != nil && settled {
		return
	}
	var hopeless func([]Sample) bool
	// The method's own step is never abandoned in a short run, unless another has reached the line.
	if s.reached() || s.best != nil && (rung != 0 || laps > tuningLaps) {
		leastLaps := 3
		if max(rung-s.rung, s.rung-rung) <= 4 {
			// Near the best step, a slow start often wins in the end, above all if the loss has kinks.
			leastLaps = max(firstLaps, laps/3)
		}
		hopeless = func(trace []Sample) bool {
			return trace[len(trace)-1].Lap >= leastLaps && s.curve.outruns(newCurve(trace))
		}
	}
	r, trace := s.run(step, s.bits, laps, hopeless)
	if r == nil {
		return
	}
	s.trials[rung], s.budgets[rung] = trialOf(r), laps
	if s.best == nil || trialOf(r).beats(trialOf(s.best)) {
		s.best, s.rung, s.curve = r, rung, newCurve(trace)
	}
}

// tryWidth runs a rung with that many bits a number, until it has sent more than the best.
func (s *sweep) tryWidth(rung, bits int) {
	step, allowed := s.step(rung)
	if !allowed {
		return
	}
	_, least := s.best.Traffic.Total()
	r, _ := s.run(step, bits, s.setup.MaxLaps, func(trace []Sample) bool { return trace[len(trace)-1].Bytes >= least })
	if r == nil || r.Status != ppg.Converged {
		return
	}
	if _, bytes := r.Traffic.Total(); bytes < least {
		s.best, s.rung, s.trials[rung] = r, rung, trialOf(r)
	}
}

func trialOf(r *Result) Trial {
	t := Trial{Step: r.Step, Laps: r.Laps, Objective: r.Objective, Reached: r.Status == ppg.Converged, Abandoned: r.Reason == abandoned}
	if r.X == nil {
		t.Objective = math.Inf(1)
	}
	return t
}

// run makes one run, and also returns what the observer saw of it. If it cannot, it sets s.err.
func (s *sweep) run(step float64, bits, laps int, hopeless func([]Sample) bool) (*Result, []Sample) {
	c := *s.setup
	c.MaxLaps = laps
	problem, err := s.freshProblem()
	if err != nil {
		s.err = err
		return nil, nil
	}
	f := newFabric(&c)
	w := &World{
		Problem: problem, Random: rand.New(rand.NewPCG(c.Seed, forMethod)),
		ctx: s.ctx, setup: &c, fabric: f, observer: newObserver(&c, f, s.judge), links: s.links, tree: s.tree,
		kept: &s.kept, hopeless: hopeless, bits: bits,
	}
	w.own = w.Channel(0)
	c.Baseline.Run(w.begin(s.agreement), step)
	if w.verdict.Status == "" {
		w.verdict = ppg.Verdict{Status: ppg.Limit, Reason: "the method returned before it reached the target"}
	}
	r := &Result{Outcome: w.observer.outcome(w.verdict, w.x, w.laps), Time: w.now, Step: step, Bits: bits}
	r.Vectors = w.numbers / float64(problem.Dim*c.Peers)
	for peer := range w.inboxes {
		w.wait(peer)
	}
	w.observer.close(r)
	s.spent += r.Traffic.Bytes[gossip.ClassToken]
	return r, w.observer.trace
}

// freshProblem returns terms in their first state. A gradient does not depend on earlier
// calls, so terms that have only an f serve every run.
func (s *sweep) freshProblem() (*ppg.Problem, error) {
	if first := s.judge.shape; !slices.ContainsFunc(first.Terms, func(t ppg.Term) bool { return t.G != nil }) {
		return first, nil
	}
	return weightedProblem(s.setup.Sources, s.agreement.plan)
}

// weightedProblem builds every peer's term afresh, with weights that sum to one.
func weightedProblem(sources []ppg.Source, plan []byte) (*ppg.Problem, error) {
	var whole ppg.Problem
	terms, total := make([]ppg.Term, len(sources)), 0.0
	for k, source := range sources {
		part, err := ppg.BuildPart(show.PeerName(k), source, plan)
		if err != nil {
			return nil, err
		}
		whole, terms[k] = *part, part.Terms[0]
		terms[k].Weight = cmp.Or(terms[k].Weight, 1)
		total += terms[k].Weight
	}
	for k := range terms {
		terms[k].Weight /= total
	}
	whole.Terms = terms
	return &whole, nil
}
