package model

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 7)) }

// pool returns the problem of peers that hold the given rows of a table.
func pool(t testing.TB, job *Job, table *dataset.Table, parts [][]int) (*ppg.Problem, []byte) {
	t.Helper()
	var sources []ppg.Source
	for i, rows := range parts {
		sources = append(sources, job.Source(fmt.Sprint("peer ", i), table.Subset(rows)))
	}
	problem, plan, err := ppg.Pool(sources)
	testenv.Check(t, err)
	return problem, plan
}

func savedAndLoaded(t testing.TB, m *Model) *Model {
	path := filepath.Join(t.TempDir(), "model.json")
	testenv.Check(t, m.Save(path))
	return testenv.Must(Load(path))
}

// textbookLoss is the loss of the score u and its derivative, written without package accel.
func textbookLoss(spec Spec, u, y float64) (value, derivative float64) {
	r := u - y
	switch spec.Loss {
	case "hinge":
		if y*u < 1 {
			return 1 - y*u, -y
		}
		return 0, 0
	case "squared-hinge":
		h := max(0, 1-y*u)
		return h * h, -2 * y * h
	case "logistic":
		return max(0, -y*u) + math.Log(1+math.Exp(-math.Abs(u))), -y / (1 + math.Exp(y*u))
	case "huber":
		if delta := cmp.Or(spec.HuberDelta, 1); math.Abs(r) > delta {
			return delta*math.Abs(r) - delta*delta/2, math.Copysign(delta, r)
		}
	case "quantile":
		tau := cmp.Or(spec.Quantile, 0.5)
		if r < 0 {
			return -tau * r, -tau
		}
		return (1 - tau) * r, 1 - tau
	case "poisson":
		return math.Exp(u) - y*u + y*math.Log(max(y, 1e-300)) - y, math.Exp(u) - y
	}
	return r * r / 2, r
}

// eachEntry visits the stored numbers of row j.
func eachEntry(r *dataset.Rows, j int, visit func(column int, value float64)) {
	if r.Start != nil {
		for e := r.Start[j]; e < r.Start[j+1]; e++ {
			visit(int(r.Index[e]), r.Value[e])
		}
		return
	}
	for k := range r.Width {
		if r.Dense32 != nil {
			visit(k, float64(r.Dense32[j*r.Width+k]))
		} else {
			visit(k, r.Dense[j*r.Width+k])
		}
	}
}

// textbookObjective returns the objective without group or fused penalties, and a
// subgradient with the intercept's part last. Rows of the class positive count as +1.
func textbookObjective(spec Spec, r *dataset.Rows, positive int, x []float64, intercept float64) (value float64, slope []float64) {
	slope = make([]float64, len(x)+1)
	for j, y := range r.Labels {
		if spec.Classifies() {
			if y = -1; r.Labels[j] == float64(positive) {
				y = 1
			}
		}
		u := intercept
		eachEntry(r, j, func(k int, a float64) { u += a * x[k] })
		loss, derivative := textbookLoss(spec, u, y)
		value += loss / float64(r.N)
		eachEntry(r, j, func(k int, a float64) { slope[k] += derivative * a / float64(r.N) })
		slope[len(x)] += derivative / float64(r.N)
	}
	for k, v := range x {
		value += spec.L2/2*v*v + spec.L1*math.Abs(v)
		slope[k] += spec.L2*v + math.Copysign(spec.L1, v)
	}
	return value, slope
}

// objectiveOf recomputes a model's objective from its coefficients and the user's rows.
func objectiveOf(t testing.TB, m *Model, table *dataset.Table) (sum float64) {
	rows, _, err := table.Encode(m.Schema)
	testenv.Check(t, err)
	if len(m.OneVsRest) == 0 {
		sum, _ = textbookObjective(m.Problem, rows, 1, m.Coefficients, m.Intercept)
	}
	for c, class := range m.OneVsRest {
		value, _ := textbookObjective(m.Problem, rows, c, class.Coefficients, class.Intercept)
		sum += value
	}
	return sum
}
