package gossip

import (
	"fmt"
	"slices"
	"time"
)

// minProbes is how many probes in a row a peer must miss to count as absent.
const minProbes = 8

// A courier delivers a request to one peer, or finds that the peer is silent.
//
// While a request has no final reply, the courier sends probes: short messages that ask
// what became of it. The receiver says "busy" if it is at work on it and "missing" if it
// never came, and only then is the request sent again. So a slow peer costs a few bytes a
// second, however long the request was, and is never mistaken for a dead one. Nor is a
// slow link, of any speed: the driver reports each part of a long message with [Machine.Heard].
type courier struct {
	*env
	pending []pending
	trip    roundTrip
	// pingAt is when to ping the tree's neighbours. Pings catch the case that no probe
	// can: the token's holder and the peer that was probing it have both died.
	pingAt time.Duration
}

// pending is a request that has no final reply yet.
type pending struct {
	to      ID
	message *Message
	sent    time.Duration // or negative after a repeat, when the reply's delay is ambiguous
	heard   time.Duration // when the receiver last gave a sign of life
	due     time.Duration // of the next probe
	pause   time.Duration // between probes that are answered
	probes  int           // unanswered
}

// roundTrip follows how long requests take, with TCP's moving averages (RFC 6298).
type roundTrip struct{ mean, deviation time.Duration }

func (r *roundTrip) add(sample time.Duration) {
	if r.mean == 0 {
		r.mean, r.deviation = sample+1, sample/2
		return
	}
	r.deviation += ((sample - r.mean).Abs() - r.deviation) / 4
	r.mean += (sample - r.mean) / 8
}

// timeout is how long to wait for a reply before probing.
func (c *courier) timeout() time.Duration {
	if c.trip.mean == 0 {
		return c.config.Patience / 3
	}
	return min(max(c.trip.mean+4*c.trip.deviation, c.config.Patience/15), c.config.Patience/3)
}

// reset forgets all requests, and keeps what has been learnt of the network.
func (c *courier) reset() { c.pending, c.pingAt = nil, Never }

func (c *courier) deadline() time.Duration {
	deadline := c.pingAt
	for k := range c.pending {
		deadline = min(deadline, c.pending[k].due)
	}
	return deadline
}

// deliver sends a request, and watches the receiver until it is completed.
func (c *courier) deliver(to ID, message *Message) {
	timeout := c.timeout()
	c.pending = append(c.pending, pending{to: to, message: message, sent: c.now, heard: c.now, due: c.now + timeout, pause: timeout})
	c.send(to, message)
}

// onReply takes a reply, and reports whether it is the final one to a pending request.
func (c *courier) onReply(from ID, reply *Message) (final bool, err error) {
	k := slices.IndexFunc(c.pending, func(p pending) bool { return p.to == from && p.message.request == reply.request })
	if k < 0 {
		return false, nil
	}
	p := &c.pending[k]
	switch reply.kind {
	case kindRefuse:
		return true, nil // the machine decides what becomes of the request
	case kindBusy:
		p.pause = min(2*p.pause, c.config.Patience/3)
		p.heard, p.probes, p.due = c.now, 0, c.now+p.pause
		return false, nil
	case kindMissing:
		// The repeat goes to the same peer only: a token offered to two could be taken by both.
		if p.probes > 0 {
			p.sent, p.heard, p.probes, p.due = -1, c.now, 0, c.now+p.pause
			c.send(from, p.message)
		}
		return false, nil
	}
	if asked := p.message.ask; (asked != nil) != (reply.answer != nil) || asked != nil && asked.purpose != reply.answer.purpose {
		return false, fmt.Errorf("%w: the reply does not fit the request", errMalformed)
	}
	if p.sent >= 0 && reply.kind == kindAck {
		c.trip.add(c.now - p.sent)
	}
	c.remove(k)
	return true, nil
}

func (c *courier) remove(k int) pending {
	p := c.pending[k]
	c.pending = slices.Delete(c.pending, k, k+1)
	return p
}

// probe sends the probes that are due, and stops at the first request whose receiver has
// been silent too long, which it gives up.
func (c *courier) probe() (lost pending, found bool) {
	for k := range c.pending {
		p := &c.pending[k]
		if p.due > c.now {
			continue
		}
		if p.probes >= minProbes && c.now-p.heard >= c.config.Patience {
			return c.remove(k), true
		}
		p.probes++
		p.due = c.now + min(p.pause, c.timeout())
		c.reply(p.to, kindProbe, p.message.request)
	}
	return pending{}, false
}

func (c *courier) firstTo(peer ID) int {
	return slices.IndexFunc(c.pending, func(p pending) bool { return p.to == peer })
}

// giveUp drops the first request to a peer, if there is one.
func (c *courier) giveUp(peer ID) (lost pending, found bool) {
	if k := c.firstTo(peer); k >= 0 {
		return c.remove(k), true
	}
	return pending{}, false
}

// each visits the requests to a peer.
func (c *courier) each(peer ID, visit func(*pending)) {
	for k := range c.pending {
		if c.pending[k].to == peer {
			visit(&c.pending[k])
		}
	}
}

// postponePings follows any sign that the job is alive. The next ping is some laps away, so
// that pings cost little in a healthy job of any size.
func (c *courier) postponePings() {
	quiet := c.config.Patience
	if c.view != nil {
		quiet = c.crossing(c.view)
	}
	if c.phase == running {
		hop := c.config.Patience / 12
		if c.trip.mean != 0 {
			hop = c.trip.mean / 2
		}
		quiet = max(quiet, 4*hop*time.Duration(c.route.steps()/c.route.forks))
	}
	c.pingAt = c.now + quiet + c.jitter(quiet/2)
}

// ping makes sure that each of the tree's neighbours is being watched.
func (c *courier) ping() {
	for _, neighbour := range c.treeNeighbours() {
		if c.firstTo(neighbour) < 0 {
			c.deliver(neighbour, &Message{kind: kindProbe, request: request{gen: c.gen, topic: topicPing}})
		}
	}
}
