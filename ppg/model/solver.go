package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
	"github.com/ppgnode/ppgnode/ppg/internal/newton"
)

// A localSolver holds the rows of one loss and their dual variables. It is an [accel.Shard], or under
// SplitShard it may be a [newton.Shard].
type localSolver interface {
	Prox(dst, v []float64, alpha float64, effort accel.Effort)
	Audit(slope, x []float64) accel.Sums
	Duals(dst []float64)
	SetDuals(beta []float64)
	Close()
}

func (j *Job) loadOnDevice(_ *agreed, data accel.Data) localSolver { return j.device.Load(data) }

// loadByShape chooses the solver that suits the shard's shape. A GPU that was asked for by name takes every shard.
func (j *Job) loadByShape(a *agreed, data accel.Data) localSolver {
	cpu, onCPU := j.device.(accel.CPU)
	if auto, leavesChoice := j.device.(interface{ Host() accel.CPU }); leavesChoice {
		cpu, onCPU = auto.Host(), true
	}
	if onCPU && j.spec.Split != SplitGradient && j.spec.Split != SplitRows && newton.Suits(data) {
		return newton.NewShard(data, cpu.Threads, a.RowNorm)
	}
	return j.device.Load(data)
}

// byNewton returns the class's solver if that is Newton's method, and otherwise nil.
func (c *classLoss) byNewton() *newton.Shard {
	shard, _ := c.shard.(*newton.Shard)
	return shard
}

// startAtOptimum gives a problem with one term, whose solver is Newton's method, the start that the method
// finds for the whole problem. So does every later problem of a path. The laps then read no rows, and
// only finish what it has left.
func startAtOptimum(problem *ppg.Problem, tolerance float64) {
	loss := lossOf(problem.Terms[0])
	if loss.folds != nil && !loss.alone {
		loss.modelFolds()
	}
	loss.alone, problem.Start = true, nil
	for c, class := range loss.classes {
		penalty := newton.Penalty{L1: loss.part(loss.penalty.l1, c), L2: loss.part(loss.penalty.l2, c), Centre: make([]float64, loss.block)}
		problem.Start = append(problem.Start, class.byNewton().Minimise(penalty, tolerance/100)...)
	}
	own := *problem.Certifier.(*certifier)
	own.cheapRepairs, problem.Certifier = true, &own
	if advance := problem.Advance; advance != nil {
		problem.Advance = func(progress []float64) *ppg.Problem {
			next := advance(progress)
			if next != nil {
				startAtOptimum(next, tolerance)
			}
			return next
		}
	}
}

// answerByModels is Testify for a loss that is alone, from its solvers' quadratic models. It returns
// nil where the rows must answer.
func (s *shardLoss) answerByModels(kind float64, question []float64, t ppg.Testimony) (answer []float64) {
	minorant := func(slope []float64, offset float64, set []int) []float64 {
		answer := completeMinorant(append(slope, offset), t.X, set)
		for k := 0; k < len(shrinkScales) && s.shrinks; k++ {
			answer = append(answer, shrinkScales[k]*offset) // at least the truth, since that is convex in the scale
		}
		return answer
	}
	switch {
	case kind == askGradient && len(question) == 0: // the dual variables are those derivatives already
		return minorant(slices.Clone(t.Slope), t.Offset, s.penalty.freeSet())
	case kind == askHeldOut && s.folds != nil:
		return s.heldOutByModels(t.X)
	case kind == askFading && len(question) == len(t.X):
		// A short Newton step, on a matrix that curves in every direction, shows that no row escapes.
		slope, _ := s.repairByModels(question, t)
		for c := 0; c < len(s.classes) && slope != nil; c++ {
			if gram.NullSpace(s.classes[c].byNewton().Hessian(), s.block) != nil {
				return nil
			}
			answer = append(answer, 0)
		}
		return answer
	}
	set, step, ok := parseSet(question, len(t.X))
	switch {
	case ok && kind == askCurvature:
		for _, k := range set {
			answer = append(answer, t.Slope[k])
		}
		for c, own := range byClass(set, s.block, len(s.classes)) {
			hessian := s.classes[c].byNewton().Hessian()
			if hessian == nil {
				return nil
			}
			answer = append(answer, gram.Select(hessian, own)...)
		}
	case ok && kind == askRepair && len(step) == len(set):
		if slope, offset := s.repairByModels(scatter(set, step, len(t.X)), t); slope != nil {
			return minorant(slope, offset, set)
		}
	}
	return answer
}

// repairByModels returns the minorant after a step, or nil if the models cannot give it.
func (s *shardLoss) repairByModels(step []float64, t ppg.Testimony) (slope []float64, offset float64) {
	slope, offset = slices.Clone(t.Slope), t.Offset
	for c := range s.classes {
		shard, own := s.classes[c].byNewton(), s.part(step, c)
		if floats.Norm(own, 1) == 0 {
			continue
		}
		if shard.Hessian() == nil {
			return nil, 0
		}
		change, rise := shard.Repair(own)
		if change == nil {
			return nil, 0
		}
		floats.Add(s.part(slope, c), change)
		offset += rise
	}
	return slope, offset
}

// modelFolds gives each class a solver of the rows that it holds out. With the squared loss, one pass for each
// of those gives every model that the whole path needs.
func (s *shardLoss) modelFolds() {
	perFold := len(s.classes) / len(s.folds.shares)
	var heldOut []*newton.Shard
	for c := range s.classes {
		class := &s.classes[c]
		class.heldOut = class.byNewton().Reweighted(s.folds.testing(c / perFold))
		heldOut = append(heldOut, class.heldOut)
	}
	for fold := 0; fold < len(heldOut) && perFold == 1; fold++ {
		s.classes[fold].byNewton().Assemble(heldOut, s.folds.trainingFactors(fold))
	}
}

// heldOutByModels is [shardLoss.heldOut], after modelFolds.
func (s *shardLoss) heldOutByModels(x []float64) []float64 {
	sums, perFold := make([]float64, len(s.folds.shares)), len(s.classes)/len(s.folds.shares)
	for c, class := range s.classes {
		sums[c/perFold] = min(sums[c/perFold]+class.heldOut.Value(s.part(x, c)), overflowed)
	}
	return sums
}
