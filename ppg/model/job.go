package model

import (
	"errors"
	"math"
	"slices"
	"sync"
	"weak"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
	"github.com/ppgnode/ppgnode/ppg/internal/norms"
)

// A Job makes the terms of one problem. The peers of a process should share one, so that
// they share what they agree on. It is safe for concurrent use.
type Job struct {
	spec     Spec
	device   accel.Device
	settings *fromrows.Settings
	plans    fromrows.Plans[*agreed]

	mutex  sync.Mutex
	loaded []weak.Pointer[shardLoss] // weak, so that a dropped term is still collected
}

// agreed is a plan with what follows from it alone.
type agreed struct {
	*plan
	spec    Spec        // the plan's statement
	problem ppg.Problem // without terms
	penalty *penalty
	// The penalties that are not separable in the plan's metric are either pieces of each term
	// or, after a refit, blocks of a densePenalty.
	structure []ppg.Proximable
	norms     []norms.Block
}

// NewJob returns the job for a statement. A nil device means the CPU.
func NewJob(spec Spec, device accel.Device) (*Job, error) {
	if device == nil {
		device = accel.CPU{}
	}
	j := &Job{spec: spec, device: device, settings: fromrows.NewSettings(spec.canonical())}
	j.plans.Decode = j.decode
	return j, spec.Validate()
}

// Source returns one peer's part in the job. Errors call the peer by the given name.
// The agreement fails if the peers' Specs differ in anything but Split.
func (j *Job) Source(peer string, table *dataset.Table) ppg.Source {
	return (&source{job: j, peer: peer, table: table}).steps()
}

// Problem returns the job for one machine, with the rows dealt at random into at most the
// given number of terms, and the plan that [Job.Model] needs. Errors call the rows by name.
func (j *Job) Problem(name string, table *dataset.Table, terms int) (*ppg.Problem, []byte, error) {
	if j.spec.Tune != "" {
		return nil, nil, errors.New("Spec.Tune makes a sequence of problems; use Job.Solve or Job.Source")
	}
	s := &source{job: j, peer: name, table: table}
	plan, err := ppg.Agree([]ppg.Source{s.steps()})
	if err != nil {
		return nil, nil, err
	}
	problem, err := s.buildTracked(plan, max(1, terms), localProx)
	return problem, plan, err
}

// Facts are what a plan says of the job's data.
type Facts struct {
	Rows, Features int
	// Warnings cover the whole job's data.
	Warnings []string
}

// Facts describes the data behind a plan, whether or not the run gave a model.
func (j *Job) Facts(plan []byte) (Facts, error) {
	a, err := j.plans.Read(plan)
	if err != nil {
		return Facts{}, err
	}
	return Facts{a.schema.Rows, a.schema.Width, a.warnings()}, nil
}

func (a *agreed) warnings() []string {
	return slices.Concat(a.schema.Warnings(), a.inferenceWarnings(), a.tuningWarnings())
}

// Close releases the threads and device memory of every term that the job has made.
// None of them may be used during or after it. [Job.Model] and [Job.Facts] still work.
func (j *Job) Close() {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	for _, pointer := range j.loaded {
		if loss := pointer.Value(); loss != nil {
			loss.close()
		}
	}
	j.loaded = nil
}

// track remembers a term for Close. It drops the collected ones whenever the list is full.
func (j *Job) track(term ppg.Term) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if len(j.loaded) == cap(j.loaded) {
		j.loaded = slices.DeleteFunc(j.loaded, func(p weak.Pointer[shardLoss]) bool { return p.Value() == nil })
		j.loaded = slices.Grow(j.loaded, len(j.loaded))
	}
	j.loaded = append(j.loaded, weak.Make(lossOf(term)))
}

func (j *Job) decode(encoded []byte) (*agreed, error) {
	p, err := decodePlan(encoded)
	if err != nil {
		return nil, fromrows.Unreadable(err)
	}
	a := &agreed{plan: p}
	if !p.Finished() {
		return a, nil
	}
	return a, a.pose(j.spec)
}

