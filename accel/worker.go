package accel

import (
	"runtime"
	"sync/atomic"
	"time"
)

// A worker is a goroutine that takes one task at a time from the shard's caller.
//
// Rounds are shorter than it takes to wake a sleeping thread, so both sides poll for a while before they
// sleep. Either side may run a task. If the cores are busy, the caller thus does all the work, at about
// the speed of one thread and with the same result.
type worker struct {
	task   func()
	state  atomic.Int32
	asleep atomic.Bool
	wake   chan struct{}
	_      [64]byte // keeps the polled words off the cache lines of what follows
}

// The states of a worker's task.
const (
	finished = iota
	posted
	running
)

// polls is how often a side yields before it sleeps. They take about a tenth of a millisecond.
const polls = 1000

func startWorker(task func()) *worker {
	w := &worker{task: task, wake: make(chan struct{}, 1)}
	go w.serve()
	return w
}

func (w *worker) serve() {
	for idle := 0; ; idle++ {
		switch {
		case w.tryTask():
			idle = 0
		case idle < polls:
			runtime.Gosched()
		default:
			w.asleep.Store(true)
			if w.state.Load() != posted { // or else post may have missed the flag
				if _, open := <-w.wake; !open {
					return
				}
			}
			w.asleep.Store(false)
			idle = 0
		}
	}
}

// post asks for the task to be run once. The last must have finished.
func (w *worker) post() {
	w.state.Store(posted)
	if w.asleep.Load() {
		select {
		case w.wake <- struct{}{}:
		default:
		}
	}
}

// tryTask runs the task if it is posted and the other side has not taken it.
func (w *worker) tryTask() bool {
	if w.state.Load() != posted || !w.state.CompareAndSwap(posted, running) {
		return false
	}
	w.task()
	w.state.Store(finished)
	return true
}

// await returns once the task has finished.
func (w *worker) await() {
	for waited := 0; w.state.Load() != finished; waited++ {
		if waited < 10*polls {
			runtime.Gosched()
		} else {
			time.Sleep(50 * time.Microsecond)
		}
	}
}

// stop ends the goroutine.
func (w *worker) stop() { close(w.wake) }
