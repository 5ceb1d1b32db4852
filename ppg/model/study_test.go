package model

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim"
)

// A study is a job of testdata/study.py, with what statsmodels or scikit-learn made of its pooled rows.
type study struct {
	Name, File string
	Spec       Spec
	Options    dataset.Options

	Inference *Inference
	Objective float64
	Metrics   map[string]float64
	Curve     []TuningPoint
}

func studies() (all []study) {
	if err := json.Unmarshal(testenv.Must(os.ReadFile("testdata/study.json")), &all); err != nil {
		panic(err)
	}
	return all
}

func studyNamed(name string) study {
	all := studies()
	return all[slices.IndexFunc(all, func(s study) bool { return s.Name == name })]
}

func (s study) invented() bool { return s.File == "study.csv" }

func (s study) path(t testing.TB) string {
	if s.invented() {
		return filepath.Join("testdata", s.File)
	}
	return testenv.Data(t, s.File)
}

func (s study) table(t testing.TB) *dataset.Table {
	return testenv.Must(dataset.Read(s.path(t), s.Options))
}

// unevenSources gives five peers runs of the rows, from a twenty-fifth of them to two fifths.
func unevenSources(job *Job, table *dataset.Table) (sources []ppg.Source) {
	from := 0
	for i, percent := range []int{4, 12, 30, 60, 100} {
		to := table.Len() * percent / 100
		sources, from = append(sources, job.Source(fmt.Sprint("peer ", i), table.Subset(everyCoordinate(to)[from:]))), to
	}
	return sources
}

// simulate runs the study on uneven peers.
func (s study) simulate(t testing.TB, config sim.Config) (*Model, sim.Result) {
	t.Helper()
	job := testenv.Must(NewJob(s.Spec, nil))
	config.Sources = unevenSources(job, s.table(t))
	result, err := sim.Run(t.Context(), config)
	testenv.Check(t, err)
	if result.Status != ppg.Converged {
		t.Fatalf("%s after %d laps with the gap %.2g: %s", result.Status, result.Laps, result.Gap, result.Reason)
	}
	return savedAndLoaded(t, testenv.Must(job.Model(result.Plan, result.Verdict))), *result
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)+1e-300) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

// judge compares a model with whatever the study recorded. tol is the one that the job was given.
func (s study) judge(t *testing.T, m *Model, tol float64) {
	t.Helper()
	switch {
	case s.Inference != nil:
		s.judgeTable(t, m.Inference)
	case s.Curve != nil:
		s.judgeCurve(t, m, tol)
	case !(m.Objective > s.Objective*(1-1e-8) && m.Objective <= s.Objective*(1+tol+1e-9)):
		t.Errorf("the objective is %.10g, and the optimum %.10g", m.Objective, s.Objective)
	case s.Metrics != nil:
		s.judgeMetrics(t, m, tol)
	}
}

func (s study) judgeTable(t *testing.T, got *Inference) {
	t.Helper()
	want := s.Inference
	if got == nil || len(got.Terms) != len(want.Terms) || got.DegreesOfFreedom != want.DegreesOfFreedom {
		t.Fatalf("the table is %+v, want %+v", got, want)
	}
	wantNear(t, "the deviance", got.Deviance, want.Deviance, 1e-8)
	wantNear(t, "the AIC", got.AIC, want.AIC, 1e-8)
	for _, w := range want.Terms {
		k := slices.IndexFunc(got.Terms, func(term Term) bool { return term.Name == w.Name })
		if k < 0 {
			t.Fatalf("%q is not among %+v", w.Name, got.Terms)
		}
		g := got.Terms[k]
		wantNear(t, w.Name, g.Estimate, w.Estimate, 1e-7)
		wantNear(t, w.Name+"'s error", g.StdError, w.StdError, 1e-7)
		wantNear(t, w.Name+"'s robust error", g.RobustStdError, w.RobustStdError, 1e-7)
		wantNear(t, w.Name+"'s p-value", g.PValue, w.PValue, 1e-6)
		wantNear(t, w.Name+"'s low end", g.Low, w.Low, 1e-6)
		wantNear(t, w.Name+"'s high end", g.High, w.High, 1e-6)
		if got.Ratio != "" {
			wantNear(t, w.Name+"'s ratio", g.Ratio, math.Exp(w.Estimate), 1e-6)
		}
	}
}

