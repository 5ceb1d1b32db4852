package main

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ppgnode/ppgnode/internal/atomicfile"
	"github.com/ppgnode/ppgnode/ppg"
)

// tolerance is how far above the optimum every run of a comparison stops.
const tolerance = 1e-4

type problem struct {
	name, file, flags string
	optimum           float64 // scikit-learn's
	// broad says that the minor rivals run too. Their sweeps are slow, so it is not set for all problems.
	broad bool
}

var problems = []problem{
	{"a9a, logistic", "a9a", "--l2 1e-4 --intercept=false", 0.324506925, true},
	{"a9a, logistic, sorted by label", "a9a", "--l2 1e-4 --intercept=false --shards label", 0.324506925, false},
	{"a9a, SVM", "a9a", "--loss hinge --l2 1e-4 --intercept=false", 0.3517618, true},
	{"cpusmall, lasso", "cpusmall", "--loss squared --l1 1", 50.2293366, true},
	{"mushrooms, logistic, Dirichlet shards", "agaricus.txt.train", "--l2 1e-3 --shards dirichlet", 0.0461699892, true},
}

// A role is a method's part in the comparison.
type role int

const (
	own   role = iota // ppgnode's
	major             // a rival that is the best on some problem
	minor             // a rival that runs only on the broad problems, on its best wire, for few laps
)

// A method is a row of the comparison.
type method struct {
	name, flags string
	role        role
}

// methods starts with the default. A round of scaffold or scaffnew is up to 512 passes over
// the rows, so they get fewer.
var methods = []method{
	{"sppg", "", own}, {"ppg", "", own},
	{"lbfgs", "", major}, {"newton", "", major}, {"admm", "", major},
	{"walkman", "--max-laps 128", minor}, {"scaffold", "--max-laps 32", minor}, {"scaffnew", "--max-laps 32", minor},
	{"cocoa", "--max-laps 64", minor}, {"fedavg", "--max-laps 64", minor}, {"nids", "--max-laps 64", minor},
	{"spi", "--max-laps 64", minor}, {"gossip-sgd", "--max-laps 64", minor},
}

// A study makes the page's runs.
type study struct {
	program, data, docs string
	problems            []problem
	methods             []method
	wires               string // the best, and then the one for equal precision
	peers               []int
	leastRows           int // of a job with generated rows, which has at least two a peer
	repeats             int

	cache string
	again []string        // methods whose cached results are stale
	fresh map[string]bool // the files of the cache that this process wrote
}

// A result is the keys of one run in the JSON of `ppgnode sim`.
type result struct {
	Status                 ppg.Status
	Wire, Order, Topology  string
	Laps, Bits             int
	Objective, Bytes, Step float64
	Kinds                  map[string]float64               `json:"bytes_by_kind"`
	FirstStep              float64                          `json:"first_step"`
	NetworkBytes           float64                          `json:"network_bytes"`
	SweepBytes             float64                          `json:"sweep_bytes"`
	Vectors                float64                          `json:"vectors_per_peer"`
	Seconds                float64                          `json:"virtual_seconds"`
	Busiest                struct{ Sent, Received float64 } `json:"busiest_peer"`
}

// arguments returns the flags that state the problem and its line.
func (s *study) arguments(p problem) []string {
	line := fmt.Sprintf("%.10g", p.optimum*(1+tolerance))
	return append([]string{"--data", filepath.Join(s.data, p.file), "--stop-at", line, "--max-laps", "1000"}, strings.Fields(p.flags)...)
}

// simulate returns one run for each variant of a method: the seed with the median bytes. It
// returns none if the method does not suit the problem.
func (s *study) simulate(method string, arguments []string, flags string) ([]result, error) {
	arguments = simArguments(method, arguments, flags)
	text, file, err := s.cached(method, arguments, func() ([]byte, error) {
		text, _, err := s.execute(arguments)
		return text, err
	})
	if err != nil {
		return nil, err
	}
	var out struct {
		result
		Runs []result
	}
	if err := json.Unmarshal(text, &out); err != nil {
		return nil, fmt.Errorf("%s: %w; delete it", file, err)
	}
	if out.Status != "" {
		return []result{out.result}, nil
	}
	return medians(out.Runs), nil
}

func simArguments(method string, arguments []string, flags string) []string {
	return slices.Concat([]string{"sim", "--json", "--log-level", "error", "--method", method}, arguments, strings.Fields(flags))
}

// cached returns what measure gives for a method and a key, and the file of the cache that keeps it.
func (s *study) cached(method string, key []string, measure func() ([]byte, error)) (text []byte, file string, err error) {
	file = filepath.Join(s.cache, fmt.Sprintf("%s-%.8x.json", method, sha256.Sum256(fmt.Append(nil, key))))
	text, err = os.ReadFile(file)
	if err == nil && (s.fresh[file] || !slices.Contains(s.again, method)) {
		return text, file, nil
	}
	if text, err = measure(); err != nil {
		return nil, file, err
	}
	if s.fresh == nil {
		s.fresh = map[string]bool{}
	}
	s.fresh[file] = true
	return text, file, atomicfile.Write(file, text, 0o644)
}

// execute runs ppgnode. To end at a limit, or to refuse a problem, is a finding and no failure.
func (s *study) execute(arguments []string) ([]byte, *os.ProcessState, error) {
	fmt.Fprintln(os.Stderr, "ppgnode", strings.Join(arguments, " "))
	var log bytes.Buffer
	command := exec.Command(s.program, arguments...)
	command.Stderr = &log
	text, err := command.Output()
	switch code := command.ProcessState.ExitCode(); {
	case code == 2 && strings.Contains(log.String(), "the method does not fit"):
		return []byte("{}"), command.ProcessState, nil
	case bytes.Contains(text, []byte("interrupted")) || code != 0 && code != 3:
		return nil, nil, fmt.Errorf("ppgnode did not finish (%w)\n%s", err, &log)
	}
	return text, command.ProcessState, nil
}

// medians keeps, of each variant's runs, the one with the median bytes. A run that fell short counts as dearest.
func medians(runs []result) (kept []result) {
	for len(runs) > 0 {
		first, n := runs[0], 1
		for n < len(runs) && runs[n].Wire == first.Wire && runs[n].Order == first.Order && runs[n].Topology == first.Topology {
			n++
		}
		slices.SortStableFunc(runs[:n], by(bytesOf))
		kept, runs = append(kept, runs[n/2]), runs[n:]
	}
	return kept
}

func bytesOf(r result) float64   { return r.Bytes }
func secondsOf(r result) float64 { return r.Seconds }

// by orders the runs that reached the line by a cost, and after them the others by their objective.
func by(cost func(result) float64) func(a, b result) int {
	reached := func(r result) float64 {
		if r.Status != ppg.Converged {
			return math.Inf(1)
		}
		return cost(r)
	}
	return func(a, b result) int {
		return cmp.Or(cmp.Compare(reached(a), reached(b)), cmp.Compare(a.Objective, b.Objective))
	}
}

// compare returns a method's variants on a problem.
func (s *study) compare(p problem, m method) ([]result, error) {
	wires := s.wires
	if m.role == minor {
		if !p.broad {
			return nil, nil
		}
		wires, _, _ = strings.Cut(wires, ",")
	}
	return s.simulate(m.name, s.arguments(p), fmt.Sprintf("--wire %s --repeats %d %s", wires, s.repeats, m.flags))
}
