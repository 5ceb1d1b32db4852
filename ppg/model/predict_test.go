package model

import (
	"encoding/csv"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

const sampleModel = "testdata/model-v1.json"

// fixedModel returns a model of two LIBSVM features with fixed coefficients.
func fixedModel(loss string, classes ...string) *Model {
	m := &Model{
		Format: 1, Status: ppg.Converged, Problem: Spec{Loss: loss, Intercept: true},
		Coefficients: []float64{1.5, -0.75}, Intercept: 0.25,
		Schema: &dataset.Schema{Format: "libsvm", Width: 2, IndexBase: 1, Classes: classes},
	}
	if len(classes) == 3 {
		m.OneVsRest = []Class{
			{classes[0], m.Coefficients, m.Intercept},
			{classes[1], []float64{-1, 0.5}, 0},
			{classes[2], []float64{0.25, 1}, -0.5},
		}
	}
	return m
}

func scratchFile(t *testing.T, text string) string {
	t.Helper()
	return testenv.File(t, "scratch", text)
}

func tryPredict(t *testing.T, m *Model, text string) (*Predictions, []string, error) {
	t.Helper()
	table, err := dataset.Read(scratchFile(t, text), dataset.Options{Schema: m.Schema})
	if err != nil {
		t.Fatal(err)
	}
	return m.Predict(table)
}

func mustPredict(t *testing.T, m *Model, text string) (*Predictions, string) {
	t.Helper()
	p, warnings, err := tryPredict(t, m, text)
	if err != nil {
		t.Fatal(err)
	}
	return p, strings.Join(warnings, "\n")
}

func csvOf(t *testing.T, p *Predictions, output Output) string {
	t.Helper()
	var text strings.Builder
	if err := p.WriteCSV(&text, output); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestPredictOutputs(t *testing.T) {
	const rows = "1:1 2:1\n1:-1\n1:0.5 2:1\n1:-0.5 2:2\n" // scores 1, −1.25, 0.25 and −2
	for _, c := range []struct {
		model      *Model
		rows       string
		output     Output
		wantedText string
	}{
		{fixedModel("hinge", "-1", "1"), rows, OutputLabels, "prediction\n1\n-1\n1\n-1\n"},
		{fixedModel("hinge", "no", "yes"), rows, OutputScores, "score\n1\n-1.25\n0.25\n-2\n"},
		{fixedModel("hinge", "no", "yes"), "1:0.5 2:1\n1:-1.5 2:-2\n1:1 2:4\n", OutputLabels, "prediction\nyes\nno\nno\n"},
		{fixedModel("hinge", "a", "b", "c"), rows, OutputLabels, "prediction\na\nb\nc\nb\n"},
		{fixedModel("hinge", "a", "b", "c"), "1:1 2:1\n", OutputScores, "score_a,score_b,score_c\n1,-0.5,0.75\n"},
		{fixedModel("huber"), rows, OutputLabels, "prediction\n1\n-1.25\n0.25\n-2\n"},
		{fixedModel("poisson"), "1:1 2:1\n", OutputScores, "score\n1\n"},
		{fixedModel("logistic", "2", "4"), "1:1e4\n1:-1e4\n", OutputProbabilities, "probability_2,probability_4\n0,1\n1,0\n"},
	} {
		p, warnings := mustPredict(t, c.model, c.rows)
		if got := csvOf(t, p, c.output); got != c.wantedText || warnings != "" {
			t.Errorf("%s, %s: got %q and warnings %q, want %q", c.model.Problem.Loss, c.output, got, warnings, c.wantedText)
		}
	}
	if p, _ := mustPredict(t, fixedModel("poisson"), rows); math.Abs(p.Value(0)-math.E) > 1e-15 || !strings.HasPrefix(p.Label(0), "2.71828") {
		t.Errorf("a poisson score of 1 predicts %s, want the mean e", p.Label(0))
	}
}

func TestPredictProbabilities(t *testing.T) {
	m := fixedModel("logistic", "a", "b", "c")
	p, _ := mustPredict(t, m, "1:-1.25 2:0.5\n")
	// From predict_proba of scikit-learn's SGDClassifier, given the same coefficients.
	want := []float64{0.08769550330655412, 0.6014752320173056, 0.31082926467614036}
	if got := p.Probabilities(0); !floats.EqualApprox(got, want, 1e-14) {
		t.Errorf("got %v, want %v", got, want)
	}
	for c := range m.OneVsRest {
		m.OneVsRest[c].Intercept -= 5000
	}
	p, _ = mustPredict(t, m, "1:0\n")
	want = []float64{math.Exp(0.25), 1, math.Exp(-0.5)}
	if floats.Scale(1/floats.Sum(want), want); !floats.EqualApprox(p.Probabilities(0), want, 1e-14) {
		t.Errorf("with every σ below the range of float64: got %v, want %v", p.Probabilities(0), want)
	}
}

func TestPredictKeepsTextAsText(t *testing.T) {
	for class, want := range map[string]string{
		"=1+1": "'=1+1", "+A1": "'+A1", "-2+3": "'-2+3", "@SUM(A1)": "'@SUM(A1)", "\t=1": "'\t=1", "-inf": "'-inf",
		"-1": "-1", "-1.5e-07": "-1.5e-07", `a,"b"`: `a,"b"`, "two\nlines": "two\nlines", "a;=1": "a;=1", "é": "é",
	} {
		p, _ := mustPredict(t, fixedModel("logistic", "other", class), "1:1\n")
		text := csvOf(t, p, OutputLabels)
		for _, comma := range ",;\t" {
			reader := csv.NewReader(strings.NewReader(text))
			reader.Comma = comma
			if records, err := reader.ReadAll(); err != nil || !slices.Equal(records[1], []string{want}) {
				t.Errorf("%q split at %q: got %q, %v; want %q", class, comma, records, err, want)
			}
		}
		header, err := csv.NewReader(strings.NewReader(csvOf(t, p, OutputProbabilities))).Read()
		if err != nil || !slices.Equal(header, []string{"probability_other", "probability_" + class}) || p.Label(0) != class {
			t.Errorf("%q: got the header %q, %v, and the label %q", class, header, err, p.Label(0))
		}
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestPredictRefusals(t *testing.T) {
	p, _ := mustPredict(t, fixedModel("hinge", "a", "b"), "1:1\n")
	_, _, huge := tryPredict(t, fixedModel("squared"), "1:1\n1:1.7e308\n")
	_, _, hugeMean := tryPredict(t, fixedModel("poisson"), "1:1000\n")
	short := fixedModel("squared")
	short.Coefficients = short.Coefficients[:1]
	_, _, invalid := tryPredict(t, short, "1:1\n")
	for want, err := range map[string]error{
		"hinge loss gives no probabilities": p.WriteCSV(fullDisk{}, OutputProbabilities),
		`Output is "odds"`:                  p.WriteCSV(fullDisk{}, "odds"),
		"no space left":                     p.WriteCSV(fullDisk{}, OutputLabels),
		"row 2 overflows":                   huge,
		"row 1 overflows":                   hugeMean,
		"1 coefficients for 2 features":     invalid,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if got := p.Probabilities(0); got != nil {
		t.Errorf("the hinge loss gave the probabilities %v", got)
	}
}

func TestPredictWarnings(t *testing.T) {
	m := fixedModel("hinge", "a", "b")
	for status, want := range map[ppg.Status]string{ppg.Limit: "unfinished", ppg.Partial: "without some peers"} {
		m.Status = status
		p, warnings := mustPredict(t, m, "a 1:1 9:5\nz 1:1\n")
		if !strings.Contains(warnings, want) || !strings.Contains(warnings, "outside 1 to 2") || !strings.Contains(warnings, `label "z"`) {
			t.Errorf("%s: got the warnings %q", status, warnings)
		}
		if p.Len() != 2 || p.Scores(0)[0] != 1.75 {
			t.Errorf("got %d rows, the first with the score %v", p.Len(), p.Scores(0))
		}
	}
}

func TestSampleModelOpensWhole(t *testing.T) {
	m, err := Load(sampleModel)
	if err != nil {
		t.Fatal(err)
	}
	saved := filepath.Join(t.TempDir(), "model.json")
	if err := m.Save(saved); err != nil {
		t.Fatal(err)
	}
	if got, want := fileText(t, saved), fileText(t, sampleModel); got != want {
		t.Errorf("loading and saving changed the file to\n%s", got)
	}
	// Other order and case, an extra column, a gap, a new category and no label.
	p, warnings := mustPredict(t, m, "SOIL,note,Height\nclay,x,0.5\nsand,y,9\npeat,z,\n")
	if got := csvOf(t, p, OutputLabels); got != "prediction\nmoss\noak\nfern\n" || !strings.Contains(warnings, `"peat"`) {
		t.Errorf("got %q and the warnings %q", got, warnings)
	}
	if got, want := p.Scores(2)[0], 0.39726593342050287-0.17597528989244554*3.53571428571; math.Abs(got-want) > 1e-15 {
		t.Errorf("the row of the fill value alone scores %v, want %v", got, want)
	}
}

// The sample of format 2 has an exposure, a reference level, sites and a table.
func TestSampleModelOfFormat2(t *testing.T) {
	const sample = "testdata/model-v2.json"
	m, saved := testenv.Must(Load(sample)), filepath.Join(t.TempDir(), "model.json")
	testenv.Check(t, m.Save(saved))
	if got := fileText(t, saved); got != fileText(t, sample) {
		t.Errorf("loading and saving changed the file to\n%s", got)
	}
	table := testenv.Must(dataset.Read(scratchFile(t, "arm,years\ndrug,2\nusual,3\n"), dataset.Options{Schema: m.Schema}))
	p, _, err := m.PredictAt(m.Sites[1].Name, table)
	testenv.Check(t, err)
	intercept := m.Sites[1].Intercepts[0]
	wantNear(t, "the reference level's mean", p.Value(0), 2*math.Exp(intercept), 1e-14)
	wantNear(t, "another level's mean", p.Value(1), 3*math.Exp(intercept+m.Coefficients[1]), 1e-14)
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func TestDamagedSampleModels(t *testing.T) {
	good := fileText(t, sampleModel)
	with := func(old, replacement string) string { return strings.Replace(good, old, replacement, 1) }
	for _, c := range []struct{ text, want string }{
		{"", "line 1"},
		{good[:len(good)/2], "unexpected end"},
		{"solver_type L2R_LR\n", "line 1"},
		{"[1]", "not a linear model's file"},
		{"null", "no format"},
		{with(`"format": 1`, `"format": 3`), "upgrade ppgnode"},
		{with(`"schema"`, `"scheme"`), "no schema"},
		{with(`"logistic"`, `"cubic"`), `Loss "cubic" is unknown`},
		{with(`"logistic"`, `"squared"`), "do not fit its loss"},
		{with(`"one_vs_rest"`, `"others"`), "3 classes do not fit"},
		{with("1.087474356664703,", ""), "2 coefficients for 3 features"},
		{with("1.087474356664703", "1e999"), "1e999"},
		{with("1.087474356664703", "null"), "missing or null"},
		{with(`"intercept": 0.397`, `"offset": 0.397`), "missing or null"},
		{with(`"width": 3`, `"width": 4`), "width is 4"},
		{with(`"clay"`, `"silt"`), "out of order"},
	} {
		path := scratchFile(t, c.text)
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want the path and %q", err, c.want)
		}
	}
	if _, err := Load(scratchFile(t, "\uFEFF"+strings.ReplaceAll(good, "\n", "\r\n"))); err != nil {
		t.Errorf("saved on Windows: %v", err)
	}
}
