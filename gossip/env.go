package gossip

import (
	"fmt"
	"time"

	"github.com/ppgnode/ppgnode/internal/draw"
)

// A phase is where a peer stands in the job.
//
//	outside → starting → running → finished → closed
//	             ↓
//	          waiting
//
// A census takes a peer that has not finished to starting, and a refusal or a search takes it
// back to outside. Word of the outcome finishes a peer in any earlier phase.
type phase uint8

const (
	outside  phase = iota // in no generation
	starting              // it has answered a generation's census
	waiting               // that census found too few peers
	running               // its z_i has gone into the generation's z̄, so it may take the token
	finished              // it has the outcome, and stays up to tell others
	closed                // it ignores everything
)

// An env is what all parts of a machine share: its settings, the time, its standing in the
// job, and the way out to the driver. Only the [Machine] changes the phase, the generation
// and the route.
type env struct {
	config         Config
	driver         Driver
	now, startedAt time.Duration

	phase   phase
	leaving bool       // the peer is to stop once its work is done
	gen     generation // the latest joined; requests from earlier ones are refused
	view    *view      // the generation's peers, or nil when outside
	place   int        // this peer's index in the view
	home    int        // that of the peer that founded the generation, or last rebuilt z̄
	route   *route     // of the generation's laps

	progress progress
	traffic  Traffic
	rolls    uint64 // random numbers drawn so far
}

func (e *env) send(to ID, message *Message) {
	e.traffic.Count(message.Class(), message.Size())
	e.driver.Send(to, message)
}

// reply sends a message that is nothing but a kind and the request that it is about.
func (e *env) reply(to ID, kind kind, about request) {
	e.send(to, &Message{kind: kind, request: about})
}

func (e *env) uptime() time.Duration { return e.now - e.startedAt }

// jitter returns a random time in [0, limit).
func (e *env) jitter(limit time.Duration) time.Duration {
	e.rolls++
	return time.Duration(draw.Below(draw.Mix(e.config.Boot, e.rolls), int(limit)))
}

// crossing is ample time for a survey to cross the view's tree and return.
func (e *env) crossing(v *view) time.Duration {
	return e.config.Patience * time.Duration(2+v.height) / 2
}

func (e *env) logf(warning bool, format string, args ...any) {
	if e.config.Log != nil {
		e.config.Log(warning, fmt.Sprintf(format, args...))
	}
}

// treeNeighbours returns the peers next to this one in the generation's spanning tree.
func (e *env) treeNeighbours() []ID {
	if e.view == nil {
		return nil
	}
	return e.view.neighbours(e.view.tree, e.place)
}
