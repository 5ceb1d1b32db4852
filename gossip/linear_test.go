package gossip

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// A regression gives a world's hosts rows of a linear model, in place of bowls.
type regression struct {
	spec  model.Spec
	job   *model.Job
	truth []float64 // the coefficients behind the labels
	// sparse gives each host a column that no other uses, and leaves many unused.
	sparse bool
	rows   map[*host]*dataset.Rows
}

// fitRegression draws a problem for the world. The logistic ones with few rows and almost no
// penalty are nearly separable, so that their curvature changes and the metric is refitted.
func fitRegression(w *world) {
	r := &regression{rows: map[*host]*dataset.Rows{}, sparse: w.random.IntN(4) == 0}
	r.spec = model.Spec{Loss: pick(w.random, "squared", "logistic", "logistic"), L2: pick(w.random, 1e-2, 1e-6), Intercept: w.random.IntN(2) == 0}
	width := 4
	if r.sparse {
		width, r.spec.L2 = 80, 1e-2
	}
	for range width {
		r.truth = append(r.truth, 3*w.random.NormFloat64())
	}
	r.job = testenv.Must(model.NewJob(r.spec, nil))
	w.rules.Tol, w.equip, w.judge = 1e-5, r.equip, r.judge
	for _, h := range w.hosts {
		r.equip(h)
	}
}

func (r *regression) equip(h *host) {
	rows := &dataset.Rows{N: 6 + h.random.IntN(10), Width: len(r.truth), Start: []int{0}}
	for j := range rows.N {
		var score float64
		for k, column := range r.columns(h) {
			value := h.random.NormFloat64()
			score += r.truth[column] * value
			if k == 0 && !r.sparse {
				value *= 300
			}
			rows.Index, rows.Value = append(rows.Index, column), append(rows.Value, value)
		}
		label := score + h.random.NormFloat64()/4
		if r.spec.Classifies() {
			label = math.Copysign(1, label)
		}
		if j < 2 && r.spec.Classifies() && label != float64(1-2*j) {
			// Every host has both classes.
			label = -label
			floats.Scale(-1, rows.Value[rows.Start[j]:])
		}
		rows.Start, rows.Labels = append(rows.Start, len(rows.Index)), append(rows.Labels, label)
	}
	r.rows[h], h.self.Rows = rows, rows.N
	h.source = r.job.Source(h.self.Name, testenv.Must(dataset.FromRows(h.self.Name, rows)))
}

func (r *regression) columns(h *host) []int32 {
	if r.sparse {
		return []int32{0, 1, 2 + int32(h.self.ID), int32(len(r.truth) - 1)}
	}
	return []int32{0, 1, 2, 3}
}

// expand returns the objective at x, whose last number is the intercept, with its gradient
// and its Hessian. It is written from the definitions.
func (r *regression) expand(fitted []*host, x []float64) (value float64, gradient *mat.VecDense, hessian *mat.SymDense) {
	d, count := len(r.truth), 0.0
	gradient, hessian = mat.NewVecDense(d+1, nil), mat.NewSymDense(d+1, nil)
	for _, h := range fitted {
		count += float64(r.rows[h].N)
	}
	for _, h := range fitted {
		rows := r.rows[h]
		for j, y := range rows.Labels {
			row := make([]float64, d+1)
			for e := rows.Start[j]; e < rows.Start[j+1]; e++ {
				row[rows.Index[e]] = rows.Value[e]
			}
			if r.spec.Intercept {
				row[d] = 1
			}
			u := floats.Dot(row, x)
			loss, slope, bend := (u-y)*(u-y)/2, u-y, 1.0
			if r.spec.Classifies() {
				wrong := 1 / (1 + math.Exp(y*u))
				loss, slope, bend = max(0, -y*u)+math.Log1p(math.Exp(-math.Abs(u))), -y*wrong, wrong*(1-wrong)
			}
			value += loss / count
			gradient.AddScaledVec(gradient, slope/count, mat.NewVecDense(d+1, row))
			hessian.SymRankOne(hessian, bend/count, mat.NewVecDense(d+1, row))
		}
	}
	for k := range d {
		value += r.spec.L2 / 2 * x[k] * x[k]
		gradient.SetVec(k, gradient.AtVec(k)+r.spec.L2*x[k])
		hessian.SetSym(k, k, hessian.At(k, k)+r.spec.L2)
	}
	if !r.spec.Intercept {
		hessian.SetSym(d, d, 1)
	}
	return value, gradient, hessian
}

