package gossip

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// startAfresh is the remedy where retiring a peer cannot help.
const startAfresh = "set Rules.Peers to the number that should take part, and restart those without the checkpoints in their state directories"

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
		return fmt.Errorf("%s cannot be retired: at most %d of %d peers can be, so that two sides of a partition cannot both finish; %s",
			member.Name, after.dispensable(m.config.Peers), entry.retiredAmong, startAfresh)
	}
	m.members.amend([]Member{member}, retire)
	m.members.sendRoster(peer)
	m.noteDepartures(before)
	var absent []ID
	if m.view != nil {
		absent = slices.DeleteFunc(slices.Clone(m.view.absent), func(id ID) bool { return id == peer })
	}
	m.found(absent...)
	return nil
}

// noteDepartures follows a change of the roster. A plan describes the rows of all who agreed on
// it, so it must be agreed again once one of them has been retired or has withdrawn.
func (m *Machine) noteDepartures(before *Roster) {
	if m.members.roster.lacksRowsOf(before) {
		m.members.replan = true
	}
	if m.members.roster.retired == before.retired {
		return
	}
	for _, member := range m.members.roster.members {
		if former, _ := before.Member(member.ID); member.retired() && !former.retired() {
			m.logf(true, "%s has been retired, with its %d rows", member.Name, member.Rows)
		}
	}
	m.Checkpoint()
}

// warnOfRetiredRows names the retired peers whose rows are in an outcome. It was proposed before
// their retirement was known, and must stand, since they may have finished with it.
func (m *Machine) warnOfRetiredRows(o *Outcome) {
	if m.members.roster.retired == 0 || !o.lasting() {
		return
	}
	for _, held := range o.shards {
		if member, _ := m.members.roster.Member(held.holder); member.retired() {
			m.logf(true, "the model includes the rows of %s, which was retired too late; to leave them out, %s", member.Name, startAfresh)
		}
	}
}
