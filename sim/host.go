package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/draw"
	"github.com/ppgnode/ppgnode/ppg"
)

// saveEvery is how often a peer that may crash writes a checkpoint, as in package node.
const saveEvery = 5 * time.Second

// A host is a peer's computer: a [gossip.Driver] that runs one machine after another with
// the same disk.
type host struct {
	engine  *engine
	id      int
	machine *gossip.Machine // nil while down
	lane    *lane           // that is handling its events
	// A timer is armed only when the deadline moves earlier, and may go off for nothing.
	deadline, nearAt, farAt time.Duration
	finished                bool

	disk    *gossip.Checkpoint
	savedAt time.Duration
	visits  int64 // that the machine began with
}

func (h *host) boots() uint32 { return h.engine.fabric.ports[h.id].boots }

func (h *host) start() {
	e := h.engine
	h.lane, e.own.now = &e.own, e.now
	self, _ := e.roster.Member(gossip.ID(h.id))
	config := gossip.Config{
		Rules: e.Rules, Self: self, Source: watched{e.Sources[h.id], e.observer.judge}, Roster: e.roster,
		Boot:     draw.Mix(draw.Mix(e.Seed, forBoots), uint64(h.id)<<32|uint64(h.boots())),
		Follower: h.id > 0 && h.boots() == 0, Patience: e.patience, Linger: e.linger(), Resume: h.disk, Observe: h.observe,
		Warn: e.Warn,
	}
	if e.Faults.restarts() {
		config.Save = func(k *gossip.Checkpoint) { h.disk, h.savedAt = k, h.lane.now }
	}
	h.machine, e.err = gossip.New(config, h)
	if e.err != nil {
		return
	}
	h.nearAt, h.farAt = gossip.Never, gossip.Never
	if !h.finished {
		e.unfinished++
	}
	h.machine.Start(e.now)
	h.visits = h.machine.Traffic().Visits
	h.attend()
}

// stop ends the process at once. What it has sent still arrives.
func (h *host) stop() {
	if h.machine == nil {
		return
	}
	e := h.engine
	e.fabric.traffic.Visits += h.machine.Traffic().Visits - h.visits
	e.fabric.ports[h.id].boots++
	h.machine = nil
	if !h.finished {
		e.unfinished--
	}
}

func (h *host) schedule(kind eventKind, at time.Duration) {
	h.lane.schedule(event{at: at, kind: kind, peer: int32(h.id), boots: h.boots()})
}

// handle may run beside other hosts' calls. It changes only this host, its lane, and the
// receiving side of its port.
func (h *host) handle(next *event) {
	e, m, now := h.engine, h.machine, next.at
	if m == nil || next.boots != h.boots() {
		return
	}
	switch next.kind {
	case arrival:
		if !h.admit(next) {
			return
		}
		fallthrough
	case delivery:
		if err := m.Receive(now, gossip.ID(next.from), next.message); err != nil {
			reason := fmt.Sprintf("peer-%d cannot read peer-%d: %v", h.id, next.from, err)
			h.lane.afterwards(func() { e.verdict = &ppg.Verdict{Status: ppg.Failed, Reason: reason} })
		}
	case workDone:
		m.Done(now)
		if h.disk != nil && now-h.savedAt >= saveEvery {
			h.savedAt = now
			m.Checkpoint()
		}
	default:
		armed := &h.nearAt
		if next.kind == farTimer {
			armed = &h.farAt
		}
		if *armed != now {
			return // an earlier timer has taken its place
		}
		*armed = gossip.Never
		if h.deadline > now {
			h.arm()
			return
		}
		m.Tick(now)
	}
	h.attend()
}

// admit takes an arrival, and reports whether the whole message is there at once.
func (h *host) admit(m *event) bool {
	e, from, now := h.engine, int(m.from), m.at
	if !e.joined(from, h.id) {
		return false
	}
	whole := e.fabric.receive(now, h.id, m.class, int(m.size))
	if whole <= now {
		return true
	}
	m.kind, m.at = delivery, whole
	h.lane.schedule(*m)
	if e.slow(whole - now) {
		h.lane.afterwards(func() { e.keepHearing(from, h.id, now, whole) })
	}
	return false
}

// attend looks at the machine's deadline and outcome, as a driver must after each call.
func (h *host) attend() {
	h.deadline = h.machine.Deadline()
	h.arm()
	if h.finished {
		return
	}
	if outcome := h.machine.Outcome(); outcome != nil {
		e, now := h.engine, h.lane.now
		h.finished = true
		h.lane.afterwards(func() {
			e.outcome, e.finishedAt = cmp.Or(e.outcome, outcome), max(e.finishedAt, now)
			e.unfinished--
		})
	}
}

func (h *host) arm() {
	now := h.lane.now
	switch due := max(now, h.deadline); {
	case due >= min(h.nearAt, h.farAt):
	case due-now < h.engine.patience:
		h.nearAt = due
		h.schedule(nearTimer, due)
	default:
		h.farAt = due
		h.schedule(farTimer, due)
	}
}

// observe is gossip.Config.Observe. The peer pauses, since the lap may end the run.
func (h *host) observe(lap int, t *ppg.Token) {
	now, seen := h.lane.now, ppg.Token{Z: slices.Clone(t.Z), Rho: t.Rho}
	h.lane.afterwards(func() { h.engine.endLap(lap, now, seen) })
	h.lane.pause()
}

// Send implements [gossip.Driver].
func (h *host) Send(to gossip.ID, message *gossip.Message) {
	h.lane.outbox = append(h.lane.outbox, event{
		at: h.lane.now, kind: departure, peer: int32(to), from: int32(h.id), message: message, size: int32(message.Size()), class: message.Class(),
	})
}

// Begin implements [gossip.Driver].
func (h *host) Begin(w *gossip.Work) {
	w.Run(&h.lane.space)
	h.schedule(workDone, h.lane.now+h.engine.fabric.work(h.id, w.Cost))
}
