package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
	"github.com/ppgnode/ppgnode/sim"
	simreport "github.com/ppgnode/ppgnode/sim/report"
)

// findOptimum solves the pooled problem, if errors are to be shown or baselines need a target.
func (s *simulation) findOptimum(ctx context.Context, cells []simCell) error {
	hasLine := s.flags.Changed("stop-at")
	needsTarget := !hasLine && slices.ContainsFunc(cells, func(c simCell) bool { return c.method.baseline != nil })
	if s.Tune != "" && (hasLine || needsTarget || s.traced()) {
		return misusef("--tune solves many problems in turn, so it has no one optimum for baselines, --stop-at, or a report or trace of errors; " +
			"leave those out, or give the penalty")
	}
	if s.Tune != "" || !needsTarget && !s.traced() && !s.isStudy() {
		return nil
	}
	stop := s.console.follow(func() string { return "solving the pooled problem, to measure errors against" })
	best, err := solvePooled(ctx, s.task, s.rows, ppg.Solver{Options: ppg.Options{Tol: max(1e-12, min(1e-8, s.Tol/100)), MaxLaps: 3000}})
	stop()
	switch known := err == nil && best.Certificate != "" && best.Gap < s.Tol/2; {
	case ctx.Err() != nil:
		return errInterrupted
	case err != nil && needsTarget:
		return err
	case !known && needsTarget:
		return errors.New("the optimum could not be found closely enough to tell a baseline when to stop; give --stop-at, or loosen --tol")
	case !known:
		s.study.Notes = append(s.study.Notes, "The optimum could not be found closely enough to measure errors.")
		return nil
	}
	s.study.Optimum, s.study.Target = &best.Objective, s.Tol
	if hasLine {
		s.study.Target = max(0, (s.stopAt-best.Objective)/max(math.Abs(best.Objective), 1e-300))
	} else if needsTarget {
		s.target = new(best.Objective + (s.Tol-best.Gap)*math.Abs(best.Objective))
	}
	return nil
}

// A simRunner makes the run of one cell with one seed.
type simRunner struct {
	cell *simCell
	seed uint64
	// training is a copy of the command's with a task of its own, since a task caches one plan.
	training
	report *report
	result *sim.Result // nil if the run was not made
	unfit  error
}

// runGrid fills in the study's cases. After an interruption it has the runs so far.
func (s *simulation) runGrid(ctx context.Context, cells []simCell) error {
	var runners []*simRunner
	for k := range cells {
		for repeat := 0; repeat < s.repeats && cells[k].Refusal == ""; repeat++ {
			runners = append(runners, &simRunner{cell: &cells[k], seed: uint64(s.Seed) + uint64(repeat), training: *s.training})
		}
	}
	if err := s.runAll(ctx, runners); err != nil {
		return err
	}
	for _, r := range runners {
		s.record(r)
	}
	for _, c := range cells {
		s.study.Cases = append(s.study.Cases, c.Case)
	}
	if ctx.Err() != nil && len(runners) > 1 {
		s.study.Notes = append(s.study.Notes, "The study was interrupted, so later runs are missing.")
	}
	if s.target != nil && slices.ContainsFunc(cells, func(c simCell) bool { return c.method.baseline != nil && c.Runs != nil }) {
		s.study.Notes = append(s.study.Notes, fmt.Sprintf("Baselines stop within %g of the optimum without paying for a stop rule, "+
			"while sppg and ppg go on until they can prove it; --stop-at %.9g ends all at that line.", s.Tol, *s.target))
	}
	return refusedAll(cells)
}

