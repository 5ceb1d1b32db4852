package gossip

import "slices"

// A Phase is what a peer is doing.
type Phase string

// The phases.
const (
	Joining  Phase = "joining"  // too few peers are known
	Starting Phase = "starting" // a generation is being founded
	Waiting  Phase = "waiting"  // too few of the known peers answer
	Running  Phase = "running"
	Finished Phase = "finished"
)

// Status is the job as one peer sees it.
type Status struct {
	Phase           Phase
	Lap, Generation int
	// Objective and Gap are those of the last check. Gap is zero before the first.
	Objective, Gap float64
	// Traffic is this peer's own.
	Traffic Traffic

	Peers []PeerStatus
	// Unseen counts the peers that have yet to join.
	Unseen int
}

// PeerStatus is a member and its standing.
type PeerStatus struct {
	Member
	Self, Missing bool
	// HasToken marks this peer if it holds a token, and otherwise the last that it sent one to.
	HasToken bool
}

// Status describes the job. It takes time in proportion to the number of peers.
func (m *Machine) Status() Status {
	s := Status{
		Phase: Starting, Lap: m.progress.at.lap(), Generation: int(m.progress.generations),
		Objective: m.progress.objective.value(), Gap: m.progress.gap.value(),
		Traffic: m.traffic, Unseen: m.members.roster.unseen(m.config.Peers),
	}
	switch {
	case m.phase >= finished:
		o := m.ending.outcome
		s.Phase, s.Lap, s.Objective, s.Gap = Finished, o.Laps, o.Objective, o.Gap
	case m.phase == running:
		s.Phase = Running
	case m.phase == waiting:
		s.Phase = Waiting
	case m.phase == outside && s.Unseen > 0:
		s.Phase = Joining
	}
	for _, member := range m.members.roster.members {
		if member.gone {
			continue
		}
		p := PeerStatus{Member: member, Self: member.ID == m.config.Self.ID}
		if m.view != nil {
			place, present := m.view.place(member.ID)
			p.Missing, p.HasToken = !present, present && s.Phase == Running && place+1 == m.walk.holder
		}
		s.Peers = append(s.Peers, p)
	}
	return s
}

// Adjacent reports whether the running job may need a connection to the peer.
func (m *Machine) Adjacent(peer ID) bool {
	if m.phase != running || m.view.links == nil {
		return true
	}
	place, present := m.view.place(peer)
	return !present || slices.Contains(m.view.links.Neighbours(m.place), int32(place))
}

// Traffic returns what this peer has sent.
func (m *Machine) Traffic() Traffic { return m.traffic }

// Progress returns a number that is greater on the peer that saw the token more recently.
func (m *Machine) Progress() uint64 { return uint64(m.progress.at) }

// Roster returns the peers that this one knows of.
func (m *Machine) Roster() *Roster { return m.members.roster }

// AddPrivate adds this peer's private coordinates to the x that a token stands for; see
// [ppg.Term]. No [Work] may be running on another goroutine.
func (m *Machine) AddPrivate(x []float64) {
	if _, problem, peer := m.worker.participant.Built(); peer != nil && problem.Dim == len(x) && problem.Separable {
		peer.AddPrivate(x)
	}
}
