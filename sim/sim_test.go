package sim_test

import (
	"context"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/internal/testenv/bowl"
	"github.com/ppgnode/ppgnode/node"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
	"github.com/ppgnode/ppgnode/sim"
)

func TestWorkersDoNotChangeTheProtocolsRun(t *testing.T) {
	config, _ := bowls(1200, 2)
	config.Method, config.MaxLaps, config.Trace = ppg.PPG, 5, true
	config.Faults = sim.Faults{Drop: 0.001, Crashes: []sim.Crash{{Peer: sim.Holder, At: 2 * time.Second, For: time.Second}}}
	alone := run(t, config)
	config.Workers = 3
	if shared := run(t, config); !reflect.DeepEqual(alone, shared) {
		t.Errorf("one worker ends with %v after %v, and three with %v after %v", alone.Objective, alone.Time, shared.Objective, shared.Time)
	}
}

func TestEveryVariantReachesTheOptimum(t *testing.T) {
	variants := map[string]func(*sim.Config){
		"default": func(*sim.Config) {},
		"ppg":     func(c *sim.Config) { c.Method = ppg.PPG },
		"shuffle": func(c *sim.Config) { c.Order = ppg.Shuffle },
		"tokens":  func(c *sim.Config) { c.Tokens = min(4, len(c.Sources)) },
		"f32":     func(c *sim.Config) { c.Wire = gossip.F32 },
		"q8":      func(c *sim.Config) { c.Wire = gossip.Q8 },
		"lan":     func(c *sim.Config) { c.Network = sim.LAN() },
		"mobile":  func(c *sim.Config) { c.Network = sim.Mobile() },
		"instant": func(c *sim.Config) { c.Network = sim.Network{Bandwidth: math.Inf(1), Speed: math.Inf(1)} },
	}
	for _, name := range []string{"ring", "grid", "regular", "small-world", "scale-free"} {
		variants[name] = func(c *sim.Config) { c.Topology.Name = name }
	}
	for name, vary := range variants {
		t.Run(name, func(t *testing.T) {
			for _, peers := range []int{1, 2, 20} {
				config, all := bowls(peers, 6)
				vary(&config)
				r := converge(t, config)
				if wantOptimum(t, r, all); r.Generations != 1 {
					t.Errorf("%d peers needed %d generations with no fault", peers, r.Generations)
				}
			}
		})
	}
}

// onHosts runs a job on libp2p hosts.
func onHosts(t testing.TB, config sim.Config) *gossip.Outcome {
	var peers []node.Peer
	for k, source := range config.Sources {
		peers = append(peers, node.Peer{Name: string(rune('a' + k)), Source: source, Rows: config.Rows[k]})
	}
	cluster, err := node.NewCluster(config.Rules, peers, zerolog.Nop())
	testenv.Check(t, err)
	outcome, err := cluster.Run(t.Context())
	testenv.Check(t, err)
	return outcome
}

func TestAgreesWithRealPeers(t *testing.T) {
	config := dealt(t, model.Spec{Loss: "logistic", L2: 0.01}, generated(t, 600, 70), 6, 3)
	simulated, actual := converge(t, config), onHosts(t, config)
	if !slices.Equal(simulated.X, actual.X) || simulated.Laps != actual.Laps || simulated.Traffic.Visits != actual.Traffic.Visits {
		t.Errorf("%d laps end at %v, and %d real ones at %v", simulated.Laps, simulated.Objective, actual.Laps, actual.Objective)
	}
	// Probes depend on real time, and the rest on nothing but the protocol.
	for class := range gossip.ClassWatching {
		if got, want := float64(simulated.Traffic.Bytes[class]), float64(actual.Traffic.Bytes[class]); math.Abs(got-want) > 0.05*want {
			t.Errorf("%s: %v bytes, and real peers sent %v", class, got, want)
		}
	}
}

func TestSeedDecidesEverything(t *testing.T) {
	table := generated(t, 300, 5)
	play := func(seed uint64, trace bool) *sim.Result {
		config := dealt(t, model.Spec{Loss: "hinge", L2: 0.1}, table, 12, 0)
		config.Seed, config.Trace, config.Network = seed, trace, sim.Mobile()
		config.Network.Stragglers = 0.2
		config.Faults = sim.Faults{Drop: 0.03, Churn: 30 * time.Second, Downtime: 5 * time.Second}
		return converge(t, config)
	}
	first := play(1, true)
	if len(first.Incidents) == 0 || !reflect.DeepEqual(first, play(1, true)) {
		t.Errorf("two runs with one seed and %d crashes differ", len(first.Incidents))
	}
	if first.Time == play(2, true).Time {
		t.Error("the seed changes nothing")
	}
	if first.Trace = nil; !reflect.DeepEqual(first, play(1, false)) {
		t.Error("the observer changes the run")
	}
}