// An objective within tol of the optimum leaves other functions of the coefficients within about its root.
func (s study) judgeCurve(t *testing.T, m *Model, tol float64) {
	t.Helper()
	if m.Tuning == nil || len(m.Tuning.Curve) < len(s.Curve) {
		t.Fatalf("the tuning is %+v", m.Tuning)
	}
	least := math.Inf(1)
	for k, want := range s.Curve {
		got := m.Tuning.Curve[k]
		wantNear(t, fmt.Sprint("penalty ", k), got.Value, want.Value, 0)
		wantNear(t, fmt.Sprint("the loss at ", want.Value), got.Loss, want.Loss, math.Sqrt(tol))
		wantNear(t, fmt.Sprint("its error at ", want.Value), got.StdError+want.Loss, want.StdError+want.Loss, math.Sqrt(tol))
		least = min(least, want.Loss)
	}
	if k := slices.IndexFunc(s.Curve, func(p TuningPoint) bool { return p.Value == m.Tuning.Chosen }); k >= 0 {
		wantNear(t, "the chosen penalty's loss", s.Curve[k].Loss, least, math.Sqrt(tol))
	}
	// The model is a fit of all rows with the chosen penalty, which its Problem states.
	wantNear(t, "the model's penalty", m.Problem.L1+m.Problem.L2, m.Tuning.Chosen, 0)
	job := testenv.Must(NewJob(m.Problem, nil))
	refit, _, err := job.Solve(t.Context(), s.File, s.table(t), ppg.Solver{Options: ppg.Options{Tol: 1e-9}})
	testenv.Check(t, err)
	wantNear(t, "the objective", m.Objective, refit.Objective, tol+1e-9)
}

// judgeMetrics goes through the model's coefficients, which the objective alone does not show to be right.
func (s study) judgeMetrics(t *testing.T, m *Model, tol float64) {
	t.Helper()
	options := dataset.Options{Schema: m.Schema}
	table := testenv.Must(dataset.Read(s.path(t), options))
	if s.Options.DropIncomplete {
		table = s.table(t)
	}
	var got map[string]float64
	predictions, _, err := m.Predict(table)
	testenv.Check(t, err)
	metrics := testenv.Must(predictions.Metrics())
	testenv.Check(t, json.Unmarshal(testenv.Must(json.Marshal(metrics)), &got))
	for name, want := range s.Metrics {
		wantNear(t, name, got[name], want, 3*math.Sqrt(tol))
	}
}

func TestUnevenPeersAgreeWithStatsmodelsAndScikitLearn(t *testing.T) {
	for _, s := range studies() {
		if testing.Short() && (!s.invented() || s.Curve != nil) {
			continue
		}
		t.Run(s.Name, func(t *testing.T) {
			var config sim.Config
			if s.Inference == nil { // a table must be exact at the default tolerance
				config.Tol = 1e-9
			}
			m, _ := s.simulate(t, config)
			s.judge(t, m, config.Tol)
		})
	}
}

func TestStudiesOnOneMachine(t *testing.T) {
	testenv.SkipIfShort(t)
	for _, s := range studies() {
		if s.Spec.SiteIntercepts || s.Curve != nil { // sites and folds follow the peers
			continue
		}
		t.Run(s.Name, func(t *testing.T) {
			job := testenv.Must(NewJob(s.Spec, nil))
			result, plan, err := job.Solve(t.Context(), s.File, s.table(t), ppg.Solver{})
			testenv.Check(t, err)
			s.judge(t, testenv.Must(job.Model(plan, result.Verdict)), 1e-4)
			if s.invented() {
				result, plan, err = job.SolveFile(t.Context(), s.path(t), s.Options, 1<<20+100<<10, ppg.Solver{})
				testenv.Check(t, err)
				s.judge(t, testenv.Must(job.Model(plan, result.Verdict)), 1e-4)
			}
		})
	}
}

