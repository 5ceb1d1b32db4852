package gossip

import (
	"fmt"
	"slices"

	"github.com/ppgnode/ppgnode/ppg"
)

// This file is how a Machine passes from one generation to the next. The founder takes a
// census: a survey that every peer answers, after which it refuses older generations'
// messages. Only then is z̄ rebuilt, so no old token can be taken beside the new one.

// censusNumber is that of a generation's first survey.
const censusNumber = 1

// found starts a generation of all known peers but the absent.
func (m *Machine) found(absent ...ID) {
	if m.leaving || m.phase >= finished {
		m.election.alarm = Never
		return
	}
	absent = slices.DeleteFunc(slices.Clone(absent), func(id ID) bool { return id == m.config.Self.ID })
	slices.Sort(absent)
	absent = slices.Compact(absent)
	gen := m.election.next()
	key := viewKey{absent: absent, root: m.config.Self.ID}
	if m.reach != nil {
		key.detour = m.reach.detour
	}
	v := m.members.roster.view(key, &m.config.Rules)
	home, _ := v.place(m.config.Self.ID)
	m.enter(gen, v, home)
	m.surveyor.askAll(&ask{purpose: forCensus, roster: v.roster.hash, viewKey: v.viewKey, home: home}, m.onCensusTaken)
}

// enter drops the token, surveys and requests of the present generation, and joins the given
// one. With a nil view the peer is left outside, where gen still fences off older messages.
func (m *Machine) enter(gen generation, v *view, home int) {
	m.phase, m.gen, m.view, m.place, m.home, m.route = outside, gen, v, 0, home, nil
	m.election.cancel()
	m.courier.reset()
	m.worker.cancel()
	m.surveyor.reset()
	m.laps.reset()
	m.walk.reset()
	m.leader.reset()
	if v != nil {
		m.phase = starting
		m.place, _ = v.place(m.config.Self.ID)
		m.route = m.routeFor(1)
		m.walk.greet()
		m.courier.postponePings()
	}
	m.noteView()
}

// onCensus joins a later generation. All its peers must derive the same view, so a peer
// whose roster differs from the founder's exchanges rosters first.
func (m *Machine) onCensus(from ID, message *Message) error {
	roster := m.members.roster
	if message.ask.roster != roster.hash {
		m.election.early, m.election.earlyFrom = message, from
		m.members.sendRoster(from)
		return nil
	}
	v := roster.view(message.ask.viewKey, &m.config.Rules)
	if !v.has(m.config.Self.ID) || message.ask.home >= len(v.present) {
		return fmt.Errorf("%w: a census leaves out the peer that it was sent to", errMalformed)
	}
	m.enter(message.gen, v, message.ask.home)
	return m.surveyor.take(&survey{parent: from, number: censusNumber, ask: message.ask})
}

// onCensusTaken is the founder's decision: to try again, to wait, to end the job as an
// earlier generation meant to, or to run it.
func (m *Machine) onCensusTaken(census *answer) {
	v := m.view
	if census.lost != nil {
		for _, id := range census.lost {
			m.logf(true, "%s does not answer", m.members.name(id))
		}
		m.found(slices.Concat(v.absent, census.lost)...)
		return
	}
	a := v.attendance()
	// A peer that was thought dead may be across a partition. So its replacement counts
	// toward no quorum until a quorum has dismissed it, or no shard is missing.
	counted, peers := len(v.present)-a.replacements, m.config.Peers
	whole := len(a.missing) == 0 && v.roster.retired == 0 && len(v.present) >= peers
	enough := counted >= m.members.quorum() || whole
	switch {
	case a.duplicates != nil:
		first, second := a.duplicates[0], a.duplicates[1]
		if first.ID == census.newcomer.id {
			first, second = second, first
		}
		m.evict(second, fmt.Sprintf("%s has the same rows as %s, which started first; give each peer a shard of its own", second.Name, first.Name))
		return
	case a.namesakes != nil:
		m.members.distinguish(a.namesakes)
	case a.replaced != nil && enough:
		m.members.dismiss(a.replaced...)
	}
	if v.roster != m.members.roster {
		m.found(v.absent...)
		return
	}
	m.progress = census.progress
	switch {
	case census.accepted != nil && enough && !census.accepted.outcome.outdated(v.roster):
		m.ending.propose(census.accepted.outcome)
	case !enough:
		m.surveyor.askAll(&ask{purpose: forWaiting, progress: new(m.progress)}, func(*answer) {})
	default:
		m.leader.begin(census)
	}
}

// conclude ends the job with the controller's verdict. But if peers that had a plan could
// not start again with a newcomer, it is the newcomer that fails.
func (m *Machine) conclude(verdict ppg.Verdict) {
	if census := m.leader.census; verdict.Status == ppg.Failed && m.phase == starting && census != nil {
		newcomer, found := m.members.roster.Member(census.newcomer.id)
		if census.plans[0] == 0 && census.plans[1] != 0 && census.newcomer.age != 0 && found {
			m.evict(newcomer, fmt.Sprintf("%s does not fit the running job: %s", newcomer.Name, verdict.Reason))
			return
		}
	}
	m.walk.acknowledge()
	m.ending.propose(m.ending.describe(verdict, m.view))
}

// evict sends a peer away, and goes on without it.
func (m *Machine) evict(member Member, reason string) {
	if member.ID == m.config.Self.ID {
		m.members.dismiss(m.config.Self)
		m.halt(ppg.Failed, reason)
		return
	}
	m.logf(true, "%s", reason)
	m.send(member.ID, &Message{kind: kindEvict, extra: &extra{reason: reason}})
	m.members.dismiss(member)
	m.found(m.view.absent...)
}

// onRefusal learns that the generation is over: a peer has restarted, or has joined a later one.
func (m *Machine) onRefusal(from ID, refusal *Message) {
	if m.phase >= finished {
		m.Unreachable(m.now, from)
		return
	}
	delay := m.election.stagger(m.members.roster)
	if refusal.theirs.after(m.gen) && !refusal.settled {
		delay = m.crossing(m.view) // their census should come first
	}
	m.enter(m.gen, nil, 0)
	m.election.setAlarm(delay)
}

// onSilence gives up on a request's receiver. A census and a commit go on without it.
func (m *Machine) onSilence(lost pending) {
	m.reaching().silent[lost.to] = m.now
	switch a := lost.message.ask; {
	case a != nil && (a.purpose == forCensus || a.purpose == forCommit):
		m.surveyor.onAnswer(lost.to, &answer{purpose: a.purpose, lost: []ID{lost.to}})
	case m.phase >= finished:
	default:
		m.logf(true, "%s does not answer", m.members.name(lost.to))
		m.found(append(slices.Clone(m.view.absent), lost.to)...)
	}
}