// curvatures returns the losses' mean curvature, and a guess at the square root of that over the
// least. Whitening makes them all about alike; otherwise they spread out as the columns grow in
// number. At a kink the curvature is higher than its mean suggests.
func (a *agreed) curvatures(spec Spec) (mean, spread float64) {
	if a.Refits > 0 {
		return a.Curvature, 1 // the metric has made it that in every direction
	}
	d := float64(a.block())
	mean, spread = a.RowNorm*a.Curvature/d, 0.6*math.Sqrt(d)
	if a.metric.Basis != nil {
		spread = 1.5
	}
	if !spec.smooth() {
		spread /= 2
	}
	return mean, spread
}

// firstStep aims at 1/√(μL), the best step for curvatures from μ to L. μ is at least l2.
func (a *agreed) firstStep(spec Spec, r *penalty) float64 {
	mean, spread := a.curvatures(spec)
	if a.Refits > 0 {
		return spread / mean
	}
	return min(spread/mean, 0.2*float64(len(r.l2))/floats.Sum(r.l2))
}

// thinStep is Problem.ThinStep. A shard with fewer rows than columns curves along each row by
// that row's own curvature over their number, which is then the L of 1/√(μL).
func (a *agreed) thinStep(spec Spec, r *penalty) float64 {
	mean, spread := a.curvatures(spec)
	least := max(mean/(spread*spread), floats.Sum(r.l2)/float64(len(r.l2)))
	return math.Sqrt(float64(a.rows()) / (a.RowNorm * a.Curvature * least))
}

// pose sets what follows from a finished plan.
func (a *agreed) pose(spec Spec) (err error) {
	spec = a.statement(spec)
	a.spec = spec
	if a.Refits > 0 {
		a.norms, err = penaltyBlocks(spec, a.plan, a.metric.coefficientRows(a.block()))
	} else {
		a.structure, err = structure(spec, a.plan)
	}
	if err != nil {
		return err
	}
	r := newPenalty(spec, a.plan)
	a.penalty = r
	weakest := r
	if a.Folds != nil && spec.Tune == "l2" && a.metric.Scale != nil {
		// The metric was made for the path's end. Earlier the penalty is huge along small columns, which
		// should not shorten the step for all.
		last := spec
		last.L2 = min(spec.L2, a.Penalties[usualPath-1])
		weakest = newPenalty(last, a.plan)
	}
	a.problem = ppg.Problem{
		Dim: a.dim(), R: r, Separable: a.shared != nil, Start: a.start, Kinked: !spec.smooth(),
		Step:     a.firstStep(spec, weakest),
		ThinStep: a.thinStep(spec, r),
		// Past this the prox ignores its argument, and a lone peer's step would grow for ever.
		MaxStep:   1e3 * float64(a.rows()) / (a.RowNorm * a.Curvature),
		Floor:     a.floor(spec),
		Certifier: &certifier{spec: spec, plan: a.plan, penalty: r, ties: newTies(spec, a.plan, a.structure)},
	}
	if spec.loss().Kind == accel.Squared && a.metric.Basis != nil && a.norms == nil {
		// The whitened objective's curvature is near one in every direction, yet a nearly
		// exact fit would draw the step far above that, where the prox is slow to solve.
		a.problem.MaxStep = max(a.problem.Step, 10)
	}
	if a.Refits > 0 && !spec.smooth() {
		// While the dual variables rest at their bounds, the step rule would ask for far more.
		a.problem.MaxStep = 3 * a.problem.Step
	}
	if a.Refits > 0 && spec.loss().Kind == accel.Hinge {
		// Scaling x by 1 + δ raises the objective by at most the share 2δ.
		a.problem.Inflate = 1.0 / 8
	}
	if spec.FusedBound > 0 {
		a.problem.Certifier = &boundedCertifier{a.problem.Certifier, a.structure, spec.FusedBound}
	}
	if spec.Inference {
		a.problem.Follow = a.infer
	}
	if a.Folds != nil {
		a.problem.Follow, a.problem.Revise = a.validateFolds, a.fitAllRows
	}
	return nil
}
