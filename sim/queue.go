package sim

import (
	"time"

	"github.com/ppgnode/ppgnode/gossip"
)

type eventKind uint8

const (
	arrival  eventKind = iota // a message reaches the peer's link
	delivery                  // and has waited its turn there
	workDone
	nearTimer
	farTimer
	departure // a message has been sent, and the network has yet to take it
	action    // the engine's own
)

type event struct {
	at      time.Duration
	message *gossip.Message
	do      func()

	peer, from int32
	boots      uint32 // the peer's; the event dies with that process
	order      uint32 // in a heap it breaks ties, first come first served
	// size and class are the message's, which saves fetching it from memory.
	size  int32
	class gossip.Class
	kind  eventKind
}

func (e *event) before(o *event) bool { return e.at < o.at || e.at == o.at && e.order < o.order }

// A heap is a binary heap of events. Package container/heap would allocate for each.
type heap struct {
	events []event
	pushed uint32
}

// next returns the time of the first event, or [gossip.Never].
func (h *heap) next() time.Duration {
	if len(h.events) == 0 {
		return gossip.Never
	}
	return h.events[0].at
}

func (h *heap) push(e event) {
	if len(h.events) == 0 {
		h.pushed = 0
	}
	h.pushed++
	e.order = h.pushed
	h.events = append(h.events, e)
	events, k := h.events, len(h.events)-1
	for ; k > 0 && e.before(&events[(k-1)/2]); k = (k - 1) / 2 {
		events[k] = events[(k-1)/2]
	}
	events[k] = e
}

func (h *heap) pop() event {
	events, n := h.events, len(h.events)-1
	first, last, k := events[0], events[n], 0
	for child := 1; child < n; k, child = child, 2*child+1 {
		if child+1 < n && events[child+1].before(&events[child]) {
			child++
		}
		if !events[child].before(&last) {
			break
		}
		events[k] = events[child]
	}
	events[k], events[n] = last, event{}
	h.events = events[:n]
	return first
}

// A calendar sorts the peers' events into windows of time, and within those not at all. So
// an event costs the same in a job of any size.
type calendar struct {
	width   time.Duration
	windows map[time.Duration]*page // by their starts; the newest page
	starts  heap
	spare   *page
	// underWay counts the events that are not timers.
	underWay int
}

// A page holds some of a window's events.
type page struct {
	events [16]event
	used   int
	link   *page
}

func newCalendar(width time.Duration) calendar {
	return calendar{width: max(1, width), windows: map[time.Duration]*page{}}
}

func (c *calendar) push(e *event) {
	start := e.at - e.at%c.width
	p := c.windows[start]
	if p == nil {
		c.starts.push(event{at: start})
	}
	if p == nil || p.used == len(p.events) {
		fresh := c.spare
		if fresh == nil {
			fresh = new(page)
		}
		c.spare, fresh.link = fresh.link, p
		p, c.windows[start] = fresh, fresh
	}
	p.events[p.used] = *e
	p.used++
	if e.kind < nearTimer {
		c.underWay++
	}
}

// next returns the start of the first window, or [gossip.Never].
func (c *calendar) next() time.Duration { return c.starts.next() }

// take removes the first window, and appends its events in the order in which they were pushed.
func (c *calendar) take(events []event) []event {
	start := c.starts.pop().at
	var oldest *page
	for p := c.windows[start]; p != nil; {
		p, p.link, oldest = p.link, oldest, p
	}
	delete(c.windows, start)
	for p := oldest; p != nil; {
		for k := range p.used {
			if p.events[k].kind < nearTimer {
				c.underWay--
			}
		}
		events = append(events, p.events[:p.used]...)
		link := p.link
		*p = page{link: c.spare}
		c.spare, p = p, link
	}
	return events
}