// runAll makes the runs side by side, unless each is so large that memory matters more.
func (s *simulation) runAll(ctx context.Context, runners []*simRunner) error {
	var done atomic.Int64
	var latest atomic.Value
	latest.Store(func() string { return "starting" })
	defer s.console.follow(func() string {
		line := latest.Load().(func() string)()
		if len(runners) > 1 {
			line = bar(done.Load(), int64(len(runners))) + "   " + line
		}
		return line
	})()
	running, ctx := errgroup.WithContext(ctx)
	running.SetLimit(max(1, min(runtime.GOMAXPROCS(0), manyPeers/s.mostPeers())))
	for k, r := range runners {
		running.Go(func() error {
			if ctx.Err() != nil && k > 0 {
				return nil
			}
			defer done.Add(1)
			return s.runOne(ctx, r, func(p sim.Sample) {
				latest.Store(func() string {
					return fmt.Sprintf("%s on %s   lap %d   sent %s   virtual time %s",
						r.cell.Method, show.Count(r.cell.Peers, "peer"), p.Lap, size(p.Bytes), roundTime(p.Time))
				})
			})
		})
	}
	return running.Wait()
}

// runOne changes nothing but the runner, unless that is the only one.
func (s *simulation) runOne(ctx context.Context, r *simRunner, progress func(sim.Sample)) (err error) {
	began := time.Now()
	r.task, err = job.NewTask(s.settingsFor(r.cell.method), s.hardware)
	if err != nil {
		return err
	}
	defer func() {
		r.task.Close()
		r.task = nil
	}()
	shards, err := s.deal(&r.training, s.rows, r.cell.Peers, r.seed)
	if err != nil {
		return err
	}
	if !s.isStudy() {
		s.rows = nil // the shards have their own copies
	}
	config := sim.Config{
		Rules: r.cell.rules, Network: s.network, Faults: s.faults, Baseline: r.cell.method.baseline, Workers: runtime.GOMAXPROCS(0),
		MaxTime: s.maxTime, Trace: s.traced(), Progress: progress, Warn: func(text string) { s.console.warn(text) },
	}
	config.Seed = r.seed
	if s.flags.Changed("stop-at") {
		config.StopAt = &s.stopAt
	} else if config.Baseline != nil {
		config.StopAt = s.target
	}
	for k, shard := range shards {
		config.Sources, config.Rows = append(config.Sources, r.task.Source(show.PeerName(k), shard)), append(config.Rows, shard.Len())
	}
	r.result, err = sim.Run(ctx, config)
	if errors.Is(err, sim.ErrUnfit) {
		r.unfit = err
		return nil
	} else if err != nil {
		return err
	}
	if s.isStudy() {
		r.solving = began
	}
	r.result.Reason = s.console.hints.Rewrite(r.result.Reason)
	r.report = r.conclude(&r.result.Outcome, shards...)
	return nil
}

// record adds a finished run to its cell.
func (s *simulation) record(r *simRunner) {
	if r.unfit != nil {
		r.cell.Refusal = s.console.hints.Rewrite(r.unfit.Error())
	}
	if r.result != nil {
		s.noteLateFaults(r.result.Time)
		r.cell.Runs, s.reports[r.result] = append(r.cell.Runs, simreport.Run{Seed: r.seed, Result: r.result}), r.report
	}
}

func (s *simulation) noteLateFaults(end time.Duration) {
	const note = "A run ended before the time of a --crash or --partition, which therefore had no effect."
	late := slices.ContainsFunc(s.faults.Crashes, func(c sim.Crash) bool { return c.At > end }) ||
		slices.ContainsFunc(s.faults.Partitions, func(p sim.Partition) bool { return p.At > end })
	if late && !slices.Contains(s.study.Notes, note) {
		s.study.Notes = append(s.study.Notes, note)
	}
}

// settingsFor gives a method that needs gradients the same problem in that form.
func (s *simulation) settingsFor(method simMethod) job.Settings {
	smooth := s.Settings
	smooth.Split = string(model.SplitGradient)
	if !method.gradient || !s.Linear() || s.flags.Changed("split") || smooth.ValidateProblem() != nil {
		return s.Settings // the method says what it lacks
	}
	return smooth
}
