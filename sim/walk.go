package sim

import (
	"github.com/ppgnode/ppgnode/internal/draw"
	"github.com/ppgnode/ppgnode/internal/graph"
	"github.com/ppgnode/ppgnode/ppg"
)

// A leg is the way from one visit of a tour to the next: the sender, any peers that only
// pass the token on, and the receiver.
type leg []int

// Walk returns where a token at the peer goes next, which may be nowhere else, by the
// protocol's rule for the job's order. In uniform order on a graph that is a
// Metropolis-Hastings step. A tour starts at peer 0, and may lead past the neighbours; a
// [Channel.Send] there then pays for every hop.
func (w *World) Walk(peer int) int {
	n, step := len(w.clocks), w.steps
	w.steps++
	switch {
	case w.setup.Order == ppg.Tour && step == 0:
		w.planTour()
		return 0
	case w.setup.Order == ppg.Tour:
		w.leg = w.tour[(step-1)%n]
		return w.leg[len(w.leg)-1]
	case w.setup.Order == ppg.Shuffle:
		return draw.Permuted(draw.Mix(w.setup.Seed, uint64(step/n)), n, step%n)
	case w.links == nil:
		return w.Random.IntN(n)
	}
	return w.links.Step(peer, w.Random.Uint64())
}

// planTour draws the tour and, as the protocol does, opens its connections side by side.
func (w *World) planTour() {
	current := leg{0}
	for _, stop := range w.drawStops() {
		current = append(current, int(stop.Vertex))
		if stop.Visit {
			w.tour, current = append(w.tour, current), leg{int(stop.Vertex)}
		}
	}
	w.tour = append(w.tour, current)
	for _, way := range w.tour {
		for k, to := range way[1:] {
			w.fabric.openAhead(w.clocks[way[k]], way[k], to)
		}
	}
}

// drawStops returns a tour's stops after the first, which is at peer 0.
func (w *World) drawStops() (stops []graph.Stop) {
	if w.links != nil {
		return w.links.Tours(w.links.Root(0), 1, w.setup.Seed)[0][1:]
	}
	if sites := w.setup.siteNames(); sites != nil {
		return graph.SiteTours(sites, 0, 1, w.setup.Seed)[0][1:]
	}
	for _, k := range w.Random.Perm(len(w.clocks) - 1) {
		stops = append(stops, graph.Stop{Vertex: int32(k + 1), Visit: true})
	}
	return append(stops, graph.Stop{})
}
