package ppg

import (
	"errors"
	"math/rand/v2"
	"slices"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/floats"
)

// localPeers carries out laps and surveys on the peers of one process.
type localPeers struct {
	store   Store
	spaces  []Workspace // one for each worker
	options Options
	tour    int // that visits holds
	random  *rand.Rand
	visits  []int // the peers of a lap, in turn
	valued  Query // the first query of the latest check
}

func newLocalPeers(store Store, workers int, options Options) *localPeers {
	l := &localPeers{
		store: store, spaces: make([]Workspace, min(max(1, workers), store.Len())),
		options: options, random: rand.New(rand.NewPCG(options.Seed, 0)), visits: make([]int, store.Len()),
	}
	for i := range l.visits {
		l.visits[i] = i
	}
	return l
}

// lap takes the token round once, in batches of one peer a worker. It calls before whenever
// the peers are about to step from a new x.
func (l *localPeers) lap(t *Token, before func()) error {
	if l.options.Method == PPG {
		before()
		return l.together(t, l.visits)
	}
	if l.options.Order == Shuffle || t.Tour > l.tour {
		l.tour = t.Tour
		l.random.Shuffle(len(l.visits), func(i, j int) { l.visits[i], l.visits[j] = l.visits[j], l.visits[i] })
	}
	for batch := range slices.Chunk(l.visits, len(l.spaces)) {
		if l.options.Order != Shuffle && t.Tour == 0 {
			l.drawDistinct(batch)
		}
		before()
		if err := l.together(t, batch); err != nil {
			return err
		}
	}
	return nil
}

func (l *localPeers) drawDistinct(batch []int) {
	for k := 0; k < len(batch); {
		batch[k] = l.random.IntN(len(l.visits))
		if !slices.Contains(batch[:k], batch[k]) {
			k++
		}
	}
}

// together updates distinct peers from the same token.
func (l *localPeers) together(t *Token, batch []int) error {
	if len(batch) == 1 {
		return l.store.With(batch[0], func(p *Peer) { p.Visit(t, &l.spaces[0]) })
	}
	changes := make([]*Token, min(len(l.spaces), len(batch))) // each worker's
	err := inParallel(len(changes), func(k int) (err error) {
		for i := k; i < len(batch) && err == nil; i += len(changes) {
			fork := t.Fork()
			err = l.store.With(batch[i], func(p *Peer) { p.Visit(fork, &l.spaces[k]) })
			fork.Subtract(t)
			if changes[k] != nil {
				fork.Add(changes[k])
			}
			changes[k] = fork
		}
		return err
	})
	for _, change := range changes[1:] {
		changes[0].Add(change)
	}
	t.Apply(changes[0])
	return err
}

// survey puts a chain of queries to every peer.
func (l *localPeers) survey(s *Survey) error {
	for s != nil {
		reply, err := l.askAll(s.Query)
		if err != nil {
			return err
		}
		s = s.Then(reply)
	}
	return nil
}

func (l *localPeers) askAll(q Query) (Reply, error) {
	switch q.Kind {
	case queryDescribe, queryBuild, queryProgress, queryAdvance:
		return l.store.(participants).answer(q) // only participants have sources to agree with
	case queryValue:
		l.valued = q
	}
	replies := make([]Reply, len(l.spaces))
	err := inParallel(len(l.spaces), func(k int) (err error) {
		for i := k; i < l.store.Len() && err == nil; i += len(l.spaces) {
			var askErr error
			err = l.store.With(i, func(p *Peer) { askErr = l.ask(p, q, &l.spaces[k], &replies[k]) })
			err = errors.Join(err, askErr)
		}
		return err
	})
	for _, reply := range replies[1:] {
		err = errors.Join(err, replies[0].Merge(reply))
	}
	return replies[0], err
}

// ask adds a peer's reply to merged. A peer that a store has rebuilt since the check began
// has lost its minorant, which is not part of its state, so it gets the first query again.
func (l *localPeers) ask(p *Peer, q Query, w *Workspace, merged *Reply) error {
	if (q.Kind == querySlope || q.Kind == queryWitness) && p.testimony.Slope == nil {
		if _, err := p.Answer(l.valued, w); err != nil {
			return err
		}
	}
	reply, err := p.Answer(q, w)
	if err != nil {
		return err
	}
	return merged.Merge(reply)
}

func inParallel(n int, do func(k int) error) error {
	var group errgroup.Group
	for k := 1; k < n; k++ {
		group.Go(func() error { return do(k) })
	}
	return errors.Join(do(0), group.Wait())
}

// ergodicAverage is the running mean of x over the steps.
type ergodicAverage struct {
	mean, x []float64
	steps   int
}

func (a *ergodicAverage) add(problem *Problem, t *Token) {
	if len(a.mean) != problem.Dim {
		*a = ergodicAverage{mean: make([]float64, problem.Dim), x: make([]float64, problem.Dim)}
	}
	a.steps++
	problem.Point(a.x, t.Z, 1/t.Rho)
	floats.Sub(a.x, a.mean)
	floats.AddScaled(a.mean, 1/float64(a.steps), a.x)
}
