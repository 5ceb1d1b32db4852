package sim

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/graph"
	"github.com/ppgnode/ppgnode/internal/parallel"
	"github.com/ppgnode/ppgnode/ppg"
)

// A Method is an algorithm to compare with the protocol. It does every peer's arithmetic
// itself, and tells a [World] what each peer computes and sends.
type Method interface {
	// Step returns the step at which to start the sweep, or why the problem does not suit.
	Step(problem *ppg.Problem) (float64, error)
	// Run iterates from x = 0 until [World.Lap] returns false. It is called once for each step tried.
	Run(w *World, step float64)
}

// Bounded is implemented by a [Method] whose work grows with its step.
type Bounded interface {
	// MaxStep returns the longest step that a sweep may try.
	MaxStep(problem *ppg.Problem) float64
}

// A World keeps the accounts and each peer's clock for one run of a [Method].
type World struct {
	// Problem has one fresh term a peer, with weights that sum to one.
	Problem *ppg.Problem
	Random  *rand.Rand

	ctx      context.Context
	setup    *setup
	fabric   *fabric
	observer *observer
	links    *graph.Graph // nil if complete
	tree     []graph.Edge // parent and child, from the root down
	clocks   []time.Duration
	inboxes  [][]parcel
	now      time.Duration // the latest clock

	own  *Channel
	kept *[][]float64 // see Once
	// hopeless, if set, ends the run when it cannot beat the best of its sweep.
	hopeless func(trace []Sample) bool

	// bits is the width of a rounded number, or zero for float64. numbers counts those sent.
	bits    int
	numbers float64

	tour []leg
	leg  leg // the last that Walk took

	steps, laps int
	x           []float64
	verdict     ppg.Verdict
}

const abandoned = "another run was better"

// A parcel is a message that its receiver has yet to wait for.
type parcel struct {
	arrival time.Duration
	class   gossip.Class
	bytes   int
}

// Neighbours returns the peers next to one in the topology, or nil if that is complete.
func (w *World) Neighbours(peer int) []int32 {
	if w.links == nil {
		return nil
	}
	return w.links.Neighbours(peer)
}

// Compute makes the peer wait for all that has been sent to it, and charges it the time of
// one visit to its term.
func (w *World) Compute(peer int) {
	w.wait(peer)
	w.fabric.traffic.Visits++
	w.advance(peer, w.clocks[peer]+w.fabric.work(peer, w.Problem.Terms[peer].Work+w.Problem.Dim))
}

// Each is [World.Compute] for every peer, and then [World.Parallel].
func (w *World) Each(work func(peer int)) {
	for peer := range w.clocks {
		w.Compute(peer)
	}
	w.Parallel(work)
}

// Parallel calls work for every peer, on up to Config.Workers goroutines, and charges nothing.
// A call may change only that peer's term and vectors, so that their order does not matter.
func (w *World) Parallel(work func(peer int)) {
	const leastShare = 1 << 15 // stored numbers that are worth a goroutine
	n, total := len(w.clocks), 0
	for _, term := range w.Problem.Terms {
		total += term.Work
	}
	workers := max(1, min(w.setup.Workers, n, total/leastShare))
	parallel.For(workers, workers, func(k int) {
		for peer := k * n / workers; peer < (k+1)*n/workers; peer++ {
			work(peer)
		}
	})
}

// Once returns what compute returned in the first run of a sweep, for vectors that do not
// depend on the step. They must not be changed.
func (w *World) Once(compute func() [][]float64) [][]float64 {
	if *w.kept == nil {
		*w.kept = compute()
	}
	return *w.kept
}

// Interrupted reports whether the run's context has ended, for a method whose laps are long.
func (w *World) Interrupted() bool { return w.ctx.Err() != nil }

// Lap ends a lap, which is about one visit a peer, and reports whether to go on. x is the
// method's answer so far; the observer reads it for nothing.
func (w *World) Lap(x []float64) bool {
	if w.verdict.Status != "" {
		return false
	}
	w.laps++
	w.x = append(w.x[:0], x...)
	switch {
	case len(x) != w.Problem.Dim:
		w.verdict = ppg.Verdict{Status: ppg.Failed, Reason: fmt.Sprintf("the method's point has %d numbers, and the problem %d", len(x), w.Problem.Dim)}
	case slices.ContainsFunc(x, func(v float64) bool { return !(v*v < 1e200) }):
		w.verdict = ppg.Verdict{Status: ppg.Failed, Reason: "the iterates diverged; lower Options.Alpha, or leave it out for a sweep"}
	case w.setup.MaxTime > 0 && w.now > w.setup.MaxTime:
		w.verdict = ppg.Verdict{Status: ppg.Limit, Reason: outOfTime}
	case w.observer.lap(w.laps, w.now, func() []float64 { return x }):
		w.verdict = ppg.Verdict{Status: ppg.Converged, Reason: reachedLine}
	case w.ctx.Err() != nil:
		w.verdict = ppg.Verdict{Status: ppg.Limit, Reason: "interrupted"}
	case w.laps >= w.setup.MaxLaps:
		w.verdict = ppg.Verdict{Status: ppg.Limit, Reason: fmt.Sprintf("stopped after %d laps, short of the target; raise Options.MaxLaps", w.laps)}
	case w.hopeless != nil && w.observer.looked == w.laps && w.hopeless(w.observer.trace):
		w.verdict = ppg.Verdict{Status: ppg.Limit, Reason: abandoned}
	}
	return w.verdict.Status == ""
}

func (w *World) post(from, to int, class gossip.Class, bytes int) {
	w.inboxes[to] = append(w.inboxes[to], parcel{w.fabric.send(w.clocks[from], from, to, class, bytes), class, bytes})
}

func (w *World) wait(peer int) {
	inbox := w.inboxes[peer]
	slices.SortStableFunc(inbox, func(a, b parcel) int { return cmp.Compare(a.arrival, b.arrival) })
	for _, p := range inbox {
		w.advance(peer, w.fabric.receive(p.arrival, peer, p.class, p.bytes))
	}
	w.inboxes[peer] = inbox[:0]
}

func (w *World) advance(peer int, to time.Duration) {
	w.clocks[peer], w.now = max(w.clocks[peer], to), max(w.now, to)
}
