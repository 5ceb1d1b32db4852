package model

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg"
)

// Solve fits the table on one machine. All rows are one term, on which the device uses
// its cores, so the solver's Workers and Order do not matter. It returns an error exactly
// when the status is Failed, and the plan that [Job.Model] and [Job.Facts] need whenever
// the data allowed one. Errors call the rows by name.
func (j *Job) Solve(ctx context.Context, name string, table *dataset.Table, solver ppg.Solver) (ppg.Result, []byte, error) {
	options, err := solver.Resolved()
	if err != nil {
		return failed(nil, err)
	}
	s := &source{job: j, peer: name, table: table}
	var latest []byte
	var built []*shardLoss
	defer func() {
		for _, loss := range built {
			loss.close()
		}
	}()
	steps := s.steps()
	steps.Terms = func(plan []byte) (*ppg.Problem, error) {
		latest = plan
		problem, err := s.buildAlone(plan, options)
		if err == nil {
			built = retire(append(built, lossOf(problem.Terms[0])))
		}
		return problem, err
	}
	result, err := solver.SolveSources(ctx, []ppg.Source{steps})
	return result, latest, err
}

// retire closes all but the last two losses: the newest has yet to inherit from the one before.
func retire(built []*shardLoss) []*shardLoss {
	if len(built) <= 2 {
		return built
	}
	built[0].close()
	return slices.Delete(built, 0, 1)
}

func failed(plan []byte, err error) (ppg.Result, []byte, error) {
	return ppg.Result{Verdict: ppg.Verdict{Status: ppg.Failed, Reason: err.Error()}}, plan, err
}

// buildAlone tunes the problem for a run in which laps cost nothing but their passes. A
// visit is then a single pass, and the step starts as long as one pass can keep up with.
// It need not be longer than 1/l2, where the prox is the whole problem.
func (s *source) buildAlone(plan []byte, options ppg.Options) (*ppg.Problem, error) {
	a, err := s.job.plans.ReadFinished(plan)
	if err != nil {
		return nil, err
	}
	if a.Refits > 0 {
		return s.build(a, 1, sharedProx)
	}
	if spec := a.spec; spec.structured() || spec.Split == SplitGradient || spec.Split == SplitRows {
		return s.build(a, 1, localProx)
	}
	// One pass of dual ascent nearly solves the prox while α·|a_j|²·ℓ'' is below the number of rows.
	onePass := float64(a.rows()) / (a.RowNorm * a.Curvature)
	l2 := a.penalty.l2[:a.width()]
	wellConditioned := onePass*slices.Min(l2) >= 1 && a.Folds == nil
	problem, err := s.build(a, 1, func(loss *shardLoss) ppg.Proximable {
		if loss.classes[0].byNewton() != nil {
			return localProx(loss)
		}
		whole := wholeShard{loss, accel.Effort{Passes: 1, Tolerance: 0.1}}
		if wellConditioned {
			return &whole
		}
		return &loneShard{
			wholeShard: whole, rowNorm: a.RowNorm, onePass: onePass,
			before: make([]float64, loss.dualsPerLoss()), after: make([]float64, loss.dualsPerLoss()),
		}
	})
	if err != nil {
		return nil, err
	}
	if lossOf(problem.Terms[0]).classes[0].byNewton() != nil {
		if !options.Plain {
			startAtOptimum(problem, options.Tol)
		}
		return problem, nil
	}
	problem.Step, problem.MaxStep = min(onePass, 1/slices.Max(l2)), 1e3*onePass
	if wellConditioned {
		problem.MaxStep = onePass
	}
	if a.spec.Classifies() && !a.spec.unpenalised() && a.Folds == nil && !hasOffsets(a.schema) {
		problem.Ceiling = 1 // about a loss at zero
	}
	if a.Folds != nil {
		keepSteps(problem, onePass)
	}
	return problem, nil
}

// keepSteps lets every later problem of a path start from the step that a single pass keeps up with.
func keepSteps(problem *ppg.Problem, onePass float64) {
	advance := problem.Advance
	problem.Advance = func(progress []float64) *ppg.Problem {
		next := advance(progress)
		if next != nil {
			next.Step, next.MaxStep = min(onePass, 5*next.Step), 1e3*onePass
			keepSteps(next, onePass)
		}
		return next
	}
}

// loneShard is a wholeShard that is a problem's only term. The step rule balances the
// movement of x against that of the terms' slopes u = mean_j β_j a_j. The rows' moves mostly
// cancel in a lone term's u, so the step would grow far past what a single pass can solve.
// As a [ppg.Family], it reports the movement of the β_j themselves instead.
type loneShard struct {
	wholeShard
	rowNorm       float64
	onePass       float64 // the step that a single pass keeps up with
	before, after []float64
	size, change  float64
}

// uncancelled weighs Σ_j |β_j a_j|²/m², which is |u|² for orthogonal rows, against |u|².
const uncancelled = 0.25

func (s *loneShard) Prox(dst, v []float64, alpha float64) {
	s.size, s.change = 0, 0
	m := float64(s.rows())
	weight := uncancelled * s.rowNorm / (m * m)
	for c, class := range s.classes {
		class.shard.Duals(s.before)
		class.shard.Prox(s.part(dst, c), s.part(v, c), alpha, s.effort)
		class.shard.Duals(s.after)
		s.size += weight * floats.Dot(s.after, s.after)
		floats.Sub(s.after, s.before)
		s.change += weight * floats.Dot(s.after, s.after)
	}
	// The rule keeps the step above |x|/(20|u|), which a nearly exact fit would make huge.
	s.size = max(s.size, floats.Dot(dst, dst)/(400*s.onePass*s.onePass))
}

func (s *loneShard) Spread() (size, change float64) { return s.size, s.change }
