package gossip

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/draw"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

var (
	schedules       = flag.Int("schedules", 600, "how many fault schedules to run")
	briefSchedules  = flag.Int("brief-schedules", 2000, "how many brief ones")
	linearSchedules = flag.Int("linear-schedules", 40, "how many on linear models")
	firstSchedule   = flag.Uint64("first-schedule", 0, "the seed of the first")
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomRules(random *rand.Rand, mostPeers int) Rules {
	r := Rules{Peers: 2 + random.IntN(mostPeers-1), Wire: pick(random, Auto, Auto, Auto, F64, F32, Q8)}
	if random.IntN(3) == 0 {
		r.MinPeers = r.Peers/2 + 1
	}
	topology := Topology{Name: pick(random, "ring", "grid", "regular", "scale-free")}
	switch random.IntN(12) {
	case 0:
		r.Method = ppg.PPG
	case 1:
		r.Tokens, r.Order = 1+random.IntN(r.Peers), pick(random, ppg.Uniform, ppg.Shuffle)
	case 2:
		r.Order = pick(random, ppg.Uniform, ppg.Shuffle)
	case 3:
		r.Method, r.Order, r.Topology = pick(random, ppg.SPPG, ppg.SPPG, ppg.PPG), ppg.Uniform, topology
	case 4:
		r.Topology = topology
	case 5:
		r.Tokens, r.Topology = 1+random.IntN(r.Peers), topology
	case 6, 7:
		r.Tokens = 1 + random.IntN(r.Peers)
	}
	return r
}

// randomWalls leaves a random tree of links, which is often a line or a star, and some others.
func randomWalls(random *rand.Rand) func(a, b ID) bool {
	seed, shape, open := random.Uint64(), random.IntN(4), pick(random, 0, 0, 3, 8)
	return func(a, b ID) bool {
		low, high := uint64(min(a, b)), uint64(max(a, b))
		parent := [...]uint64{high - 1, 0, draw.Mix(seed, high) % max(1, high)}[min(shape, 2)]
		return low != parent && draw.Below(draw.Mix(^seed, high<<32|low), 10) >= open
	}
}

// pickVictim prefers a peer that holds a token.
func (w *world) pickVictim() *host {
	victim := pick(w.random, w.hosts...)
	for _, h := range w.hosts {
		if m := h.machine; m != nil && m.walk.holder == m.place+1 && w.random.IntN(2) == 0 {
			victim = h
		}
	}
	return victim
}

// retire is an operator who asks one host to retire another.
func (w *world) retire(asked, retired *host) {
	m := asked.machine
	asked.call(m, func() {
		if m.progress.generations > 0 && m.Retire(w.now, retired.self.ID) == nil {
			w.retirements++
		}
	})
}

// strike causes one fault, and schedules its end.
func (w *world) strike(victim *host) {
	span := w.upTo(pick(w.random, 20*time.Millisecond, time.Second, 15*time.Second))
	w.calmAt = max(w.calmAt, w.now+span)
	w.after(span+1, func() {})
	m := victim.machine
	restart := func() {
		victim.kill()
		victim.clock = w.upTo(48 * time.Hour)
		victim.start()
	}
	switch kind := w.random.IntN(7); {
	case m == nil || m.leaving:
	case kind <= 1:
		victim.kill()
		if kind == 0 && m.ending.accepted == nil && m.ending.outcome == nil && w.rules.MinPeers == w.rules.Peers {
			victim.disk = nil
		}
		w.after(span, restart)
	case kind == 2:
		victim.call(m, func() { m.Leave(w.now) })
		w.after(span, restart)
	case kind == 3:
		victim.thawAt = w.now + span
	case kind == 4 && len(w.hosts) < w.rules.Peers+min(2, w.rules.MinPeers-1) && w.hosts[0].disk != nil:
		w.add().start()
	default:
		side, oneWay := w.random.Uint64(), w.random.IntN(3) == 0
		w.blocked = func(from, to ID, _ *Message) bool {
			return side>>from&1 > side>>to&1 || !oneWay && side>>from&1 != side>>to&1
		}
		w.after(span, func() { w.blocked = nil })
		// Behind walls, a retirement could cut the rest apart for good.
		for w.walls == nil && w.random.IntN(4) == 0 {
			w.after(w.upTo(1+span/4), func() { w.retire(pick(w.random, w.hosts...), pick(w.random, w.hosts...)) })
		}
	}
}

// startStorm starts the hosts on a network that is unreliable, and sometimes walled or distant.
func (w *world) startStorm() {
	w.revive = true
	w.drop, w.repeat, w.straggle = pick(w.random, 0, 0.02, 0.2), pick(w.random, 0, 0.05, 0.3), pick(w.random, 0, 0.01, 0.1)
	if w.random.IntN(6) == 0 {
		w.walls = randomWalls(w.random)
	}
	w.refusing = w.random.IntN(3) == 0
	if w.random.IntN(16) == 0 {
		w.latency = pick(w.random, 100*time.Millisecond, 750*time.Millisecond)
	}
	sites := pick(w.random, 1, 1, 3)
	for _, h := range w.hosts {
		h.clock, h.self.Site = w.upTo(48*time.Hour), strings.Repeat("x", w.random.IntN(sites))
		w.after(w.upTo(100*time.Millisecond), h.start)
	}
	w.runUntil(time.Second, func() bool { return !slices.ContainsFunc(w.hosts, func(h *host) bool { return h.machine == nil }) })
}

// awaitHost returns the first host whose machine comes to be in some state, or nil.
func (w *world) awaitHost(in func(*Machine) bool) (found *host) {
	w.runUntil(time.Minute, func() bool {
		found = w.hostIn(in)
		return found != nil || w.allFinished()
	})
	return found
}

// strikeAfter causes a fault after some events, or after a few more than it takes to propose an outcome.
func (w *world) strikeAfter(steps int) {
	atEnd := w.random.IntN(8) == 0
	if atEnd {
		steps %= 40
	}
	w.runUntil(20*time.Second, func() bool {
		if m := w.hosts[0].machine; !atEnd || m == nil || m.ending.accepted != nil {
			steps--
		}
		return steps < 0 || w.allFinished()
	})
	w.strike(w.pickVictim())
}

// endStorm lets the faults pass, and checks how the job ends.
func (w *world) endStorm() {
	w.runUntil(15*time.Second, func() bool { return w.now > w.calmAt })
	w.drop, w.straggle = min(w.drop, 0.05), min(w.straggle, 0.01)
	// Operators on two sides of a partition may between them retire too many for any to finish.
	doomed, limit := w.retirements > (w.rules.Peers-1)/2, time.Hour+200_000*w.latency
	if doomed {
		limit = 30 * time.Second
	}
	if !w.runUntil(limit, w.allFinished) && w.faults == nil && !doomed {
		w.faultf("the job is stuck")
	}
	if w.faults == nil && (!doomed || slices.ContainsFunc(w.hosts, func(h *host) bool { return h.outcome != nil })) {
		w.verify()
	}
}

// runSchedule runs a job through a storm of faults, which then clears.
func runSchedule(seed uint64, prepare func(*world)) *world {
	random := rand.New(rand.NewPCG(seed, 2))
	dim := 3
	if seed%25 == 24 {
		dim = shortAnswer / 8 // long answers are recovered in another way
	}
	w := newWorld(seed, randomRules(random, 10), dim)
	prepare(w)
	w.startStorm()
	for range 1 + random.IntN(12) {
		w.strikeAfter(random.IntN(pick(random, 30, 300, 1500)))
	}
	w.runFor(15 * time.Second)
	w.endStorm()
	return w
}

// runBriefSchedule is a small job of a few laps, with up to three faults.
func runBriefSchedule(seed uint64, prepare func(*world)) *world {
	random := rand.New(rand.NewPCG(seed, 4))
	rules := randomRules(random, pick(random, 3, 4, 5))
	rules.Tol = 1e-2
	w := newWorld(seed, rules, 2)
	w.hasty = true
	prepare(w)
	w.startStorm()
	for range 1 + random.IntN(3) {
		w.strikeAfter(random.IntN(50 * rules.Peers))
	}
	w.endStorm()
	return w
}

func runSchedules(t *testing.T, count int, run func(seed uint64, prepare func(*world)) *world) {
	if testing.Short() {
		count /= 10
	}
	var rebuilt, walled, retired, events int
	for k := range uint64(count) {
		seed := *firstSchedule + k
		w := run(seed, func(*world) {})
		if w.faults != nil {
			t.Errorf("schedule %d: %s", seed, run(seed, func(w *world) { w.hasty = false }).report())
		}
		if o := w.hosts[0].outcome; o != nil && o.Generations > 1 {
			rebuilt++
		}
		if w.walls != nil {
			walled++
		}
		retired, events = retired+min(1, w.retirements), events+w.handled
	}
	t.Logf("%d schedules and %d events: %d broke a running job, %d had walls and %d retired a peer", count, events, rebuilt, walled, retired)
	if count >= 50 && rebuilt < count/3 {
		t.Errorf("only %d of %d schedules broke a running job, which is too gentle", rebuilt, count)
	}
}

func TestFaultSchedules(t *testing.T) { runSchedules(t, *schedules, runSchedule) }

func TestBriefSchedules(t *testing.T) { runSchedules(t, *briefSchedules, runBriefSchedule) }

// The schedules must notice when a safeguard is taken away.
func TestSchedulesCatchMissingSafeguards(t *testing.T) {
	testenv.SkipIfShort(t)
	for name, tamper := range map[string]func(*host, *Message){
		"no fence": func(h *host, m *Message) {
			if m.kind == kindHop {
				m.gen = h.machine.gen
			}
		},
		"no repeat check": func(h *host, _ *Message) { h.machine.walk.seenLap = -1 },
		"a link out of step": func(h *host, _ *Message) {
			if h.random.IntN(50) == 0 {
				h.machine.walk.in.z = nil
			}
		},
		"a peer that does not mix": func(h *host, m *Message) {
			if m.hop != nil && h.self.ID == 1 {
				m.hop.weights = nil
			}
		},
	} {
		for size, run := range map[string]func(uint64, func(*world)) *world{"full": runSchedule, "brief": runBriefSchedule} {
			t.Run(name+", "+size, func(t *testing.T) {
				for seed := range uint64(20_000) {
					w := run(seed, func(w *world) { w.tamper, w.hasty = tamper, false })
					if w.faults != nil && strings.Contains(w.faults[0], "took a token that is off") {
						t.Logf("schedule %d caught it", seed)
						return
					}
				}
				t.Error("no schedule broke the invariant")
			})
		}
	}
}
