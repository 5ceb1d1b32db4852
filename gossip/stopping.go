package gossip

import (
	"fmt"
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/ppg"
)

// This file has the ways in which a Machine reaches its last two phases.

// Outcome returns how the job ended for this peer, or nil if it has not.
func (m *Machine) Outcome() *Outcome { return m.ending.outcome.seenBy(m.config.Self) }

// Over reports whether the machine has nothing more to do. [Machine.Outcome] then says why.
func (m *Machine) Over() bool { return m.phase == closed && m.worker.running == nil }

// finish acts on a committed outcome.
func (m *Machine) finish(o *Outcome) {
	m.phase = finished
	m.ending.outcome, m.ending.closeAt, m.ending.recallAt = o, m.now+m.config.Linger, Never
	m.election.cancel()
	m.courier.pingAt = Never
	m.warnOfRetiredRows(o)
	m.Checkpoint()
}

// onOutcome takes the outcome from a peer that has finished, and passes it on.
func (m *Machine) onOutcome(from ID, o *Outcome) error {
	if o.shards == nil || !o.lasting() && o.Status != ppg.Limit && o.Status != ppg.Failed {
		return fmt.Errorf("%w: an outcome is incomplete", errMalformed)
	}
	if m.phase == finished || o.outdated(m.members.roster) {
		if m.phase != finished && !m.members.warnedOutdated {
			m.members.warnedOutdated = true
			m.logf(true, "%s has finished with a model of rows that have since changed; restart all peers to fit the present ones", m.members.name(from))
		}
		m.Unreachable(m.now, from) // it will answer nothing else
		return nil
	}
	neighbours := m.members.neighbours()
	m.enter(m.gen, nil, 0)
	m.finish(o)
	for _, id := range neighbours {
		if id != from {
			m.ending.tell(id)
		}
	}
	return nil
}

// warnOfOtherRows names, once each, the peers that have come to a finished one with rows
// that are not in its outcome.
func (m *Machine) warnOfOtherRows(members []Member) {
	o := m.ending.outcome
	for _, member := range members {
		known, _ := m.members.roster.Member(member.ID)
		if known.shard() == member.shard() || member.version < known.version || member.gone || !o.lasting() || o.covers(member) {
			continue
		}
		m.members.roster, _ = m.members.roster.with([]Member{member})
		m.logf(true, "%s has come with %d rows that the model was not fitted to; restart all peers to fit them", member.Name, member.Rows)
	}
}

// release closes a finished peer, and passes on the word that all have the outcome.
func (m *Machine) release(from ID) {
	if m.phase != finished {
		return
	}
	for _, id := range m.treeNeighbours() {
		if id != from {
			m.send(id, &Message{kind: kindRelease})
		}
	}
	m.phase = closed
}

// Leave makes the peer finish its work, hand on the token, save and stop. The job keeps its
// place, unless it has yet to take part: then it may have come by mistake, and is forgotten.
func (m *Machine) Leave(now time.Duration) {
	m.now, m.leaving = now, true
	switch {
	case m.phase == closed || m.worker.running != nil: // Done comes back here
	case m.phase == finished:
		m.phase = closed
	default:
		if !m.members.tookPart && m.ending.accepted == nil {
			m.members.dismiss(m.config.Self)
		}
		for _, id := range m.treeNeighbours() {
			m.send(id, &Message{kind: kindLeave})
		}
		m.halt(ppg.Limit, "interrupted")
		m.Checkpoint()
	}
}

// halt stops this peer alone, with the latest point that it has seen.
func (m *Machine) halt(status ppg.Status, reason string) {
	o := m.ending.describe(ppg.Verdict{Status: status, Reason: reason}, m.view)
	x := m.worker.term.pointOf(m.walk.latest)
	if m.walk.latest == nil && m.walk.latestIn != nil {
		x = slices.Clone(m.worker.term.problem.Start) // the plan has changed since that point
	}
	if status == ppg.Limit && x != nil {
		o = m.ending.describe(o.Verdict, m.walk.latestIn) // peers that have left since are in that point
		o.X, o.Plan = x, m.worker.term.plan
		m.AddPrivate(x)
		if m.worker.term.problem.Separable && o.Peers > 1 {
			o.Warnings = []string{"the unfinished model may lack the coefficients of columns that only one other peer uses"}
		}
		o.Objective, o.Gap = m.progress.objective.value(), m.progress.gap.value()
	}
	o.Traffic = m.traffic
	m.enter(m.gen, nil, 0)
	m.ending.outcome, m.phase = o, closed
}
