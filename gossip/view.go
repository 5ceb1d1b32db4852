package gossip

import (
	"slices"
	"sync"

	"github.com/ppgnode/ppgnode/internal/graph"
)

// treeArity bounds the tree's degree on the complete topology. Each level adds a round trip
// to every survey, and each child one message to its parent's load.
const treeArity = 16

// A view is the peers of a generation: a roster less those absent. They are known by their
// place in present. Every peer derives the same view, so no tree ever travels.
type view struct {
	roster *Roster
	viewKey
	present []ID // sorted

	links  *graph.Graph // nil if complete
	tree   *graph.Graph // spans the places
	height int

	attendance func() *attendance
	// Machines that share a view share its latest route.
	mutex  sync.Mutex
	routed *route
}

// A viewKey is what a census says of its view, beside the roster.
type viewKey struct {
	absent []ID   // sorted
	root   ID     // of the tree; if it is not present, the first peer is
	detour []pair // if not nil, the links to use in place of the topology
}

func (r *Roster) view(key viewKey, rules *Rules) *view {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, v := range r.views {
		if v.root == key.root && slices.Equal(v.absent, key.absent) && slices.Equal(v.detour, key.detour) {
			return v
		}
	}
	v := &view{roster: r, viewKey: key}
	v.attendance = sync.OnceValue(func() *attendance { return v.attend(rules.Peers) })
	var kept []int32
	var count int32
	for _, m := range r.members {
		if m.gone {
			continue
		}
		if _, away := slices.BinarySearch(key.absent, m.ID); !away {
			v.present, kept = append(v.present, m.ID), append(kept, count)
		}
		count++
	}
	if key.detour != nil {
		v.links = v.detourGraph()
	} else if links := rules.Topology.Links(int(count), rules.Seed); links != nil {
		v.links = graph.FromEdges(int(count), links).Keep(kept)
	}
	if len(kept) > 0 {
		v.growTree()
	}
	r.views = append([]*view{v}, r.views[:min(len(r.views), 3)]...)
	return v
}

func (v *view) growTree() {
	root, present := v.place(v.root)
	if !present {
		root = 0
	}
	spanned, n := v.links, len(v.present)
	if spanned == nil {
		edges := graph.Heap(n, treeArity).Edges()
		for k, e := range edges {
			edges[k] = graph.Edge{(e[0] + int32(root)) % int32(n), (e[1] + int32(root)) % int32(n)}
		}
		spanned = graph.FromEdges(n, edges)
	}
	tree := spanned.Root(root)
	v.tree, v.height = tree.Span(tree.Order), tree.Height()
}

func (v *view) route(key routeKey) *route {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if v.routed == nil || v.routed.routeKey != key {
		v.routed = newRoute(v, key)
	}
	return v.routed
}

func (v *view) place(id ID) (int, bool) { return slices.BinarySearch(v.present, id) }

func (v *view) has(id ID) bool {
	_, present := v.place(id)
	return present
}

// neighbours returns the peers next to a place in a graph on the places.
func (v *view) neighbours(g *graph.Graph, place int) []ID {
	ids := make([]ID, len(g.Neighbours(place)))
	for k, next := range g.Neighbours(place) {
		ids[k] = v.present[next]
	}
	return ids
}
