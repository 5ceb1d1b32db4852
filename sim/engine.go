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
	queue    queue
	now      time.Duration
	patience time.Duration
	space    ppg.Workspace
	roster   *gossip.Roster
	hosts    []host

	dice      *rand.Rand // of the faults
	cuts      []*cut     // the partitions in force
	incidents []Incident
	holder    int // the peer that a token was last sent to

	latest     ppg.Token    // at the end of the last lap
	latestOf   *ppg.Problem // whose variables it is in
	laps       int
	lapAt      time.Duration // when the last one ended
	sinceLap   int           // events
	unfinished int           // peers that are up and have never had an outcome
	outcome    *gossip.Outcome
	finishedAt time.Duration // when a peer last got it
	verdict    *ppg.Verdict  // set to stop the peers where they are
	err        error
}

func runProtocol(ctx context.Context, s *setup) (*Result, error) {
	e := &engine{
		setup: s, fabric: newFabric(s), patience: s.Network.patience(s.Peers), hosts: make([]host, s.Peers),
		dice: rand.New(rand.NewPCG(s.Seed, forFaults)),
	}
	e.observer = newObserver(s, e.fabric, new(judge))
	e.roster = gossip.NewRoster(s.members())
	for k := range e.hosts {
		e.hosts[k] = host{engine: e, id: k}
		e.hosts[k].start()
	}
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
		next := e.queue.next()
		e.sinceLap++
		switch {
		case e.sinceLap%64 == 1 && ctx.Err() != nil:
			e.limit("interrupted")
		case e.outcome != nil && (next == nil || (*next)[0].at > e.finishedAt+e.linger()):
			return // the rest are cut off
		case next == nil || e.sinceLap > stalled:
			e.limit(e.stall())
		case e.MaxTime > 0 && (*next)[0].at > e.MaxTime:
			e.now = e.MaxTime
			e.limit(outOfTime)
		default:
			e.handle(next.pop())
		}
	}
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

func (e *engine) handle(next event) {
	e.now = next.at
	if next.kind == action {
		next.do()
	} else if h := &e.hosts[next.peer]; h.machine != nil && next.machine == h.machine {
		h.handle(&next)
	}
}

func (e *engine) at(when time.Duration, do func()) {
	e.queue.push(event{at: when, kind: action, do: do})
}

// endLap is gossip.Config.Observe.
func (e *engine) endLap(lap int, t *ppg.Token) {
	e.laps, e.lapAt, e.sinceLap = lap, e.now, 0
	e.latest.Z, e.latest.Rho, e.latestOf = append(e.latest.Z[:0], t.Z...), t.Rho, e.observer.shape
	if e.observer.lap(lap, e.now, e.point) {
		e.verdict = &ppg.Verdict{Status: ppg.Converged, Reason: reachedLine}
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
		for e.unfinished == 0 && len(e.queue.near) > 0 {
			e.handle(e.queue.near.pop())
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
