package model

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim"
)

var drawnProblems = flag.Int("problems", 56, "how many awkward problems TestEveryBoundIsBelowTheOptimum draws")

// A drawn problem is a statement, its rows, and each peer's share of them.
type drawn struct {
	spec  Spec
	rows  *dataset.Rows
	parts [][]int
}

var shapes = []string{"plain", "scales", "offsets", "correlated", "wide", "powers", "outliers", "private"}

// drawColumns returns rows of the given shape.
func drawColumns(random *rand.Rand, shape string, leastRows int) [][]float64 {
	count, width := leastRows+random.IntN(100), 3+random.IntN(10)
	switch shape {
	case "wide":
		count, width = 16+random.IntN(10), 30+random.IntN(10)
	case "private":
		count, width = 60, 70
	}
	scales := make([]float64, width)
	for k := range scales {
		scales[k] = math.Pow(10, 6*random.Float64()-3)
	}
	rows := make([][]float64, count)
	for j := range rows {
		row, t := make([]float64, width), random.Float64()
		for k := range row {
			row[k] = random.NormFloat64()
			switch {
			case shape == "scales":
				row[k] *= scales[k]
			case shape == "offsets" && k < 2: // when something began, and when it ended
				row[k] = math.Round(1.7e7 + 3e6*t + 5*row[k])
			case shape == "correlated" && k > 0:
				row[k] = row[k-1] + 0.02*row[k]
			case shape == "powers":
				row[k] = math.Pow(t, float64(k+1)/2)
			case shape == "private" && k >= 6 && math.Abs(float64(k-6-j)) > 2: // a band, so neighbours share columns
				row[k] = 0
			}
		}
		rows[j] = row
	}
	return rows
}

// drawLabels returns noisy labels for the loss, from a score on the first three columns.
func drawLabels(random *rand.Rand, spec Spec, rows [][]float64) []float64 {
	labels, column := make([]float64, len(rows)), make([]float64, len(rows))
	for k := range 3 {
		for j, row := range rows {
			column[j] = row[k]
		}
		mean, deviation := stat.MeanStdDev(column, nil)
		floats.AddConst(-mean, column)
		floats.AddScaled(labels, 0.5*random.NormFloat64()/deviation, column)
	}
	for j, score := range labels {
		labels[j] = score + 0.7*random.NormFloat64()
		switch {
		case spec.Classifies() && j < 2:
			labels[j] = float64(j)
		case spec.Classifies():
			labels[j] = max(0, math.Copysign(1, labels[j]))
		case spec.Loss == "poisson":
			labels[j] = distuv.Poisson{Lambda: math.Exp(1 + score), Src: random}.Rand()
		}
	}
	return labels
}

// drawProblem takes the losses and the shapes in turn, so that 56 seeds in a row cover all pairs.
func drawProblem(seed, leastRows int) (name string, p drawn) {
	random, shape := seeded(uint64(seed)), shapes[seed%len(shapes)]
	p.spec = Spec{Loss: allLosses[seed%len(allLosses)], Intercept: random.IntN(4) > 0, Quantile: []float64{0.5, 0.9}[random.IntN(2)]}
	rows := drawColumns(random, shape, leastRows)
	width, labels := len(rows[0]), drawLabels(random, p.spec, rows)
	if shape == "outliers" && p.spec.resistsOutliers() {
		labels[3], labels[4] = 1e5, -1e4
	} else if shape == "outliers" {
		floats.Scale(30, rows[3])
	}
	p.rows = denseRows(width, labels, slices.Concat(rows...)...)

	strength := func() float64 { return math.Pow(10, -1-4*random.Float64()) }
	penalty := []string{"l2", "l1", "l1+l2", "fused", "l1+fused", "groups", "l2+groups", "none"}[random.IntN(8)]
	if width >= len(rows) && penalty == "none" || shape == "private" && random.IntN(2) == 0 {
		penalty = "l1+l2"
	}
	switch penalty {
	case "l2", "l1+l2", "l2+groups":
		p.spec.L2 = strength()
	}
	switch penalty {
	case "l1", "l1+l2", "l1+fused":
		p.spec.L1 = strength()
	}
	switch penalty {
	case "fused", "l1+fused":
		p.spec.FusedLasso = strength()
	case "groups", "l2+groups":
		p.spec.GroupLasso = strength()
		for k := 1; k < width; k += 2 { // each overlaps the next
			p.spec.Groups = append(p.spec.Groups, []string{strconv.Itoa(k), strconv.Itoa(k + 1), strconv.Itoa(k%(width-1) + 2)})
			p.spec.Groups[k/2] = slices.Compact(p.spec.Groups[k/2])
		}
	}

	// The shards are runs of very unequal lengths.
	cuts := append(random.Perm(len(rows) - 1)[:1+random.IntN(7)], -1, len(rows)-1)
	slices.Sort(cuts)
	for i, cut := range cuts[1:] {
		p.parts = append(p.parts, everyCoordinate(cut + 1)[cuts[i]+1:])
	}
	return fmt.Sprintf("%d %s %s %s", seed, p.spec.Loss, shape, penalty), p
}

// watchedSource shows every lower bound that its problems' proofs end with.
type watchedSource struct {
	ppg.Source
	see func(lower float64)
}

func (w watchedSource) Build(plan []byte) (*ppg.Problem, error) {
	problem, err := w.Source.Build(plan)
	if err == nil {
		problem.Certifier = watchedProver{problem.Certifier.(ppg.Prover), w.see}
	}
	return problem, err
}

type watchedProver struct {
	ppg.Prover
	see func(lower float64)
}

func (w watchedProver) Prove(claim ppg.Claim) ppg.Proof { return w.watch(w.Prover.Prove(claim)) }

