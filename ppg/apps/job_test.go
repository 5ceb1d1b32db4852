package apps_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/apps"
	"github.com/ppgnode/ppgnode/ppg/model"
)

var (
	pair       = apps.Spec{Problem: apps.NetworkLasso, Lambda2: 1, Edges: []apps.Edge{{From: "a", To: "b"}}}
	completion = apps.Spec{Problem: apps.MatrixCompletion, Lambda1: 0.2, Lambda2: 1}
	utility    = apps.Spec{Problem: apps.NetworkUtility, Budget: 3}
)

func with(spec apps.Spec, change func(*apps.Spec)) apps.Spec {
	change(&spec)
	return spec
}

func converge(t *testing.T, problem *ppg.Problem) ppg.Verdict {
	t.Helper()
	result, _ := ppg.Solve(t.Context(), problem, ppg.Options{Tol: 1e-10})
	if result.Status != ppg.Converged {
		t.Fatalf("%s: %s", result.Status, result.Reason)
	}
	return result.Verdict
}

func solve(t *testing.T, spec apps.Spec, table string) *apps.Solution {
	t.Helper()
	job, shard := load(t, spec, table)
	problem, plan, err := job.Problem("rows", shard, 2)
	return testenv.Must(job.Solution(plan, converge(t, testenv.Must(problem, err)), shard))
}

func values(all []apps.Named) (joined []float64) {
	for _, named := range all {
		joined = append(joined, named.Values...)
	}
	return joined
}

func TestProblemsSolvedOnPaper(t *testing.T) {
	for name, c := range map[string]struct {
		spec      apps.Spec
		table     string
		objective float64
		want      []float64
		warning   string
	}{
		"an edge pulls by its weight": {
			with(pair, func(s *apps.Spec) { s.Edges = []apps.Edge{{From: "a", To: "b", Weight: 2}} }),
			"a,1,0\nb,1,10\n", 16, []float64{2, 8}, ""},
		"a vertex without rows follows its neighbour": {pair, "a,1,1\na,1,3\n", 1, []float64{2, 2}, `no rows: 1, such as "b"`},
		"a vertex without edges stands alone":         {pair, "a,1,0\nb,1,1\nc,2,6\n", 0.25, []float64{0.5, 0.5, 3}, `no edge: 1, such as "c"`},
		"a loop costs nothing": {
			with(pair, func(s *apps.Spec) { s.Lambda1, s.Edges = 1, []apps.Edge{{From: "a", To: "a"}} }),
			"a,1,0,3\n", 2.5, []float64{2, 0}, ""},
		"an exact fit":         {pair, "a,1,2\nb,2,4\n", 0, []float64{2, 2}, ""},
		"nothing to fit":       {pair, "a,0,0\nb,0,0\n", 0, []float64{0, 0}, ""},
		"an entry seen twice":  {completion, "ann,x,0.4\nann,x,0.8\n", 0.15, []float64{0.5}, ""},
		"an entry beyond 1":    {completion, "ann,x,3\n", 2.2, []float64{1}, "see Spec.Lower and Spec.Upper"},
		"other bounds":         {with(completion, func(s *apps.Spec) { s.Lower, s.Upper = -5, 5 }), "ann,x,-3\n", 0.58, []float64{-2.8}, ""},
		"flows share a link":   {utility, "u,1,4\nv,1,1\nu,1,3\n", 2, []float64{2, 1, 1}, ""},
		"a cap binds":          {with(utility, func(s *apps.Spec) { s.Cap = 1 }), "u,1,4\n", 4.5, []float64{1}, ""},
		"every demand is met":  {utility, "u,1,0,1\nv,0,1,1\n", 0, []float64{1, 1}, ""},
		"a link gets no share": {utility, "u,1,0,9\nu,0,1,1\n", 18.5, []float64{3, 0}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			s := solve(t, c.spec, c.table)
			got := slices.Concat(values(s.Vertices), slices.Concat(s.Completed...), values(s.Rates))
			if math.Abs(s.Objective-c.objective) > 1e-8 || !floats.EqualApprox(got, c.want, 1e-4) {
				t.Errorf("got %v with the objective %v; want %v and %v", got, s.Objective, c.want, c.objective)
			}
			if warnings := strings.Join(s.Warnings, "\n"); !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
				t.Errorf("the warnings are %q; want %q", warnings, c.warning)
			}
		})
	}
}

