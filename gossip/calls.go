package gossip

import (
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/internal/draw"
)

const (
	// callBatch is how many missing peers are called at a time.
	callBatch = 8
	// firstCallers is about how many peers call the missing as soon as they hear of them.
	firstCallers = 16
)

// The numbers of calls.
const (
	firstCall = iota
	laterCall
)

// calls are the probes by which a peer looks for those that its generation lacks.
//
// A peer that answers the first call was alive when it was found silent, so a link is broken
// and a [search] is due. One that answers a later call has come back. The founder makes half of
// the later calls, and the rest share the other half, since the founder may be unable to reach it.
type calls struct {
	*env
	missing    []Member
	began      time.Duration
	due, pause time.Duration
	next       int // an index into missing
}

// startCalls follows a census whose view lacks peers. known lists those that this peer has
// reached before. It returns nil if this peer has no calls to make.
func startCalls(e *env, known []ID) *calls {
	missing, present, founder := e.view.attendance().missing, len(e.view.present), e.place == e.home
	searchable := e.view.roster.searchable()
	if len(missing) == 0 || !founder && !searchable {
		return nil
	}
	c := &calls{env: e, missing: missing, began: e.now, pause: e.config.Patience / 6, next: e.place * callBatch}
	if !founder {
		c.pause *= time.Duration(present)
	}
	c.due = e.now + c.pause
	if !searchable {
		return c
	}
	if draw.Below(draw.Mix(e.config.Boot, uint64(e.gen.counter)), present) < firstCallers {
		c.callSome(firstCall)
		if len(missing) <= callBatch {
			return c
		}
	}
	for _, member := range missing {
		if slices.Contains(known, member.ID) {
			c.reply(member.ID, kindProbe, request{c.gen, topicCall, firstCall})
		}
	}
	return c
}

func (c *calls) callSome(number uint64) {
	for range min(callBatch, len(c.missing)) {
		c.reply(c.missing[c.next%len(c.missing)].ID, kindProbe, request{c.gen, topicCall, number})
		c.next++
	}
}

// callAgain makes the calls that are due. A job that runs without the missing calls ever more
// rarely: peers that are cut off from it are waiting, and so they do the calling.
func (c *calls) callAgain() {
	c.callSome(laterCall)
	if c.phase != waiting && c.pause < time.Hour {
		c.pause *= 2
	}
	c.due = c.now + c.pause
}

// showsBrokenLink reports whether an answer to the call means that its sender never was away.
// A late answer does not: the call may have waited for a peer that was frozen.
func (c *calls) showsBrokenLink(number uint64) bool {
	return number == firstCall && c.now-c.began < c.config.Patience
}
