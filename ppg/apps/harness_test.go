package apps_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/apps"
)

func readInstance[T any](t testing.TB, name string) (instance T) {
	t.Helper()
	if err := json.Unmarshal(testenv.Must(os.ReadFile(filepath.Join("testdata", name+".json"))), &instance); err != nil {
		t.Fatal(err)
	}
	return instance
}

func writeFile(t testing.TB, text string) string {
	t.Helper()
	return testenv.File(t, "input.txt", text)
}

// csvLine joins the key, the features and the label.
func csvLine(key any, features []float64, label float64) string {
	var line strings.Builder
	fmt.Fprint(&line, key)
	for _, value := range features {
		fmt.Fprint(&line, ",", value)
	}
	return fmt.Sprint(line.String(), ",", label, "\n")
}

// load returns the job for a statement, and a table without a header as its shard.
func load(t testing.TB, spec apps.Spec, table string) (*apps.Job, *apps.Shard) {
	t.Helper()
	job := testenv.Must(apps.NewJob(spec))
	return job, testenv.Must(job.Read(writeFile(t, table), dataset.Options{Header: "no"}))
}

func sourcesOf[S any](shards []S, source func(string, S) ppg.Source) (sources []ppg.Source) {
	for i, shard := range shards {
		sources = append(sources, source(fmt.Sprint("peer ", i), shard))
	}
	return sources
}

// An arrangement is one machine with some terms, or peers with a split of the rows.
type arrangement struct {
	parts int
	by    string // empty for one machine
}

var arrangements = []arrangement{{1, ""}, {3, ""}, {2, "contiguous"}, {3, "label"}, {4, "unequal"}}

// A posed problem comes with a judge, which computes the objective and the violation
// of what the user would be given, by the problem's formula alone.
type posed struct {
	problem *ppg.Problem
	judge   func(ppg.Verdict) (objective, violation float64)
	// scale turns the verdict's objective into the instance's.
	scale float64
}

// poser poses a job of package apps.
func poser(job *apps.Job, shard *apps.Shard, judge func(*apps.Solution) (float64, float64)) func(arrangement) posed {
	return func(a arrangement) posed {
		problem, plan, err := job.Problem("rows", shard, a.parts)
		own := []*apps.Shard{shard}
		if a.by != "" {
			own = testenv.Must(shard.Split(a.parts, dataset.SplitOptions{By: a.by}))
			problem, plan, err = ppg.Pool(sourcesOf(own, job.Source))
		}
		return posed{testenv.Must(problem, err), func(v ppg.Verdict) (float64, float64) { return judge(testenv.Must(job.Solution(plan, v, own...))) }, 1}
	}
}

// checkOptimum solves a problem by both methods in every arrangement. At each tolerance
// the run must converge, and be as close to the optimum as that promises.
func checkOptimum(t *testing.T, optimum float64, pose func(arrangement) posed) {
	// The instances give their optima to eight digits, from a solver that stops at about seven.
	const doubt = 2e-7
	for _, method := range []ppg.Method{ppg.PPG, ppg.SPPG} {
		for _, a := range arrangements {
			t.Run(fmt.Sprintf("%s/%d%s", method, a.parts, a.by), func(t *testing.T) {
				for seed, tol := range []float64{1e-1, 1e-2, 1e-3, 1e-4, 1e-5 - doubt} {
					p := pose(a)
					result, err := ppg.Solve(t.Context(), p.problem, ppg.Options{Method: method, Tol: tol, Seed: uint64(seed)})
					if err != nil || result.Status != ppg.Converged {
						t.Fatalf("tol %g: %s after %d laps with a gap of %g: %s", tol, result.Status, result.Laps, result.Gap, result.Reason)
					}
					objective, violation := p.judge(result.Verdict)
					for _, got := range []float64{objective, p.scale * result.Objective} {
						if !(math.Abs(got-optimum) <= (tol+doubt)*optimum) {
							t.Errorf("tol %g: converged at %.9g, and the optimum is %.9g", tol, got, optimum)
						}
					}
					if violation > 2*result.Violation+1e-9 {
						t.Errorf("tol %g: the constraints are broken by %g, and the verdict says %g", tol, violation, result.Violation)
					}
					t.Logf("tol %.0e: %d laps, error %.1e, violation %.1e, %s", tol, result.Laps, objective/optimum-1, violation, result.Certificate)
				}
			})
		}
	}
}
