package gossip

import (
	"cmp"
	"slices"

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
	// Fitted lists those peers. It is empty in an outcome that version 1 of the protocol stored.
	Fitted []Contribution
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
	shards []heldShard
}

// A heldShard is a shard, and the roster's entry that held it.
type heldShard struct {
	shard   uint64
	holder  ID
	version uint64
}

// covers reports whether the member's shard is in the outcome. Every peer asks, so it looks
// first under the member's own ID, by which the shards are sorted.
func (o *Outcome) covers(member Member) bool {
	shard := member.shard()
	k, found := slices.BinarySearchFunc(o.shards, member.ID, func(s heldShard, id ID) int { return cmp.Compare(s.holder, id) })
	return found && o.shards[k].shard == shard || slices.ContainsFunc(o.shards, func(s heldShard) bool { return s.shard == shard })
}

// A Contribution is a peer whose rows were fitted. Its fields are those of its [Member].
type Contribution struct {
	Name  string
	Rows  int
	Shard uint64
}

// An Absentee is a peer whose rows are left out.
type Absentee struct {
	Name string
	Rows int
}

// lasting reports whether a restart should keep the outcome, rather than try again.
func (o *Outcome) lasting() bool { return o.Status == ppg.Converged || o.Status == ppg.Partial }

// outdated reports whether the outcome covers a shard that has since changed. A retired
// peer's has not: that peer may have finished with this very outcome.
func (o *Outcome) outdated(r *Roster) bool {
	held := make(map[uint64]bool, len(r.members))
	for _, member := range r.members {
		held[member.shard()] = held[member.shard()] || !member.gone || member.retired()
	}
	return slices.ContainsFunc(o.shards, func(s heldShard) bool {
		now, known := r.Member(s.holder)
		return known && now.version > s.version && !held[s.shard]
	})
}

// seenBy returns the outcome as a member should report it: one that joined too late for
// its rows to be fitted must not say that the job converged.
func (o *Outcome) seenBy(self Member) *Outcome {
	if o == nil || o.Status != ppg.Converged || o.covers(self) {
		return o
	}
	late := *o
	late.Status, late.Missing = ppg.Partial, []Absentee{{self.Name, self.Rows}}
	late.Reason = "the job had finished before these rows joined; start all peers again with new state directories to include them"
	return &late
}
