package e2e

import (
	"strings"
	"testing"
	"time"
)

// wall lets only those pairs of machines reach each other for which linked is true. It gets the
// lower number first.
func wall(machines []*machine, linked func(low, high int) bool) {
	for a, m := range machines {
		var others []string
		for b, other := range machines {
			if a != b && !linked(min(a, b), max(a, b)) {
				others = append(others, other.ip)
			}
		}
		if others != nil {
			m.dropInput("ip saddr { " + strings.Join(others, ", ") + " }")
		}
	}
}

func TestAnyConnectedGraph(t *testing.T) {
	const peers = 5
	for name, linked := range map[string]func(low, high int) bool{
		"line":       func(low, high int) bool { return high == low+1 },
		"ring":       func(low, high int) bool { return high == low+1 || high-low == peers-1 },
		"star":       func(low, _ int) bool { return low == 0 },
		"one hidden": func(low, high int) bool { return high < peers-1 || low == 1 },
	} {
		t.Run(name, func(t *testing.T) {
			machines := newNetwork(t).lan(peers)
			wall(machines, linked)
			j := newJob(t, peers, 8)
			all, began := []*process{j.run(machines[0], 0)}, time.Now()
			for peer := 1; peer < peers; peer++ {
				through := peer - 1
				for !linked(through, peer) {
					through--
				}
				all = append(all, j.run(machines[peer], peer, "--join", machines[through].address()))
			}
			if generations := j.converge(all...); generations > 2 {
				t.Errorf("%d generations met a wall", generations-1)
			}
			t.Logf("the job took %v", time.Since(began))
		})
	}
}

func TestBlockedPair(t *testing.T) {
	machines := newNetwork(t).lan(4)
	wall(machines, func(low, high int) bool { return low != 1 || high != 2 })
	j := newJob(t, 4, 8, "--order", "shuffle") // in this order the token is sure to meet the wall
	all := j.runAll(machines...)
	if generations := j.converge(all...); generations > 2 {
		t.Errorf("%d generations met the wall", generations-1)
	}
	var logs string
	for _, p := range all {
		logs += p.log.String()
	}
	if strings.Count(logs, "do not work: between p1 and p2\n")+strings.Count(logs, "do not work: between p2 and p1\n") != 1 {
		t.Error("the pair is not named once")
	}
}

func TestObstaclesAreSeenFromOtherSites(t *testing.T) {
	machines := newNetwork(t).lan(4)
	wall(machines, func(low, high int) bool { return high == low+1 })
	j := newJob(t, 4, 8)
	first := j.run(machines[0], 0, "--http", "7471")
	j.run(machines[1], 1, "--join", machines[0].address())
	j.run(machines[2], 2, "--join", machines[1].address(), "--join", machines[3].address())
	text := "p2 cannot reach " + machines[3].address() + ": connection refused; start the peer there"
	first.log.Await(t, text)
	if status := j.operate(machines[0], "status"); !strings.Contains(status, text) {
		t.Errorf("the status lacks %q:\n%s", text, status)
	}
}
