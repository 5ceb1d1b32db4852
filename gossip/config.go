package gossip

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/ppgnode/ppgnode/internal/graph"
	"github.com/ppgnode/ppgnode/ppg"
)

// MaxPeers is the most peers that a job may have.
const MaxPeers = 1 << 20

// A Wire is how z̄ is written. All but F64 send its difference from a vector that both ends
// know, and keep the rounding error for the next visit. All reach the same optimum.
type Wire string

// The wires.
const (
	// Auto uses as few bits a number as the method's progress allows.
	Auto Wire = "auto"
	// F64 rounds nothing, in tokens or in surveys.
	F64 Wire = "f64"
	// F32 and Q8 use that many bits, and more where the error would drown the progress.
	F32 Wire = "f32"
	Q8  Wire = "q8"
)

// Rules are what all peers of a job must have in common. Only Peers is required.
//
// An empty Order means [ppg.Tour], and an empty Wire means [Auto]. With Plain or a fixed Alpha
// they mean the paper's iteration: [ppg.Uniform] and [F64].
type Rules struct {
	ppg.Options
	// Peers is how many peers the job waits for. More may join.
	Peers int
	// MinPeers, which must be a majority, lets the job go on without the rest. Zero means Peers.
	MinPeers int
	// Tokens is how many copies of z̄ walk at once. Zero means enough to keep a tour's lap
	// short, and one in any other order.
	Tokens   int
	Topology Topology
	Wire     Wire
}

// Resolved returns the rules with their defaults filled in, or what is wrong with them.
func (r Rules) Resolved() (Rules, error) {
	if r.Plain || r.Alpha != 0 {
		r.Wire = cmp.Or(r.Wire, F64)
	} else if r.Method != ppg.PPG {
		r.Order = cmp.Or(r.Order, ppg.Tour)
	}
	var err error
	r.Options, err = r.Options.Resolved()
	if err != nil {
		return r, err
	}
	r.MinPeers, r.Wire = cmp.Or(r.MinPeers, r.Peers), cmp.Or(r.Wire, Auto)
	switch {
	case r.Peers < 1 || r.Peers > MaxPeers:
		return r, fmt.Errorf("Rules.Peers is %d; it must be from 1 to %d", r.Peers, MaxPeers)
	case r.MinPeers <= r.Peers/2 || r.MinPeers > r.Peers:
		return r, fmt.Errorf("Rules.MinPeers is %d; it must be from %d to %d, a majority, so that two sides of a partition cannot both finish",
			r.MinPeers, r.Peers/2+1, r.Peers)
	case r.Tokens < 0 || r.Tokens > r.Peers:
		return r, fmt.Errorf("Rules.Tokens is %d; it must be from 1 to the number of peers, %d", r.Tokens, r.Peers)
	case r.Wire != Auto && r.Wire != F64 && r.Wire != F32 && r.Wire != Q8:
		return r, fmt.Errorf("Rules.Wire %q is unknown; use auto, f64, f32 or q8", r.Wire)
	}
	if err := r.Topology.validate(r.Peers); err != nil {
		return r, err
	}
	if r.Tokens == 0 {
		r.Tokens = r.enoughTokens()
	}
	if r.Method == ppg.SPPG && !r.Topology.complete() && (r.Tokens > 1 && r.Order == ppg.Uniform || r.Order == ppg.Shuffle) {
		return r, errors.New("Options.Order shuffle, and uniform with several Rules.Tokens, need every peer to reach every other; use Options.Order tour, or Rules.Topology complete")
	}
	return r, nil
}

// enoughTokens gives each token of a tour a walk of a few hops. A shorter one would save
// little, beside the time that forking and merging take to cross the tree.
func (r Rules) enoughTokens() int {
	if r.Method != ppg.SPPG || r.Order != ppg.Tour {
		return 1
	}
	hops := 16
	if links := r.Topology.Links(r.Peers, r.Seed); links != nil {
		hops = max(hops, 4*graph.FromEdges(r.Peers, links).Root(0).Height())
	}
	return (r.Peers + hops - 1) / hops
}

// Config describes one peer.
type Config struct {
	Rules
	Self   Member
	Source ppg.Source
	// Boot must be random, or otherwise differ between any two starts of any peers.
	Boot uint64
	// Roster, if set, lists peers known from the start. Machines may share it.
	Roster *Roster
	// Follower makes the peer leave the first generation to another that starts with it.
	Follower bool
	// Patience is how long a peer may be silent before it counts as absent; zero means
	// 3 s. The other time-outs scale with it.
	Patience time.Duration
	// Linger is how long a finished peer stays up for those who may have missed the end.
	Linger time.Duration

	// Resume, if set, is an earlier checkpoint of the same shard.
	Resume *Checkpoint
	// Save, if set, stores a checkpoint. It is called from [Work.Run].
	Save func(*Checkpoint)
	// Score, if set, measures an outcome on data of the peer's own. [Outcome.Score] is the
	// sum of the results that are finite and not nil, which must have one length. It is called from [Work.Run].
	Score func(*Outcome) []float64
	// Observe, if set, is called on the peer that ends a lap. It must not keep or change the token.
	Observe func(lap int, t *ppg.Token)
	// Log, if set, is told of changes in the job's membership and generation.
	Log func(warning bool, text string)
	// Warn, if set, is told in place of Log that the job is slow, and why.
	Warn func(text string)
}

// A Driver does a machine's I/O. Its methods must not block or call the machine. While a
// message takes a large part of the patience to arrive, it must call [Machine.Heard] at both ends.
type Driver interface {
	// Send may lose, delay, repeat or reorder the message. Nobody changes it afterwards.
	Send(to ID, message *Message)
	// Begin asks for w.Run, on any goroutine, and then [Machine.Done]. Work never overlaps.
	Begin(w *Work)
}
