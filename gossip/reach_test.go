package gossip

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

// shapes gives the pairs of n peers that can reach each other, the lower first.
var shapes = map[string]func(low, high, n ID) bool{
	"line":           func(low, high, _ ID) bool { return high == low+1 },
	"ring":           func(low, high, n ID) bool { return high == low+1 || high-low == n-1 },
	"star":           func(low, high, n ID) bool { return low == n/2 || high == n/2 },
	"one hidden":     func(low, high, n ID) bool { return high < n-1 || low == 1 },
	"two sites":      func(low, high, _ ID) bool { return low%2 == high%2 || high == 1 },
	"a blocked pair": func(_, high, _ ID) bool { return high != 1 },
}

func wallsOf(shape string, n int) func(a, b ID) bool {
	return func(a, b ID) bool { return !shapes[shape](min(a, b), max(a, b), ID(n)) }
}

// runsUndisturbed checks that, from some point, the job runs to its end without waiting for a
// link that does not work. It returns when that was.
func (s scene) runsUndisturbed() (from time.Duration) {
	s.t.Helper()
	walls := s.walls
	s.walls = func(a, b ID) bool {
		if walls(a, b) {
			from = s.now
		}
		return walls(a, b)
	}
	o := s.ends(ppg.Converged)
	if n := time.Duration(len(s.hosts)); s.now-from > time.Second+time.Duration(o.Laps+20)*2*n*10*time.Millisecond {
		s.t.Errorf("%d laps took %v", o.Laps, s.now-from)
	}
	return from
}

func TestJobRunsOnAnyConnectedGraph(t *testing.T) {
	testenv.SkipIfShort(t)
	for shape := range shapes {
		for _, rules := range []Rules{
			{Peers: 3}, {Peers: 5, MinPeers: 3}, {Peers: 6, Tokens: 2}, {Peers: 9}, {Peers: 7, Topology: Topology{Name: "ring"}},
			{Peers: 6, Options: ppg.Options{Method: ppg.PPG}}, {Peers: 4, Options: ppg.Options{Order: ppg.Shuffle}},
		} {
			t.Run(fmt.Sprint(shape, rules.Peers, " from the start"), func(t *testing.T) {
				s := scene{newWorld(1, rules, 3), t}
				s.walls = wallsOf(shape, rules.Peers)
				s.startAll()
				s.until("all have met", func() bool { return len(s.hosts[0].machine.Status().Peers) == rules.Peers })
				if met, from := s.now, s.runsUndisturbed(); from-met > 9*time.Second {
					t.Errorf("finding the links took %v: %s", from-met, s.report())
				}
			})
			t.Run(fmt.Sprint(shape, rules.Peers, " in mid-job"), func(t *testing.T) {
				s := midJob(t, rules)
				s.walls = wallsOf(shape, rules.Peers)
				if built, from := s.now, s.runsUndisturbed(); from-built > 9*time.Second {
					t.Errorf("finding the links took %v: %s", from-built, s.report())
				}
			})
		}
	}
}

// A satellite link's round trip is half the patience, and through a relay it may be all of it.
func TestSearchEndsOnDistantLinks(t *testing.T) {
	testenv.SkipIfShort(t)
	for shape := range shapes {
		for _, roundTrip := range []time.Duration{1500 * time.Millisecond, 3200 * time.Millisecond, 6 * time.Second} {
			for seed := range uint64(3) {
				s := scene{newWorld(seed, Rules{Peers: 5, Options: ppg.Options{Tol: 1e-2}}, 1), t}
				s.walls, s.latency, s.hasty = wallsOf(shape, 5), roundTrip/2, true
				if s.startAll(); !s.runUntil(200*roundTrip, s.allFinished) {
					t.Fatalf("%s at a round trip of %v, seed %d: %s", shape, roundTrip, seed, s.report())
				}
				s.ends(ppg.Converged)
			}
		}
	}
}

func TestRepeatedPartitionsPutNoLinkInDoubt(t *testing.T) {
	s := midJob(t, Rules{Peers: 5})
	for range 4 {
		s.cutOff(s.hosts[3])
		s.runFor(time.Minute)
		s.blocked = nil
		s.until("a new start", func() bool { return s.hostIn(func(m *Machine) bool { return m.phase != running }) == nil })
	}
	h := s.hosts[0]
	h.call(h.machine, func() {
		h.machine.now = s.now
		h.machine.leadSearch()
	})
	if s.ends(ppg.Converged); strings.Contains(s.log.String(), "do not work") {
		t.Errorf("the log is\n%s", &s.log)
	}
}

