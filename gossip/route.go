package gossip

import (
	"slices"
	"sort"

	"github.com/ppgnode/ppgnode/internal/draw"
	"github.com/ppgnode/ppgnode/internal/graph"
	"github.com/ppgnode/ppgnode/ppg"
)

// A route says where the tokens go in a lap. Every peer derives the same one, so none travels.
//
// Most laps are closed. The home, which is the leader, sends z̄ down the tree
// to some peers, the heads. Each head takes a fork of the token round a closed walk, and the
// changes add up on their way back to the home. One head makes a single token, and a head
// at every peer makes synchronous PPG.
//
// One token in random order has no use for a home. Its lap is open: it ends wherever the
// last visit was, and the controller's state travels with it.
type route struct {
	routeKey
	view *view

	// All the rest is nil for an open lap. Fork f takes the steps from first[f] up to
	// first[f+1], the last of which brings it back to heads[f].
	first, heads []int32
	headed       map[int32]int // the fork at each head's place
	tree         *graph.Graph  // joins the heads to the home

	// stops lists every step of a fixed order, and links joins those that follow each other.
	// They are nil for a random order.
	stops []graph.Stop
	links *graph.Graph
}

type routeKey struct {
	home, forks int
	order       ppg.Order // empty for synchronous PPG
	seed        uint64    // of a tour
	bySite      bool      // the tour keeps to the peers' sites, if they have any
}

// routeFor returns the generation's route for a ppg.Token.Tour.
func (e *env) routeFor(tour int) *route {
	n := len(e.view.present)
	key := routeKey{home: e.home, forks: min(e.config.Tokens, n), order: e.config.Order}
	switch {
	case e.config.Method == ppg.PPG:
		key.forks, key.order = n, ""
	case key.order == ppg.Tour && tour > 0:
		// A new generation draws afresh, lest it meet the same broken link again.
		key.seed = draw.Mix(draw.Mix(e.config.Seed, uint64(e.gen.counter)), uint64(tour))
		key.bySite = tour == 1 // if that stalls, unlike sites may be why
	case key.order == ppg.Tour:
		key.order = ppg.Uniform
	}
	if e.view.links != nil && (key.order == ppg.Uniform || key.order == ppg.Shuffle) {
		key.forks, key.order = 1, ppg.Uniform // random walks on a graph cannot be kept apart
	}
	return e.view.route(key)
}

func newRoute(v *view, key routeKey) *route {
	r, n := &route{routeKey: key, view: v}, len(v.present)
	random := key.order == ppg.Uniform || key.order == ppg.Shuffle
	if random && key.forks == 1 {
		return r
	}
	tree := v.tree.Root(key.home)
	r.first, r.heads = []int32{0}, tree.Order[:key.forks]
	sites := v.sites()
	switch {
	case random:
		for fork := 1; fork <= key.forks; fork++ {
			r.first = append(r.first, int32(fork*n/key.forks+fork))
		}
	case v.links == nil && key.bySite && sites != nil:
		r.follow(graph.SiteTours(sites, int32(key.home), key.forks, key.seed))
	case v.links == nil || key.forks == n:
		r.follow(dealTours(tree.Order, key.forks, key.seed))
	default:
		r.follow(v.links.Tours(tree, key.forks, key.seed))
	}
	r.tree, r.headed = tree.Span(r.heads), make(map[int32]int, key.forks)
	for fork, head := range r.heads {
		r.headed[head] = fork
	}
	return r
}

// sites returns each place's Member.Site, or nil if all are the same.
func (v *view) sites() []string {
	sites := make([]string, len(v.present))
	for place, id := range v.present {
		member, _ := v.roster.Member(id)
		sites[place] = member.Site
	}
	if slices.Min(sites) == slices.Max(sites) {
		return nil
	}
	return sites
}

// dealTours makes the first peers heads, and deals the rest out to them at random.
func dealTours(places []int32, forks int, seed uint64) [][]graph.Stop {
	tours, rest := make([][]graph.Stop, forks), places[forks:]
	for fork, head := range places[:forks] {
		stops := []graph.Stop{{Vertex: head, Visit: true}}
		for k := fork; k < len(rest); k += forks {
			stops = append(stops, graph.Stop{Vertex: rest[draw.Permuted(seed, len(rest), k)], Visit: true})
		}
		tours[fork] = append(stops, graph.Stop{Vertex: head})
	}
	return tours
}

func (r *route) follow(tours [][]graph.Stop) {
	var edges []graph.Edge
	r.heads = nil
	for _, stops := range tours {
		for k := 1; k < len(stops); k++ {
			edges = append(edges, graph.Edge{stops[k-1].Vertex, stops[k].Vertex})
		}
		r.stops, r.heads = append(r.stops, stops...), append(r.heads, stops[0].Vertex)
		r.first = append(r.first, int32(len(r.stops)))
	}
	r.links = graph.FromEdges(len(r.view.present), edges)
}

func (r *route) open() bool { return r.first == nil }

// steps returns how many a lap has.
func (r *route) steps() int {
	if r.open() {
		return len(r.view.present)
	}
	return int(r.first[r.forks])
}

func (r *route) forkOf(step int) int {
	return sort.Search(r.forks, func(fork int) bool { return int(r.first[fork+1]) > step })
}

// taken returns how many steps the token has had in its lap before this one, and how many
// it has in all.
func (r *route) taken(step int) (before, all int) {
	if r.open() {
		return step, r.steps()
	}
	fork := r.forkOf(step)
	return step - int(r.first[fork]), int(r.first[fork+1] - r.first[fork])
}

// closes reports whether the step brings a fork back to its head.
func (r *route) closes(step int) bool {
	_, found := slices.BinarySearch(r.first, int32(step+1))
	return found
}

// passes reports whether the step only passes through a peer.
func (r *route) passes(step int) bool {
	return r.stops != nil && !r.stops[step].Visit && !r.closes(step)
}

// place returns where a step is, after one at the place from. A random order draws from the seed.
func (r *route) place(from int, at position, seed uint64) int {
	n, step := len(r.view.present), at.step()
	if r.stops != nil {
		return int(r.stops[step].Vertex)
	}
	lapSeed, fork := draw.Mix(seed, uint64(at.lap())), 0
	if !r.open() {
		fork = r.forkOf(step)
	}
	visit := step - fork // not counting the steps that close earlier forks
	roll := draw.Mix(^lapSeed, uint64(visit))
	switch {
	case r.closes(step):
		return int(r.heads[fork])
	case r.view.links != nil:
		return r.view.links.Step(from, roll)
	case r.order == ppg.Shuffle:
		return draw.Permuted(lapSeed, n, visit)
	case r.open():
		return draw.Below(roll, n)
	}
	// Forks draw from separate groups, so no two meet at a peer.
	first, end := fork*n/r.forks, (fork+1)*n/r.forks
	return draw.Permuted(lapSeed, n, first+draw.Below(roll, end-first))
}