// Without one of two equal peers, a sum of losses is that of the other's rows twice over,
// and a mean over users is the mean over the other's.
func TestPresentPeersStandInForAbsentOnes(t *testing.T) {
	for _, c := range []struct {
		spec            apps.Spec
		present, absent string
		optimum         float64
	}{
		// The edge pulls each end in by 1/2.
		{pair, "a,1,0\nb,1,10\n", "a,3,5\nb,1,-1\n", 9.5},
		// Each entry of the diagonal shrinks by λ₁/2.
		{completion, "0,0,0.9\n1,1,0.5\n", "1,0,0.1\n1,1,0.2\n", 0.2*(0.8+0.4) + 2*0.1*0.1},
		// The link carries rates of 3 and 1.5.
		{utility, "u,1,4\nv,2,3\n", "w,1,9\nx,5,5\n", (1 + 1.5*1.5) / 4},
	} {
		job, present := load(t, c.spec, c.present)
		_, absent := load(t, c.spec, c.absent)
		problem, _, err := ppg.Pool(sourcesOf([]*apps.Shard{present, absent}, job.Source))
		problem.Terms = testenv.Must(problem, err).Terms[:1]
		if got := converge(t, problem).Objective; math.Abs(got-c.optimum) > 1e-8 {
			t.Errorf("%s: the objective is %v; want %v", c.spec.Problem, got, c.optimum)
		}
	}
}

func TestPeersMatchColumnsByName(t *testing.T) {
	job := testenv.Must(apps.NewJob(with(pair, func(s *apps.Spec) { s.VertexColumn = "site" })))
	var shards []*apps.Shard
	for _, table := range []string{"p,site,q,y\n1,a,0,3\n1,b,0,3\n", "Q;P;Site;y\n1;0;b;5\n1;0;a;5\n"} {
		shards = append(shards, testenv.Must(job.Read(writeFile(t, table), dataset.Options{})))
	}
	problem, plan, err := ppg.Pool(sourcesOf(shards, job.Source))
	s := testenv.Must(job.Solution(plan, converge(t, testenv.Must(problem, err))))
	for k, feature := range s.Features {
		if got, want := s.Vertices[1].Values[k], map[string]float64{"p": 3, "q": 5}[strings.ToLower(feature)]; math.Abs(got-want) > 1e-6 {
			t.Errorf("the coefficient of %s is %v; want %v", feature, got, want)
		}
	}
}

func TestSolutionWarnsOfATotal(t *testing.T) {
	job, shard := load(t, pair, "a,1,1\na,2,1\nb,4,1\nb,7,1\n")
	problem, plan, err := job.Problem("rows", shard, 1)
	s := testenv.Must(job.Solution(plan, converge(t, testenv.Must(problem, err)), shard))
	if len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "sum of the rows above") {
		t.Errorf("a row of totals gave %q", s.Warnings)
	}
}

