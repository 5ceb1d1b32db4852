package sim_test

import (
	"fmt"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/sim"
)

// usage returns the process's CPU time, on all cores.
func usage(b *testing.B) time.Duration {
	var u syscall.Rusage
	testenv.Check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &u))
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}

// BenchmarkSpeedLap gives each peer the same work, so both figures are flat if a lap is linear.
func BenchmarkSpeedLap(b *testing.B) {
	const first, last = 2, 4 // no check falls between them
	for _, peers := range []int{1000, 10_000, 100_000} {
		b.Run(fmt.Sprint(peers), func(b *testing.B) {
			config := dealt(b, logistic, generated(b, 4*peers, 32), peers, 0)
			config.MaxLaps = last
			var began time.Duration
			config.Progress = func(s sim.Sample) {
				switch now := usage(b); s.Lap {
				case first:
					runtime.GC()
					began = usage(b)
				case last:
					b.ReportMetric(1e6*(now-began).Seconds()/float64((last-first)*peers), "cpu-µs/hop")
					var memory runtime.MemStats
					runtime.GC()
					runtime.ReadMemStats(&memory)
					b.ReportMetric(float64(memory.HeapAlloc)/float64(peers), "live-B/peer")
				}
			}
			for b.Loop() {
				run(b, config)
			}
		})
	}
}

// BenchmarkSpeedInCache has as many rows a peer as a9a on ten thousand, and so few peers that
// they stay in the processor's cache.
func BenchmarkSpeedInCache(b *testing.B) {
	rows := make([]int, 326)
	for k := range rows {
		rows[k] = k
	}
	config := dealt(b, logistic, a9a(b).Subset(rows), 100, 0)
	config.Tol, config.MaxLaps = 1e-12, 113
	var hops int64
	before := usage(b)
	for b.Loop() {
		for range 50 {
			hops += run(b, config).Traffic.Visits
		}
	}
	after := usage(b)
	b.ReportMetric(float64(hops)/(after-before).Seconds(), "hops/cpu-s")
}
