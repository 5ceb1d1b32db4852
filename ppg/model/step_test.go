package model

import (
	"math"
	"testing"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

// BenchmarkAutomaticStep compares the laps that eight peers need to converge, with the
// automatic step and with the best fixed one on a grid of factors of two. Each figure is
// the mean over three seeds. Run it with -benchtime 1x.
func BenchmarkAutomaticStep(b *testing.B) {
	const peers, seeds, target = 8, 3, 2.5
	for _, p := range listedProblems(b) {
		b.Run(p.name, func(b *testing.B) {
			table := p.table()
			parts := testenv.Must(dataset.Split(table, peers, dataset.SplitOptions{}))
			// run gives up once the mean is sure to pass most.
			run := func(alpha, most float64) (laps, lastAlpha float64) {
				for seed := range uint64(seeds) {
					problem, _ := pool(b, testenv.Must(NewJob(p.spec, nil)), table, parts)
					result, _ := ppg.Solve(b.Context(), problem, ppg.Options{Alpha: alpha, Seed: seed, MaxLaps: max(1, int(seeds*(most-laps)))})
					if result.Status != ppg.Converged {
						return math.Inf(1), 0
					}
					laps, lastAlpha = laps+float64(result.Laps)/seeds, result.Alpha
				}
				return laps, lastAlpha
			}
			var automatic, fixed float64
			for b.Loop() {
				var centre float64
				automatic, centre = run(0, 1000)
				fixed = 1000
				for _, power := range []int{0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6} {
					laps, _ := run(math.Ldexp(centre, power), fixed)
					fixed = min(fixed, laps)
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(automatic, "automatic-laps")
			b.ReportMetric(fixed, "fixed-laps")
			b.ReportMetric(automatic/fixed, "ratio")
			if !(automatic <= target*fixed) {
				b.Errorf("the automatic step took %.1f laps, and the best fixed one %.1f", automatic, fixed)
			}
		})
	}
}