func TestStudiesUnderEverySplitAndMethod(t *testing.T) {
	testenv.SkipIfShort(t)
	for _, name := range []string{"poisson with exposure", "gamma with all", "weighted softmax", "ridge with sites", "tuned logistic"} {
		for _, variant := range []string{"rows", "gradient", "ppg", "tokens", "plain"} {
			t.Run(name+"/"+variant, func(t *testing.T) {
				s, config := studyNamed(name), sim.Config{}
				switch variant {
				case "ppg":
					config.Method = ppg.PPG
				case "tokens":
					config.Tokens = 2
				case "plain":
					config.Plain = true
				default:
					s.Spec.Split = Split(variant)
				}
				m, _ := s.simulate(t, config)
				s.judge(t, m, 1e-4)
			})
		}
	}
}

// The crashes are spread over the whole job, so they also meet Newton's method, the table's surveys,
// the steps along the path and the last fit.
func TestStudiesThroughFaults(t *testing.T) {
	testenv.SkipIfShort(t)
	const placements = 12
	for _, name := range []string{"logistic with all", "tuned lasso"} {
		s := studyNamed(name)
		_, undisturbed := s.simulate(t, sim.Config{})
		for k := range placements {
			t.Run(fmt.Sprint(name, "/", k), func(t *testing.T) {
				at := undisturbed.Time * time.Duration(k+1) / (placements + 1)
				var config sim.Config
				config.Seed = uint64(k)
				switch config.Faults.Crashes = []sim.Crash{{Peer: k % 5, At: at, For: 20 * time.Second}}; k % 3 {
				case 1:
					config.Faults.Drop = 0.02
				case 2:
					config.Faults = sim.Faults{Partitions: []sim.Partition{{Share: 0.4, At: at, For: 20 * time.Second}}}
				}
				m, _ := s.simulate(t, config)
				s.judge(t, m, 1e-4)
			})
		}
	}
}

// BenchmarkPathBytes compares the bytes of a tuned job with those of fitting each of its folds from cold
// at each penalty of its path. A fit of all rows stands for that of a fold.
func BenchmarkPathBytes(b *testing.B) {
	for _, s := range studies() {
		if s.Curve == nil {
			continue
		}
		b.Run(s.Name, func(b *testing.B) {
			for b.Loop() {
				m, tuned := s.simulate(b, sim.Config{})
				var cold int64
				for _, point := range m.Tuning.Curve {
					fixed := s
					fixed.Spec = m.Problem
					*map[string]*float64{"l1": &fixed.Spec.L1, "l2": &fixed.Spec.L2}[s.Spec.Tune] = point.Value
					_, result := fixed.simulate(b, sim.Config{})
					_, bytes := result.Traffic.Total()
					cold += bytes
				}
				_, bytes := tuned.Traffic.Total()
				b.ReportMetric(float64(bytes)/float64(cold), "of-cold-fits")
				b.ReportMetric(float64(bytes)/float64(cold)/float64(m.Tuning.Folds), "of-cold-folds")
			}
		})
	}
}

// On so many rows a lone machine follows the path by Newton's method, with the folds' models assembled from
// their parts. The paper's plain iteration reads the rows for each fold, and must find the same curve.
func TestALonePathAgreesWithThePlainIteration(t *testing.T) {
	testenv.SkipIfShort(t)
	for _, spec := range []Spec{{Loss: "squared", Tune: "l1", Intercept: true}, {Loss: "logistic", Tune: "l2", Folds: 3, Intercept: true}} {
		table, tunings := tableOf(sampleRows(spec, 1500, 1)), []*Tuning{}
		for _, plain := range []bool{true, false} {
			job := testenv.Must(NewJob(spec, nil))
			result, plan, err := job.Solve(t.Context(), "tall", table, ppg.Solver{Options: ppg.Options{Tol: 1e-10, Plain: plain}})
			testenv.Check(t, err)
			tunings = append(tunings, testenv.Must(job.Model(plan, result.Verdict)).Tuning)
		}
		for k, want := range tunings[0].Curve {
			wantNear(t, fmt.Sprint(spec.Loss, " at ", want.Value), tunings[1].Curve[k].Loss, want.Loss, 1e-5)
		}
	}
}