func TestAccountsBalance(t *testing.T) {
	config, all := bowls(30, 40)
	config.Trace = true
	r := converge(t, config)
	var sent, received [gossip.Classes]int64
	for _, load := range r.Loads {
		for class := range gossip.Classes {
			sent[class], received[class] = sent[class]+load.Sent[class], received[class]+load.Received[class]
		}
	}
	if sent != r.Traffic.Bytes || received != sent {
		t.Errorf("the total is %v, and peers sent %v and received %v", r.Traffic.Bytes, sent, received)
	}
	peer, most := r.Busiest()
	if out, in := r.Loads[peer].Total(); out+in != most || float64(most) < 2*bytesOf(r)/30 {
		t.Errorf("the busiest peer has %d bytes of %v", most, bytesOf(r))
	}
	end := r.Trace[len(r.Trace)-1]
	if float64(end.Bytes) != bytesOf(r) || end.Time != r.Time || math.Abs(end.Objective-bowl.Objective(all, r.X)) > 1e-12 {
		t.Errorf("the trace ends with %+v", end)
	}
}

func TestStopAt(t *testing.T) {
	config, all := bowls(16, 6)
	config.Tol, config.Trace, config.StopAt = 0, true, new(bowl.Optimum(all)*(1+1e-6))
	r := converge(t, config)
	first := slices.IndexFunc(r.Trace, func(s sim.Sample) bool { return s.Objective <= *config.StopAt })
	if bowl.Objective(all, r.X) > *config.StopAt || r.Trace[first].Lap != r.Laps || r.Certificate != "" {
		t.Errorf("stopped at lap %d with %q, and the line was crossed at lap %d", r.Laps, r.Certificate, r.Trace[first].Lap)
	}
	*config.StopAt = bowl.Optimum(all) / 2
	if r = converge(t, config); !strings.Contains(r.Reason, "above") {
		t.Errorf("a line below the optimum gives the reason %q", r.Reason)
	}
}

func TestLimitsKeepTheLatestPoint(t *testing.T) {
	config, all := bowls(8, 6)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	config.Progress = func(s sim.Sample) {
		if s.Lap == 5 {
			cancel()
		}
	}
	interrupted, err := sim.Run(ctx, config)
	testenv.Check(t, err)
	config.MaxTime = 3 * time.Second
	late := run(t, config)
	for _, r := range []*sim.Result{interrupted, late} {
		if r.Status != ppg.Limit || r.X == nil || math.Abs(r.Objective-bowl.Objective(all, r.X)) > 1e-12 {
			t.Errorf("%s (%s) with the objective %v at %v", r.Status, r.Reason, r.Objective, r.X)
		}
	}
	if late.Time != config.MaxTime {
		t.Errorf("stopped at %v", late.Time)
	}
}

func TestBadConfigurations(t *testing.T) {
	for want, spoil := range map[string]func(*sim.Config){
		"Peers is 0":   func(c *sim.Config) { c.Sources = nil },
		"no source":    func(c *sim.Config) { c.Sources[1] = nil },
		"counts":       func(c *sim.Config) { c.Rows = c.Rows[1:] },
		"StopAt":       func(c *sim.Config) { c.StopAt = new(math.NaN()) },
		"bandwidth":    func(c *sim.Config) { c.Network.Latency = time.Second },
		"drop":         func(c *sim.Config) { c.Faults.Drop = 1 },
		"downtime":     func(c *sim.Config) { c.Faults.Churn = time.Second },
		"names peer 4": func(c *sim.Config) { c.Faults.Crashes = []sim.Crash{{Peer: 4}} },
		"share":        func(c *sim.Config) { c.Faults.Partitions = []sim.Partition{{}} },
		"disconnected": func(c *sim.Config) { c.Topology.Edges = [][2]int32{{0, 1}, {2, 3}} },
	} {
		config, _ := bowls(4, 2)
		spoil(&config)
		if _, err := sim.Run(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}

func TestUnusedColumnsCostNothing(t *testing.T) {
	const columns = 100_000
	rows, err := dataset.Generate(dataset.GenerateOptions{Kind: "classification", Rows: 40, Features: columns, Density: 1e-4})
	testenv.Check(t, err)
	table, err := dataset.FromRows("wide", rows)
	testenv.Check(t, err)
	config := dealt(t, model.Spec{Loss: "logistic", L2: 1e-4}, table, 4, 0)
	config.MaxLaps = 1
	if r := run(t, config); r.Laps != 1 || bytesOf(r) > columns {
		t.Errorf("the agreement, %d laps and the ending took %v bytes", r.Laps, bytesOf(r))
	}
}
