package gossip

import (
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
)

// Work is arithmetic or saving that may take any time. The machine goes on answering
// other peers meanwhile.
type Work struct {
	// Cost is about how many stored numbers it reads.
	Cost int

	run  func(*ppg.Workspace) // touches nothing of the machine's but worker.participant
	then func()               // called by Machine.Done, unless the generation has ended
	keep bool                 // run it even if the generation ends before its turn
}

// Run does the work.
func (w *Work) Run(space *ppg.Workspace) { w.run(space) }

// A worker gives the driver one piece of [Work] at a time, in order. The order matters: a
// rebuild of z̄ must see every update that began before it.
type worker struct {
	driver Driver
	// participant belongs to the work that is running, which may be on another goroutine.
	participant *ppg.Participant
	// term is what the participant had built when work last ended, or nil.
	term *term
	// doubted says that the plan is from a checkpoint, of rows that may have changed since.
	// One that gives columns to single peers must then be agreed again.
	doubted bool

	running *Work
	queued  []*Work
}

// A term is the part of a participant that never changes under one plan.
type term struct {
	plan    []byte
	hash    uint64 // of the plan; never zero
	problem *ppg.Problem
	cost    int // of a visit
}

// pointOf returns the x that a token stands for, or nil unless both exist and fit.
func (t *term) pointOf(token *ppg.Token) []float64 {
	if t == nil || token == nil || len(token.Z) != t.problem.Dim || !number.AllFinite(token.Z) {
		return nil
	}
	x := make([]float64, len(token.Z))
	t.problem.Point(x, token.Z, 1/token.Rho)
	return x
}

func (q *worker) do(w *Work) {
	q.queued = append(q.queued, w)
	q.beginNext()
}

func (q *worker) beginNext() {
	if q.running == nil && len(q.queued) > 0 {
		q.running = q.queued[0]
		q.queued = slices.Delete(q.queued, 0, 1)
		q.driver.Begin(q.running)
	}
}

// done follows the end of the running work. If that has replaced one plan by another, it calls
// replanned before anything that follows from the work.
func (q *worker) done(replanned func()) {
	old := q.term
	if plan, problem, _ := q.participant.Built(); problem != nil && (old == nil || old.problem != problem) {
		q.term = &term{plan, xxhash.Sum64(plan) | 1, problem, problem.Terms[0].Work + problem.Dim}
	}
	if old != nil && old.hash != q.term.hash {
		replanned()
	}
	then := q.running.then
	q.running = nil
	if then != nil {
		then()
	}
	q.beginNext()
}

// cancel drops what the generation had asked for. Work that is running cannot be stopped,
// but nothing follows from it.
func (q *worker) cancel() {
	q.queued = slices.DeleteFunc(q.queued, func(w *Work) bool { return !w.keep })
	for _, w := range q.queued {
		w.then = nil
	}
	if q.running != nil {
		q.running.then = nil
	}
}

// peer is for work alone. It is nil until there is a plan.
func (q *worker) peer() *ppg.Peer {
	_, _, peer := q.participant.Built()
	return peer
}

// dim returns the number of variables, or zero if there is no plan.
func (q *worker) dim() int {
	if q.term == nil {
		return 0
	}
	return q.term.problem.Dim
}
