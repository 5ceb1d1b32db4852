package ppg

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/floats"
)

// A Solver runs the method in one process. Its zero value uses one core.
type Solver struct {
	Options
	// Workers is how many terms may step at once, which they must then be safe for.
	// S-PPG updates that many from the same x, so its iterates depend on the number.
	Workers int
	// Ergodic asks for Result.Average.
	Ergodic bool
	// Observe, if set, is called after each lap. It must not keep or change the token.
	Observe func(lap int, t *Token)
}

// A Result is the end of a run in memory.
type Result struct {
	Verdict
	Laps  int
	Alpha float64 // the last step
	// Average is the ergodic average: the mean of x over all steps.
	Average []float64
}

// A Store keeps the peers of a problem, possibly outside memory: it may keep only a
// peer's State between loans. Method PPG then needs Plain, since past rounds are lost.
type Store interface {
	Len() int
	// With lends peer i to use. Calls for different peers may overlap if Workers allows.
	With(i int, use func(*Peer)) error
}

type memoryStore []*Peer

func (s memoryStore) Len() int { return len(s) }

func (s memoryStore) With(i int, use func(*Peer)) error {
	use(s[i])
	return nil
}

// Solve minimises the problem on one core. See [Solver.Solve].
func Solve(ctx context.Context, problem *Problem, options Options) (Result, error) {
	return Solver{Options: options}.Solve(ctx, problem)
}

// Solve minimises the problem. It returns an error exactly when the status is Failed.
// If ctx ends first, it returns the latest point with the status Limit.
func (s Solver) Solve(ctx context.Context, problem *Problem) (Result, error) {
	options, err := s.Resolved()
	if err = errors.Join(err, problem.Validate()); err != nil {
		return failure(err)
	}
	peers := make(memoryStore, len(problem.Terms))
	for i := range peers {
		peers[i] = NewPeer(problem, i, options)
	}
	return s.SolveStored(ctx, problem, peers)
}

// SolveStored is Solve for peers that a store provides. It ignores problem.Terms.
func (s Solver) SolveStored(ctx context.Context, problem *Problem, store Store) (Result, error) {
	var err error
	if s.Options, err = s.Resolved(); err != nil {
		return failure(err)
	}
	r := &run{
		Solver:  s,
		problem: problem,
		store:   store,
		spaces:  make([]Workspace, min(max(1, s.Workers), store.Len())),
		random:  rand.New(rand.NewPCG(s.Seed, 0)),
		order:   make([]int, store.Len()),
	}
	for i := range r.order {
		r.order[i] = i
	}
	if err := r.run(ctx); err != nil {
		return failure(err)
	}
	if r.result.Status == Failed {
		err = errors.New(r.result.Reason)
	}
	return r.result, err
}

func failure(err error) (Result, error) {
	return Result{Verdict: Verdict{Status: Failed, Reason: err.Error()}}, err
}

type run struct {
	Solver
	problem *Problem
	store   Store
	spaces  []Workspace // one for each worker
	random  *rand.Rand
	order   []int
	token   *Token
	rounds  Rounds
	peakRho float64 // since the token was last rebuilt
	valued  Query   // the first query of the latest check
	steps   int     // in result.Average
	result  Result
}

func (r *run) run(ctx context.Context) error {
	err := r.survey(Start(r.problem, r.Options, 0, func(t *Token) { r.token = t }))
	for err == nil && r.result.Status == "" {
		if r.Method == PPG {
			r.average()
			err = r.survey(r.rounds.Next(r.token, r.Options))
		} else {
			err = r.walk()
		}
		if err != nil {
			break
		}
		r.result.Laps++
		if !r.token.Healthy() {
			r.result.Verdict = Diverged(r.Options)
			break
		}
		err = r.endLap(ctx.Err() != nil)
	}
	return err
}

