package gossip

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ppgnode/ppgnode/internal/graph"
)

// A detour is a set of links that a [search] has found to work. A view that has one uses it in
// place of the topology, so its tree and its tours need no other link.

const (
	// detourDegree is enough links a peer for a tour that seldom passes through one.
	detourDegree = 12
	// maxDetour bounds the links of a detour: that many a peer, and a spanning tree.
	maxDetour = maxSearched * (detourDegree/2 + 1)
)

// linked reports whether two peers are present, and the view lets them talk.
func (v *view) linked(link pair) bool {
	a, hasA := v.place(link[0])
	b, hasB := v.place(link[1])
	return hasA && hasB && a != b && (v.links == nil || slices.Contains(v.links.Neighbours(a), int32(b)))
}

// pairs lists the view's links, of which a complete one has many.
func (v *view) pairs() (links []pair) {
	g := v.links
	if g == nil {
		g = graph.Complete(len(v.present))
	}
	for _, e := range g.Edges() {
		links = append(links, pair{v.present[e[0]], v.present[e[1]]})
	}
	return links
}

// chooseDetour takes those of the links found that are the view's own and not doubted, and any
// others that it needs to join all peers.
func (v *view) chooseDetour(found []pair, findings map[pair]finding) (detour []pair) {
	n := len(v.present)
	undoubted := slices.DeleteFunc(slices.Clone(found), func(link pair) bool { return findings[link] == doubted })
	sound := slices.DeleteFunc(slices.Clone(undoubted), func(link pair) bool { return !v.linked(link) })
	parts, degree := components{}, map[ID]int{}
	for _, link := range sound {
		if n <= allPairs || max(degree[link[0]], degree[link[1]]) < detourDegree {
			detour = append(detour, link)
			parts.join(link)
			degree[link[0]]++
			degree[link[1]]++
		}
	}
	for _, link := range slices.Concat(sound, undoubted, found) {
		if v.has(link[0]) && v.has(link[1]) && parts.join(link) {
			detour = append(detour, link)
		}
	}
	return detour
}

// detourGraph returns the detour's links among those present. Where peers have come or gone
// since the search, it guesses at links that join them all.
func (v *view) detourGraph() *graph.Graph {
	var edges []graph.Edge
	for _, link := range v.detour {
		a, hasA := v.place(link[0])
		b, hasB := v.place(link[1])
		if hasA && hasB {
			edges = append(edges, graph.Edge{int32(a), int32(b)})
		}
	}
	places := make([]int32, len(v.present))
	for k := range places {
		places[k] = int32(k)
	}
	return graph.FromEdges(len(places), edges).Keep(places)
}

// describeDetour says which of the view's links a detour leaves out.
func (v *view) describeDetour(detour []pair, name func(ID) string) string {
	const most = 5
	if len(v.present) > allPairs {
		return fmt.Sprintf("some peers cannot reach each other; going on over %d links that work", len(detour))
	}
	var names []string
	for _, link := range v.pairs() {
		if !slices.Contains(detour, link) {
			names = append(names, "between "+name(link[0])+" and "+name(link[1]))
		}
	}
	if len(names) > most {
		names = append(names[:most], fmt.Sprintf("and %d more", len(names)-most))
	}
	return "going round the links that do not work: " + strings.Join(names, ", ")
}