// optimum runs Newton's method from zero, halving a step until it helps.
func (r *regression) optimum(fitted []*host) float64 {
	x := make([]float64, len(r.truth)+1)
	for {
		value, gradient, hessian := r.expand(fitted, x)
		var step mat.VecDense
		_ = step.SolveVec(hessian, gradient) // a poor step is halved
		for length := 1.0; ; length /= 2 {
			if length*mat.Dot(&step, gradient) < 1e-13*value {
				return value
			}
			trial := floats.AddScaledTo(make([]float64, len(x)), x, -length, step.RawVector().Data)
			if lower, _, _ := r.expand(fitted, trial); lower < value {
				x = trial
				break
			}
		}
	}
}

func (r *regression) judge(o *Outcome, fitted []*host) string {
	m, err := r.job.Model(o.Plan, o.Verdict)
	if err != nil {
		return fmt.Sprint("has no model: ", err)
	}
	has, _, _ := r.expand(fitted, append(m.Coefficients, m.Intercept))
	optimum := r.optimum(fitted)
	if o.Certificate != ppg.DualityGap || o.Gap > 1e-5 || has-optimum > (o.Gap+1e-11)*has || math.Abs(o.Objective/has-1) > 1e-9 {
		return fmt.Sprintf("claims %v within %v by %q, and has %v; the optimum of %+v is %v", o.Objective, o.Gap, o.Certificate, has, r.spec, optimum)
	}
	return ""
}

// stageOf names the part of a job that a machine is in, if it is one of those that only real
// data has, or that spans several messages.
func stageOf(m *Machine) string {
	s := m.surveyor.latest
	asking := s.ask != nil && s.awaited > 0 && s.ask.purpose == forQuery
	switch {
	case asking && s.ask.data != nil && m.phase == starting:
		return "the agreement"
	case asking && s.ask.data != nil:
		return "a change of metric"
	case asking && m.phase == running && s.ask.query != ppg.QueryRebuild:
		return "the proof of the gap"
	case m.walk.holding != receipt{} && m.walk.latest != nil && len(m.walk.latest.Weights) > 0:
		return "the mixing"
	}
	return ""
}

func TestLinearSchedules(t *testing.T) {
	testenv.SkipIfShort(t)
	stages := []string{"the agreement", "a change of metric", "the proof of the gap", "the mixing"}
	struck := map[string]int{}
	for k := range uint64(*linearSchedules) {
		seed := *firstSchedule + k
		random := rand.New(rand.NewPCG(seed, 3))
		rules := randomRules(random, 5)
		if seed%4 != 0 {
			rules.Method, rules.Order = ppg.SPPG, ppg.Tour
		}
		w := newWorld(seed, rules, 1)
		fitRegression(w)
		w.startStorm()
		// Each fault waits for a peer that is in a certain stage, and strikes it.
		for _, stage := range []string{stages[0], pick(random, stages[2:]...), stages[1], pick(random, stages[1:]...)} {
			if victim := w.awaitHost(func(m *Machine) bool { return stageOf(m) == stage }); victim != nil {
				w.strike(victim)
				struck[stage]++
			}
		}
		if w.endStorm(); w.faults != nil {
			t.Fatalf("schedule %d: %s", seed, w.report())
		}
	}
	t.Logf("faults struck in %v", struck)
	for _, stage := range stages {
		if struck[stage] == 0 && *linearSchedules >= 40 {
			t.Errorf("no fault struck in %s", stage)
		}
	}
}
