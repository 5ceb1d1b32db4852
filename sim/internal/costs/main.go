// Command costs measures every table and plot of docs/costs.md again. Run it from the top of
// the checkout:
//
//	go run ./sim/internal/costs --data DIRECTORY
//
// It rewrites what lies between the page's lines "<!-- NAME -->" and "<!-- end -->", and
// leaves the prose alone.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/ppgnode/ppgnode/internal/atomicfile"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "costs:", err)
		os.Exit(1)
	}
}

func run() error {
	s := &study{problems: problems, methods: methods, wires: "auto,f64", peers: []int{16, 100, 1000, 10_000, 100_000}, leastRows: 20_000}
	var names []string
	for _, section := range s.sections() {
		names = append(names, section.name)
	}
	pflag.StringVar(&s.data, "data", os.Getenv("PPG_TESTDATA"), "the `directory` that holds the data sets")
	pflag.StringVar(&s.docs, "docs", "docs", "the `directory` of the page and its plots")
	pflag.IntVar(&s.repeats, "repeats", 1, "seeds for each run of the comparison of methods")
	pflag.IntSliceVar(&s.peers, "peers", s.peers, "the `numbers` of peers in the plots against them")
	pflag.StringVar(&s.cache, "cache", "", "keep results in this `directory`, and take them from it in place of a run")
	pflag.StringSliceVar(&s.again, "again", nil, "with --cache: `methods` to run all the same, because their code has changed")
	// The million peers of the section "speed" run only on request, since they may take hours.
	usual := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "speed" })
	only := pflag.StringSlice("only", usual, "the `sections` to measure")
	chosen := pflag.StringSlice("methods", nil, "the `rivals` to compare with (default: all)")
	pflag.Parse()
	if *chosen != nil {
		s.methods = slices.DeleteFunc(slices.Clone(s.methods), func(m method) bool { return m.role != own && !slices.Contains(*chosen, m.name) })
	}
	for _, name := range *only {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no section %q; use %s", name, strings.Join(names, ", "))
		}
	}
	for _, p := range s.problems {
		if _, err := os.Stat(filepath.Join(s.data, p.file)); err != nil {
			return fmt.Errorf("%w; docs/costs.md says where to get it, and --data names its directory", err)
		}
	}
	if s.cache == "" {
		scratch, err := os.MkdirTemp("", "ppgnode-costs-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(scratch)
		s.cache = scratch
	}
	if err := errors.Join(os.MkdirAll(s.cache, 0o777), s.build(s.cache)); err != nil {
		return err
	}
	return s.rewrite(*only)
}

// build compiles the program into dir.
func (s *study) build(dir string) error {
	s.program = filepath.Join(dir, "ppgnode.exe") // Windows needs the ending, and the others allow it
	if output, err := exec.Command("go", "build", "-o", s.program, "github.com/ppgnode/ppgnode/cmd/ppgnode").CombinedOutput(); err != nil {
		return fmt.Errorf("cannot build ppgnode (%w); run this from the checkout\n%s", err, output)
	}
	return nil
}

// rewrite measures the named sections, and saves the page after each.
func (s *study) rewrite(names []string) error {
	path := filepath.Join(s.docs, "costs.md")
	sections := slices.DeleteFunc(s.sections(), func(c section) bool { return !slices.Contains(names, c.name) })
	// A missing marker should show before hours of runs, not after.
	for _, c := range sections {
		if _, err := splice(path, c.name, ""); err != nil {
			return err
		}
	}
	for _, c := range sections {
		text, err := c.measure()
		if err == nil {
			text, err = splice(path, c.name, text)
		}
		if err == nil {
			err = atomicfile.Write(path, []byte(text), 0o644)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return nil
}

// splice returns the page with a section's text replaced.
func splice(path, name, text string) (string, error) {
	page, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	opening, closing := "<!-- "+name+" -->\n", "<!-- end -->"
	before, rest, opened := strings.Cut(string(page), opening)
	old, after, closed := strings.Cut(rest, closing)
	if !opened || !closed || strings.Contains(old, "<!--") {
		return "", fmt.Errorf("%s needs the line %s, and %s as its next comment", path, strings.TrimSpace(opening), closing)
	}
	return before + opening + "\n" + text + "\n" + closing + after, nil
}
