// Package sim runs a job's peers in virtual time.
//
// It drives the daemon's own [gossip.Machine] for every peer, over a modelled
// [Network] with [Faults], and counts the bytes of the real encoding. A [Method] runs
// another algorithm on the same terms, links and accounts. The same [Config] gives the
// same [Result].
package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/ppg"
)

const (
	// lineTol is the protocol's tolerance when Config.StopAt is to decide.
	lineTol = 1e-10
	// baselineLaps is a baseline's default limit: some never get there.
	baselineLaps = 10_000
)

// ErrUnfit is wrapped by the error of a method that cannot run the job.
var ErrUnfit = errors.New("the method does not fit")

// Config describes a run. Only Sources is required.
type Config struct {
	// Rules.Peers is ignored. Rules.Seed also seeds the network and the faults.
	gossip.Rules
	// Sources has one entry a peer. Build may be called several times, and should return
	// a term in its first state each time.
	Sources []ppg.Source
	// Rows, if set, gives each peer's rows for the outcome to count.
	Rows []int

	// Network's zero value is [WAN].
	Network Network
	Faults  Faults

	// Baseline, if set, runs in place of the protocol, with no faults.
	// Rules.Alpha is its step; zero asks for a sweep. It has no stop rule but StopAt and
	// Rules.MaxLaps, for which zero means 10,000. An empty Wire means float64, and an empty
	// Order means uniform.
	Baseline Method
	// Workers is how many goroutines may work on different peers' sources and terms at once; zero means one.
	// It does not change the result.
	Workers int

	// StopAt, if set, ends the run as converged once the observer finds the objective at or
	// below it. A zero Rules.Tol then means 1e-10.
	StopAt *float64
	// MaxTime, if not zero, ends the run at that virtual time.
	MaxTime time.Duration
	// Trace asks for [Result.Trace].
	Trace bool
	// Progress, if set, is called after each lap.
	Progress func(Sample)
	// Warn, if set, is told that the protocol's job is slow, and why.
	Warn func(text string)
}

// A Result is how a run ended and what it cost. Its Traffic counts every send once,
// including those that were lost.
type Result struct {
	gossip.Outcome
	// Time is the virtual time at which the last peer had the outcome, or the run was stopped.
	Time time.Duration
	// Loads has one entry a peer.
	Loads []Load
	// Trace has every lap up to the 200th, then one each 1% more, and the end.
	Trace     []Sample
	Incidents []Incident

	// Step is a baseline's step, and Sweep the trials that chose it. They began with FirstStep,
	// which is the method's own guess. Without a sweep that is zero.
	Step      float64
	Sweep     []Trial
	FirstStep float64
	// Bits is the width of a baseline's rounded numbers, or zero for float64.
	Bits int
	// SweepBytes is what the vectors of all a baseline's runs took. It is not charged.
	SweepBytes int64
	// Vectors is how many vectors a peer sent in the method's own laps, on average.
	Vectors float64
}

// A Sample is the state of a run after a lap. Its counts are totals so far.
type Sample struct {
	Lap             int
	Time            time.Duration
	Messages, Bytes int64
	// Objective is the observer's, which costs the peers nothing. It is NaN where there was
	// no need to look.
	Objective float64
}

// A Load is one peer's bytes, by [gossip.Class].
type Load struct{ Sent, Received [gossip.Classes]int64 }

// Total sums over the classes.
func (l Load) Total() (sent, received int64) {
	for class := range gossip.Classes {
		sent, received = sent+l.Sent[class], received+l.Received[class]
	}
	return sent, received
}

// Busiest returns the peer that sent and received the most bytes, and that sum.
func (r *Result) Busiest() (peer int, bytes int64) {
	for k, load := range r.Loads {
		if sent, received := load.Total(); sent+received > bytes {
			peer, bytes = k, sent+received
		}
	}
	return peer, bytes
}

// Run simulates the job. An error means that it could not start; one that started has a
// status. If ctx ends, that is [ppg.Limit], with the latest point.
func Run(ctx context.Context, config Config) (*Result, error) {
	c, err := config.resolved()
	if err != nil {
		return nil, err
	}
	if c.Baseline != nil {
		return runBaseline(ctx, c)
	}
	r, err := runProtocol(ctx, c)
	if err != nil {
		return nil, err
	}
	r.Vectors = float64(r.Traffic.Messages[gossip.ClassToken]) / float64(c.Peers)
	return r, nil
}

// setup is a Config with its defaults filled in.
type setup struct {
	Config
	// feasible is the relative violation of constraints that StopAt allows.
	feasible float64
}

func (c Config) resolved() (*setup, error) {
	s := &setup{Config: c, feasible: cmp.Or(c.Tol, 1e-4)}
	s.Peers, s.Network = len(c.Sources), cmp.Or(c.Network, WAN())
	if c.StopAt != nil {
		s.Tol = cmp.Or(c.Tol, lineTol)
	}
	if c.Baseline != nil {
		s.MaxLaps = cmp.Or(c.MaxLaps, baselineLaps)
		s.Order, s.Wire, s.Tokens = cmp.Or(c.Order, ppg.Uniform), cmp.Or(c.Wire, gossip.F64), cmp.Or(c.Tokens, 1)
	}
	var err error
	if s.Rules, err = s.Resolved(); err != nil {
		return nil, err
	}
	switch {
	case c.Rows != nil && len(c.Rows) != s.Peers:
		return nil, fmt.Errorf("there are %d sources and %d counts of rows; give one for each", s.Peers, len(c.Rows))
	case c.StopAt != nil && (math.IsNaN(*c.StopAt) || math.IsInf(*c.StopAt, 0)):
		return nil, fmt.Errorf("Config.StopAt is %v; it must be a finite objective", *c.StopAt)
	case c.MaxTime < 0:
		return nil, fmt.Errorf("Config.MaxTime is %v; it must not be negative", c.MaxTime)
	}
	for k, source := range c.Sources {
		if source == nil {
			return nil, fmt.Errorf("peer %d has no source", k)
		}
	}
	return s, cmp.Or(s.Network.Validate(), s.Faults.Validate(s.Peers))
}

func (s *setup) rows(peer int) int {
	if s.Rows == nil {
		return 0
	}
	return s.Rows[peer]
}
