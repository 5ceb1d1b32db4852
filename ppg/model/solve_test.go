package model

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

var allSplits = []Split{SplitShard, SplitGradient, SplitRows}

func TestEachLossPenaltyAndSplit(t *testing.T) {
	penalties := []Spec{{L2: 0.05, Intercept: true}, {L1: 0.02, Intercept: true}, {L2: 0.02, L1: 0.01}, {Intercept: true}}
	for i, loss := range allLosses {
		for k, spec := range penalties {
			if testing.Short() && k != i%len(penalties) {
				continue
			}
			spec.Loss, spec.Quantile, spec.HuberDelta = loss, 0.8, 0.4
			rows := sampleRows(spec, 60, uint64(10*i+k))
			table, optimum := tableOf(rows), ellipsoidOptimum(t, spec, rows, 1)
			for _, spec.Split = range allSplits {
				if spec.Validate() != nil { // no gradient
					continue
				}
				t.Run(fmt.Sprintf("%s/l2=%g,l1=%g/%s", loss, spec.L2, spec.L1, spec.Split), func(t *testing.T) {
					solves(t, spec, table, optimum)
					job := testenv.Must(NewJob(spec, nil))
					problem, plan := pool(t, job, table, testenv.Must(dataset.Split(table, 3, dataset.SplitOptions{By: "unequal"})))
					result, err := ppg.Solve(t.Context(), problem, ppg.Options{Method: []ppg.Method{ppg.SPPG, ppg.PPG}[(i+k)%2]})
					testenv.Check(t, err)
					reaches(t, job, plan, result, table, optimum)
				})
			}
		}
	}
}

// Loose tolerances end runs early, where a wrong bound would show.
func TestTheGapBoundsTheError(t *testing.T) {
	seeds := uint64(56)
	if testing.Short() {
		seeds = 7
	}
	for seed := range seeds {
		random := seeded(seed)
		spec := Spec{Loss: allLosses[seed%7], Intercept: seed%3 > 0}
		if seed%4 != 0 {
			spec.L2 = math.Pow(10, -4*random.Float64())
		}
		if seed%2 == 0 {
			spec.L1 = math.Pow(10, -3*random.Float64())
		}
		rows := sampleRows(spec, 20+random.IntN(30), seed)
		table, optimum := tableOf(rows), ellipsoidOptimum(t, spec, rows, 1)
		for _, options := range []ppg.Options{{Tol: 0.3}, {Tol: 0.01}, {Tol: 1e-6}, {MaxLaps: 3}} {
			job := testenv.Must(NewJob(spec, nil))
			problem, _ := pool(t, job, table, testenv.Must(dataset.Split(table, 4, dataset.SplitOptions{By: "label"})))
			result, err := ppg.Solve(t.Context(), problem, options)
			testenv.Check(t, err)
			excess := result.Objective/optimum - 1
			if result.Certificate != "" && result.Gap < 0.5 && excess > result.Gap*(1+result.Gap)+1e-8 ||
				options.Tol > 0 && (result.Status != ppg.Converged || excess > options.Tol) {
				t.Errorf("seed %d, %+v: %s with the gap %.3g (%s) and the error %.3g", seed, options, result.Status, result.Gap, result.Certificate, excess)
			}
		}
	}
}

func TestOneVsRestIsTheSumOfItsClasses(t *testing.T) {
	spec := Spec{Loss: "logistic", L2: 0.01, Intercept: true}
	rows := sampleRows(Spec{Loss: "squared"}, 90, 1)
	for j, u := range rows.Labels {
		rows.Labels[j] = min(max(math.Round(u+1), 0), 2)
	}
	var sum float64
	for class := range 3 {
		sum += ellipsoidOptimum(t, spec, rows, class)
	}
	m := solves(t, spec, tableOf(rows), sum)
	if len(m.OneVsRest) != 3 || m.OneVsRest[2].Label != "2" || !slices.Equal(m.Coefficients, m.OneVsRest[0].Coefficients) {
		t.Errorf("the classes are %+v", m.OneVsRest)
	}
}

// The objective at the penalties' own optimum is checked in package apps; here, that the
// reported one is in the user's units and that the bound holds.
func TestStructuredPenaltiesAreInTheUsersUnits(t *testing.T) {
	spec := Spec{Loss: "squared", Intercept: true, GroupLasso: 0.05, Groups: [][]string{{"1", "2"}, {"2", "3"}}, FusedLasso: 0.02, FusedBound: 0.3}
	rows, job := sampleRows(spec, 50, 1), testenv.Must(NewJob(spec, nil))
	result, plan, err := job.Solve(t.Context(), "sample", tableOf(rows), ppg.Solver{Options: ppg.Options{Tol: 1e-7}})
	testenv.Check(t, err)
	m := testenv.Must(job.Model(plan, result.Verdict))
	x, want := m.Coefficients, objectiveOf(t, m, tableOf(rows))
	want += 0.05*(math.Hypot(x[0], x[1])+math.Hypot(x[1], x[2])) + 0.02*(math.Abs(x[1]-x[0])+math.Abs(x[2]-x[1]))
	if widest := max(math.Abs(x[1]-x[0]), math.Abs(x[2]-x[1])); m.Status != ppg.Converged || math.Abs(m.Objective/want-1) > 1e-9 || math.Abs(widest-0.3) > 1e-6 {
		t.Errorf("%s at %v with the objective %v, want %v and a widest step of 0.3", m.Status, x, m.Objective, want)
	}
}

