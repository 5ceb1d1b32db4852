package model

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

// aloneAndSimulated returns the models of one machine and of four simulated peers.
func aloneAndSimulated(t *testing.T, spec Spec, rows *dataset.Rows, optimum float64) []*Model {
	parts := testenv.Must(dataset.Split(tableOf(rows), 4, dataset.SplitOptions{}))
	return []*Model{solves(t, spec, tableOf(rows), optimum), drawn{spec, rows, parts}.simulate(t, optimum, 500)}
}

func TestOutliersDoNotLoosenTheFit(t *testing.T) {
	for _, loss := range []string{"quantile", "huber"} {
		spec, random := Spec{Loss: loss, L2: 1e-4, Intercept: true}, seeded(1)
		columns := drawColumns(random, "plain", 60)
		rows := denseRows(len(columns[0]), drawLabels(random, spec, columns), slices.Concat(columns...)...)
		// Any label far above the fit pulls on it alike, so the reference can have modest ones.
		copy(rows.Labels, []float64{50, 50, 50})
		want, modest := newReference(spec, rows).solve()
		copy(rows.Labels, []float64{1e7, 1e7, 1e7})
		for _, m := range aloneAndSimulated(t, spec, rows, newReference(spec, rows).objective(want)) {
			tame := *rows
			tame.Labels = slices.Concat([]float64{50, 50, 50}, rows.Labels[3:])
			if got, _ := textbookObjective(spec, &tame, 0, m.Coefficients, m.Intercept); got > modest*(1+1e-3) {
				t.Errorf("%s: the coefficients are %.4g, want %.4g", loss, m.Coefficients, want[:rows.Width])
			}
		}
	}
}

func TestNearlyCollinearCoefficientsSettle(t *testing.T) {
	for seed := range uint64(5) {
		spec, random := Spec{Loss: "logistic", Intercept: true}, seeded(seed)
		var columns [][]float64
		for range 200 {
			a := random.NormFloat64()
			columns = append(columns, []float64{random.NormFloat64(), a, a + 0.03*random.NormFloat64()})
		}
		rows := denseRows(3, drawLabels(random, spec, columns), slices.Concat(columns...)...)
		want, optimum := newReference(spec, rows).solve()
		for _, m := range aloneAndSimulated(t, spec, rows, optimum) {
			if !floats.EqualFunc(m.Coefficients, want[:3], func(got, want float64) bool { return math.Abs(got/want-1) < 0.012 }) {
				t.Errorf("the coefficients are %.4g, want %.4g", m.Coefficients, want[:3])
			}
		}
	}
}

func TestASlowJobSaysWhyWhileItRuns(t *testing.T) {
	spec, random := Spec{Loss: "squared", L1: 1e-9, Split: SplitGradient}, seeded(1)
	columns := drawColumns(random, "powers", 60)
	rows := denseRows(len(columns[0]), drawLabels(random, spec, columns), slices.Concat(columns...)...)
	var warnings []string
	solver := ppg.Solver{Options: ppg.Options{MaxLaps: 600}, Warn: func(text string) { warnings = append(warnings, text) }}
	result, _, err := testenv.Must(NewJob(spec, nil)).Solve(t.Context(), "sample", tableOf(rows), solver)
	testenv.Check(t, err)
	if len(warnings) != 1 || !strings.Contains(warnings[0], "Spec.Split") || !strings.Contains(result.Reason, "Spec.Split") {
		t.Errorf("%s (%s) with the warnings %q", result.Status, result.Reason, warnings)
	}
}

func TestARefittedLassoHasExactZeros(t *testing.T) {
	spec, random := Spec{Loss: "squared", L1: 1e-3, Intercept: true}, seeded(2)
	columns := drawColumns(random, "wide", 60)
	rows := denseRows(len(columns[0]), drawLabels(random, spec, columns), slices.Concat(columns...)...)
	want, optimum := newReference(spec, rows).solve()
	job := testenv.Must(NewJob(spec, nil))
	result, plan, err := job.Solve(t.Context(), "sample", tableOf(rows), ppg.Solver{Options: ppg.Options{Tol: 1e-8}})
	testenv.Check(t, err)
	if testenv.Must(decodePlan(plan)).Refits == 0 {
		t.Fatal("the job did not refit")
	}
	for k, got := range reaches(t, job, plan, result, tableOf(rows), optimum).Coefficients {
		if (got == 0) != (math.Abs(want[k]) < 1e-7) {
			t.Errorf("coefficient %d is %g, want %g", k, got, want[k])
		}
	}
}
