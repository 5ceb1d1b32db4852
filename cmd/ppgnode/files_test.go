package main

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

// Each folder of testdata/files holds a fault that real files have. The expected numbers are
// from statsmodels, or for the logistic loss scikit-learn, on the mended rows.

func withFiles(t *testing.T, folder string) workspace {
	long(t)
	w := newWorkspace(t)
	w.check(os.CopyFS(w.path("in"), os.DirFS("testdata/files/"+folder)))
	return w
}

func (w workspace) says(text string, want ...string) {
	w.t.Helper()
	for _, part := range want {
		if !strings.Contains(text, part) {
			w.t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

// hasTerms checks a list such as "(intercept) 3.1, age 0.5, b - a 7.5" to the digits that it has.
func (w workspace) hasTerms(file, terms string) {
	w.t.Helper()
	m := w.model(file)
	coefficient := func(name string) float64 {
		if k := slices.Index(m.Features, name); k >= 0 {
			return m.Coefficients[k]
		} else if name != "(intercept)" {
			w.t.Fatalf("%s is not among %q", name, m.Features)
		}
		return m.Intercept
	}
	for term := range strings.SplitSeq(terms, ", ") {
		words := strings.Fields(term)
		got, want := coefficient(words[0]), testenv.Must(strconv.ParseFloat(words[len(words)-1], 64))
		if len(words) == 4 {
			got -= coefficient(words[2])
		}
		if math.Abs(got-want) > 6e-4*math.Abs(want) {
			w.t.Errorf("got %v for %s", got, term)
		}
	}
}

func TestFaultyFilesGiveTheRightFit(t *testing.T) {
	const squared = " --loss squared"
	for _, c := range []struct{ folder, flags, terms string }{
		{"boolean-case", "data.csv" + squared, "age 0.5185, smoker=true - smoker=false 7.497"},
		{"commented-row", "data.csv" + squared, "age 0.5157, weight 0.3009"},
		{"count-as-classes", "data.csv --loss poisson", "(intercept) 0.1178, age 0.02032, conditions 0.2752"},
		{"extra-header-rows", "units.csv" + squared, "(intercept) 80.78, age 0.4478, weight 0.3191"},
		{"extra-header-rows", "survey.csv" + squared, "(intercept) 80.78, Q1 0.4478, Q2 0.3191"},
		{"id-warning-lost-on-peers", "data.csv --columns age,marker", "(intercept) -5.788, age 0.03064, marker 0.9244"},
		{"junk-column", "data.csv" + squared, "(intercept) 86.20, age 0.4320, weight 0.2691"},
		{"missing-dot", "labels.csv", "(intercept) -8.084, age 0.06185, marker 0.8894"},
		{"missing-dot", "numbers.csv" + squared, "(intercept) 78.74, age 0.5289, weight 0.2927"},
		{"missing-sentinel", "data.csv --missing weight=-999" + squared, "(intercept) 76.10, age 0.5202, weight 0.3359"},
		{"na-is-a-value", "data.csv --not-missing NA" + squared, "country=NA - country=BW 5.025"},
		{"name-changes-model", "data.csv", "rare_drug 1.889, waist -0.04316"},
		{"pandas-unnamed-index", "data.csv", "(intercept) -4.892, age 0.03897, marker 0.4967"},
		{"peers-decimal-mark", " --decimal ," + squared, "(intercept) 13.72, birth_g 0.004175, weeks 0.5400"},
		{"peers-sentinel", " --missing -1" + squared, "(intercept) 102.7, age 0.4576, smoker 7.371"},
		{"percent-currency", "data.csv" + squared, "(intercept) 41.40, discount 1.958, budget 0.03028"},
		{"r-write-table", "data.txt" + squared, "(intercept) 83.90, age 0.4836, weight 0.2545"},
		{"savetxt-header", "data.txt --label pressure" + squared, "(intercept) 80.59, age 0.4959, weight 0.2873"},
		{"thousands-point", "data.csv --decimal ," + squared, "(intercept) 10.26, staff 3.074, visitors 0.04912"},
		{"word-units-one-hot", "data.csv" + squared, "(intercept) 76.80, age 0.4964, weight 0.6484"},
	} {
		t.Run(c.folder, func(t *testing.T) {
			w, command := withFiles(t, c.folder), "solve"
			if strings.HasPrefix(c.folder, "peers-") {
				command = "sim"
			}
			w.start(command, "--tol 1e-11 --out model.json --data in/"+c.flags).end(0)
			w.hasTerms("model.json", c.terms)
		})
	}
}

// A warning is printed and kept in the model, whether one machine or several peers hold the rows.
func TestFaultyFilesAreNamed(t *testing.T) {
	for _, c := range []struct {
		folder, flags string
		want          []string
	}{
		{"categorical-merges-codes", "--loss squared --categorical procedure", []string{`"1.1" and "1.10" in column "procedure"`}},
		{"commented-row", "--loss squared", []string{"line 14"}},
		{"count-as-classes", "--l2 1", []string{`"visits" looks like a quantity`, "--loss poisson"}},
		{"float32-timestamp", "--loss squared --float32", []string{`--float32 rounds column "epoch_s"`}},
		{"id-warning-lost-on-peers", "--l2 1", []string{`"record" counts the rows`, "--drop-columns"}},
		{"junk-column", "--loss squared", []string{`"bmi" has spreadsheet errors`}},
		{"missing-sentinel", "--loss squared", []string{`--missing "weight=-999"`}},
		{"na-is-a-value", "--loss squared", []string{`"country"`, "--not-missing NA"}},
		{"thousands-point", "--loss squared", []string{`"visitors"`, "--decimal ,"}},
	} {
		t.Run(c.folder, func(t *testing.T) {
			w := withFiles(t, c.folder)
			for _, command := range []string{"solve", "sim --peers 3"} {
				w.says(w.start(command, "--data in/data.csv --out model.json", c.flags).end(0).log.String(), c.want...)
				w.says(strings.Join(w.model("model.json").Warnings, "\n"), c.want...)
			}
		})
	}
}

func TestPeersWhoseFilesDisagreeAreNamed(t *testing.T) {
	for folder, want := range map[string][]string{
		"peers-category-spelling": {`"sex"`, "share none of its categories", "a.csv", "b.csv"},
		"peers-decimal-mark":      {`"birth_g"`, "decimal marks may differ", "a.csv", "b.csv"},
		"peers-index-base":        {"shifted by one", "a.libsvm", "b.libsvm"},
		"peers-label-coding":      {`"relapse" is "0", "1" at`, `but "1", "2" at`, "a.csv", "b.csv"},
		"peers-sentinel":          {`"smoker" has -1 only at`, "b.csv", "--missing"},
		"peers-units":             {`"height" is about 100 times larger`, "a.csv", "b.csv"},
	} {
		t.Run(folder, func(t *testing.T) {
			w, loss := withFiles(t, folder), "squared"
			if folder == "peers-label-coding" {
				loss = "logistic"
			}
			files := testenv.Must(os.ReadDir(w.path("in")))
			w.start("init job.toml --peers 2 --loss", loss).end(0)
			for _, peer := range w.runAll("--data in/"+files[0].Name(), "--data in/"+files[1].Name()) {
				w.says(peer.end(0).log.String(), want...)
			}
			w.says(strings.Join(w.model("model-0.json").Warnings, "\n"), want...)
			if w.read("model-0.json") != w.read("model-1.json") {
				t.Error("the peers' models differ")
			}
		})
	}
}

func TestIDsAreNamedInTheShardsToo(t *testing.T) {
	w := withFiles(t, "id-warning-lost-on-peers")
	w.start("split in/data.csv --parts 4 --out parts").end(0)
	w.says(w.start("sim --l2 1 --data parts").end(0).log.String(), `"record" counts the rows`)
}

func TestOneRunNamesAllProblems(t *testing.T) {
	w := withFiles(t, "refusals-one-at-a-time")
	w.write("in/data.csv", w.read("in/data.csv"), "1,2\n")
	w.says(w.start("solve --loss squared --data in/data.csv").end(1).log.String(),
		`line 7: "refused" in column "weight"`, `line 16: "pending" in column "glucose"`, `line 31: "<0.5" in column "crp"`, "line 42: the row has 2 cells")
}

func TestStrayQuotesStopAPeerBeforeItListens(t *testing.T) {
	w := withFiles(t, "stray-quotes")
	w.start("init job.toml --peers 2 --loss squared").end(0)
	for _, command := range []string{"run --listen 127.0.0.1:0", "check", "check --drop-columns arm"} {
		log := w.start(command, "job.toml --data in/b.csv").end(1).log.String()
		if w.says(log, "line 10", `"arm"`, "14 lines"); strings.Contains(log, "listening") {
			t.Error("the peer started")
		}
	}
}

func TestPredictReadsAsTrainingDid(t *testing.T) {
	for _, c := range []struct {
		folder, train string
		want          map[int]float64 // by row, from 0
		rows          int
	}{
		{"predict-drops-empty-row", "solve", map[int]float64{2: 128.07}, 6},
		{"predict-forgets-decimal", "solve --decimal ,", map[int]float64{0: 154.4, 1: 435.9, 4: 173.7}, 5},
		{"unseen-category", "solve", map[int]float64{0: 124.6, 3: 128.9, 4: 128.9}, 5},
		{"unseen-category", "sim --peers 3", map[int]float64{0: 124.6, 3: 128.9, 4: 128.9}, 5},
	} {
		t.Run(c.folder, func(t *testing.T) {
			w := withFiles(t, c.folder)
			w.start(c.train, "--data in/train.csv --loss squared --tol 1e-10 --out model.json").end(0)
			got := strings.Fields(w.start("predict model.json --data in/new.csv").end(0).stdout.String())[1:]
			if len(got) != c.rows {
				t.Fatalf("got %v", got)
			}
			for row, want := range c.want {
				if value := testenv.Must(strconv.ParseFloat(got[row], 64)); math.Abs(value-want) > 0.051 {
					t.Errorf("row %d has %v, want %v", row, value, want)
				}
			}
		})
	}
}

func TestLabelsWithAFullStopAreScored(t *testing.T) {
	w := withFiles(t, "label-full-stop")
	for _, flags := range []string{"", "--positive >50K"} {
		w.start("solve --data in/train.csv --out model.json", flags).end(0)
		var score struct{ Rows, Accuracy float64 }
		w.check(json.Unmarshal(w.start("predict model.json --data in/test.csv --json").end(0).stdout.Bytes(), &score))
		if score.Rows != 30 || score.Accuracy != 0.8 {
			t.Errorf("%q gives %+v", flags, score)
		}
	}
}

func TestIDsAreKeptOrDropped(t *testing.T) {
	w := withFiles(t, "split-keeps-dropped")
	w.start("split in/data.csv --parts 2 --by contiguous --drop-columns name --out parts").end(0)
	if part := w.read("parts/part-0.csv"); !strings.HasPrefix(part, "age,marker,relapse\n41,4.7,0\n") || strings.Contains(part, "Person") {
		t.Errorf("the part is\n%s", part)
	}
	w.start("solve --data parts/part-0.csv --missing 999 --out model.json").end(0)
	w.write("new.csv", "marker,ID,age\n1,\"Doe, J\",999\n99,=cmd(),20\n1,007,\n")
	lines := strings.Split(w.start("predict model.json --data new.csv --keep id,age --output scores").end(0).stdout.String(), "\n")
	if lines[0] != "ID,age,score" || !strings.HasPrefix(lines[2], "'=cmd(),20,") ||
		strings.TrimPrefix(lines[1], `"Doe, J",999,`) != strings.TrimPrefix(lines[3], `007,"",`) || w.model("model.json").Format != 2 {
		t.Errorf("got %q", lines)
	}
	w.write("other.csv", "a,b\n1,2\n")
	w.says(w.start("predict model.json --data other.csv").end(1).log.String(), `"age", "marker" are missing`)
}

func TestSplitKeepsAUsersFlowsTogether(t *testing.T) {
	w := withFiles(t, "split-keeps-dropped")
	w.start("split flows.csv --parts 3 --problem network-utility --out parts").end(0)
	const problem = "--problem network-utility --budget 10 --json --data"
	w.start("sim", problem, "parts").reaches(*w.start("solve --tol 1e-8", problem, "flows.csv").end(0).report().Objective)
}

func TestCheckListsWhatEachSettingSends(t *testing.T) {
	w := withFiles(t, "unseen-category")
	w.write("rows.csv", "w,flag,y\n1,1,0\n", strings.Repeat("2,0,0\n1,0,1\n", 20))
	var plain string
	for _, c := range []struct{ flags, want string }{
		{"", "its sum of each feature"},
		{"--inference", "squared scores"},
		{"--tune l2 --folds 4", "4 folds, which have about 10 of these rows"},
		{"--weights w", "for the weights"},
		{"--site-intercepts", "own intercept"},
	} {
		w.start("init job.toml --force --peers 2", c.flags).end(0)
		report := w.start("check job.toml --data rows.csv").end(0).stdout.String()
		w.says(report, c.want, `stand out in column "flag" (1 row`, defaultName(w.path("rows.csv")))
		if c.flags == "" {
			plain = report
		} else if strings.Contains(plain, c.want) {
			t.Errorf("%q is listed without %s", c.want, c.flags)
		}
	}
}

func TestMinCountAndCheck(t *testing.T) {
	w := withFiles(t, "unseen-category")
	w.start("init job.toml --peers 2 --loss squared --min-count 5").end(0)
	w.says(w.read("job.toml"), "format = 2", "min_count = 5")
	report := w.start("check job.toml --data in/train.csv").end(0).stdout.String()
	w.says(report, `column "ward": text with 3 different values`, `which are "east", "north", "west"`, "all from 110 to 150", "not differential privacy")

	w.write("rare.csv", w.read("in/train.csv"), "50,hospice,120\n")
	for _, command := range []string{"check", "check --min-count 1", "run --listen 127.0.0.1:0"} {
		log := w.start(command, "job.toml --data rare.csv").end(1).log.String()
		if w.says(log, `"hospice" in 1 row`, "is 5"); strings.Contains(log, "listening") {
			t.Error("the peer started")
		}
	}
	w.says(w.start("check job.toml --data in/train.csv --min-count 61").end(1).log.String(), "--min-count is 61", "only 60 rows")
	w.says(w.start("sim --peers 5 --loss squared --min-count 1 --data in/train.csv").end(1).log.String(), "12 rows for 5 coefficients")
}
