package gossip

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"time"
)

// minDenials is how often, at the least, a peer overrules another process's entry for its own
// identity before it concludes that the other process is still running.
const minDenials = 4

// membership keeps the roster: who is in the job. Each entry has a version, and the higher
// wins, so rosters can be merged in any order and peers need only pass on what was news.
type membership struct {
	*env
	roster         *Roster
	contacts       []ID // peers met while joining; they hear the news until the job runs
	met            []ID // those, and any that have called or answered a call; never cleared
	denials        uint8
	replan         bool // the plan may describe the rows of a peer that has gone
	tookPart       bool // this peer has run in a generation, perhaps before a restart
	warnedOutdated bool // a finished peer has offered an outcome that the roster has outdated
	largest        int  // the size of the largest generation in which this peer has run
}

// introduce makes the roster's entry for this peer true, and reports whether it was not.
func (m *membership) introduce() bool {
	self := &m.config.Self
	known, found := m.roster.Member(self.ID)
	if known.retired() {
		return false
	}
	if found {
		if known.Name == self.distinctName() {
			self.Name = known.Name
		}
		self.version = known.version
		if known == *self {
			return false
		}
		self.version++
	}
	// Starting from the time of birth avoids a tie with an entry that a lost checkpoint held.
	self.version = max(self.version, self.Born)
	m.roster, _ = m.roster.with([]Member{*self})
	return true
}

// quorum is how many peers a generation needs. Each shard beyond Rules.Peers raises it, so
// any two quorums share a peer even if only one of them knows of the newcomers. Each retired
// peer lowers it, as far as that stays true.
func (m *membership) quorum() int {
	r, peers := m.roster, m.config.Peers
	return r.size(peers) - min(peers-m.config.MinPeers+r.retired, r.dispensable(peers))
}

// noteRunning follows the start of a running generation.
func (m *membership) noteRunning() {
	m.contacts, m.denials, m.tookPart = nil, 0, true
	m.replan = m.roster.lacksRowsOf(m.view.roster) // word of a departure may have come since the census
	m.largest = max(m.largest, len(m.view.present))
}

// restore takes up a checkpoint's members. It does not say whether its plan was agreed before
// or after a retirement.
func (m *membership) restore(k *Checkpoint) {
	m.roster, _ = m.roster.with(k.members)
	m.tookPart = k.progress.generations > 0 && m.roster.active(m.config.Self.ID)
	m.replan = m.roster.retired > 0
}

// maxDenials grows with the time for which this process has run. Two processes with one
// identity overrule each other in turn, so the younger gives up first, whatever their clocks say.
func (m *membership) maxDenials() int {
	return minDenials + 2*bits.Len64(uint64(m.uptime()/time.Second))
}

// checkRetired returns an error if an operator has retired this peer, or if operators who were
// cut off from each other have between them retired so many that the rest can never be a quorum.
func (m *membership) checkRetired() error {
	r := m.roster
	if self, _ := r.Member(m.config.Self.ID); self.retired() {
		return fmt.Errorf("%s has been retired from the job; it can join again only as a new peer, with a new state directory", self.Name)
	}
	if r.retired > r.dispensable(m.config.Peers) {
		return fmt.Errorf("%d of %d peers have been retired, which leaves no majority; %s", r.retired, r.retiredAmong, startAfresh)
	}
	return nil
}

func (m *membership) name(id ID) string {
	member, _ := m.roster.Member(id)
	return cmp.Or(member.Name, fmt.Sprintf("peer %x", uint64(id)))
}

func (m *membership) addContact(peer ID) {
	if !slices.Contains(m.contacts, peer) {
		m.contacts = append(m.contacts, peer)
	}
	m.remember(peer)
}

func (m *membership) remember(peer ID) {
	if !slices.Contains(m.met, peer) {
		m.met = append(m.met, peer)
	}
}

func (m *membership) sendMembers(to ID, kind kind, members []Member) {
	m.send(to, &Message{kind: kind, extra: &extra{members: members, hash: m.roster.hash}})
}

func (m *membership) sendRoster(to ID) { m.sendMembers(to, kindRoster, m.roster.members) }

// sendDigests lets the contacts see whether their rosters differ, in case news was lost.
func (m *membership) sendDigests() {
	for _, contact := range m.contacts {
		m.sendMembers(contact, kindDigest, nil)
	}
}

// neighbours lists the peers that hear this one's news.
func (m *membership) neighbours() []ID {
	ids := append(m.treeNeighbours(), m.contacts...)
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (m *membership) spread(news []Member, from ID) {
	for _, id := range m.neighbours() {
		if id != from {
			m.sendMembers(id, kindNews, news)
		}
	}
}

// merge takes in another peer's entries, and reports whether any was news. An error means
// that this peer cannot stay in the job.
func (m *membership) merge(from ID, message *Message) (changed bool, err error) {
	before, self := m.roster, &m.config.Self
	var news []Member
	m.roster, news = before.with(message.members)
	if err := m.checkRetired(); err != nil {
		m.spread(news, m.config.Self.ID) // the others would wait for this peer
		m.sendRoster(from)
		return false, err
	}
	claim, _ := m.roster.Member(self.ID)
	overruled := m.introduce()
	if overruled {
		if !claim.gone && claim.Born != self.Born {
			m.denials++
		}
		if int(m.denials) >= m.maxDenials() {
			return false, fmt.Errorf("%s is running with the same identity as this peer; give each peer a state directory of its own, not a copy", claim.Name)
		}
		news = append(slices.DeleteFunc(news, func(n Member) bool { return n.ID == self.ID }), *self)
		m.sendMembers(from, kindNews, []Member{*self})
	}
	if message.kind != kindNews && message.hash != m.roster.hash {
		m.sendRoster(from)
	}
	if message.kind == kindRoster && m.phase != running {
		m.addContact(from)
	}
	if news == nil {
		return false, nil
	}
	for _, member := range news {
		if _, known := before.Member(member.ID); !known && !member.gone {
			m.logf(false, "%s joined with %d rows", member.Name, member.Rows)
		}
	}
	m.spread(news, from)
	return true, nil
}

// amend changes other peers' entries, and tells the neighbours.
func (m *membership) amend(members []Member, change func(*Member)) {
	entries := slices.Clone(members)
	for k := range entries {
		change(&entries[k])
		entries[k].version++
	}
	m.roster, _ = m.roster.with(entries)
	m.spread(entries, m.config.Self.ID)
}

// dismiss marks members as gone, so that no generation waits for them.
func (m *membership) dismiss(members ...Member) {
	m.amend(members, func(member *Member) { member.gone = true })
}

// distinguish gives members that share a name a suffix each.
func (m *membership) distinguish(namesakes []Member) {
	m.amend(namesakes, func(member *Member) { member.Name = member.distinctName() })
	m.introduce()
}
