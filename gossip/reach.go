package gossip

import (
	"maps"
	"slices"
	"time"
)

// This file is how a Machine deals with peers that it cannot reach: it calls them, and if they
// prove to be alive it searches for links that work.

// reach is what a peer has learnt of the links. A job without faults never needs one.
type reach struct {
	detour  []pair   // of the latest generation
	awaited []Member // missing since the job last ran
	search  *search  // nil unless the generation is a search

	silent   map[ID]time.Duration // when this peer has found each other silent since the last search
	silences map[ID]int           // how many searches have closely followed such a silence

	// setbacks counts the attempts that have lost peers since the job last made headway, and
	// setbackLap is the lap of the latest. lacking says that the latest view lacks peers.
	setbacks, setbackLap int
	lacking              bool
}

const (
	// searchingSetbacks is after how many setbacks any answer to a call starts a search. On a
	// link whose round trip is near the patience, no answer comes soon enough to show a broken one.
	searchingSetbacks = 2
	// maxSearchDoublings bounds how often further setbacks double a search's patience.
	maxSearchDoublings = 3
)

// noteAttendance counts a setback if a view lacks peers and the one before it did not.
func (r *reach) noteAttendance(lacking bool, lap int) {
	if lacking && !r.lacking {
		if lap > r.setbackLap+2 { // a lap that is cut short also counts as ended
			r.setbacks = 0
		}
		r.setbacks, r.setbackLap = r.setbacks+1, lap
	}
	r.lacking = lacking
}

func (m *Machine) reaching() *reach {
	if m.reach == nil {
		m.reach = &reach{silent: map[ID]time.Duration{}, silences: map[ID]int{}}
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
// again after a search may pass those, and yet lose long messages.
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
		r.lacking = false
		return
	}
	r.detour = v.detour
	missing := v.attendance().missing
	r.noteAttendance(missing != nil, m.progress.at.lap())
	if missing != nil {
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
	if calls.showsBrokenLink(call.number) || m.reach.setbacks >= searchingSetbacks && m.members.roster.searchable() {
		m.leadSearch()
	} else {
		m.election.setAlarm(m.election.stagger(m.members.roster))
	}
}

func (m *Machine) joinSearch(gen generation) *search {
	m.enter(gen, nil, 0)
	r := m.reaching()
	known := slices.AppendSeq(slices.AppendSeq(m.knownPeers(), maps.Keys(r.silent)), maps.Keys(r.silences))
	for peer, since := range r.silent {
		if m.now-since < 4*m.config.Patience { // a longer silence was an absence, and no fault of the link's
			r.silences[peer]++
		}
	}
	clear(r.silent)
	r.search = newSearch(&m.env, m.members.roster, known)
	return r.search
}

func (m *Machine) leadSearch() {
	s := m.joinSearch(m.election.next())
	doublings := min(max(0, m.reach.setbacks-searchingSetbacks), maxSearchDoublings)
	s.lead(m.config.Patience << doublings)
}

// onAlarm founds a generation. But a peer whose search has been abandoned leads another, since a
// census would meet the same broken link, and would end the other peers' searches on its way.
func (m *Machine) onAlarm() {
	if m.searching() != nil && !m.leaving {
		m.leadSearch()
	} else {
		m.found()
	}
}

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

// onLink takes a finding of the search. Keeping only those about members bounds its memory.
func (m *Machine) onLink(from ID, report *Message) {
	s, roster, f := m.searching(), m.members.roster, report.finding
	if s == nil || report.theirs != m.gen || m.phase >= finished || !roster.active(report.link[0]) || !roster.active(report.link[1]) {
		return
	}
	if report.link == pairOf(from, m.config.Self.ID) {
		f = max(f, m.reach.heardFrom(from))
	}
	s.onLink(report.link, f)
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
