package gossip

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
)

// An Outcome is how a job ended. All peers that took part have the same one.
type Outcome struct {
	ppg.Verdict
	// Plan is what the peers' sources agreed on.
	Plan []byte

	Laps        int
	Generations int // that had a token
	Peers, Rows int // in the last generation
	// Missing lists the peers left out. Unseen counts those that never joined.
	Missing []Absentee
	Unseen  int
	// Traffic is the whole job's. It lacks what absent peers sent, and what restarted
	// peers sent after their last checkpoint.
	Traffic Traffic

	// Score is the sum of the peers' Config.Score.
	Score []float64

	// shards lists the data that the outcome covers. It is nil, and so
	// is the plan, in a proposal to the very peers that reached it.
	shards []stake
}

// A stake is a shard, and the roster's entry that held it.
type stake struct {
	shard   uint64
	holder  ID
	version uint64
}

// covers reports whether the member's shard is in the outcome. Every peer asks, so it looks
// first under the member's own ID, by which the stakes are sorted.
func (o *Outcome) covers(member Member) bool {
	shard := member.shard()
	k, found := slices.BinarySearchFunc(o.shards, member.ID, func(s stake, id ID) int { return cmp.Compare(s.holder, id) })
	return found && o.shards[k].shard == shard || slices.ContainsFunc(o.shards, func(s stake) bool { return s.shard == shard })
}

// An Absentee is a peer whose rows are left out.
type Absentee struct {
	Name string
	Rows int
}

// lasting reports whether a restart should keep the outcome, rather than try again.
func (o *Outcome) lasting() bool { return o.Status == ppg.Converged || o.Status == ppg.Partial }

// Outcome returns how the job ended for this peer, or nil if it has not.
func (m *Machine) Outcome() *Outcome {
	o, self := m.outcome, m.config.Self
	if o == nil || o.Status != ppg.Converged || o.covers(self) {
		return o
	}
	late := *o
	late.Status, late.Missing = ppg.Partial, []Absentee{{self.Name, self.Rows}}
	late.Reason = "the job had finished before these rows joined; start all peers again with new state directories to include them"
	return &late
}

func (m *Machine) fail(reason string) { m.conclude(ppg.Verdict{Status: ppg.Failed, Reason: reason}) }

// describe returns the outcome of the verdict among the peers of a view.
func (m *Machine) describe(verdict ppg.Verdict, v *view) *Outcome {
	o := &Outcome{Verdict: verdict, Laps: m.progress.at.lap(), Generations: int(m.progress.generations)}
	if v == nil {
		return o
	}
	a := v.attendance()
	o.Peers, o.Rows = len(v.present), a.rows
	for _, member := range a.missing {
		o.Missing = append(o.Missing, Absentee{member.Name, member.Rows})
	}
	o.Unseen = max(0, m.config.Peers-o.Peers-len(o.Missing))
	if o.Status == ppg.Converged && len(o.Missing)+o.Unseen > 0 {
		o.Status = ppg.Partial
	}
	return o
}

func (m *Machine) conclude(verdict ppg.Verdict) {
	m.acknowledge()
	m.propose(m.describe(verdict, m.view))
}

// propose ends the job in two phases, as Paxos does. All peers of the generation store the
// outcome before any acts on it, and a later census revives it. So a crash in the middle
// cannot leave two peers with different models.
func (m *Machine) propose(o *Outcome) {
	m.askAll(&ask{purpose: forPropose, outcome: o}, func(a *answer) {
		commit := &ask{purpose: forCommit, traffic: a.traffic, args: a.reply.Sum}
		m.countEnding(commit)
		m.askAll(commit, func(a *answer) {
			if a.lost == nil && len(m.view.attendance().missing) == 0 {
				m.release(m.config.Self.ID)
			}
		})
	})
}

