//go:build unix

package apps_test

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/apps"
)

// randomLasso returns a ring with as many random chords, and three rows of three features
// at each vertex. The chords' ends are far apart in memory.
func randomLasso(b *testing.B, edges int) (*apps.Job, *apps.Shard) {
	random, vertices := rand.New(rand.NewPCG(1, 1)), edges/2
	spec := apps.Spec{Problem: apps.NetworkLasso, Lambda1: 0.1, Lambda2: 0.5}
	var table strings.Builder
	for v := range vertices {
		for _, other := range []int{v + 1, v + 1 + random.IntN(vertices-1)} {
			spec.Edges = append(spec.Edges, apps.Edge{From: strconv.Itoa(v), To: strconv.Itoa(other % vertices)})
		}
		for range 3 {
			row := []float64{random.NormFloat64(), random.NormFloat64(), random.NormFloat64()}
			table.WriteString(csvLine(v, row, row[2*v/vertices]+0.3*random.NormFloat64()))
		}
	}
	return load(b, spec, table.String())
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkNetworkLassoIteration fails if ten times the edges cost over twelve times as
// much. It times the same laps of PPG at both sizes, in turn, and keeps each lap's least CPU time.
func BenchmarkNetworkLassoIteration(b *testing.B) {
	const from, to = 20, 40
	var (
		jobs   [2]*apps.Job
		shards [2]*apps.Shard
		best   [2][to - from]time.Duration
	)
	for size, edges := range []int{10_000, 100_000} {
		jobs[size], shards[size] = randomLasso(b, edges)
	}
	for b.Loop() {
		for size, job := range jobs {
			problem, _, err := job.Problem("rows", shards[size], 1)
			var began time.Duration
			testenv.Must(ppg.Solver{
				Options: ppg.Options{Method: ppg.PPG, Tol: 1e-12, MaxLaps: to + 1},
				Observe: func(lap int, _ *ppg.Token) {
					if took := cpuTime(b) - began; lap > from && lap <= to {
						if record := &best[size][lap-from-1]; *record == 0 || took < *record {
							*record = took
						}
					}
					began = cpuTime(b)
				},
			}.Solve(b.Context(), testenv.Must(problem, err)))
		}
	}
	var milliseconds [2]float64
	for size, laps := range best {
		for _, took := range laps {
			milliseconds[size] += 1e3 * took.Seconds() / float64(len(laps))
		}
	}
	ratio := milliseconds[1] / milliseconds[0]
	b.ReportMetric(milliseconds[0], "ms/10k-edges")
	b.ReportMetric(milliseconds[1], "ms/100k-edges")
	b.ReportMetric(ratio, "ratio")
	if !(ratio <= 12) {
		b.Errorf("an iteration takes %.2f ms on 100,000 edges and %.2f ms on 10,000: %.1f times as long, and the target is 12",
			milliseconds[1], milliseconds[0], ratio)
	}
}