func TestSearchKeepsNoLinkOfStrangers(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	m := s.hosts[0].machine
	m.leadSearch()
	for stranger := range ID(100) {
		testenv.Check(t, m.Receive(s.now, 1, &Message{kind: kindLink, extra: &extra{theirs: m.gen, link: pair{1, 3 + stranger}, finding: working}}))
	}
	if links := m.searching().links; len(links) > 0 {
		t.Errorf("it keeps %d links", len(links))
	}
}

// Beyond allPairs a search relies on the links by which the peers joined.
func TestLargeJobRunsOnAnyConnectedGraph(t *testing.T) {
	testenv.SkipIfShort(t)
	const n = allPairs + 8
	for shape, reaches := range shapes {
		t.Run(shape, func(t *testing.T) {
			s := scene{newWorld(1, Rules{Peers: n, Options: ppg.Options{Tol: 1e-3}}, 1), t}
			s.walls, s.hasty = wallsOf(shape, n), true
			s.startAll()
			for high := range ID(n) {
				through := ID(n / 2)
				for low := range high {
					if reaches(low, high, n) {
						through = low
					}
				}
				if h := s.hosts[high]; through != high && !s.walls(high, through) {
					h.call(h.machine, func() { h.machine.Meet(0, through) })
				}
			}
			if from := s.runsUndisturbed(); from > 20*time.Second {
				t.Errorf("finding the links took %v", from)
			}
		})
	}
}

func TestBrokenLinkIsNamedOnce(t *testing.T) {
	s := midJob(t, Rules{Peers: 4, Options: ppg.Options{Order: ppg.Shuffle}})
	s.walls = wallsOf("a blocked pair", 4)
	s.endsAfterGenerations(2)
	if log := s.log.String(); strings.Count(log, "do not work: between p0 and p1\n") != 1 {
		t.Errorf("the log is\n%s", log)
	}
}

func TestLinkThatPassesOnlyProbesIsAvoided(t *testing.T) {
	s := midJob(t, Rules{Peers: 4, Options: ppg.Options{Order: ppg.Shuffle}})
	s.blocked = func(from, to ID, m *Message) bool { return from+to == 1 && m.topic < topicCall && m.kind != kindLink }
	if o := s.ends(ppg.Converged); s.now > time.Minute {
		t.Errorf("%d generations in %v", o.Generations, s.now)
	}
}

func TestPeerThatReturnsIsNamedOnceAndKeepsItsLinks(t *testing.T) {
	s := midJob(t, Rules{Peers: 5})
	s.cutOff(s.hosts[3])
	s.runFor(time.Minute)
	s.blocked = nil
	s.find("a running job", func(m *Machine) bool { return m.phase == running })
	if v := s.hosts[0].machine.view; v.links != nil {
		t.Errorf("the job has a detour of %v", v.detour)
	}
	s.ends(ppg.Converged)
	if log := s.log.String(); strings.Count(log, "p0 p3 is back") != 1 {
		t.Errorf("the log is\n%s", log)
	}
}

func TestNeedlessSearchKeepsTheTopology(t *testing.T) {
	for _, n := range []int{5, allPairs + 8} {
		s := scene{newWorld(1, Rules{Peers: n, Options: ppg.Options{Tol: 1e-3}}, 1), t}
		s.hasty = true
		s.startAll()
		h := s.find("the start", func(m *Machine) bool { return m.phase == running && len(m.view.present) == n })
		h.call(h.machine, func() {
			h.machine.now = s.now
			h.machine.leadSearch()
		})
		if s.until("a new start", func() bool { return h.machine.phase == running }); h.machine.view.links != nil {
			t.Errorf("%d peers have a detour of %d links", n, len(h.machine.view.detour))
		}
		s.ends(ppg.Converged)
	}
}

// The newcomer left before it had heard of the one peer that it can reach.
func TestRestartedPeerKnowsOnlyAPeerBehindAWall(t *testing.T) {
	s := scene{newWorld(1, Rules{Peers: 2}, 3), t}
	s.walls = func(a, b ID) bool { return a+b == 3 }
	s.revive = true
	s.startAll()
	s.ends(ppg.Converged)
	late := s.add()
	late.disk = &Checkpoint{members: []Member{s.hosts[1].self}}
	s.cutOff(late)
	late.start()
	s.runFor(time.Minute)
	s.blocked = nil
	if !s.runUntil(time.Minute, func() bool { return late.outcome != nil }) {
		t.Errorf("the newcomer never got the outcome: %s", s.report())
	}
}
