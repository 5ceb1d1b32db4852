package sim_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
	"github.com/ppgnode/ppgnode/sim"
)

// BenchmarkCostOfTheDefault runs jobs to a proven 1e-4. It sets them against what the
// release with wire version 1 took, whose default was the paper's order in float64.
func BenchmarkCostOfTheDefault(b *testing.B) {
	for _, c := range []struct {
		name, file, shards string
		spec               model.Spec
		peers              int
		bytes, seconds     float64
	}{
		{"a9a, logistic", "a9a", "random", logistic, 16, 1.41e6, 91},
		{"with an intercept", "a9a", "random", model.Spec{Loss: "logistic", L2: 1e-4, Intercept: true}, 16, 1.88e6, 110},
		{"sorted by label", "a9a", "label", logistic, 16, 2.29e6, 128},
		{"a9a, SVM", "a9a", "random", model.Spec{Loss: "hinge", L2: 1e-4}, 16, 3.09e6, 155},
		{"cpusmall, lasso", "cpusmall", "random", model.Spec{Loss: "squared", L1: 1, Intercept: true}, 16, 126e3, 49},
		{"a9a, logistic, 256 peers", "a9a", "random", logistic, 256, 25.1e6, 5495},
		{"rcv1, logistic, 8 peers", "rcv1_sofia_demo.train", "random", model.Spec{Loss: "logistic", L2: 1e-3, Intercept: true}, 8, 165e6, 43},
	} {
		b.Run(c.name, func(b *testing.B) {
			table := testenv.Must(dataset.Read(testenv.Data(b, c.file), dataset.Options{}))
			for b.Loop() {
				bytes, seconds := medians(b, func(seed uint64) sim.Config { return dealtBy(b, c.shards, c.spec, table, c.peers, seed) }, asItIs)
				b.ReportMetric(bytes/1000, "kB")
				b.ReportMetric(seconds, "virtual-s")
				b.ReportMetric(c.bytes/bytes, "times-fewer-bytes")
				b.ReportMetric(c.seconds/seconds, "times-sooner")
			}
		})
	}
}

func BenchmarkCostOfRoundsAndOfARing(b *testing.B) {
	table := a9a(b)
	on := func(peers int) func(uint64) sim.Config {
		return func(seed uint64) sim.Config { return dealt(b, logistic, table, peers, seed) }
	}
	for b.Loop() {
		_, seconds := medians(b, on(16), func(c *sim.Config) { c.Method = ppg.PPG })
		complete, _ := medians(b, on(64), asItIs)
		ring, _ := medians(b, on(64), func(c *sim.Config) { c.Topology.Name = "ring" })
		b.ReportMetric(seconds, "ppg-virtual-s")
		b.ReportMetric(ring/complete, "ring-over-complete-bytes")
	}
}

func TestAutoWireReachesATightToleranceInFewBits(t *testing.T) {
	config, all := bowls(12, 300)
	config.Tol = 1e-10
	short := converge(t, config)
	wantOptimum(t, short, all)
	config.Wire = gossip.F64
	full := converge(t, config)
	if short.Laps > full.Laps*3/2 || bytesOf(short) > bytesOf(full)/3 {
		t.Errorf("%d laps and %v bytes, and in float64 %d and %v", short.Laps, bytesOf(short), full.Laps, bytesOf(full))
	}
}

func TestAPeerConnectsOnlyAlongTheTourAndTheTree(t *testing.T) {
	const peers = 200
	config, _ := bowls(peers, 4)
	if r := converge(t, config); r.Traffic.Connections > 2*peers || r.Traffic.NetworkBytes() <= int64(bytesOf(r)) {
		t.Errorf("%d connections, and %d bytes on the network for %v", r.Traffic.Connections, r.Traffic.NetworkBytes(), bytesOf(r))
	}
}

// words returns rows like those of text: a few common columns, and many that one row alone
// uses. Ridge regression on them has a closed form.
func words(t *testing.T, rows int) *dataset.Table {
	random := rand.New(rand.NewPCG(3, 4))
	var text strings.Builder
	for j := range rows {
		fmt.Fprintf(&text, "%.3f %d:1", random.NormFloat64()+float64(j%7), 1+j%7)
		for k := range 30 {
			fmt.Fprintf(&text, " %d:%.2f", 8+30*j+k, 0.5+random.Float64()/2)
		}
		text.WriteString("\n")
	}
	return testenv.Must(dataset.Read(testenv.File(t, "words", text.String()), dataset.Options{}))
}

