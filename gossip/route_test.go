package gossip

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

func routeOf(n int, rules Rules) *route {
	members := make([]Member, n)
	for k := range members {
		members[k].ID = ID(k)
	}
	rules.Peers = n
	e := env{config: Config{Rules: testenv.Must(rules.Resolved())}, home: n / 2}
	e.view = NewRoster(members).view(viewKey{root: ID(e.home)}, &e.config.Rules)
	return e.routeFor(1)
}

func TestToursVisitEachPeerOnceAlongTheTopology(t *testing.T) {
	testenv.SkipIfShort(t)
	var star [][2]int32
	for leaf := range int32(4999) {
		star = append(star, [2]int32{0, leaf + 1})
	}
	for _, c := range []struct {
		Topology
		peers    int
		maxSteps float64 // a peer, with one token
	}{
		{Topology{}, 100, 1.01}, {Topology{Name: "ring"}, 64, 1.02}, {Topology{Name: "grid"}, 400, 1.2}, {Topology{Name: "regular"}, 500, 1.3},
		{Topology{Name: "small-world"}, 300, 1.5}, {Topology{Name: "scale-free"}, 2000, 2}, {Topology{Edges: star}, 5000, 2.01},
		{Topology{}, 1, 2}, {Topology{Name: "ring"}, 2, 1.5},
	} {
		for _, tokens := range []int{1, 0, (c.peers + 2) / 3, c.peers} {
			r := routeOf(c.peers, Rules{Topology: c.Topology, Tokens: tokens})
			visits := make([]int, c.peers)
			for step, stop := range r.stops {
				before, _ := r.taken(step)
				if stop.Visit {
					visits[stop.Vertex]++
				}
				if r.closes(step) && stop.Vertex != r.heads[r.forkOf(step)] {
					t.Errorf("%.20v: fork %d does not come back", c.Name, r.forkOf(step))
				}
				if links := r.view.links; before > 0 && links != nil && r.stops[step-1].Vertex != stop.Vertex &&
					!slices.Contains(links.Neighbours(int(stop.Vertex)), r.stops[step-1].Vertex) {
					t.Fatalf("%s: step %d follows no edge", c.Name, step)
				}
			}
			if slices.Min(visits) != 1 || slices.Max(visits) != 1 || int(r.heads[0]) != r.home {
				t.Errorf("%s, %d tokens: from %d to %d visits, starting at %d", c.Name, tokens, slices.Min(visits), slices.Max(visits), r.heads[0])
			}
			if tokens == 1 && float64(r.steps()) > c.maxSteps*float64(c.peers) {
				t.Errorf("%s: %d steps for %d peers", c.Name, r.steps(), c.peers)
			}
		}
	}
}

func TestDefaultsAndThePapersIteration(t *testing.T) {
	for _, c := range []struct {
		given  Rules
		order  ppg.Order
		wire   Wire
		tokens int
	}{
		{Rules{Peers: 16}, ppg.Tour, Auto, 1},
		{Rules{Peers: 10_000}, ppg.Tour, Auto, 625},
		{Rules{Peers: 64, Topology: Topology{Name: "ring"}}, ppg.Tour, Auto, 1},
		{Rules{Peers: 64, Tokens: 1, Wire: F64}, ppg.Tour, F64, 1},
		{Rules{Peers: 64, Options: ppg.Options{Plain: true}}, ppg.Uniform, F64, 1},
		{Rules{Peers: 64, Options: ppg.Options{Alpha: 1}}, ppg.Uniform, F64, 1},
		{Rules{Peers: 64, Options: ppg.Options{Order: ppg.Uniform}}, ppg.Uniform, Auto, 1},
	} {
		r := testenv.Must(c.given.Resolved())
		if again := testenv.Must(r.Resolved()); r.Order != c.order || r.Wire != c.wire || r.Tokens != c.tokens || !reflect.DeepEqual(again, r) {
			t.Errorf("%+v resolves to %+v, and then to %+v", c.given, r, again)
		}
	}
}

func TestEveryOrderVisitsPeersEqually(t *testing.T) {
	const n, laps = 23, 4000
	uniform := ppg.Options{Order: ppg.Uniform}
	for name, rules := range map[string]Rules{
		"uniform": {Options: uniform}, "shuffle": {Options: ppg.Options{Order: ppg.Shuffle}}, "forks": {Options: uniform, Tokens: 5},
		"scale-free": {Options: uniform, Topology: Topology{Name: "scale-free"}}, "grid": {Options: uniform, Topology: Topology{Name: "grid"}},
	} {
		r, place := routeOf(n, rules), 0
		var visits [n]float64
		for lap := range laps {
			for step := range r.steps() {
				place = r.place(place, positionOf(lap, step), 1)
				if !r.closes(step) {
					visits[place]++
				}
			}
		}
		for place, count := range visits {
			if math.Abs(count/laps-1) > 0.15 || name == "shuffle" && count != laps {
				t.Errorf("%s: place %d had %v visits in %d laps", name, place, count, laps)
			}
		}
	}
}

func TestBadRulesAreExplained(t *testing.T) {
	for want, rules := range map[string]Rules{
		"Peers is 0":               {},
		"a majority":               {Peers: 4, MinPeers: 2},
		"Tokens is 5":              {Peers: 4, Tokens: 5},
		"use auto, f64, f32 or q8": {Peers: 4, Wire: "q4"},
		"scale-free":               {Peers: 4, Topology: Topology{Name: "star"}},
		"fall into 2 parts":        {Peers: 4, Topology: Topology{Edges: [][2]int32{{0, 1}, {2, 3}}}},
		"names more peers":         {Peers: 2, Topology: Topology{Edges: [][2]int32{{0, 2}}}},
		"Topology complete":        {Options: ppg.Options{Order: ppg.Uniform}, Peers: 4, Tokens: 2, Topology: Topology{Name: "ring"}},
	} {
		if _, err := rules.Resolved(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", rules, err, want)
		}
	}
}

func TestTourEntersEachSiteOnce(t *testing.T) {
	const peers, sites = 12, 3
	members := make([]Member, peers)
	for k := range members {
		members[k] = Member{ID: ID(k), Site: strings.Repeat("x", 1+k%sites)}
	}
	e := env{config: Config{Rules: testenv.Must(Rules{Peers: peers, Tokens: 1}.Resolved())}, home: 5}
	e.view = NewRoster(members).view(viewKey{root: ID(e.home)}, &e.config.Rules)
	stops, crossings := e.routeFor(1).stops, 0
	for k := 1; k < len(stops); k++ {
		if members[stops[k].Vertex].Site != members[stops[k-1].Vertex].Site {
			crossings++
		}
	}
	if len(stops) != peers+1 || crossings != sites {
		t.Errorf("a tour of %d stops crosses between sites %d times", len(stops), crossings)
	}
}
