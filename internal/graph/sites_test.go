package graph

import (
	"slices"
	"strings"
	"testing"
)

func TestSiteToursVisitAllOnceAndCrossSeldom(t *testing.T) {
	sites := strings.Split("abcabcabcabcabcabcaaabb", "")
	for count := 1; count <= len(sites); count++ {
		tours, visits, crossings := SiteTours(sites, 4, count, 7), make([]int, len(sites)), 0
		for _, stops := range tours {
			if last := stops[len(stops)-1]; last.Visit || last.Vertex != stops[0].Vertex || !stops[0].Visit {
				t.Fatalf("of %d walks, %v is not closed", count, stops)
			}
			for k, stop := range stops[:len(stops)-1] {
				visits[stop.Vertex]++
				if sites[stop.Vertex] != sites[stops[k+1].Vertex] {
					crossings++
				}
			}
		}
		if len(tours) != count || tours[0][0].Vertex != 4 || slices.Min(visits) != 1 || slices.Max(visits) != 1 {
			t.Errorf("%d walks are %v", count, tours)
		}
		if want, known := map[int]int{1: 3, 3: 0}[count]; known && crossings != want {
			t.Errorf("%d walks cross between sites %d times, want %d", count, crossings, want)
		}
	}
}
