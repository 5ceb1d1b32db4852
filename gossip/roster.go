package gossip

import (
	"cmp"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/ppgnode/ppgnode/internal/draw"
)

// An ID names a peer.
type ID uint64

// A Member is what peers know of each other.
type Member struct {
	ID   ID
	Name string
	// Shard fingerprints the peer's data, so that it is never counted twice. Zero means unique.
	Shard uint64
	Rows  int
	// Born is when the process started, by its own clock. It tells a peer's processes apart,
	// and is never compared with another peer's.
	Born uint64
	// Contact is the driver's own note of how to reach the peer.
	Contact string
	// Site, if set, says where the peer is. On the complete topology a tour takes the sites one
	// by one, in the order of their names, so that it seldom crosses the slow links between them.
	Site string

	version uint64 // the higher of two entries wins
	gone    bool   // replaced, withdrawn or retired; the peer itself may deny all but the last
	// retiredEarly says that the job had not started, so that it needs another peer instead.
	retiredEarly bool
	// retiredAmong is zero unless an operator has retired the peer. It is then the size of the
	// largest generation that was known to have run, or Rules.Peers if that is more.
	retiredAmong uint32
}

func (m Member) retired() bool { return m.retiredAmong > 0 }

func (m Member) shard() uint64 { return cmp.Or(m.Shard, draw.Mix(0, uint64(m.ID))) }

func (m Member) digest() uint64 { return xxhash.Sum64(encode(nil, m.code)) }

func (m Member) supersedes(o Member) bool {
	if m.retired() != o.retired() {
		return m.retired()
	}
	return m.version > o.version || m.version == o.version && m != o && m.digest() > o.digest()
}

// A Roster is a set of members. It never changes, and is safe for concurrent use.
type Roster struct {
	members []Member // by ID
	hash    uint64
	shards  int // distinct, among members that are not gone
	gone    int
	// The number of members that are retired, of those retired early, and their greatest retiredAmong.
	retired, retiredEarly, retiredAmong int

	// Machines that share a roster share its latest views.
	mutex sync.Mutex
	views []*view
}

// NewRoster returns the roster of the members, for peers with the same [Rules].
func NewRoster(members []Member) *Roster {
	r, _ := new(Roster).with(members)
	return r
}

// Member looks a peer up.
func (r *Roster) Member(id ID) (Member, bool) {
	if i, found := r.find(id); found {
		return r.members[i], true
	}
	return Member{}, false
}

// active reports whether a peer is a member, and not gone.
func (r *Roster) active(id ID) bool {
	member, found := r.Member(id)
	return found && !member.gone
}

// size is how many peers a job of the given Rules.Peers has, with the retired and the unseen.
func (r *Roster) size(peers int) int { return max(peers+r.retiredEarly, r.shards+r.retired) }

// unseen is how many of those have yet to join.
func (r *Roster) unseen(peers int) int { return r.size(peers) - r.shards - r.retired }

// dispensable is the most of them that a generation may ever lack. It is under half of a set
// that both sides of any partition know: the peers that the job was meant for, or that have run.
func (r *Roster) dispensable(peers int) int { return (max(peers, r.retiredAmong) - 1) / 2 }

// lacksRowsOf reports whether a peer has been retired or has withdrawn since an earlier roster.
func (r *Roster) lacksRowsOf(earlier *Roster) bool {
	return r.retired > earlier.retired || r.shards < earlier.shards
}

func (r *Roster) find(id ID) (int, bool) {
	if uint64(id) < uint64(len(r.members)) && r.members[id].ID == id {
		return int(id), true
	}
	return slices.BinarySearchFunc(r.members, id, func(m Member, id ID) int { return cmp.Compare(m.ID, id) })
}

// with merges entries in, and returns those that were news. The order of merges does not matter.
func (r *Roster) with(entries []Member) (*Roster, []Member) {
	var news []Member
	for _, entry := range entries {
		if known, found := r.Member(entry.ID); !found || entry.supersedes(known) {
			news = append(news, entry)
		}
	}
	if news == nil {
		return r, nil
	}
	members := slices.Concat(news, r.members)
	slices.SortStableFunc(members, func(a, b Member) int { return cmp.Compare(a.ID, b.ID) })
	merged := &Roster{members: slices.CompactFunc(members, func(a, b Member) bool { return a.ID == b.ID })}
	shards := make(map[uint64]bool, len(members))
	for _, m := range merged.members {
		merged.hash = draw.Mix(merged.hash, m.digest())
		if !m.gone {
			shards[m.shard()] = true
		} else {
			merged.gone++
		}
		if m.retired() {
			merged.retired++
			merged.retiredAmong = max(merged.retiredAmong, int(m.retiredAmong))
		}
		if m.retired() && m.retiredEarly {
			merged.retiredEarly++
		}
	}
	merged.shards = len(shards)
	return merged, news
}
