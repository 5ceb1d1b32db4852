package main

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

// TestOptima runs every problem of optima.tsv, and each with one of the awkward deals in turn.
func TestOptima(t *testing.T) {
	long(t)
	t.Parallel()
	file := testenv.Must(os.Open(testenv.Data(t, filepath.Join("..", "optima.tsv"))))
	defer file.Close()
	reader := csv.NewReader(file)
	reader.Comma = '\t'
	awkward := []string{"--peers 8 --shards unequal", "--peers 8 --shards label", "--peers 1", "--peers 2"}
	for k, row := range testenv.Must(reader.ReadAll())[1:] {
		name, flags, rows, optimum := row[0], row[1], testenv.Must(strconv.Atoi(row[2])), testenv.Must(strconv.ParseFloat(row[3], 64))
		t.Run(fmt.Sprint(k, "-", name), func(t *testing.T) {
			w := newWorkspace(t, name)
			for _, how := range []string{"solve", "demo --peers 8", "demo " + awkward[k%len(awkward)]} {
				if r := w.start(how, "--json --data", name, flags).reaches(optimum); r.Rows != rows {
					t.Errorf("%s used %d rows of %d", how, r.Rows, rows)
				}
			}
		})
	}
}

// The optima are CVXOPT's, from each problem written as a cone program.
func TestApplications(t *testing.T) {
	long(t)
	t.Parallel()
	for _, c := range []struct {
		problem, data, flags string
		optimum              float64
	}{
		{"network-lasso", "shops.csv", "--edges roads.txt --lambda1 0.2 --lambda2 1", 4.5866131},
		{"matrix-completion", "ratings.csv", "--lambda1 1 --lambda2 0.6 --lower 1 --upper 5", 31.493837},
		{"network-utility", "flows.csv", "--budget 10 --cap 5", 9.0 / 7},
	} {
		t.Run(c.problem, func(t *testing.T) {
			w := newWorkspace(t)
			flags := "--problem " + c.problem + " " + c.flags
			w.start("solve --json --data", c.data, flags).reaches(c.optimum)
			w.start("demo --peers 3 --json --data", c.data, flags).reaches(c.optimum)

			w.start("init job.toml --peers 2", flags).end(0)
			w.check(os.Remove(w.path("roads.txt"))) // the job file holds the edges
			for k, p := range w.runAll(w.deal(c.data, 5)...) {
				p.reaches(c.optimum)
				if saved := w.model(fmt.Sprintf("model-%d.json", k)); saved.Status != ppg.Converged || saved.Format != 1 {
					t.Errorf("peer %d saved %+v", k, saved)
				}
			}
		})
	}
}
