package model

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/number"
)

// scoredRows returns 200 LIBSVM lines with many tied scores. A row's label comes from its
// score u under fixedModel, its second feature and some noise.
func scoredRows(label func(u, x2, noise float64) float64) (lines []string) {
	for i := range 200 {
		x1, x2, noise := float64(i*37%17-8)/4, float64(i*11%7-3)/2, float64(i*29%13-6)/4
		lines = append(lines, fmt.Sprintf("%g 1:%g 2:%g\n", label(1.5*x1-0.75*x2+0.25, x2, noise), x1, x2))
	}
	return lines
}

func twoClassRows() []string {
	return scoredRows(func(u, _, noise float64) float64 {
		if u+2*noise > 0 {
			return 1
		}
		return 0
	})
}

func threeClassRows() []string {
	return scoredRows(func(u, x2, noise float64) float64 {
		switch {
		case u+2*noise > 1:
			return 0
		case x2+noise > 0:
			return 2
		}
		return 1
	})
}

func quantityRows() []string {
	return scoredRows(func(u, _, noise float64) float64 { return u + noise + 0.25 })
}

func countRows() []string {
	return scoredRows(func(u, _, noise float64) float64 { return max(0, math.Floor(2*u+noise)) })
}

// metricsJSON returns the metrics under their keys in JSON.
func metricsJSON(t *testing.T, s *Metrics, err error) (values map[string]float64) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	text, err := json.Marshal(s)
	if err == nil {
		err = json.Unmarshal(text, &values)
	}
	if err != nil {
		t.Fatal(err)
	}
	return values
}

// The values are from scikit-learn 1.2.1: accuracy_score, roc_auc_score (of binarised labels
// and raw scores), log_loss, mean_squared_error, mean_absolute_error, mean_pinball_loss and
// mean_poisson_deviance.
func TestMetricsMatchScikitLearn(t *testing.T) {
	type values = map[string]float64
	quantile := fixedModel("quantile")
	quantile.Problem.Quantile = 0.9
	for _, c := range []struct {
		model *Model
		rows  []string
		want  values
	}{
		{fixedModel("hinge", "0", "1"), twoClassRows(), values{"accuracy": 0.765, "auc": 0.8427984775641026}},
		{fixedModel("logistic", "0", "1"), twoClassRows(), values{"accuracy": 0.765, "auc": 0.8427984775641026, "log_loss": 0.49374050317319645}},
		{fixedModel("logistic", "0", "1", "2"), threeClassRows(), values{"accuracy": 0.545, "auc": 0.7510817618398692, "log_loss": 0.877669062968145}},
		{fixedModel("squared"), quantityRows(), values{"rmse": 0.9714679613862723, "mae": 0.83}},
		{quantile, quantityRows(), values{"rmse": 0.9714679613862723, "mae": 0.83, "pinball_loss": 0.515}},
		{fixedModel("poisson"), countRows(), values{"rmse": 11.724389131209318, "mae": 4.692010180283062, "deviance": 5.5568139388544475}},
	} {
		c.want["rows"] = 200
		p, _ := mustPredict(t, c.model, strings.Join(c.rows, "")+"1:1 2:1\n") // and one without a label
		s, err := p.Metrics()
		exact := metricsJSON(t, s, err)

		sum := c.model.emptyTally()
		for _, shard := range [][]string{c.rows[:1], c.rows[1:50], c.rows[50:], {"1:1\n"}} {
			p, _ := mustPredict(t, c.model, strings.Join(shard, ""))
			floats.Add(sum, p.Tally())
		}
		s, err = c.model.Metrics(sum)
		pooled := metricsJSON(t, s, err)

		if len(exact) != len(c.want) {
			t.Errorf("%s: got %v, want %v", c.model.Problem.Loss, exact, c.want)
		}
		for key, want := range c.want {
			slack := 1e-12
			if key == "auc" {
				slack += pooled["auc_error"]
			}
			if math.Abs(exact[key]-want) > 1e-12 || math.Abs(pooled[key]-want) > slack {
				t.Errorf("%s, %s: got %v, and %v from tallies; want %v", c.model.Problem.Loss, key, exact[key], pooled[key], want)
			}
		}
	}
}

func TestTallyAUCAtAnyScale(t *testing.T) {
	for _, c := range []struct{ intercept, mean, spread, bound float64 }{
		{0, 0, 2, 0.005},
		{0, 0, 10, 0.005},
		{-1.2, 0, 0.01, 0.005}, // a strong penalty
		{-500, 500, 1, 0.005},  // a column far from zero
		{0, 5, 1e-3, 0.5},      // all in two bins, which only the bound can tell
	} {
		m := fixedModel("hinge", "0", "1")
		m.Coefficients, m.Intercept = []float64{1, 0}, c.intercept
		random := rand.New(rand.NewPCG(1, 2))
		var rows strings.Builder
		for i := range 4000 {
			fmt.Fprintf(&rows, "%d 1:%g\n", i%2, c.mean+c.spread*(random.NormFloat64()+float64(i%2)-0.5))
		}
		p, _ := mustPredict(t, m, rows.String())
		s, err := p.Metrics()
		exact := metricsJSON(t, s, err)["auc"]
		s, err = m.Metrics(p.Tally())
		if got := metricsJSON(t, s, err); math.Abs(got["auc"]-exact) > got["auc_error"] || got["auc_error"] > c.bound {
			t.Errorf("%+v: got %v, and the exact AUC is %v", c, s, exact)
		}
	}
}

func TestMetricsOfFewLabels(t *testing.T) {
	for _, c := range []struct {
		model               *Model
		rows, want, warning string
	}{
		{fixedModel("hinge", "a", "b"), "1:1\n", "<nil>", ""},
		{fixedModel("hinge", "a", "b"), "z 1:1\n", "<nil>", "has not seen"},
		{fixedModel("hinge", "a", "b"), "b 1:1\nb 1:-1\n", "accuracy 0.5 on 2 rows", ""},
		{fixedModel("hinge", "a", "b", "c"), "a 1:1\nb 1:-1\n", "accuracy 1, AUC 1 on 2 rows", ""},
		{fixedModel("poisson"), "-1 1:1\n0 1:-1e3\n", "deviance 0, RMSE 0, MAE 0 on 1 row", "row 1 has the count -1"},
	} {
		p, warnings := mustPredict(t, c.model, c.rows)
		if s, err := p.Metrics(); err != nil || fmt.Sprint(s) != c.want || !strings.Contains(warnings, c.warning) {
			t.Errorf("%q: got %v, %v and the warnings %q; want %s", c.rows, s, err, warnings, c.want)
		}
	}
}

func TestBadTallies(t *testing.T) {
	m := fixedModel("squared")
	p, _ := mustPredict(t, m, "1e200 1:1\n")
	huge := p.Tally()
	if floats.Scale(1e6, huge); !number.AllFinite(huge) {
		t.Errorf("a million peers' tallies add up to %v", huge)
	}
	if _, err := m.Metrics(huge); err == nil || !strings.Contains(err.Error(), "overflow") {
		t.Errorf("got %v, want an overflow", err)
	}
	for _, tally := range [][]float64{nil, {1}, slices.Repeat([]float64{-1}, tallySums), slices.Repeat([]float64{math.NaN()}, tallySums)} {
		if _, err := m.Metrics(tally); err == nil {
			t.Errorf("%v was accepted", tally)
		}
	}
	if s, err := m.Metrics(m.emptyTally()); s != nil || err != nil {
		t.Errorf("no rows gave %v, %v", s, err)
	}
}