// countEnding adds the messages that no peer could count: on each edge of the tree, the
// answer to the proposal, the commit, its answer and the release.
func (m *Machine) countEnding(commit *ask) {
	proposed, committed := request{m.gen, topicSurvey, m.survey.number}, request{m.gen, topicSurvey, m.survey.number + 1}
	edges := int64(len(m.view.present) - 1)
	for _, message := range []*Message{
		{kind: kindAnswer, request: proposed, answer: &answer{purpose: forPropose, traffic: commit.traffic, reply: ppg.Reply{Sum: commit.args}}},
		{kind: kindAsk, request: committed, ask: commit},
		{kind: kindAnswer, request: committed, answer: &answer{purpose: forCommit}},
		{kind: kindRelease},
	} {
		commit.traffic.Messages[ClassSurvey] += edges
		commit.traffic.Bytes[ClassSurvey] += edges * int64(message.Size())
	}
}

func (m *Machine) accept(o *Outcome, own *answer, saved func()) {
	if o.shards == nil {
		whole := *o
		if whole.shards = m.view.attendance().shards; m.term != nil {
			whole.Plan = m.term.plan
		}
		o = &whole
	}
	m.accepted = &proposal{m.gen, o}
	if score := m.config.Score; score != nil && o.X != nil {
		m.checkpoint(nil)
		m.do(&Work{then: saved, run: func(*ppg.Workspace) {
			if sum := score(o); number.AllFinite(sum) {
				own.reply.Sum = sum
			}
		}})
		return
	}
	m.checkpoint(saved)
}

func (m *Machine) finish(o *Outcome) {
	m.outcome, m.closeAt = o, m.now+m.config.Linger
	m.alarm, m.pingAt, m.calls.due, m.recallAt = Never, Never, Never, Never
	m.Checkpoint()
}

// outdated reports whether the outcome covers a shard that has since changed.
func (m *Machine) outdated(o *Outcome) bool {
	held := make(map[uint64]bool, len(m.roster.members))
	for _, member := range m.roster.members {
		held[member.shard()] = held[member.shard()] || !member.gone
	}
	return slices.ContainsFunc(o.shards, func(s stake) bool {
		now, known := m.roster.Member(s.holder)
		return known && now.version > s.version && !held[s.shard]
	})
}

// recall finishes with the outcome of an earlier run, the others having had time to object.
func (m *Machine) recall() {
	if m.recallAt = Never; !m.outdated(m.accepted.outcome) {
		m.abandon()
		m.finish(m.accepted.outcome)
	}
}

func (m *Machine) tellOutcome(to ID) {
	m.send(to, &Message{kind: kindOutcome, extra: &extra{outcome: m.outcome}})
}

// onOutcome takes the outcome from a peer that has finished, and passes it on.
func (m *Machine) onOutcome(from ID, o *Outcome) error {
	if o.shards == nil || !o.lasting() && o.Status != ppg.Limit && o.Status != ppg.Failed {
		return fmt.Errorf("%w: an outcome is incomplete", errMalformed)
	}
	if m.outcome != nil || m.outdated(o) {
		m.Unreachable(m.now, from) // it will answer nothing else
		return nil
	}
	neighbours := m.neighbours()
	m.abandon()
	m.finish(o)
	for _, id := range neighbours {
		if id != from {
			m.tellOutcome(id)
		}
	}
	return nil
}

func (m *Machine) release(from ID) {
	if m.outcome == nil {
		return
	}
	for _, id := range m.treeNeighbours() {
		if id != from {
			m.send(id, &Message{kind: kindRelease})
		}
	}
	m.over = true
}

// halt stops this peer alone, with the latest point that it has seen.
func (m *Machine) halt(status ppg.Status, reason string) {
	o := m.describe(ppg.Verdict{Status: status, Reason: reason}, m.view)
	if t := m.latest; status == ppg.Limit && t != nil && m.term != nil && len(t.Z) == m.term.problem.Dim && number.AllFinite(t.Z) {
		o = m.describe(o.Verdict, m.latestIn) // peers that have left since are in that point
		o.X, o.Plan = make([]float64, len(t.Z)), m.term.plan
		m.term.problem.Point(o.X, t.Z, 1/t.Rho)
		o.Objective, o.Gap = m.progress.objective.value(), m.progress.gap.value()
	}
	o.Traffic = m.traffic
	m.abandon()
	m.outcome, m.over = o, true
}
