package sim_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/testenv/bowl"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim"
	"github.com/ppgnode/ppgnode/sim/baseline"
)

// scripted is a method whose sweep starts at first.
type scripted struct {
	first float64
	run   func(*sim.World, float64)
}

func (s scripted) Step(*ppg.Problem) (float64, error) { return s.first, nil }
func (s scripted) Run(w *sim.World, step float64)     { s.run(w, step) }

func TestSweepMatchesAnExhaustiveSearch(t *testing.T) {
	config, all := bowls(8, 6)
	config.StopAt, config.Baseline, config.MaxLaps = new(bowl.Optimum(all)*(1+1e-9)), baseline.ADMM{}, 2000
	fewest := math.MaxInt
	for config.Alpha = 1.0 / 64; config.Alpha < 64; config.Alpha *= math.Sqrt2 {
		fewest = min(fewest, run(t, config).Laps)
	}
	for _, first := range []float64{0x1p-16, 1, 0x1p14} {
		config.Alpha, config.Baseline = 0, scripted{first, baseline.ADMM{}.Run}
		if r := converge(t, config); r.Laps != fewest {
			t.Errorf("from %g the sweep takes %d laps with the step %g, and the best takes %d", first, r.Laps, r.Step, fewest)
		} else if r.FirstStep != first {
			t.Errorf("the sweep began with %g, and reports %g", first, r.FirstStep)
		}
	}
}

func TestRoundCosts(t *testing.T) {
	const peers, dim, laps = 9, 100, 10
	for _, topology := range []string{"complete", "ring"} {
		config, _ := bowls(peers, dim)
		config.Alpha, config.MaxLaps, config.Topology.Name, config.Trace = 1, laps, topology, true
		config.Network = sim.Network{Latency: second, Bandwidth: math.Inf(1), Speed: math.Inf(1)}
		config.Baseline = scripted{1, func(w *sim.World, _ float64) {
			for going := true; going; {
				ones := make([][]float64, peers)
				for k := range ones {
					ones[k] = slices.Repeat([]float64{1}, dim)
				}
				w.Broadcast(ones[0])
				sum := w.Gather(ones)
				going = w.Lap(sum)
			}
		}}
		r := run(t, config)
		height := map[string]int{"complete": 1, "ring": peers / 2}[topology]
		lap := r.Trace[5].Time - r.Trace[4].Time
		if r.X[0] != peers || r.Traffic.Messages[gossip.ClassToken] != laps*2*(peers-1) || int(lap/second) != 2*height {
			t.Errorf("%s: the sum is %v, after %d messages, and a lap takes %v", topology, r.X[0], r.Traffic.Messages[gossip.ClassToken], lap)
		}
		if r.Traffic.Bytes[gossip.ClassSurvey] == 0 {
			t.Error("the agreement is not charged")
		}
	}
}

func TestMethodsThatMisbehave(t *testing.T) {
	for want, script := range map[string]func(*sim.World, float64){
		"does not join": func(w *sim.World, _ float64) {
			w.Send(0, 3, nil)
			w.Lap(make([]float64, 2))
		},
		"has 1 numbers": func(w *sim.World, _ float64) { w.Lap(make([]float64, 1)) },
		"diverged":      func(w *sim.World, _ float64) { w.Lap([]float64{0, math.NaN()}) },
		"returned":      func(*sim.World, float64) {},
	} {
		config, _ := bowls(6, 2)
		config.Topology.Name, config.Baseline, config.StopAt = "ring", scripted{1, script}, new(1e9)
		if r := run(t, config); r.Status == ppg.Converged || !strings.Contains(r.Reason, want) {
			t.Errorf("%s: %q, want %q", r.Status, r.Reason, want)
		}
	}
}

func TestBaselinesRefuseWhatOnlyTheProtocolHas(t *testing.T) {
	for k, vary := range []func(*sim.Config){
		func(c *sim.Config) { c.Faults.Drop = 0.01 },
		func(c *sim.Config) { c.Tokens = 2 },
	} {
		config, _ := bowls(4, 2)
		config.Baseline = baseline.ADMM{}
		vary(&config)
		if _, err := sim.Run(t.Context(), config); !errors.Is(err, sim.ErrUnfit) {
			t.Errorf("case %d: %v", k, err)
		}
	}
}

func TestSweepIsNotMisledByShortRuns(t *testing.T) {
	config, all := bowls(4, 2)
	best := converge(t, config).X
	// Only the method's own step gets there, and for 100 laps it looks the worst.
	config.StopAt, config.Baseline = new(bowl.Optimum(all)*1.001), scripted{1, func(w *sim.World, step float64) {
		x := []float64{50 + 50/(1+math.Abs(math.Log(step))), 0}
		for lap := 1; w.Lap(x); lap++ {
			if step == 1 && lap == 100 {
				x = best
			}
		}
	}}
	converge(t, config)
}