func TestSpecNamesTheFault(t *testing.T) {
	for fault, spec := range map[string]apps.Spec{
		`"lasso" is unknown`:         {Problem: "lasso"},
		"Spec.Budget does not apply": with(pair, func(s *apps.Spec) { s.Budget = 1 }),
		"Spec.Edges does not apply":  with(utility, func(s *apps.Spec) { s.Edges = pair.Edges }),
		"Spec.Lambda1 is NaN":        with(pair, func(s *apps.Spec) { s.Lambda1 = math.NaN() }),
		"Spec.Cap is -1":             with(utility, func(s *apps.Spec) { s.Cap = -1 }),
		"give it Spec.Edges":         with(pair, func(s *apps.Spec) { s.Edges = nil }),
		"positive Spec.Lambda2":      with(pair, func(s *apps.Spec) { s.Lambda2 = 0 }),
		"edge 1 lacks":               with(pair, func(s *apps.Spec) { s.Edges = []apps.Edge{{From: "a"}} }),
		"edge 1 has the weight":      with(pair, func(s *apps.Spec) { s.Edges = []apps.Edge{{From: "a", To: "b", Weight: -1}} }),
		"positive Spec.Lambda1":      with(completion, func(s *apps.Spec) { s.Lambda1 = 0 }),
		"Spec.Lower is 1":            with(completion, func(s *apps.Spec) { s.Lower = 1 }),
		"positive Spec.Budget":       {Problem: apps.NetworkUtility},
	} {
		_, err := apps.NewJob(spec)
		testenv.WantError(t, err, fault)
	}
}

func TestRowsNameTheFault(t *testing.T) {
	var diagonal strings.Builder
	for k := range 1500 {
		fmt.Fprintf(&diagonal, "%d,%d,1\n", k, k)
	}
	wide := "a," + strings.Repeat("1,", 1001) + "1\n"
	for _, c := range []struct {
		spec   apps.Spec
		tables []string
		fault  string
	}{
		{pair, []string{"x,1,2\n"}, "check Spec.VertexColumn and Spec.Edges"},
		{pair, []string{"a,1,2\n,1,2\n"}, "row 2 has nothing in column 1"},
		{pair, []string{"a,1\nb,2\n"}, "a row is a vertex, its features and a label"},
		{pair, []string{"a,1,2\n", "b,1e150,2\n"}, "peer 1 holds numbers beyond"},
		{pair, []string{wide}, "the limits are 1000 features"},
		{completion, []string{"0,0,0.5,1700000000\n"}, "Options.Drop"},
		{completion, []string{"0,0,0.5\n1,,0.5\n"}, "give each entry its column"},
		{completion, []string{diagonal.String()}, "1500 x 1500, and the limit"},
		{utility, []string{"u,1,1,2\nu,,1,2\n"}, "write 0"},
		{utility, []string{"u,video,1,2\nu,voice,1,2\nv,video,1,2\nv,voice,1,2\n"}, "holds text"},
		{utility, []string{wide}, "1001 links"},
		{utility, []string{"u,1,2\nv,1,2\n", "w,1,2\n", "v,1,3\n"}, `peer 0 and peer 2 both hold flows of user "v"`},
	} {
		job := testenv.Must(apps.NewJob(c.spec))
		var err error
		shards := make([]*apps.Shard, len(c.tables))
		for i, table := range c.tables {
			shards[i], err = job.Read(writeFile(t, table), dataset.Options{Header: "no"})
		}
		if err == nil {
			_, _, err = ppg.Pool(sourcesOf(shards, job.Source))
		}
		testenv.WantError(t, err, c.fault)
	}
}

func TestWrongPlansAreRefused(t *testing.T) {
	job, shard := load(t, pair, "a,1,0\nb,1,10\n")
	source := job.Source("peer", shard)
	plan := testenv.Must(ppg.Agree([]ppg.Source{source}))
	for _, damaged := range [][]byte{[]byte("{}"), plan[:len(plan)/2], bytes.Replace(plan, []byte(`"Squares":[`), []byte(`"Squares":[1,`), 1)} {
		_, err := source.Build(damaged)
		testenv.WantError(t, err, "same release")
		_, err = source.Merge(nil, damaged, damaged)
		testenv.WantError(t, err, "same release")
	}
	_, stranger := load(t, pair, "c,1,0\n")
	_, err := job.Source("newcomer", stranger).Build(plan)
	testenv.WantError(t, err, "newcomer", `"c"`)
	_, err = job.Solution(plan, ppg.Verdict{})
	testenv.WantError(t, err, "0 numbers")
}

