package gossip

import (
	"time"

	"github.com/ppgnode/ppgnode/internal/draw"
)

// An election decides when this peer should found a generation. Any peer may, at any time,
// and the highest generation wins; the timers only keep them from all trying at once.
type election struct {
	*env
	highest uint32        // the greatest counter heard of
	alarm   time.Duration // when to found a generation
	// early is a census that came before the roster that it names, and earlyFrom its sender.
	early     *Message
	earlyFrom ID
	calls     *calls // nil unless the generation lacks peers
}

func (e *election) cancel() { e.alarm, e.calls = Never, nil }

func (e *election) deadline() time.Duration {
	if e.calls == nil {
		return e.alarm
	}
	return min(e.alarm, e.calls.due)
}

// next returns a generation that is later than any heard of.
func (e *election) next() generation {
	e.highest++
	return generation{e.highest, draw.Mix(e.config.Boot, 0) >> 32}
}

// setAlarm brings the alarm forward to between one and two times the delay from now.
func (e *election) setAlarm(delay time.Duration) {
	e.alarm = min(e.alarm, e.now+delay+e.jitter(delay))
}

// stagger is a short delay that grows with the number of peers who may share a reason to
// found a generation: 1 ms each at the default patience.
func (e *election) stagger(r *Roster) time.Duration {
	return e.config.Patience / 3000 * time.Duration(10+min(len(r.members), 500))
}

// rosterChanged sets the alarm if the roster is now worth a generation.
func (e *election) rosterChanged(r *Roster) {
	joined := len(r.members) - r.gone
	switch {
	case len(r.members) < e.config.MinPeers:
	case len(r.members) == 1:
		e.alarm = e.now
	case e.phase == running:
		e.setAlarm(e.config.Patience / 3) // the newcomer will probably be first
	case joined >= e.config.MinPeers && joined+r.retired-r.retiredEarly < e.config.Peers:
		e.alarm = Never
		e.setAlarm(2 * e.config.Patience) // the rest may be about to start
	default:
		e.setAlarm(e.stagger(r))
	}
}