func (r *run) endLap(interrupted bool) (err error) {
	lap := r.result.Laps
	if interrupted {
		r.MaxLaps = lap
	}
	r.result.Alpha = r.token.Alpha
	if r.token.EndLap(lap, r.Options) {
		err = r.survey(Check(r.problem, r.Options, r.token, lap, func(v Verdict) { r.result.Verdict = v }))
	}
	if interrupted && r.result.Status == Limit {
		r.result.Reason = "interrupted"
	}
	if r.Observe != nil {
		r.Observe(lap, r.token)
	}
	return err
}

// walk is one lap of S-PPG.
func (r *run) walk() error {
	n := len(r.order)
	if r.Order == Shuffle {
		r.random.Shuffle(n, func(i, j int) { r.order[i], r.order[j] = r.order[j], r.order[i] })
	}
	for batch := range slices.Chunk(r.order, len(r.spaces)) {
		if r.Order == Uniform {
			for k := range batch {
				for batch[k] = r.random.IntN(n); slices.Contains(batch[:k], batch[k]); {
					batch[k] = r.random.IntN(n)
				}
			}
		}
		r.average()
		if err := r.visit(batch); err != nil {
			return err
		}
	}
	return r.refresh()
}

// refresh rebuilds z̄ if it is worn.
func (r *run) refresh() error {
	if r.peakRho = max(r.peakRho, r.token.Rho); !r.token.Worn(r.peakRho) {
		return nil
	}
	return r.survey(Start(r.problem, r.Options, 0, func(t *Token) { r.token.Z, r.token.Rho, r.peakRho = t.Z, t.Rho, t.Rho }))
}

// visit updates distinct peers from the same token.
func (r *run) visit(batch []int) error {
	if len(batch) == 1 {
		return r.store.With(batch[0], func(p *Peer) { p.Visit(r.token, &r.spaces[0]) })
	}
	forks := make([]*Token, len(batch))
	err := inParallel(len(batch), func(k int) error {
		forks[k] = r.token.Clone()
		forks[k].Motion = Motion{}
		return r.store.With(batch[k], func(p *Peer) { p.Visit(forks[k], &r.spaces[k]) })
	})
	r.token.Merge(forks)
	return err
}

func (r *run) average() {
	if !r.Ergodic {
		return
	}
	if r.steps++; r.steps == 1 {
		r.result.Average = make([]float64, r.problem.Dim)
	}
	x := r.spaces[0].x
	r.problem.Point(x, r.token.Z, 1/r.token.Rho)
	floats.Sub(x, r.result.Average)
	floats.AddScaled(r.result.Average, 1/float64(r.steps), x)
}

// survey holds a conversation with every peer.
func (r *run) survey(s *Survey) error {
	for s != nil {
		if s.Query.Kind == queryValue {
			r.valued = s.Query
		}
		replies := make([]Reply, len(r.spaces))
		err := inParallel(len(r.spaces), func(k int) (err error) {
			for i := k; i < r.store.Len() && err == nil; i += len(r.spaces) {
				var answerErr error
				err = r.store.With(i, func(p *Peer) {
					var reply Reply
					if reply, answerErr = r.ask(p, s.Query, &r.spaces[k]); answerErr == nil {
						answerErr = replies[k].Merge(reply)
					}
				})
				err = errors.Join(err, answerErr)
			}
			return err
		})
		for _, reply := range replies[1:] {
			err = errors.Join(err, replies[0].Merge(reply))
		}
		if err != nil {
			return err
		}
		s = s.Then(replies[0])
	}
	return nil
}

// ask repeats the check's first query for a peer that a store has rebuilt since, because
// its testimony is not part of its state.
func (r *run) ask(p *Peer, q Query, w *Workspace) (Reply, error) {
	if (q.Kind == querySlope || q.Kind == queryWitness) && p.testimony.Slope == nil {
		if _, err := p.Answer(r.valued, w); err != nil {
			return Reply{}, err
		}
	}
	return p.Answer(q, w)
}

func inParallel(n int, do func(k int) error) error {
	var group errgroup.Group
	for k := 1; k < n; k++ {
		group.Go(func() error { return do(k) })
	}
	return errors.Join(do(0), group.Wait())
}
