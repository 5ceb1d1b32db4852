package gossip

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

var exploredFaults = flag.Int("faults", 1, "explore every placement of up to this many faults in a job of three peers")

// A fault strikes as the job's so-manyth message is sent.
type fault struct {
	message int
	kind    string
}

var faultKinds = []string{"loss", "repeat", "delay", "sender's crash", "receiver's crash", "partition"}

// longFault outlasts every time-out, so that the peers act on it.
const longFault = 6 * time.Second

// play runs a short job of three peers through the faults, and returns how many messages it sent.
func play(faults []fault, tamper func(*host, *Message)) (w *world, sent int) {
	w = newWorld(1, Rules{Peers: 3, Options: ppg.Options{Tol: 0.3}}, 1)
	w.revive, w.tamper, w.hasty = true, tamper, len(faults) > 1
	var clearAt time.Duration // when the last fault has passed
	cutUntil := map[ID]time.Duration{}
	crash := func(h *host) {
		w.after(0, func() {
			if h.machine != nil {
				h.kill()
				w.after(longFault, h.start)
			}
		})
	}
	w.blocked = func(from, to ID, m *Message) (lost bool) {
		sent++
		if k := slices.IndexFunc(faults, func(f fault) bool { return f.message == sent }); k >= 0 {
			clearAt = w.now + longFault + time.Second
			w.after(clearAt-w.now, func() {})
			switch faults[k].kind {
			case "loss":
				lost = true
			case "repeat":
				w.after(25*time.Millisecond, func() { w.hosts[to].deliver(from, m) })
			case "delay":
				lost = true
				w.after(longFault, func() { w.hosts[to].deliver(from, m) })
			case "sender's crash":
				crash(w.hosts[from])
			case "receiver's crash":
				crash(w.hosts[to])
			case "partition":
				cutUntil[to] = w.now + longFault
			}
		}
		return lost || w.now < max(cutUntil[from], cutUntil[to])
	}
	w.startAll()
	ended := func() bool {
		return w.now >= clearAt && !slices.ContainsFunc(w.hosts, func(h *host) bool { return h.outcome == nil })
	}
	if !w.runUntil(time.Hour, ended) && w.faults == nil {
		w.faultf("the job is stuck")
	}
	if w.faults == nil {
		w.verify()
	}
	return w, sent
}

// explore plays the faults, and then every way to add up to more of them later in that run.
// It returns the number of runs, and stops at the first that breaks a promise.
func explore(faults []fault, more int, tamper func(*host, *Message)) (runs int, broken string) {
	w, sent := play(faults, tamper)
	if w.faults != nil {
		return 1, fmt.Sprintf("%v: %s", faults, w.report())
	}
	first := 1
	if len(faults) > 0 {
		first = faults[len(faults)-1].message + 1
	}
	for message := first; message <= sent && more > 0; message++ {
		for _, kind := range faultKinds {
			count, broken := explore(append(slices.Clone(faults), fault{message, kind}), more-1, tamper)
			runs += count
			if broken != "" {
				return runs, broken
			}
		}
	}
	return runs + 1, ""
}

func TestEveryPlacementOfFaults(t *testing.T) {
	testenv.SkipIfShort(t)
	runs, broken := explore(nil, *exploredFaults, nil)
	if broken != "" {
		t.Fatal(broken)
	}
	t.Logf("%d runs", runs)
}

func TestExplorationFindsAPlantedBug(t *testing.T) {
	forgetful := func(h *host, _ *Message) { h.machine.walk.seenLap = -1 }
	if _, broken := explore(nil, 0, forgetful); broken != "" {
		t.Fatalf("the bug shows with no fault: %s", broken)
	}
	if _, broken := explore(nil, 1, forgetful); !strings.Contains(broken, "repeat") {
		t.Errorf("a peer that takes a token twice went unnoticed: %q", broken)
	}
}

// One fault must cost the job its token, and a second must then repeat a hop.
func TestExplorationFindsABugThatNeedsTwoFaults(t *testing.T) {
	if *exploredFaults < 2 {
		t.Skip("this runs with -faults 2")
	}
	forgetful := func(h *host, _ *Message) {
		if h.machine.progress.generations > 1 {
			h.machine.walk.seenLap = -1
		}
	}
	if _, broken := explore(nil, 1, forgetful); broken != "" {
		t.Fatalf("the bug shows with one fault: %s", broken)
	}
	runs, broken := explore(nil, 2, forgetful)
	if !strings.Contains(broken, "repeat") {
		t.Fatalf("a peer that takes a rebuilt token twice went unnoticed: %q", broken)
	}
	t.Logf("run %d caught it: %.200s", runs, broken)
}
