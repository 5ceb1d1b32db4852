package sim

import (
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/internal/parallel"
	"github.com/ppgnode/ppgnode/ppg"
)

// No message arrives sooner than the network's least latency. So within a window of that
// length the peers cannot affect each other, and the engine takes each peer's events together,
// while its state is in the processor's cache, and several peers side by side. Whatever they
// do to the network or the engine waits in outboxes, and is then carried out in the order of
// the peers. The result therefore does not depend on the number of workers.

const (
	// laneEvents is the fewest events that are worth a lane of their own.
	laneEvents = 256
	// lanesEach is how many lanes there are for each worker, so that all finish together.
	lanesEach = 16
)

// A lane takes some of a window's peers, one after another.
type lane struct {
	now   time.Duration
	until time.Duration // later events of the present peer go to the outbox
	due   heap          // the present peer's events
	space ppg.Workspace

	outbox  []event
	handled int
	latest  time.Duration // of the events handled
}

// schedule adds an event of the present peer.
func (l *lane) schedule(e event) {
	if e.at < l.until {
		l.due.push(e)
	} else {
		l.outbox = append(l.outbox, e)
	}
}

// afterwards has the engine do something once the window's peers are at rest.
func (l *lane) afterwards(do func()) {
	l.outbox = append(l.outbox, event{at: l.now, kind: action, do: do})
}

// pause leaves the rest of the present peer's events to another turn.
func (l *lane) pause() { l.until = 0 }

// A window is the events that the engine is working on.
type window struct {
	events []event
	keys   []uint64 // each event's peer and index, sorted
	lanes  []*lane
}

func peerOf(key uint64) int { return int(key >> 32) }

// runWindow handles the events of the first window that come before the limit, and reports
// whether there were any.
func (e *engine) runWindow(limit time.Duration) bool {
	w, until := &e.window, min(limit, e.calendar.next()+e.calendar.width)
	w.events, w.keys = e.calendar.take(w.events[:0]), w.keys[:0]
	for k := range w.events {
		w.keys = append(w.keys, uint64(w.events[k].peer)<<32|uint64(k))
	}
	slices.Sort(w.keys)

	count := max(1, min(len(w.keys)/laneEvents, lanesEach*e.Workers))
	for len(w.lanes) < count {
		w.lanes = append(w.lanes, new(lane))
	}
	parallel.For(count, e.Workers, func(k int) { e.runLane(w.lanes[k], w.keys[w.border(k, count):w.border(k+1, count)], until) })
	clear(w.events)

	before := e.events
	for _, l := range w.lanes[:count] {
		e.events, e.now, l.handled = e.events+l.handled, max(e.now, l.latest), 0
	}
	for _, l := range w.lanes[:count] {
		e.empty(l)
	}
	return e.events > before
}

// border returns the index of the k-th lane's first key. No peer is shared between lanes.
func (w *window) border(k, lanes int) int {
	at := k * len(w.keys) / lanes
	for at > 0 && at < len(w.keys) && peerOf(w.keys[at]) == peerOf(w.keys[at-1]) {
		at++
	}
	return at
}

func (e *engine) runLane(l *lane, keys []uint64, until time.Duration) {
	for len(keys) > 0 {
		h := &e.hosts[peerOf(keys[0])]
		h.lane, l.until = l, until
		for ; len(keys) > 0 && peerOf(keys[0]) == h.id; keys = keys[1:] {
			l.schedule(e.window.events[uint32(keys[0])])
		}
		for len(l.due.events) > 0 {
			next := l.due.pop()
			if next.at >= l.until {
				l.outbox = append(l.outbox, next)
				continue
			}
			l.now, l.latest = next.at, max(l.latest, next.at)
			l.handled++
			h.handle(&next)
		}
	}
}

// empty carries out a lane's outbox, up to any verdict.
func (e *engine) empty(l *lane) {
	for k := 0; k < len(l.outbox) && e.verdict == nil; k++ {
		switch next := &l.outbox[k]; next.kind {
		case departure:
			e.transmit(next)
		case action:
			next.do()
		default:
			e.calendar.push(next)
		}
	}
	clear(l.outbox)
	l.outbox = l.outbox[:0]
}
