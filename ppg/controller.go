package ppg

// A Controller decides what a job does next:
//
//	agree → start → lap, lap, … → check → sequel → final sums → end
//	  ↑                ↑            │       │
//	  │                ├── not yet ─┘       │
//	  │                └─── the next r ─────┤
//	  └───────── a changed plan ────────────┘
//
// It does no I/O. [Solver] and package gossip only carry out its answers, so a job takes
// the same steps in memory, on a network and in the simulator.
//
// Without acceleration, all its state between laps is in the [Token]. So whichever peer ends
// a lap can make a new Controller and go on from [Controller.EndLap]. A token that has
// Products or a Tour must come back to the controller that gave it out.
type Controller struct {
	network network
	options Options
	own     *Participant

	stage      stage
	question   []byte // with which the agreement opens
	lap        int    // how many have ended
	planLap    int    // how many had when this controller last changed the plan
	token      *Token
	verdict    Verdict
	checkFirst bool
	path       pathMemory

	// For laps in a fixed order.
	tours     int // drawn so far, or maxTours + 1 once they have been given up
	anderson  anderson
	step      stepHolder
	safeguard safeguard
}

// A stage is what the controller will ask for next.
type stage uint8

const (
	agreeing   stage = iota // the sources' surveys, and then every peer builds its term
	starting                // make a token from whatever z_i the peers hold
	lapping                 // take the token round once
	rebuilding              // make z̄ afresh, and keep the token's other state
	checking                // the stop rule
	following               // the problem's sequel to a check that converged
	summing                 // the problem's final sums, at the solution
	ended
)

// A Step is the controller's answer to "what next?".
type Step struct {
	// Survey, if set, is to be put to all peers until its chain ends.
	Survey *Survey
	// Token, if set, is to go round one lap and then to [Controller.EndLap]. In
	// synchronous PPG every peer visits a fork of its own.
	Token *Token
	// Verdict, if set, ends the job.
	Verdict *Verdict
}

// NewController returns the controller at the peer own, after the given number of laps.
// agreed says that all peers have built their terms from the same plan.
func NewController(own *Participant, lap int, agreed bool) *Controller {
	c := &Controller{options: own.options, own: own, lap: lap, tours: 1}
	if agreed {
		c.stage = starting
	}
	return c
}

// OnNetwork says that the job has that many peers on a network, and whether the vectors of
// surveys are to be rounded as far as the stop rule can bear.
func (c *Controller) OnNetwork(peers int, rounds bool) { c.network = network{peers, rounds} }

// CheckFirst asks for a check as soon as there is a token, before any lap.
func (c *Controller) CheckFirst() { c.checkFirst = true }

// Next returns what to do now. Call it again once that is done.
func (c *Controller) Next() Step {
	problem := c.own.problem
	switch c.stage {
	case agreeing:
		return Step{Survey: Agreement(c.own.source, c.question, c.agreed)}
	case starting:
		if problem.Advance != nil && c.own.source != nil {
			return Step{Survey: c.resumePath()}
		}
		return Step{Survey: &Survey{Query{Kind: queryWeigh}, c.weighed}}
	case lapping:
		return Step{Token: c.token}
	case rebuilding:
		return Step{Survey: Start(problem, c.options, c.lap, c.rebuilt)}
	case checking:
		return Step{Survey: newCheck(problem, c.options, c.token, c.lap, c.network, c.checked)}
	case following:
		if survey := c.follow(problem.Follow(c.verdict, c.lap)); survey != nil {
			return Step{Survey: survey}
		}
		return c.Next()
	case summing:
		return Step{Survey: &Survey{c.network.witnessQuery(Proof{Question: problem.FinalSums}), c.summed}}
	}
	return Step{Verdict: &c.verdict}
}

// EndLap takes the token back after the given lap, counted from one.
func (c *Controller) EndLap(t *Token, lap int) {
	c.token, c.lap, t.planLap = t, lap, c.planLap
	if t.Tour == 0 && len(t.Products) == 0 && c.options.Method == SPPG && c.options.Order == Tour {
		c.tours = maxTours + 1 // another peer's controller has given them up
	}
	if !t.Healthy() {
		c.end(Diverged(c.options))
		return
	}
	t.PeakRho = max(t.PeakRho, t.Rho)
	var checkDue bool
	if len(t.Products) > 0 {
		checkDue = c.accelerate()
	} else {
		checkDue = t.EndLap(lap, c.options)
	}
	if checkDue {
		c.stage = checking
	} else {
		c.goOn()
	}
}

// accelerate is [Token.EndLap] for a lap with a history.
func (c *Controller) accelerate() (checkDue bool) {
	t := c.token
	changed := c.step.adapt(t)
	c.anderson.extrapolate(t)
	if changed {
		c.anderson.forget(t)
	}
	return t.closeLap(c.lap, c.options)
}

