package sim

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/ppg"
)

// An engine drives one machine for each peer.
type engine struct {
	*setup
	fabric   *fabric
	observer *observer
	calendar calendar // of the peers' events
	actions  heap     // the engine's own: faults, and word of slow messages
	window   window
	own      lane // for what actions make a peer do
	now      time.Duration
	patience time.Duration
	roster   *gossip.Roster
	hosts    []host

	dice      *rand.Rand // of the faults
	cuts      []*cut     // the partitions in force
	incidents []Incident
	holder    int // the peer that a token was last sent to

	latest              ppg.Token    // at the end of the last lap
	latestOf            *ppg.Problem // whose variables it is in
	laps                int
	lapAt               time.Duration // when the last one ended
	events, eventsByLap int           // handled so far, and by then
	unfinished          int           // peers that are up and have never had an outcome
	outcome             *gossip.Outcome
	finishedAt          time.Duration // when a peer last got it
	verdict             *ppg.Verdict  // set to stop the peers where they are
	err                 error
}

func runProtocol(ctx context.Context, s *setup) (*Result, error) {
	quickest, _ := s.Network.delays(s.Peers)
	e := &engine{
		setup: s, fabric: newFabric(s), patience: s.Network.patience(s.Peers), hosts: make([]host, s.Peers),
		dice: rand.New(rand.NewPCG(s.Seed, forFaults)), calendar: newCalendar(quickest),
	}
	e.observer = newObserver(s, e.fabric, new(judge))
	e.roster = gossip.NewRoster(s.members())
	for k := range e.hosts {
		e.hosts[k] = host{engine: e, id: k}
		e.hosts[k].start()
	}
	e.empty(&e.own)
	e.scheduleFaults()
	e.run(ctx)
	if e.err != nil {
		return nil, e.err
	}
	return e.result(), nil
}

// run handles events until every peer that is up has the outcome, or there is a verdict.
func (e *engine) run(ctx context.Context) {
	// A healthy lap takes a few events a peer, and a new generation a few dozen.
	stalled := 2_000_000 + 500*e.Peers
	for e.verdict == nil && e.err == nil && (e.unfinished > 0 || e.outcome == nil) {
		end := gossip.Never - 1
		if e.outcome != nil {
			end = e.finishedAt + e.linger()
		} else if e.MaxTime > 0 {
			end = e.MaxTime
		}
		switch {
		case ctx.Err() != nil:
			e.limit("interrupted")
		case e.events-e.eventsByLap > stalled:
			e.limit(e.stall())
		case e.step(end):
		case e.outcome != nil:
			return // the rest are cut off
		case e.MaxTime > 0 && min(e.calendar.next(), e.actions.next()) != gossip.Never:
			e.now = e.MaxTime
			e.limit(outOfTime)
		default:
			e.limit(e.stall())
		}
	}
}

// step handles a window or an action, and reports whether there was one by the given time.
func (e *engine) step(end time.Duration) bool {
	limit := min(end+1, e.actions.next())
	if e.calendar.next() < limit && e.runWindow(limit) {
		return true
	}
	if e.actions.next() > end {
		return false
	}
	next := e.actions.pop()
	e.now, e.events = next.at, e.events+1
	next.do()
	e.empty(&e.own)
	return true
}

// linger is how long finished peers stay up for those who have missed the end.
func (e *engine) linger() time.Duration { return 20 * e.patience }

const outOfTime = "the virtual time ran out; raise Config.MaxTime"

func (e *engine) stall() string {
	remedy := "set Rules.MinPeers"
	if e.MinPeers < e.Peers {
		remedy = fmt.Sprintf("leave at least Rules.MinPeers, %d, in touch", e.MinPeers)
	}
	return fmt.Sprintf("the job has stalled under these faults, and ended no lap after %v; soften them, or %s", e.lapAt.Round(time.Millisecond), remedy)
}

func (e *engine) limit(reason string) { e.verdict = &ppg.Verdict{Status: ppg.Limit, Reason: reason} }

func (e *engine) at(when time.Duration, do func()) { e.actions.push(event{at: when, do: do}) }

// transmit puts a message on the network.
func (e *engine) transmit(m *event) {
	from, to, sent := int(m.from), int(m.peer), m.at
	if m.class == gossip.ClassToken {
		e.holder = to
	}
	if e.Faults.restarts() && e.hosts[to].machine == nil || !e.joined(from, to) {
		e.fabric.count(from, m.class, int(m.size))
		return
	}
	m.kind, m.at, m.boots = arrival, e.fabric.send(sent, from, to, m.class, int(m.size)), e.fabric.ports[to].boots
	if e.Faults.Drop == 0 || e.dice.Float64() >= e.Faults.Drop {
		e.calendar.push(m)
		e.keepHearing(from, to, sent, m.at)
	}
}

// slow reports whether a message takes so long that its ends must hear of it meanwhile.
func (e *engine) slow(takes time.Duration) bool { return takes > e.patience/2 }

// keepHearing tells both ends that a slow message is still moving, as a node's streams do.
func (e *engine) keepHearing(a, b int, since, until time.Duration) {
	if !e.slow(until - since) {
		return
	}
	e.at(since+e.patience/2, func() {
		if from, to := e.hosts[a].machine, e.hosts[b].machine; from != nil && to != nil && e.joined(a, b) {
			from.Heard(e.now, gossip.ID(b))
			to.Heard(e.now, gossip.ID(a))
			e.keepHearing(a, b, e.now, until)
		}
	})
}

// endLap takes note of a token that has been round, at the given time.
func (e *engine) endLap(lap int, at time.Duration, t ppg.Token) {
	e.laps, e.lapAt, e.eventsByLap = lap, at, e.events
	e.latest, e.latestOf = t, e.observer.shape
	if e.observer.lap(lap, at, e.point) {
		e.now, e.verdict = at, &ppg.Verdict{Status: ppg.Converged, Reason: reachedLine}
	}
}

// point returns the solution that the last lap's token stands for, or nil. If the plan has
// changed since, it is the new plan's start.
func (e *engine) point() []float64 {
	problem := e.observer.shape
	if problem != e.latestOf {
		return slices.Clone(problem.Start)
	}
	if problem == nil || len(e.latest.Z) != problem.Dim {
		return nil
	}
	x := make([]float64, problem.Dim)
	problem.Point(x, e.latest.Z, 1/e.latest.Rho)
	for k := 0; problem.Separable && k < len(e.hosts); k++ {
		if m := e.hosts[k].machine; m != nil {
			m.AddPrivate(x)
		}
	}
	return x
}

func (e *engine) result() *Result {
	r := &Result{Time: e.now, Incidents: e.incidents}
	if e.outcome != nil {
		// The last answers and releases are still on their way, and count.
		for e.unfinished == 0 && e.calendar.underWay > 0 {
			e.runWindow(gossip.Never)
		}
		r.Outcome, r.Time = *e.outcome, e.finishedAt
		if r.Status == ppg.Converged && e.StopAt != nil && r.Objective > *e.StopAt {
			r.Reason = "the peers met their tolerance above the Config.StopAt line"
		}
	} else {
		r.Outcome = e.observer.outcome(*e.verdict, e.point(), e.laps)
		for k := range e.hosts {
			if m := e.hosts[(e.holder+k)%e.Peers].machine; m != nil {
				r.Generations = m.Status().Generation
				break
			}
		}
	}
	for k := range e.hosts {
		e.hosts[k].stop()
	}
	e.observer.close(r)
	return r
}