func TestSplitKeepsUsersWhole(t *testing.T) {
	job, shard := load(t, utility, strings.Repeat("u,1,1\nv,1,2\nw,1,3\nx,1,4\n", 3))
	for _, by := range []string{"random", "contiguous", "label", "dirichlet", "unequal"} {
		parts := testenv.Must(shard.Split(3, dataset.SplitOptions{By: by}))
		if _, err := ppg.Agree(sourcesOf(parts, job.Source)); err != nil || parts[0].Len()+parts[1].Len()+parts[2].Len() != shard.Len() {
			t.Errorf("%s: the parts lose rows or cut a user: %v", by, err)
		}
		if parts[0].Fingerprint() == parts[1].Fingerprint() {
			t.Errorf("%s: two parts have one fingerprint", by)
		}
	}
	_, err := shard.Split(5, dataset.SplitOptions{})
	testenv.WantError(t, err, "4 users")
}

func TestSpecSurvivesAJobFile(t *testing.T) {
	spec := with(pair, func(s *apps.Spec) { s.Edges = []apps.Edge{{From: "a", To: `"b"`}, {From: "1", To: "a", Weight: 0.5}} })
	text := testenv.Must(toml.Marshal(spec))
	var back apps.Spec
	if err := toml.Unmarshal(text, &back); err != nil || !reflect.DeepEqual(back, spec) || bytes.Contains(text, []byte("[[")) {
		t.Errorf("got %v, %v from\n%s", back, err, text)
	}
}

// The sample holds one solution of each problem, in format 1.
func TestSolutionFileKeepsItsFormat(t *testing.T) {
	var got []any
	for _, s := range []*apps.Solution{
		solve(t, pair, "a,1,0\nb,1,10\n"),
		solve(t, with(completion, func(s *apps.Spec) { s.Lambda2 = 0.1 }), "ann,x,0.6\n"),
		solve(t, utility, "u,1,4\n"),
	} {
		path := filepath.Join(t.TempDir(), "solution.json")
		if err := s.Save(path); err != nil {
			t.Fatal(err)
		}
		var saved any
		if err := json.Unmarshal(testenv.Must(os.ReadFile(path)), &saved); err != nil {
			t.Fatal(err)
		}
		got = append(got, rounded(saved))
	}
	if want := readInstance[[]any](t, "solutions-v1"); !reflect.DeepEqual(got, want) {
		t.Errorf("the files have changed to\n%s", testenv.Must(json.Marshal(got)))
	}
}

func rounded(value any) any {
	switch v := value.(type) {
	case float64:
		return math.Round(v*1e3) / 1e3
	case []any:
		for k := range v {
			v[k] = rounded(v[k])
		}
	case map[string]any:
		for k := range v {
			v[k] = rounded(v[k])
		}
	}
	return value
}

func TestPeersMustStateTheSameProblem(t *testing.T) {
	const table = "a,1,0\nb,1,10\n"
	job, shard := load(t, pair, table)
	agreeWith := func(odd ppg.Source) error {
		_, err := ppg.Agree([]ppg.Source{job.Source("one", shard), odd})
		return err
	}
	for fault, spec := range map[string]apps.Spec{
		"one has Spec.Lambda2 1, and two has 2": with(pair, func(s *apps.Spec) { s.Lambda2 = 2 }),
		"Spec.Edges":                            with(pair, func(s *apps.Spec) { s.Edges = []apps.Edge{{From: "a", To: "b", Weight: 3}} }),
		"Spec.Problem":                          utility,
	} {
		odd, rows := load(t, spec, table)
		testenv.WantError(t, agreeWith(odd.Source("two", rows)), fault)
	}
	reversed, rows := load(t, with(pair, func(s *apps.Spec) { s.Edges = []apps.Edge{{From: "b", To: "a", Weight: 1}} }), table)
	testenv.Check(t, agreeWith(reversed.Source("two", rows)))

	linear := testenv.Must(model.NewJob(model.Spec{Loss: "squared"}, nil))
	numbers := testenv.Must(dataset.Read(writeFile(t, "1,2\n3,4\n"), dataset.Options{}))
	testenv.WantError(t, agreeWith(linear.Source("two", numbers)), "different kinds of problem")
}
