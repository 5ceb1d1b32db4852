package watch

import (
	"math"
	"strings"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/ppg"
)

// format is the version of a snapshot's JSON.
const format = 1

// Reading is the phase before there is a peer to ask.
const Reading gossip.Phase = "reading"

// A Snapshot is the job at one moment, as /status gives it.
type Snapshot struct {
	Format int          `json:"format"`
	Name   string       `json:"name"`
	Phase  gossip.Phase `json:"phase"`
	// Status and Reason are empty until the end.
	Status  ppg.Status `json:"status,omitempty"`
	Reason  string     `json:"reason,omitempty"`
	Seconds float64    `json:"seconds"`

	Laps        int `json:"laps"`
	Generations int `json:"generations"`
	// Objective and Gap are those of the last check, and nil before the first.
	Objective *float64 `json:"objective"`
	Gap       *float64 `json:"gap"`
	Tol       float64  `json:"tol"`

	// WholeJob says that the counts are all peers', and not this one's.
	WholeJob bool `json:"whole_job"`
	Traffic

	Peers   []Peer  `json:"peers"`
	Unseen  int     `json:"never_joined"`
	History []Point `json:"history"`

	Obstacles []Obstacle `json:"obstacles"`
}

// Traffic is a count of what was sent, as all JSON gives it.
type Traffic struct {
	Hops           int64            `json:"hops"`
	Messages       int64            `json:"messages"`
	Bytes          int64            `json:"bytes"`
	MessagesByKind map[string]int64 `json:"messages_by_kind"`
	BytesByKind    map[string]int64 `json:"bytes_by_kind"`
}

// NewTraffic puts the counts under the names of their classes.
func NewTraffic(counts gossip.Traffic) Traffic {
	t := Traffic{Hops: counts.Visits, MessagesByKind: map[string]int64{}, BytesByKind: map[string]int64{}}
	t.Messages, t.Bytes = counts.Total()
	for class := range gossip.Classes {
		t.MessagesByKind[class.String()], t.BytesByKind[class.String()] = counts.Messages[class], counts.Bytes[class]
	}
	return t
}

// An Obstacle is why one peer cannot reach another. From or To is empty if only the address is known.
type Obstacle struct {
	From    string `json:"from"`
	To      string `json:"to"`
	Address string `json:"address"`
	Reason  string `json:"reason"`
	Remedy  string `json:"remedy"`
	// Text is all of those as a sentence.
	Text string `json:"text"`
}

// A PeerState is a member's standing.
type PeerState string

// The states.
const (
	joined  PeerState = "joined" // known, but no generation has counted it yet
	present PeerState = "present"
	missing PeerState = "missing"
)

// A Peer is one member of the job.
type Peer struct {
	Name     string    `json:"name"`
	ID       string    `json:"id"`
	Rows     int       `json:"rows"`
	State    PeerState `json:"state"`
	Self     bool      `json:"self"`
	HasToken bool      `json:"has_token"`
}

func newSnapshot(job Job, s gossip.Status) Snapshot {
	snapshot := Snapshot{
		Format: format, Name: job.Name, Phase: s.Phase, Laps: s.Lap, Generations: s.Generation, Tol: job.Tol,
		WholeJob: job.Whole, Traffic: NewTraffic(s.Traffic), Peers: make([]Peer, len(s.Peers)), Unseen: s.Unseen,
		Obstacles: []Obstacle{},
	}
	if s.Gap != 0 || s.Objective != 0 {
		snapshot.Objective, snapshot.Gap = finite(s.Objective), finite(s.Gap)
	}
	for k, p := range s.Peers {
		id, _, _ := strings.Cut(p.Contact, " ") // a node's contact starts with its peer ID
		snapshot.Peers[k] = Peer{p.Name, id, p.Rows, stateOf(p, s.Phase), p.Self, p.HasToken}
	}
	return snapshot
}

func stateOf(p gossip.PeerStatus, phase gossip.Phase) PeerState {
	switch {
	case p.Missing:
		return missing
	case phase == gossip.Joining || phase == gossip.Starting:
		return joined
	}
	return present
}

// finite returns nil for the numbers that JSON lacks.
func finite(x float64) *float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return &x
}

// A Point is a gap, and when it was first seen.
type Point struct {
	Seconds float64 `json:"seconds"`
	Lap     int     `json:"lap"`
	Gap     float64 `json:"gap"`
}

const maxHistory = 500

// A history keeps the first point, the last, and evenly many between, in bounded memory.
type history struct {
	points []Point
	// Each halving of the points doubles the stride, the number of changes that one stands for.
	halvings, skipped int
}

func (h *history) add(p Point) {
	n := len(h.points)
	switch {
	case n > 0 && h.points[n-1].Gap == p.Gap:
		return
	case h.skipped > 0:
		h.points[n-1] = p
	case n == maxHistory:
		for k := range n / 2 {
			h.points[k] = h.points[2*k]
		}
		h.points = append(h.points[:n/2], p)
		h.halvings++
	default:
		h.points = append(h.points, p)
	}
	h.skipped = (h.skipped + 1) % (1 << h.halvings)
}