func TestSweepAbandonsOnlyHopelessSteps(t *testing.T) {
	config, all := bowls(8, 6)
	config.StopAt, config.Wire, config.Baseline = new(bowl.Optimum(all)*(1+1e-5)), gossip.F64, baseline.FedAvg{}
	r, abandoned := converge(t, config), 0
	for _, trial := range r.Sweep {
		if trial.Abandoned {
			abandoned++
			config.Alpha = trial.Step
			if whole := run(t, config); whole.Laps <= r.Laps {
				t.Errorf("the step %g was abandoned, but takes %d laps against the winner's %d", trial.Step, whole.Laps, r.Laps)
			}
		}
	}
	if abandoned < 2 || r.SweepBytes < 2*r.Traffic.Bytes[gossip.ClassToken] {
		t.Errorf("%d steps were abandoned, and the sweep took %d bytes", abandoned, r.SweepBytes)
	}
}

func TestTourVisitsEachPeerOnceALap(t *testing.T) {
	const peers, laps = 7, 4
	star := gossip.Topology{Name: "star", Edges: [][2]int32{{1, 0}, {1, 2}, {1, 3}, {1, 4}, {1, 5}, {1, 6}}}
	// A closed walk crosses each edge of a tree twice.
	for hops, topologies := range map[int64][]gossip.Topology{peers: {{Name: "complete"}, {Name: "ring"}}, 2 * (peers - 1): {star}} {
		for _, topology := range topologies {
			config, _ := bowls(peers, 2)
			config.Alpha, config.MaxLaps, config.Order, config.Topology, config.Trace = 1, laps, ppg.Tour, topology, true
			config.Network = sim.Network{Latency: second, Connect: 6 * second, Bandwidth: math.Inf(1), Speed: math.Inf(1)}
			var visits []int
			config.Baseline = scripted{1, func(w *sim.World, _ float64) {
				for peer, x := 0, []float64{1, 1}; len(visits) == 0 || len(visits)%peers != 0 || w.Lap(x); {
					next := w.Walk(peer)
					w.Send(peer, next, x)
					w.Compute(next)
					peer, visits = next, append(visits, next)
				}
			}}
			r, first := run(t, config), slices.Clone(visits[:peers])
			if !slices.Equal(visits, slices.Repeat(first, laps)) || !slices.Equal(slices.Sorted(slices.Values(first)), []int{0, 1, 2, 3, 4, 5, 6}) {
				t.Errorf("%s: the visits are %v", topology.Name, visits)
			}
			from, to := r.Trace[1], r.Trace[2]
			if r.Status != ppg.Limit || to.Messages-from.Messages != hops || int64((to.Time-from.Time)/second) != hops {
				t.Errorf("%s is %s, and a lap takes %d messages and %v; want %d hops", topology.Name, r.Status, to.Messages-from.Messages, to.Time-from.Time, hops)
			}
		}
	}
}

func TestShortWireDeliversDifferences(t *testing.T) {
	const dim = 200
	config, _ := bowls(2, dim)
	config.Alpha, config.MaxLaps, config.Wire, config.Trace = 1, 4, gossip.Q8, true
	var errs []float64
	config.Baseline = scripted{1, func(w *sim.World, _ float64) {
		exact, channel := make([]float64, dim+1), w.Channel(1)
		for k := range exact {
			exact[k] = math.Sin(float64(k))
		}
		for going := true; going; going = w.Lap(exact[:dim]) {
			v := slices.Clone(exact)
			channel.Send(0, 1, v)
			errs = append(errs, floats.Distance(v, exact, math.Inf(1)))
			if v[dim] != exact[dim] {
				t.Error("the exact number was rounded")
			}
		}
	}}
	r := run(t, config)
	for k, err := range errs {
		if most := math.Pow(2, -7*float64(k+1)); err > most || err < most/100 {
			t.Errorf("message %d is off by %g, want a little under %g", k, err, most)
		}
	}
	if bytes := r.Trace[2].Bytes - r.Trace[1].Bytes; bytes < dim*7/8 || bytes > dim*9/8+30 {
		t.Errorf("%d numbers of 8 bits take %d bytes", dim, bytes)
	}
}

type unbuildable struct{ ppg.Source }

func (unbuildable) Build([]byte) (*ppg.Problem, error) { return nil, errors.New("no rows") }

func TestSourceThatFailsIsNamed(t *testing.T) {
	for _, method := range []sim.Method{nil, scripted{first: 1}} {
		config, _ := bowls(4, 2)
		config.Sources[2], config.Baseline = unbuildable{config.Sources[2]}, method
		var reason string
		if r, err := sim.Run(t.Context(), config); err != nil {
			reason = err.Error()
		} else {
			reason = r.Reason
		}
		if !strings.Contains(reason, "peer-2: no rows") {
			t.Errorf("with the baseline %v, the reason is %q", method, reason)
		}
	}
}
