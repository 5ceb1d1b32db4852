//go:build linux

// Command bench compares the CPU path with LIBLINEAR, scikit-learn and glmnet, and prints the tables of
// docs/speed.md as Markdown. It fails if ppgnode ends outside the tolerance.
package main

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/ppgnode/ppgnode/accel"
)

type bench struct {
	public, cache, scratch string
	python                 string
	only                   string
	retune                 bool
	threads                []int // all, then one

	solveTable, totalTable, tallTable, detailTable, passTable, scaleTable table
}

func main() {
	run := runBench
	if encoded := os.Getenv(taskVariable); encoded != "" {
		run = func() error { return runTask(encoded) }
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func runBench() (err error) {
	b := &bench{threads: slices.Compact([]int{runtime.GOMAXPROCS(0), 1})}
	flag.StringVar(&b.public, "data", os.Getenv("PPG_TESTDATA"), "the `directory` that holds a9a")
	flag.StringVar(&b.cache, "cache", filepath.Join(os.TempDir(), "ppgnode-bench"), "a `directory` for 2.7 GB of generated files")
	flag.StringVar(&b.only, "only", "", "run only the problems whose name holds this `text`")
	flag.StringVar(&b.python, "python", "/usr/bin/python3", "the Python `program` that has scikit-learn")
	flag.BoolVar(&b.retune, "tune", false, "search for LIBLINEAR's best -s and -e again")
	flag.Parse()
	if err := os.MkdirAll(b.cache, 0o777); err != nil {
		return err
	}
	b.scratch, err = os.MkdirTemp("", "ppgnode-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)

	fmt.Printf("%s, %s/%s, %s\n", accel.CPU{}.Name(), runtime.GOOS, runtime.GOARCH, runtime.Version())
	b.solveTable.header(comparison("LIBLINEAR")...)
	b.totalTable.header(comparison("LIBLINEAR")...)
	b.tallTable.header(append(comparison("rival"), "the rival is", "its error", "our error")...)
	measureAll := func(list []problem, measure func(problem) error) {
		for _, p := range list {
			if strings.Contains(p.name, b.only) {
				err = errors.Join(err, measure(p))
				debug.FreeOSMemory()
			}
		}
	}
	measureAll(problems, b.measure)
	measureAll(tallProblems, b.measureTall)
	b.solveTable.print("Solving alone")
	b.totalTable.print("From the text file to the model")
	b.tallTable.print("Many rows of few columns, solving alone")
	b.detailTable.print("Accuracy and memory")
	b.passTable.print("Dense passes, as a share of memory bandwidth (aim: 70%)")
	b.scaleTable.print("Scaling and big-data mode")
	return err
}

func (b *bench) measure(spec problem) error {
	p, err := b.load(spec)
	if err == nil && b.retune {
		p.settings, err = b.tune(p)
	}
	if err != nil {
		return err
	}
	flags, theirs, err := b.fastestLiblinear(p)
	if err != nil {
		return err
	}
	ours, err := b.oursOnEachThreadCount(p)
	if err != nil {
		return err
	}
	all, one := ours[0], ours[len(ours)-1]
	b.solveTable.compare(p, theirs.Solve, all.Solve, one.Solve)
	p.target = 0 // the targets are for solving alone
	b.totalTable.compare(p, theirs.Total, all.Total, one.Total)
	b.detailTable.header("problem", "LIBLINEAR's flags", "its error", "our error", "laps", "matrix", "peak memory", "peak / matrix")
	b.detailTable.row(p.name, "`"+flags.String()+"`", accuracy(theirs.excess), accuracy(all.excess), all.Laps,
		megabytes(p.matrixBytes()), megabytes(all.Peak), times(float64(all.Peak)/float64(p.matrixBytes())))
	if p.name != problems[0].name {
		return nil
	}
	b.passes(p)
	return b.scaling(p, all)
}

func (b *bench) oursOnEachThreadCount(p *loaded) (ours []outcome, err error) {
	for _, threads := range b.threads {
		o, err := repeat(fmt.Sprintf("%s, GOMAXPROCS=%d", p.name, threads), func() (outcome, error) { return b.ours(p, threads, 0) })
		if err != nil {
			return nil, err
		}
		ours = append(ours, o)
	}
	return ours, nil
}

// scaling compares the SVM with a tenth of it, and solves it in a tenth of its memory.
func (b *bench) scaling(p *loaded, whole outcome) error {
	tenth := p.problem
	tenth.name, tenth.file = "a tenth of the SVM", func(b *bench) (string, error) { return b.gaussian(svmRows / 10) }
	small, err := b.load(tenth)
	if err != nil {
		return err
	}
	part, err := repeat(small.name, func() (outcome, error) { return b.ours(small, b.threads[0], 0) })
	if err != nil {
		return err
	}
	limit := p.matrixBytes() / 10
	stored, err := repeat("big-data mode", func() (outcome, error) { return b.ours(p, b.threads[0], limit) })
	if err != nil {
		return err
	}
	t := &b.scaleTable
	t.header("the paper's SVM", "measured", "target")
	t.row("ten times the rows: solving alone", times(whole.Solve.Seconds()/part.Solve.Seconds()), "at most 12x")
	t.row("ten times the rows: from text to model", times(whole.Total.Seconds()/part.Total.Seconds()), "at most 12x")
	t.row("peak memory with a limit of "+megabytes(limit)+", a tenth of the matrix", megabytes(stored.Peak), "at most "+megabytes(limit+64e6))
	t.row("from text to model with that limit", fmt.Sprintf("%s, %d laps", seconds(stored.Total), stored.Laps), "")
	return nil
}

// repeat makes up to nine runs, starting none after ten seconds. It keeps the median of
// each time, and the worst of the rest.
func repeat(name string, run func() (outcome, error)) (kept outcome, err error) {
	var solves, totals []time.Duration
	kept.excess = math.Inf(-1)
	for start := time.Now(); len(solves) < 9 && time.Since(start) < 10*time.Second; {
		o, err := run()
		if err != nil {
			return kept, err
		}
		solves, totals = append(solves, o.Solve), append(totals, o.Total)
		kept.Laps, kept.Peak, kept.excess = max(o.Laps, kept.Laps), max(o.Peak, kept.Peak), max(o.excess, kept.excess)
	}
	slices.Sort(solves)
	slices.Sort(totals)
	middle := (len(solves) - 1) / 2
	kept.Solve, kept.Total = solves[middle], totals[middle]
	progress("%s: %s, of which solving %s", name, seconds(kept.Total), seconds(kept.Solve))
	return kept, nil
}
