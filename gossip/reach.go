package gossip

import (
	"maps"
	"slices"
)

// This file is how a Machine deals with peers that it cannot reach: it calls them, and if they
// prove to be alive it searches for links that work.

// reach is what a peer has learnt of the links. A job without faults never needs one.
type reach struct {
	detour   []pair     // of the latest generation
	silences map[ID]int // how often this peer has found each other silent
	awaited  []Member   // missing since the job last ran
	search   *search    // nil unless the generation is a search
}

func (m *Machine) reaching() *reach {
	if m.reach == nil {
		m.reach = &reach{silences: map[ID]int{}}
	}
	return m.reach
}

// searching returns the search that the peer is in, or nil.
func (m *Machine) searching() *search {
	if m.reach == nil {
		return nil
	}
	return m.reach.search
}

// heardFrom is the finding for a link on which a probe or its answer has come. One that has failed
// more than once may pass those, and yet lose long messages.
func (r *reach) heardFrom(peer ID) finding {
	if r.silences[peer] > 1 {
		return doubted
	}
	return working
}

// knownPeers lists those that this peer has reached before, as far as it remembers.
func (m *Machine) knownPeers() []ID {
	known, self := slices.Clone(m.members.met), m.config.Self.ID
	for _, link := range m.reaching().detour {
		if k := slices.Index(link[:], self); k >= 0 {
			known = append(known, link[1-k])
		}
	}
	return known
}

// noteView follows the start of a generation, which has no view if it is a search.
func (m *Machine) noteView() {
	v := m.view
	if m.reach == nil && (v == nil || v.detour == nil && v.absent == nil) {
		return
	}
	r := m.reaching()
	r.search = nil
	if v == nil {
		return
	}
	r.detour = v.detour
	if missing := v.attendance().missing; missing != nil {
		r.awaited = missing
		m.election.calls = startCalls(&m.env, m.knownPeers())
	}
}

// noteReturns follows the start of a running generation.
func (m *Machine) noteReturns() {
	if m.reach == nil || m.config.Log == nil {
		return
	}
	for _, member := range m.reach.awaited {
		if m.view.has(member.ID) {
			m.logf(false, "%s is back", member.Name)
		}
	}
	m.reach.awaited = m.view.attendance().missing
}

// onCallAnswered takes any reply to a call.
func (m *Machine) onCallAnswered(from ID, call request) {
	calls := m.election.calls
	if call.gen != m.gen || calls == nil || m.leaving {
		return
	}
	m.members.remember(from)
	if calls.showsBrokenLink(call.number) {
		m.leadSearch()
	} else {
		m.election.setAlarm(m.election.stagger(m.members.roster))
	}
}

func (m *Machine) joinSearch(gen generation) *search {
	m.enter(gen, nil, 0)
	known := slices.AppendSeq(m.knownPeers(), maps.Keys(m.reach.silences))
	m.reach.search = newSearch(&m.env, m.members.roster, known)
	return m.reach.search
}

func (m *Machine) leadSearch() { m.joinSearch(m.election.next()).lead() }

// onSearchProbe joins a later search. An earlier one cannot take this peer in, so if its sender
// has no other way into the peer's generation, the peer answers it with a search of its own.
func (m *Machine) onSearchProbe(from ID, probe request) {
	s := m.searching()
	switch {
	case probe.gen.after(m.gen):
		s = m.joinSearch(probe.gen)
	case s == nil && (m.view == nil || !m.view.has(from)):
		m.members.remember(from)
		m.leadSearch()
		return
	case s == nil || probe.gen != m.gen:
		return
	}
	s.onProbe(from, probe.number, m.reach.heardFrom(from))
	if !s.root {
		m.election.alarm = Never
		m.election.setAlarm(2 * m.config.Patience) // in case the root dies
	}
}

func (m *Machine) onLink(from ID, report *Message) {
	if s := m.searching(); s != nil && report.theirs == m.gen && m.phase < finished {
		f := report.finding
		if report.link == pairOf(from, m.config.Self.ID) {
			f = max(f, m.reach.heardFrom(from))
		}
		s.onLink(report.link, f)
	}
}

// endSearchRound founds a generation on the links found, once the search is over.
func (m *Machine) endSearchRound() {
	roster := m.members.roster
	key, done := m.reach.search.endRound(roster)
	if !done {
		return
	}
	if key.detour != nil && !slices.Equal(key.detour, m.reach.detour) {
		m.logf(true, "%s", roster.view(viewKey{absent: key.absent}, &m.config.Rules).describeDetour(key.detour, m.members.name))
	}
	m.reach.detour, m.reach.search = key.detour, nil
	m.found(key.absent...)
}
