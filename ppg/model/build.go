package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
)

// A proxOf makes a shard's loss proximable, for SplitShard.
type proxOf func(*shardLoss) ppg.Proximable

// sharedProx works longer on a visit than localProx, to save laps and so bytes. Acceleration
// takes what a prox leaves unsolved for noise.
func sharedProx(loss *shardLoss) ppg.Proximable {
	return &wholeShard{loss, accel.Effort{Passes: 40, Tolerance: 1e-4}}
}

// localProx suits one machine, where laps cost no bytes.
func localProx(loss *shardLoss) ppg.Proximable {
	return &wholeShard{loss, accel.Effort{Passes: 2, Tolerance: 0.1}}
}

// buildTracked is build for terms that outlive the call, which [Job.Close] must find.
func (s *source) buildTracked(plan []byte, terms int, prox proxOf) (*ppg.Problem, error) {
	a, err := s.job.plans.ReadFinished(plan)
	if err != nil {
		return nil, err
	}
	problem, err := s.build(a, terms, prox)
	if err != nil {
		return nil, err
	}
	for _, term := range problem.Terms {
		s.job.track(term)
	}
	return problem, nil
}

// build deals the source's rows into at most the given number of terms.
func (s *source) build(a *agreed, terms int, prox proxOf) (*ppg.Problem, error) {
	data, err := s.encode(a.plan)
	if err != nil {
		return nil, err
	}
	rows := len(data.Labels)
	data.Matrix, data.Bias = a.metric.apply(data.Matrix), a.Bias
	var built []ppg.Term
	for i, places := range deal(rows, min(terms, rows)) {
		own := data
		if places != nil {
			own = data.Subset(places)
		}
		own.Seed = uint64(i)
		var folds []int
		if a.Folds != nil {
			folds = s.drawFolds(rows, a.folds()) // a job with folds has one term a source
		}
		built = append(built, s.job.term(a, own, folds, prox, s.job.loadByShape))
	}
	if len(built) == 1 {
		built[0].Private = a.private(data.Matrix)
	}
	return a.problemOf(built, float64(rows*a.width())/float64(data.Matrix.Stored()+rows)), nil
}

// problemOf returns the plan's problem with the given terms. fill is how many times more numbers
// their rows would take if they were dense.
func (a *agreed) problemOf(terms []ppg.Term, fill float64) *ppg.Problem {
	problem := a.problem
	problem.Terms = terms
	obstacle := a.refitObstacle(a.spec, fill)
	if obstacle == "" && a.Refits < maxRefits {
		problem.Recondition = a.refitter(a.spec, fill)
	}
	problem.SlowCause = a.slowCause(a.spec, obstacle)
	if a.norms != nil {
		// Each peer has a warm start of its own, so that a run does not depend on who shares a process.
		r := newDensePenalty(a)
		problem.R, problem.WarmR = r, true
		problem.Certifier = &certifier{spec: a.spec, plan: a.plan, penalty: a.penalty, dense: r}
	}
	if a.Folds != nil {
		problem.Advance = func(progress []float64) *ppg.Problem {
			next := a.at(progress)
			if next == nil {
				return nil
			}
			for _, term := range terms {
				lossOf(term).penalty = next.penalty
			}
			return next.problemOf(terms, fill)
		}
	}
	return &problem
}

// deal shares rows out at random among terms, in short runs that stay together in memory.
// A single term gets nil, which stands for all rows.
func deal(rows, terms int) [][]int32 {
	dealt := make([][]int32, terms)
	if terms == 1 {
		return dealt
	}
	run := min(64, max(1, rows/terms/64))
	for i, start := range rand.New(rand.NewPCG(1, 1)).Perm((rows + run - 1) / run) {
		for j := start * run; j < min(rows, (start+1)*run); j++ {
			dealt[i%terms] = append(dealt[i%terms], int32(j))
		}
	}
	for _, own := range dealt {
		slices.Sort(own)
	}
	return dealt
}

// term makes one term of rows that [source.encode] gave, now in the metric. folds has each row's, or is nil.
func (j *Job) term(a *agreed, data accel.Data, folds []int, prox proxOf, load func(*agreed, accel.Data) localSolver) ppg.Term {
	loss := &shardLoss{block: a.lossDim(), weight: totalWeight(data), scoreScale: a.ScoreScale, penalty: a.penalty}
	loss.infers, loss.shrinks = a.spec.Inference, a.shrinks(a.spec)
	labels, rows := data.Labels, float64(len(data.Labels))
	if data.Weights != nil {
		data.Weights = floats.ScaleTo(make([]float64, len(labels)), rows/loss.weight, data.Weights)
	}
	if folds != nil {
		loss.folds = &shardFolds{folds, data.Weights, a.Folds}
	}
	for fold := range a.folds() {
		if folds != nil {
			data.Weights = loss.folds.training(fold)
		}
		for class := range a.losses() / a.folds() {
			if !a.Softmax {
				data.Labels = eachRow(data, func(j int) float64 { return a.target(labels[j], class) })
			}
			loss.classes = append(loss.classes, classLoss{data: data, shard: load(a, data)})
		}
	}
	perRow := float64(data.Matrix.Stored())/float64(data.Matrix.Rows) + 1
	term := ppg.Term{Weight: loss.weight, Work: int(perRow*rows) * a.blocks(), Witness: loss}
	var gs []ppg.Proximable
	switch j.spec.Split {
	case SplitGradient:
		term.F = &smoothShard{shardLoss: loss, curvature: curvatureBound(data, a.schema.LabelMax)}
	case SplitRows:
		gs = append(gs, &rowByRow{shardLoss: loss})
	default:
		gs = append(gs, prox(loss))
	}
	gs = append(gs, a.structure...)
	if len(gs) > 1 {
		term.G = ppg.Together(a.dim(), gs...)
	} else if len(gs) == 1 {
		term.G = gs[0]
	}
	return term
}

// curvatureBound bounds the second derivative of ℓ. The losses with a log link have none. The poisson loss
// takes one that holds while no fitted mean passes twice the largest count, and the gamma loss one that
// holds while no label is twice as far above its mean as any is at the start.
func curvatureBound(data accel.Data, largestLabel float64) float64 {
	switch data.Loss.Kind {
	case accel.Gamma:
		return 2 * max(1, slices.Max(eachRow(data, func(j int) float64 { return data.Labels[j] * math.Exp(-data.Offset(j)) })))
	case accel.Softmax:
		return 0.5
	case accel.Logistic:
		return 0.25
	case accel.SquaredHinge:
		return 2
	case accel.Poisson:
		return 2 * max(1, largestLabel)
	}
	return 1
}
