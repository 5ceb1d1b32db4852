package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

func TestPageHasEverySection(t *testing.T) {
	for _, c := range new(study).sections() {
		_, err := splice("../../../docs/costs.md", c.name, "")
		testenv.Check(t, err)
	}
}

func TestSpliceKeepsOtherSections(t *testing.T) {
	page := testenv.File(t, "costs.md", "<!-- open -->\nprose\n<!-- a -->\nold\n<!-- end -->\nmore\n")
	if got := testenv.Must(splice(page, "a", "new\n")); got != "<!-- open -->\nprose\n<!-- a -->\n\nnew\n\n<!-- end -->\nmore\n" {
		t.Errorf("got %q", got)
	}
	_, err := splice(page, "open", "")
	testenv.WantError(t, err, "costs.md needs the line <!-- open -->")
}

func TestARunThatFellShortIsNeverTheBest(t *testing.T) {
	short := result{Status: ppg.Limit, Wire: "q8", Bytes: 10, Objective: 3, Laps: 7}
	runs := []result{short, {Status: ppg.Converged, Wire: "q8", Bytes: 3000, Seconds: 2}, {Status: ppg.Converged, Wire: "q8", Bytes: 2000, Seconds: 5}}
	for want, runs := range map[string][]result{"2 kB / 5 s": runs, "3 kB / 2 s": medians(runs), "(5e-1 after 7 laps)": {short}} {
		if got := cell(problem{optimum: 2}, runs); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestBenchmarkTables(t *testing.T) {
	got := benchmarkTables("cpu: Abacus\nBenchmarkA/one_job \t 1\t 99 ns/op\t 0.5 virtual-s\nBenchmarkA/two 1 9 ns/op 7 virtual-s\nBenchmarkB 1 9 ns/op 3 kB\nok  \tsim\t1s x\n")
	if got != "| job | virtual s |\n| --- | --- |\n| one job | 0.5 |\n| two | 7 |\n\n| kB |\n| --- |\n| 3 |\n" {
		t.Errorf("got %q", got)
	}
}

// The line through (0, 0), (1, 1) and (2, 1) leaves squares of 1/6, so half their mean is 1/36.
func TestSmallStudyFillsThePage(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the program")
	}
	dir := filepath.Dir(testenv.File(t, "rows.csv", "x,y\n"+strings.Repeat("0,0\n1,1\n2,1\n", 30)))
	s := &study{
		data: dir, docs: dir, cache: dir, wires: "auto,f64", repeats: 1, peers: []int{10, 40}, leastRows: 80,
		problems: []problem{{"line", "rows.csv", "--loss squared", 1.0 / 36, true}},
		methods:  []method{{"sppg", "", own}, {"newton", "", major}, {"cocoa", "", minor}},
	}
	names := strings.Fields("problems best-wire other-rivals equal-precision verdict untuned whole-cost details descent tokens topologies sites peers")
	path := filepath.Join(dir, "costs.md")
	testenv.Check(t, s.build(dir), os.WriteFile(path, []byte("<!-- "+strings.Join(names, " -->\n<!-- end -->\n<!-- ")+" -->\n<!-- end -->\n"), 0o600))
	testenv.Check(t, s.rewrite(names))
	page := string(testenv.Must(os.ReadFile(path)))
	for _, pattern := range []string{
		"`sppg` . [\\d.]+ kB / [\\d.]+ m?s", "`cocoa` . does not apply",
		"(?s)(line . `newton`, [\\d.]+ kB . [\\d.]+ . `newton`, \\d+ ms . [\\d.]+.*){2}", "line . [\\d.]+ \\+ [\\d.]+ \\+ [\\d.]+ kB . [\\d.]+ \\+ [\\d.]+ kB",
		"`newton` . \\d+ bits . 1 . 2.34 . [\\d.]+ kB . [\\d.]+ kB", "48 . random( . \\d+ laps, [\\d.]+ kB / [\\d.]+ m?s){2}", "ring . \\d+ . [\\d.]+ kB", "`lbfgs`( . [\\d.]+ k?B / [\\d.]+ m?s){2}",
	} {
		if !regexp.MustCompile(pattern).MatchString(page) {
			t.Errorf("the page lacks %s:\n%s", pattern, page)
		}
	}
	for _, plot := range []string{"costs.svg", "costs-bytes.svg", "costs-time.svg"} {
		if !strings.Contains(string(testenv.Must(os.ReadFile(filepath.Join(dir, plot)))), "lbfgs") {
			t.Errorf("%s lacks a rival", plot)
		}
	}
}