func TestPrivateColumnsStayAtTheirPeer(t *testing.T) {
	spec, table := model.Spec{Loss: "squared", L2: 0.05}, words(t, 96)
	rows, _, err := table.Encode(testenv.Must(table.Summarize("all").Schema(dataset.SchemaOptions{})))
	testenv.Check(t, err)
	objective, optimum := ridge(rows, spec.L2)
	for name, vary := range map[string]func(*sim.Config){
		"tour":   asItIs,
		"forks":  func(c *sim.Config) { c.Tokens = 3 },
		"rounds": func(c *sim.Config) { c.Method = ppg.PPG },
		"faults": func(c *sim.Config) {
			c.Faults = sim.Faults{Drop: 0.05, Crashes: []sim.Crash{{Peer: sim.Holder, At: 2 * time.Second, For: time.Second}}}
		},
	} {
		config := dealt(t, spec, table, 8, 1)
		config.Tol, config.Trace = 1e-8, true
		vary(&config)
		r := converge(t, config)
		fitted := testenv.Must(testenv.Must(model.NewJob(spec, nil)).Model(r.Plan, r.Verdict))
		if got := objective(fitted.Coefficients); got > optimum*(1+config.Tol) || r.Objective/got-1 > 1e-12 || got/r.Objective-1 > 1e-12 {
			t.Errorf("%s: the model has %v and claims %v; the optimum is %v", name, got, r.Objective, optimum)
		}
		if seen := r.Trace[len(r.Trace)-2].Objective; seen > optimum*(1+1e-6) {
			t.Errorf("%s: the observer saw %v in the last lap", name, seen)
		}
		// Fewer than one bit a column shows that they are not in the token.
		if each := r.Traffic.Bytes[gossip.ClassToken] / r.Traffic.Messages[gossip.ClassToken]; int(each) > rows.Width/8 {
			t.Errorf("%s: a token takes %d bytes for %d columns", name, each, rows.Width)
		}
	}
}

// Faults at any moment of a real model's job, its checks included, leave the model exact.
func TestLinearModelsThroughFaults(t *testing.T) {
	spec, table := model.Spec{Loss: "squared", L2: 0.01}, generated(t, 400, 12)
	rows, _, err := table.Encode(testenv.Must(table.Summarize("all").Schema(dataset.SchemaOptions{})))
	testenv.Check(t, err)
	objective, optimum := ridge(rows, spec.L2)
	var generations []int
	for seed := range uint64(40) {
		config := dealt(t, spec, table, 6, seed)
		config.Tol, config.Tokens = 1e-7, 1+int(seed%2)
		at := time.Duration(seed) * 100 * time.Millisecond
		config.Faults = sim.Faults{Drop: 0.03, Crashes: []sim.Crash{{Peer: int(seed % 6), At: at, For: time.Second}}}
		r := converge(t, config)
		fitted := testenv.Must(testenv.Must(model.NewJob(spec, nil)).Model(r.Plan, r.Verdict))
		if got := objective(fitted.Coefficients); got > optimum*(1+r.Gap+1e-13) {
			t.Errorf("seed %d: the model has %v within %g; the optimum is %v", seed, got, r.Gap, optimum)
		}
		generations = append(generations, r.Generations)
	}
	if slices.Max(generations) < 2 {
		t.Error("no crash struck a running job")
	}
}

// A refit changes the variables, so a token from before it must not be read under the new plan.
func TestAJobStoppedDuringARefitKeepsItsPoint(t *testing.T) {
	spec, table := model.Spec{Loss: "hinge", L2: 1e-6}, generated(t, 90, 5)
	plans, before := map[string]bool{}, 0.0
	for limit := 4 * time.Second; len(plans) < 2; limit += 100 * time.Millisecond {
		config := dealt(t, spec, table, 3, 1)
		config.Tol, config.MaxTime = 1e-10, limit
		r := run(t, config)
		if r.Status != ppg.Limit {
			t.Fatalf("%s before any refit", r.Status)
		}
		if before > 0 && !(r.Objective < 1.1*before) {
			t.Fatalf("the objective went from %v to %v at %v", before, r.Objective, limit)
		}
		plans[string(r.Plan)], before = true, r.Objective
	}
}

func TestASlowJobWarnsWhileItRuns(t *testing.T) {
	config, _ := bowls(3, 4)
	config.Alpha, config.MaxLaps = 1e-9, 600
	lap, warnedAt := 0, map[int]string{}
	config.Progress = func(s sim.Sample) { lap = s.Lap }
	config.Warn = func(text string) { warnedAt[lap+1] = text }
	if run(t, config); len(warnedAt) != 1 || !strings.Contains(warnedAt[500], "Options.Alpha") {
		t.Errorf("the warnings, by lap, are %v", warnedAt)
	}
}
