package sim

import (
	"github.com/ppgnode/ppgnode/internal/cohost"
	"github.com/ppgnode/ppgnode/internal/simd"
)

// Among thousands of peers, each hop lands on state that has left the processor's cache.
// Waiting for it would take longer than the hop, so the engine fetches it ahead, in two
// stages: a peer's footprint, and one hop later the memory that this lists. No result
// depends on any of it.

// Foresee implements [cohost.Driver].
func (h *host) Foresee(next, afterNext cohost.Peer) {
	e := h.engine
	var index simd.Footprint
	simd.Hold(&index, &e.hosts[afterNext])
	simd.Hold(&index, &e.fabric.ports[afterNext])
	simd.Hold(&index, &e.fabric.loads[afterNext])
	simd.HoldAll(&index, e.fabric.set(int(next), int(afterNext)))
	simd.HoldAll(&index, e.fabric.set(int(afterNext), int(next)))
	index.Fetch()
	e.hosts[next].footprint.Fetch()
}

// foresee fetches what the first of many events will need, as in a survey.
func (e *engine) foresee(events heap) {
	if len(events) < 64 || events[0].machine == nil {
		return
	}
	var f simd.Footprint
	first := &events[0]
	simd.Hold(&f, first.machine)
	simd.Hold(&f, &e.hosts[first.peer])
	simd.Hold(&f, &e.fabric.ports[first.peer])
	if first.message != nil {
		simd.Hold(&f, first.message)
		simd.Hold(&f, &e.fabric.loads[first.peer])
		simd.HoldAll(&f, e.fabric.set(int(first.peer), int(first.from)))
	}
	f.Fetch()
}

// retrace lists the memory of a visit afresh, ever more rarely: it settles once the term is built.
func (h *host) retrace() {
	if h.works++; h.works < 32 || h.works&(h.works-1) == 0 {
		h.footprint = simd.Footprint{}
		h.machine.Footprint(&h.footprint)
	}
}
