package graph

import (
	"cmp"
	"slices"

	"github.com/ppgnode/ppgnode/internal/draw"
)

// SiteTours is [Graph.Tours] for a complete graph whose vertices lie at named sites, between
// which steps are slow. The walk takes the sites in the order of their names, from the root's
// onwards and round, and each site's vertices at random. It is cut at the end of a site
// wherever one is near, so that most closed walks stay at one site.
func SiteTours(sites []string, root int32, count int, seed uint64) [][]Stop {
	n := len(sites)
	order := make([]int32, n)
	for v := range order {
		order[v] = int32(v)
	}
	rank := func(v int32) uint64 {
		if v == root {
			return 0
		}
		return draw.Mix(seed, uint64(v)) | 1
	}
	slices.SortFunc(order, func(a, b int32) int {
		return cmp.Or(cmp.Compare(sites[a], sites[b]), cmp.Compare(rank(a), rank(b)), cmp.Compare(a, b))
	})
	first := slices.Index(order, root)
	order = slices.Concat(order[first:], order[:first])

	tours, start := make([][]Stop, count), 0
	for k := range tours {
		end := n
		if k+1 < count {
			end = nearestBorder(sites, order, (k+1)*n/count, (n/count-1)/2)
		}
		for _, v := range order[start:end] {
			tours[k] = append(tours[k], Stop{v, true})
		}
		tours[k], start = append(tours[k], Stop{Vertex: order[start]}), end
	}
	return tours
}

// nearestBorder returns the index within reach of at where a site begins, or else at.
func nearestBorder(sites []string, order []int32, at, reach int) int {
	for distance := 0; distance <= reach; distance++ {
		for _, k := range []int{at - distance, at + distance} {
			if sites[order[k-1]] != sites[order[k]] {
				return k
			}
		}
	}
	return at
}