func (w watchedProver) watch(proof ppg.Proof) ppg.Proof {
	if then := proof.Then; then != nil {
		proof.Then = func(sum []float64) ppg.Proof { return w.watch(then(sum)) }
	} else if proof.Certificate == ppg.DualityGap {
		w.see(proof.Lower)
	}
	return proof
}

// simulate runs the problem with the simulator's defaults, and fails unless it converges within
// the laps and every bound on the way is at most the optimum.
func (p drawn) simulate(t *testing.T, optimum float64, maxLaps int) *Model {
	t.Helper()
	job, table := testenv.Must(NewJob(p.spec, nil)), tableOf(p.rows)
	var config sim.Config
	config.MaxLaps = maxLaps
	bounds := 0
	for i, rows := range p.parts {
		config.Sources = append(config.Sources, watchedSource{job.Source(fmt.Sprint("peer ", i), table.Subset(rows)), func(lower float64) {
			bounds++
			if lower > optimum*(1+1e-8) {
				t.Errorf("the bound %.12g is above the optimum %.12g", lower, optimum)
			}
		}})
	}
	result := testenv.Must(sim.Run(t.Context(), config))
	t.Logf("%d laps", result.Laps)
	if result.Status != ppg.Converged || bounds == 0 {
		t.Fatalf("%s after %d laps and %d bounds, %.2g above the optimum, with the gap %.2g: %s",
			result.Status, result.Laps, bounds, result.Objective/optimum-1, result.Gap, result.Reason)
	}
	return testenv.Must(job.Model(result.Plan, result.Verdict))
}

// reachesOptimum checks the model's own coefficients against the reference's objective.
func (p drawn) reachesOptimum(t *testing.T, m *Model, optimum float64) {
	t.Helper()
	objective, _ := textbookObjective(Spec{Loss: p.spec.Loss, Quantile: p.spec.Quantile}, p.rows, 1, m.Coefficients, m.Intercept)
	penalties := newReference(p.spec, p.rows)
	penalties.rows = nil
	x := m.Coefficients
	if p.spec.Intercept {
		x = append(slices.Clone(x), 0)
	}
	objective += penalties.objective(x)
	if excess := objective/optimum - 1; !(excess > -1e-7 && excess <= 1e-4) || math.Abs(m.Objective/objective-1) > 1e-7 {
		t.Errorf("the coefficients give %.12g and the model says %.12g; the optimum is %.12g", objective, m.Objective, optimum)
	}
}

// With two rows a peer the dual variables settle slowly, and the proof rests on a joint Newton step.
func TestManyThinShardsProveTheOptimum(t *testing.T) {
	const peers = 80
	for _, spec := range []Spec{
		{Loss: "logistic", L2: 1e-3, Intercept: true}, {Loss: "squared", L2: 1e-4}, {Loss: "poisson", L2: 1e-2, Intercept: true},
		{Loss: "squared-hinge", L2: 1e-2, Intercept: true}, {Loss: "huber", L2: 1e-3, Intercept: true},
	} {
		t.Run(spec.Loss, func(t *testing.T) {
			random := seeded(3)
			var columns [][]float64
			p := drawn{spec: spec, rows: &dataset.Rows{N: 2 * peers, Width: 8}, parts: make([][]int, peers)}
			for j := range p.rows.N {
				row := make([]float64, p.rows.Width)
				for k := range row {
					row[k] = random.NormFloat64() + row[max(0, k-1)]
				}
				columns, p.rows.Dense, p.parts[j%peers] = append(columns, row), append(p.rows.Dense, row...), append(p.parts[j%peers], j)
			}
			p.rows.Labels = drawLabels(random, spec, columns)
			_, optimum := newReference(spec, p.rows).solve()
			p.reachesOptimum(t, p.simulate(t, optimum, 100), optimum)
		})
	}
}

func TestEveryBoundIsBelowTheOptimum(t *testing.T) {
	testenv.SkipIfShort(t)
	for seed := range *drawnProblems {
		name, p := drawProblem(seed, 60)
		t.Run(name, func(t *testing.T) {
			_, optimum := newReference(p.spec, p.rows).solve()
			maxLaps := 3000
			if p.spec.smooth() {
				maxLaps = 500
			}
			p.reachesOptimum(t, p.simulate(t, optimum, maxLaps), optimum)
		})
	}
}

// On so many rows Newton's method is the local solver, alone and at the larger of two peers.
func TestTallProblemsReachTheOptimum(t *testing.T) {
	testenv.SkipIfShort(t)
	for seed := range *drawnProblems {
		name, p := drawProblem(seed, 1100)
		if !p.spec.smooth() || p.rows.N < 1100 {
			continue
		}
		t.Run(name, func(t *testing.T) {
			_, optimum := newReference(p.spec, p.rows).solve()
			p.parts = [][]int{everyCoordinate(1000), everyCoordinate(p.rows.N)[1000:]}
			p.reachesOptimum(t, p.simulate(t, optimum, 500), optimum)

			job := testenv.Must(NewJob(p.spec, nil))
			result, plan, err := job.Solve(t.Context(), name, tableOf(p.rows), ppg.Solver{Options: ppg.Options{MaxLaps: 500}})
			testenv.Check(t, err)
			t.Logf("%d laps alone", result.Laps)
			if result.Status != ppg.Converged || result.Objective/(1+result.Gap) > optimum*(1+1e-8) {
				t.Errorf("%s at %.12g with the gap %.2g; the optimum is %.12g", result.Status, result.Objective, result.Gap, optimum)
			}
			p.reachesOptimum(t, testenv.Must(job.Model(plan, result.Verdict)), optimum)
		})
	}
}
