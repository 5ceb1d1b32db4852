package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/sim"
)

var simPresets = map[string]sim.Network{"lan": sim.LAN(), "wan": sim.WAN(), "mobile": sim.Mobile()}

// simFlags are the sim command's own.
type simFlags struct {
	flags *pflag.FlagSet

	methods, topologies, wires, orders, tokens []string
	peers                                      []int
	repeats                                    int
	stopAt                                     float64
	maxTime                                    time.Duration
	page, trace, plot                          string

	linkFlags
	preset              string
	network             sim.Network
	faults              sim.Faults
	crashes, partitions []string
}

func (f *simFlags) bindStudy(flags *pflag.FlagSet) {
	f.flags = flags
	flags.IntSliceVar(&f.peers, "peers", []int{16}, "how many peers")
	flags.StringSliceVar(&f.methods, "method", []string{"sppg"}, strings.Join(simMethodNames(), ", "))
	flags.StringSliceVar(&f.topologies, "topology", []string{"complete"}, "complete, ring, grid, regular, small-world, scale-free, or an edge-list file")
	flags.StringSliceVar(&f.wires, "wire", nil, "numbers on the wire: auto (the default), f64, f32 or q8")
	flags.StringSliceVar(&f.orders, "order", nil, "a token's order: tour (the default), shuffle or uniform")
	flags.StringSliceVar(&f.tokens, "tokens", []string{"auto"}, "how many of sppg's tokens walk at once, or auto")
	flags.IntVar(&f.repeats, "repeats", 1, "run each case with this many seeds, counting up from --seed")
	job.SetHeading(flags, "The study (lists take commas)", "peers", "method", "topology", "wire", "order", "tokens", "repeats")

	flags.Float64Var(&f.stopAt, "stop-at", 0, "end any method once its `objective` is at most this")
	flags.DurationVar(&f.maxTime, "max-time", 0, "end a run at this virtual time")
	flags.StringVar(&f.page, "report", "", "write a self-contained HTML page to this `file`")
	flags.StringVar(&f.trace, "trace", "", "write every run's laps to this CSV `file`")
	flags.StringVar(&f.plot, "plot", "", "draw error against bytes in this SVG `file`")
}

func (f *simFlags) bindWorld(flags *pflag.FlagSet) {
	n := &f.network
	flags.StringVar(&f.preset, "network", "wan", "lan, wan or mobile; it sets the next five")
	flags.DurationVar(&n.Latency, "latency", 0, "a message's time one way")
	flags.DurationVar(&n.Jitter, "jitter", 0, "mean of a random extra delay")
	flags.DurationVar(&n.Connect, "connect", 0, "time to open a connection (default: 6 latencies)")
	flags.Float64Var(&n.Bandwidth, "bandwidth", 0, "each peer's `Mbit/s`, each way")
	flags.Float64Var(&n.Speed, "speed", 0, "stored numbers that a peer works through in a second")
	flags.Float64Var(&n.Stragglers, "stragglers", 0, "`share` of peers that compute slowly")
	flags.Float64Var(&n.Slowdown, "slowdown", 10, "how many times as long those take")
	f.bindLinks(flags)
	job.SetHeading(flags, "The simulated network", "network", "latency", "jitter", "connect", "bandwidth", "speed", "stragglers", "slowdown",
		"latencies", "links", "hide-sites")

	flags.Float64Var(&f.faults.Drop, "drop", 0, "`probability` that a message is lost")
	flags.StringSliceVar(&f.crashes, "crash", nil, "crash a peer: `PEER@AT[+FOR]`, such as 3@10s, holder@1m+5s or 0@1m+never")
	flags.StringSliceVar(&f.partitions, "partition", nil, "cut off a share of the peers, by default half: `[SHARE@]AT[+FOR]`, such as 0.25@10s+1m")
	flags.DurationVar(&f.faults.Churn, "churn", 0, "each peer's mean time between crashes")
	flags.DurationVar(&f.faults.Downtime, "downtime", 10*time.Second, "churn's mean time down, and the default FOR")
	job.SetHeading(flags, "Faults (sppg and ppg only)", "drop", "crash", "partition", "churn", "downtime")
}

func (f *simFlags) mostPeers() int { return slices.Max(f.peers) }

func (f *simFlags) isStudy() bool {
	return max(f.repeats, len(f.methods), len(f.peers), len(f.topologies), len(f.wires), len(f.orders), len(f.tokens)) > 1
}

func (f *simFlags) traced() bool { return f.page != "" || f.trace != "" || f.plot != "" }

// resolveNetwork fills in from the preset what no flag has set.
func (f *simFlags) resolveNetwork() error {
	preset, known := simPresets[f.preset]
	if !known {
		return fmt.Errorf("network %q is unknown; use lan, wan or mobile", f.preset)
	}
	n := &f.network
	n.Bandwidth *= 1e6 / 8
	unlessSet(f.flags, "latency", &n.Latency, preset.Latency)
	unlessSet(f.flags, "jitter", &n.Jitter, preset.Jitter)
	unlessSet(f.flags, "connect", &n.Connect, n.Latency*(preset.Connect/preset.Latency))
	unlessSet(f.flags, "bandwidth", &n.Bandwidth, preset.Bandwidth)
	unlessSet(f.flags, "speed", &n.Speed, preset.Speed)
	return n.Validate()
}

func unlessSet[T any](flags *pflag.FlagSet, name string, field *T, value T) {
	if !flags.Changed(name) {
		*field = value
	}
}

func (f *simFlags) resolveFaults() error {
	if f.faults.Downtime <= 0 {
		return fmt.Errorf("downtime is %v; it must be positive", f.faults.Downtime)
	}
	for _, text := range f.crashes {
		who, when, _ := strings.Cut(text, "@")
		peer, err := strconv.ParseUint(strings.TrimPrefix(who, "peer-"), 10, 31)
		crash := sim.Crash{Peer: int(peer)}
		if who == "holder" {
			crash.Peer, err = sim.Holder, nil
		}
		if cmp.Or(err, f.parseSpan(when, &crash.At, &crash.For)) != nil {
			return fmt.Errorf("crash %q is not PEER@AT[+FOR]; write 3@10s, holder@1m+5s or 0@1m+never", text)
		}
		f.faults.Crashes = append(f.faults.Crashes, crash)
	}
	for _, text := range f.partitions {
		share, when, hasShare := strings.Cut(text, "@")
		if !hasShare {
			share, when = "0.5", text
		}
		var p sim.Partition
		var err error
		p.Share, err = strconv.ParseFloat(share, 64)
		if cmp.Or(err, f.parseSpan(when, &p.At, &p.For)) != nil {
			return fmt.Errorf("partition %q is not [SHARE@]AT[+FOR]; write 10s+1m or 0.25@10s+never", text)
		}
		f.faults.Partitions = append(f.faults.Partitions, p)
	}
	return f.faults.Validate(slices.Min(f.peers))
}

// parseSpan reads AT[+FOR].
func (f *simFlags) parseSpan(text string, at, length *time.Duration) (err error) {
	start, rest, hasLength := strings.Cut(text, "+")
	*at, err = time.ParseDuration(start)
	switch {
	case err != nil || rest == "never":
	case !hasLength:
		*length = f.faults.Downtime
	default:
		*length, err = time.ParseDuration(rest)
		*length = cmp.Or(*length, time.Nanosecond) // zero would mean never
	}
	return err
}