func TestAVisitAllocatesNothing(t *testing.T) {
	for _, split := range allSplits {
		for _, density := range []float64{1, 0.1} {
			rows := testenv.Must(dataset.Generate(dataset.GenerateOptions{Rows: 100, Features: 80, Density: density}))
			job := testenv.Must(NewJob(Spec{Loss: "logistic", L2: 0.01, L1: 0.001, Intercept: true, Split: split}, nil))
			problem, _ := pool(t, job, tableOf(rows), [][]int{seeded(1).Perm(100)})
			var (
				token *ppg.Token
				space ppg.Workspace
			)
			options := testenv.Must(ppg.Options{}.Resolved())
			peer := ppg.NewPeer(problem, 0, options)
			for s := ppg.Start(problem, options, 0, func(made *ppg.Token) { token = made }); s != nil; {
				s = s.Then(testenv.Must(peer.Answer(s.Query, &space)))
			}
			if count := testing.AllocsPerRun(10, func() { peer.Visit(token, &space) }); count != 0 {
				t.Errorf("%s, density %g: %v allocations", split, density, count)
			}
		}
	}
}

// countingDevice counts the shards that are open.
type countingDevice struct {
	accel.CPU
	open, most atomic.Int64
}

type countedShard struct {
	accel.Shard
	device *countingDevice
}

func (d *countingDevice) Load(data accel.Data) accel.Shard {
	d.most.Store(max(d.most.Load(), d.open.Add(1)))
	return countedShard{d.CPU.Load(data), d}
}

func (s countedShard) Close() { s.device.open.Add(-1) }

func TestShardsAreClosedOnce(t *testing.T) {
	spec, device := Spec{Loss: "squared", L2: 0.1}, new(countingDevice)
	job, table := testenv.Must(NewJob(spec, device)), tableOf(sampleRows(spec, 30, 1))
	_, _, err := job.Solve(t.Context(), "sample", table, ppg.Solver{})
	if testenv.Check(t, err); device.most.Load() == 0 || device.open.Load() != 0 {
		t.Errorf("Solve left %d of %d shards open", device.open.Load(), device.most.Load())
	}
	problem, _ := pool(t, job, table, [][]int{{0, 1}, {2, 3}, {4}})
	job.Close()
	job.Close()
	if device.open.Load() != 0 {
		t.Errorf("Close left %d shards of %d terms open", device.open.Load(), len(problem.Terms))
	}
}

func TestFactsKeepEveryWarning(t *testing.T) {
	text := "id,size,y\n0,,1\n"
	for j := 1; j < 60; j++ {
		text += fmt.Sprintf("%d,%d,%d\n", j, j*j%7, j%5)
	}
	job := testenv.Must(NewJob(Spec{Loss: "squared", Intercept: true}, nil))
	_, plan, err := job.Solve(t.Context(), "rows.csv", testenv.Must(dataset.Read(testenv.File(t, "rows.csv", text), dataset.Options{})), ppg.Solver{})
	testenv.Check(t, err)
	facts := testenv.Must(job.Facts(plan))
	if facts.Rows != 60 || facts.Features != 2 || len(facts.Warnings) != 2 ||
		!strings.Contains(facts.Warnings[0], "filled 1 missing cell") || !strings.Contains(facts.Warnings[1], `"id" counts the rows`) {
		t.Errorf("the facts are %+v", facts)
	}
}

func TestANameDoesNotChangeTheResult(t *testing.T) {
	spec := Spec{Loss: "logistic", L2: 1e-4, Intercept: true}
	job, table := testenv.Must(NewJob(spec, nil)), tableOf(sampleRows(spec, 200, 1))
	one, _, err := job.Solve(t.Context(), "data.csv", table, ppg.Solver{})
	two, _, otherErr := job.Solve(t.Context(), "renamed.csv", table, ppg.Solver{})
	testenv.Check(t, err, otherErr)
	if !slices.Equal(one.X, two.X) {
		t.Errorf("one name gave %v and another %v", one.X, two.X)
	}
}

// The sums over a tall table are shared among the cores, in parts that do not depend on how many there are.
func TestNewtonsMethodGivesTheSameBitsOnAnyCores(t *testing.T) {
	spec := Spec{Loss: "logistic", L2: 1e-3, Intercept: true}
	table := tableOf(sampleRows(spec, 40_000, 1))
	var points [][]float64
	for _, threads := range []int{1, 3} {
		job := testenv.Must(NewJob(spec, accel.CPU{Threads: threads}))
		result, _, err := job.Solve(t.Context(), "tall", table, ppg.Solver{})
		testenv.Check(t, err)
		points = append(points, result.X)
	}
	if !slices.Equal(points[0], points[1]) {
		t.Errorf("one thread gave %v, and three %v", points[0], points[1])
	}
}
