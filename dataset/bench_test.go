package dataset

import (
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"strconv"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

var benchRows = flag.Int("rows", 16384, "rows of 512 features in the files that benchmarks read")

func generatedFile(b *testing.B, format string, density float64) string {
	path := filepath.Join(b.TempDir(), "rows")
	file := testenv.Must(os.Create(path))
	testenv.Check(b, Write(file, testenv.Must(Generate(GenerateOptions{Rows: *benchRows, Features: 512, Density: density})), format))
	b.SetBytes(testenv.Must(file.Seek(0, io.SeekCurrent)))
	testenv.Check(b, file.Close())
	return path
}

// peakMemory returns the process's largest resident size since the last call, or 0 off Linux.
func peakMemory() float64 {
	status, _ := os.ReadFile("/proc/self/status")
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	debug.FreeOSMemory()
	if match == nil || os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) != nil {
		return 0
	}
	return 1024 * testenv.Must(strconv.ParseFloat(string(match[1]), 64))
}

// BenchmarkRead goes from a file to encoded rows. It reports the whole process's peak memory
// over the matrix's size, and how many times longer LIBLINEAR takes to read the same file.
func BenchmarkRead(b *testing.B) {
	for _, c := range []struct {
		name, format string
		density      float64
	}{{"libsvm", "libsvm", 1}, {"libsvm-half", "libsvm", 0.5}, {"libsvm-sparse", "libsvm", 0.1}, {"csv", "csv", 1}} {
		b.Run(c.name, func(b *testing.B) {
			path := generatedFile(b, c.format, c.density)
			peakMemory()
			best, memory := math.Inf(1), 0.0
			for b.Loop() {
				start := time.Now()
				table := testenv.Must(Read(path, Options{}))
				r, _, err := table.Encode(testenv.Must(table.Summarize("").Schema(classify)))
				testenv.Check(b, err)
				best = min(best, time.Since(start).Seconds())
				b.StopTimer()
				size := 8*len(r.Dense) + 12*len(r.Value) + 8*len(r.Start)
				memory = max(memory, peakMemory()/float64(size))
				b.StartTimer()
			}
			b.ReportMetric(best, "best-s")
			b.ReportMetric(memory, "peak/matrix")
			if program, err := exec.LookPath("liblinear-train"); err == nil && c.format == "libsvm" {
				b.ReportMetric(liblinearReading(b, program, path)/best, "x-liblinear")
			}
		})
	}
}

// liblinearReading returns the best of three times. LIBLINEAR checks C only after reading the
// file, so a negative one stops it there.
func liblinearReading(b *testing.B, program, path string) float64 {
	best := math.Inf(1)
	for range 3 {
		start := time.Now()
		log, _ := exec.Command(program, "-c", "-1", path, os.DevNull).CombinedOutput()
		if best = min(best, time.Since(start).Seconds()); string(log) != "ERROR: C <= 0\n" {
			b.Fatalf("liblinear-train wrote %q", log)
		}
	}
	return best
}

// BenchmarkReadSurvey reads a narrow table of codes, words and measurements, which gives the
// rules in rules.go the most to do.
func BenchmarkReadSurvey(b *testing.B) {
	path := save(b, "id,sex,smoker,grade,ward,age,weight,y\n"+lines(16**benchRows, func(i int) string {
		return fmt.Sprintf("%d,%d,%d,%d,%s,%d,%.1f,%d", i, i%2, i/3%2, i%9+1, []string{"east", "west", "north"}[i%3], 18+i%82, 50+float64(i%613)/10, i/7%2)
	}))
	for b.Loop() {
		table := testenv.Must(Read(path, Options{}))
		_, _, err := table.Encode(testenv.Must(table.Summarize("").Schema(classify)))
		testenv.Check(b, err)
	}
}
