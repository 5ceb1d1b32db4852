package gossip

import (
	"math"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
)

// An ending brings all peers to one outcome, in two phases as Paxos does. First the leader
// proposes it, and every peer of the generation stores it. Only then does the leader commit
// it, and the peers act on it. A later quorum finds a stored proposal and proposes it
// again, so a crash in the middle cannot leave two peers with different models.
type ending struct {
	*env
	surveyor *surveyor
	worker   *worker
	walk     *walk
	owner    interface {
		// checkpoint saves, and then calls then unless that is nil.
		checkpoint(then func())
		// release says that every peer has the outcome.
		release(from ID)
	}

	accepted *proposal
	outcome  *Outcome // set from the phase finished on
	// recallAt is when to settle for the committed outcome in a checkpoint. Until then the
	// others may show that the job has been reopened.
	recallAt time.Duration
	closeAt  time.Duration // once finished
}

// describe returns the outcome of the verdict among the peers of a view, which may be nil.
func (e *ending) describe(verdict ppg.Verdict, v *view) *Outcome {
	o := &Outcome{Verdict: verdict, Laps: e.progress.at.lap(), Generations: int(e.progress.generations)}
	if v == nil {
		return o
	}
	a := v.attendance()
	o.Peers, o.Rows, o.Fitted = len(v.present), a.rows, a.fitted
	left := a.missing
	if o.Peers < e.config.Peers {
		left = slices.Concat(left, a.retired) // otherwise the job has its size without them
	}
	for _, member := range left {
		o.Missing = append(o.Missing, Absentee{member.Name, member.Rows})
	}
	o.Unseen = max(0, e.config.Peers-o.Peers-len(o.Missing))
	if o.Status == ppg.Converged && len(o.Missing)+o.Unseen > 0 {
		o.Status = ppg.Partial
	}
	return o
}

// propose leads both phases. The answers to the first add up the traffic and the scores.
//
// A fresh outcome's X is the point of the last check, which every peer has, plus any private
// coordinates. So at first only those and its hash are sent, and X itself only
// if some peer's arithmetic gave other bits.
func (e *ending) propose(o *Outcome) {
	if o.X == nil || o.shards != nil {
		e.offer(&ask{purpose: forPropose, outcome: o}, nil)
		return
	}
	brief, checked, term := *o, e.walk.latest, e.worker.term
	a := &ask{purpose: forPropose, outcome: &brief}
	e.worker.do(&Work{
		run: func(*ppg.Workspace) {
			brief.X, a.point = nil, hashPoint(o.X)
			if x := term.pointOf(checked); len(x) == len(o.X) && !slices.Equal(x, o.X) {
				a.args = floats.SubTo(x, o.X, x)
			}
		},
		then: func() { e.offer(a, &ask{purpose: forPropose, outcome: o}) },
	})
}

// hashPoint is never zero.
func hashPoint(x []float64) uint64 { return xxhash.Sum64(blob.AppendFloats(nil, x)) | 1 }

func (e *ending) offer(proposal, otherwise *ask) {
	e.surveyor.askAll(proposal, func(a *answer) {
		if a.failure != "" && otherwise != nil {
			e.offer(otherwise, nil)
			return
		}
		commit := &ask{purpose: forCommit, traffic: a.traffic, args: a.reply.Sum}
		e.countRest(commit)
		e.surveyor.askAll(commit, func(a *answer) {
			if a.lost == nil && len(e.view.attendance().missing) == 0 {
				e.owner.release(e.config.Self.ID)
			}
		})
	})
}

// countRest adds the messages that no peer could count: on each edge of the tree, the
// commit, its answer and the release.
func (e *ending) countRest(commit *ask) {
	committed, edges := e.surveyor.request(e.surveyor.latest.number+1), int64(len(e.view.present)-1)
	for _, message := range []*Message{
		{kind: kindAnswer, request: committed, answer: &answer{purpose: forCommit}},
		{kind: kindRelease},
		{kind: kindAsk, request: committed, ask: commit},
	} {
		commit.traffic.addSelfCounted(message, edges)
	}
}

// accept completes a proposal, if its X is left out, and goes on to keep it.
func (e *ending) accept(a *ask, own *answer, done func()) {
	if a.point == 0 {
		e.keep(a.outcome, own, done)
		return
	}
	whole, checked, term := *a.outcome, e.walk.latest, e.worker.term
	e.worker.do(&Work{
		run: func(*ppg.Workspace) {
			whole.X = term.pointOf(checked)
			if len(a.args) == len(whole.X) {
				floats.Add(whole.X, a.args)
			}
		},
		then: func() {
			if hashPoint(whole.X) == a.point {
				e.keep(&whole, own, done)
				return
			}
			own.failure = "another point"
			done()
		},
	})
}

// keep stores a proposal and scores it, and then calls done.
func (e *ending) keep(o *Outcome, own *answer, done func()) {
	if o.shards == nil {
		whole := *o
		whole.shards, whole.Fitted = e.view.attendance().shards, e.view.attendance().fitted
		if e.worker.term != nil {
			whole.Plan = e.worker.term.plan
		}
		o = &whole
	}
	if e.recallAt != Never && (o.Status != e.accepted.outcome.Status || !slices.Equal(o.X, e.accepted.outcome.X)) {
		e.recallAt = Never // the job has been reopened, and this outcome is not yet committed
	}
	e.accepted = &proposal{e.gen, o}
	score := e.config.Score
	if score == nil || o.X == nil {
		e.owner.checkpoint(done)
		return
	}
	e.owner.checkpoint(nil)
	e.worker.do(&Work{then: done, run: func(*ppg.Workspace) {
		if sum := score(o); number.AllFinite(sum) {
			own.reply.Sum = sum
		}
	}})
}

// stored returns the proposal to show a census. A committed one outranks all others, since
// generations need not be in order once a peer has lost its disk, and its counter with it.
func (e *ending) stored(r *Roster) *proposal {
	if e.recallAt == Never || e.accepted.outcome.outdated(r) {
		return e.accepted
	}
	return &proposal{generation{math.MaxUint32, math.MaxUint64}, e.accepted.outcome}
}

func (e *ending) tell(to ID) {
	e.send(to, &Message{kind: kindOutcome, extra: &extra{outcome: e.outcome}})
}

// store puts into a checkpoint what a restart must know of the ending.
func (e *ending) store(k *Checkpoint) {
	switch {
	case e.outcome != nil && e.outcome.lasting():
		k.accepted, k.final = &proposal{e.gen, e.outcome}, true
	case e.accepted != nil && e.accepted.outcome.lasting():
		k.accepted, k.final = e.accepted, e.recallAt != Never
	case e.accepted != nil:
		k.progress.at = 0 // a job that met its limit gets as many laps again
	}
}

func (e *ending) restore(k *Checkpoint) {
	e.accepted = k.accepted
	if k.final {
		e.recallAt = e.now + 2*e.config.Patience
	}
}
