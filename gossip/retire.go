package gossip

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Retire makes the job go on without a peer for good, whether or not that peer is running. If
// fewer than Rules.Peers are left, the job ends as partial. The peer stops when it hears of it.
//
// A retired peer may only be cut off, and an operator on its side may retire those on this one.
// So the retired still count towards the job's size, and the rest must be a majority of it.
func (m *Machine) Retire(now time.Duration, peer ID) error {
	m.now = now
	before := m.members.roster
	member, found := before.Member(peer)
	switch {
	case m.phase >= finished || m.leaving:
		return errors.New("the job has ended at this peer")
	case peer == m.config.Self.ID:
		return fmt.Errorf("%s cannot retire itself; ask another peer", member.Name)
	case member.retired():
		return nil
	case !found || member.gone:
		return errors.New("the peer is not in the job")
	}
	retire := func(member *Member) {
		member.gone, member.retiredEarly = true, m.progress.generations == 0
		member.retiredAmong = uint32(max(m.config.Peers, m.members.largest, before.retiredAmong))
	}
	entry := member
	retire(&entry)
	if after, _ := before.with([]Member{entry}); after.retired > after.dispensable(m.config.Peers) {
		return fmt.Errorf("%s cannot be retired: at most %d of %d peers can be, so that two sides of a partition cannot both finish; "+
			"lower Rules.Peers on every peer, and restart them", member.Name, after.dispensable(m.config.Peers), entry.retiredAmong)
	}
	m.members.amend([]Member{member}, retire)
	m.members.sendRoster(peer)
	m.noteRetirements(before)
	var absent []ID
	if m.view != nil {
		absent = slices.DeleteFunc(slices.Clone(m.view.absent), func(id ID) bool { return id == peer })
	}
	m.found(absent...)
	return nil
}

// noteRetirements follows a change of the roster. A plan describes the rows of all who agreed
// on it, so one that a retired peer had a part in must be agreed again.
func (m *Machine) noteRetirements(before *Roster) {
	if m.members.roster.retired == before.retired {
		return
	}
	m.members.replan = true
	for _, member := range m.members.roster.members {
		if former, _ := before.Member(member.ID); member.retired() && !former.retired() {
			m.logf(true, "%s has been retired, with its %d rows", member.Name, member.Rows)
		}
	}
	m.Checkpoint()
}