// goOn chooses how to reach the next lap.
func (c *Controller) goOn() {
	t := c.token
	stalled := t.Energy > 0 && (t.Tour > 0 || len(t.Products) > 0) && c.safeguard.stalled(t, c.lap)
	if stalled {
		c.tours++
	}
	c.stage = lapping
	if stalled || t.NeedsRebuild(t.PeakRho) {
		c.stage = rebuilding
	}
}

// Tour returns the Token.Tour of the next lap, so that a driver can prepare for it.
func (c *Controller) Tour() int {
	if c.options.Method == SPPG && c.options.Order == Tour && c.tours <= maxTours {
		return c.tours
	}
	return 0
}

// beginTour follows every gathering of z̄, which clears the peers' histories.
func (c *Controller) beginTour() {
	if c.tours > maxTours {
		c.anderson.memory = 0
	}
	c.token.Tour, c.safeguard, c.stage = c.Tour(), newSafeguard(c.lap), lapping
	c.step = stepHolder{kinked: c.own.problem.Kinked}
	c.token.Weights = nil
	c.anderson.forget(c.token)
}

func (c *Controller) end(v Verdict) { c.verdict, c.stage = v, ended }

func (c *Controller) agreed(plan []byte, err error) *Survey {
	if err != nil {
		c.end(Verdict{Status: Failed, Reason: err.Error()})
		return nil
	}
	c.path = pathMemory{} // its solutions are in another plan's variables
	return &Survey{Query{Kind: queryBuild, Data: plan}, c.weighed}
}

func (c *Controller) weighed(r Reply) *Survey {
	// A Family has state of its own, which mixing z_i would leave behind.
	peers, family := int(r.Sum[0]), r.Max[0] != 0
	c.anderson.memory = 0
	if (c.options.Method == PPG || c.options.Order == Tour) && !c.options.Plain && !family {
		c.anderson.memory, c.anderson.meanWeight = memoryFor(peers, c.own.problem.Dim), meanWeightFor(peers)
	}
	return gatherToken(c.own.problem, c.options, c.lap, r, c.started)
}

func (c *Controller) started(t *Token) {
	if c.lap > c.planLap {
		// Under frequent faults a token may not last until a later check.
		t.NextCheck = c.lap + 1
	}
	c.token = t
	c.beginTour()
	if c.checkFirst {
		c.stage, c.checkFirst = checking, false
	}
}

func (c *Controller) rebuilt(fresh *Token) {
	c.token.Z, c.token.Rho, c.token.PeakRho = fresh.Z, fresh.Rho, fresh.Rho
	c.beginTour()
}

func (c *Controller) checked(v Verdict) {
	if len(c.token.Products) > 0 && c.step.checked(c.token) {
		c.anderson.forget(c.token)
	}
	if v.Status == Converged && c.own.problem.Follow != nil {
		c.verdict, c.stage = v, following
		return
	}
	c.judged(v)
}

// judged chooses what comes after a check and its sequel.
func (c *Controller) judged(v Verdict) {
	c.question = nil
	problem := c.own.problem
	if problem.Revise != nil && c.own.source != nil && v.X != nil && v.Status != Failed && v.Status != Limit {
		c.question = problem.Revise(v, c.lap)
	}
	if c.question != nil && c.lap >= c.options.MaxLaps {
		v, c.question = c.cutShort(v), nil
	}
	if v.Status == Limit && c.lap >= slowLaps && problem.SlowCause != "" {
		v.Reason += "; " + c.slowCause()
	}
	if problem.Recondition != nil && c.own.source != nil && c.question == nil && v.X != nil && v.Status == "" && c.mayRecondition() {
		c.question = problem.Recondition(v, c.lap)
	}
	switch {
	case c.question != nil:
		c.stage, c.tours, c.planLap = agreeing, 1, c.lap
	case v.Status == "":
		c.goOn()
	case v.Status == Converged && problem.FinalSums != nil:
		c.verdict, c.stage = v, summing
	default:
		c.end(v)
	}
}

// mayRecondition reports whether slow progress could be the plan's fault. Many thin terms take
// as many times more laps as they shorten the step, whatever the plan.
func (c *Controller) mayRecondition() bool {
	const usualLaps = 16
	problem := c.own.problem
	slowdown := firstStep(problem, 0) / thinStep(problem, c.network.peers)
	return !c.options.Plain && float64(c.lap-c.planLap) >= usualLaps*slowdown
}

func (c *Controller) summed(r Reply) *Survey {
	c.verdict.Sums, c.stage = r.Sum, ended
	return nil
}
