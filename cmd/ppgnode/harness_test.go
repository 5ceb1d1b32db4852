package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/watch"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

// patience kills a process that would otherwise hang. It is no target for speed.
const patience = 3 * time.Minute

// TestMain puts the test binary on PATH as ppgnode.
func TestMain(m *testing.M) {
	os.Setenv("GORACE", "atexit_sleep_ms=0")
	testscript.Main(m, map[string]func(){"ppgnode": main})
}

// long marks a test that starts many processes, each of which is slow under the race detector.
func long(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts many processes")
	}
}

// inRepository returns the absolute path of a file in the checkout.
func inRepository(path string) string {
	return testenv.Must(filepath.Abs(filepath.Join("..", "..", path)))
}

// A workspace is a directory in which a test runs commands. It has a copy of examples/applications.
type workspace struct {
	t   *testing.T
	dir string
}

// newWorkspace makes the test parallel, and links to the named public data sets.
func newWorkspace(t *testing.T, data ...string) workspace {
	t.Parallel()
	w := workspace{t, t.TempDir()}
	w.check(os.CopyFS(w.dir, os.DirFS(inRepository("examples/applications"))))
	w.link(data...)
	return w
}

func (w workspace) link(data ...string) {
	for _, name := range data {
		w.check(os.Symlink(testenv.Must(filepath.Abs(testenv.Data(w.t, name))), w.path(name)))
	}
}

func (w workspace) check(err error) {
	w.t.Helper()
	testenv.Check(w.t, err)
}

func (w workspace) path(name string) string { return filepath.Join(w.dir, name) }
func (w workspace) read(name string) string { return string(testenv.Must(os.ReadFile(w.path(name)))) }
func (w workspace) write(name string, texts ...string) {
	w.check(os.WriteFile(w.path(name), []byte(strings.Join(texts, "")), 0o644))
}

// A process is one ppgnode command.
type process struct {
	*exec.Cmd
	workspace
	stdout bytes.Buffer
	log    testenv.Log
	// wrote signals a change in the log. ended is closed after drain, which copies any terminal's output.
	wrote, ended chan struct{}
	drain        func()
}

func (p *process) Write(text []byte) (int, error) {
	n, err := p.log.Write(text)
	select {
	case p.wrote <- struct{}{}:
	default:
	}
	return n, err
}

// await waits for a text in the log, and fails as soon as it can no longer come.
func (p *process) await(text string) {
	p.t.Helper()
	for over := false; !strings.Contains(p.log.String(), text); {
		if over {
			p.t.Fatalf("ppgnode %s never said %q", p.Args[1], text)
		}
		select {
		case <-p.wrote:
		case <-p.ended:
			over = true
		}
	}
}

// command splits its arguments at spaces.
func (w workspace) command(args ...string) *process {
	ctx, cancel := context.WithTimeout(w.t.Context(), patience)
	w.t.Cleanup(cancel)
	p := &process{workspace: w, wrote: make(chan struct{}, 1), ended: make(chan struct{}), drain: func() {}}
	p.Cmd = exec.CommandContext(ctx, "ppgnode", strings.Fields(strings.Join(args, " "))...)
	p.Dir, p.Stdout, p.Stderr = w.dir, &p.stdout, p
	p.Env = append(os.Environ(), "TERM=xterm", "NO_COLOR=")
	return p
}

func (p *process) begin() *process {
	p.check(p.Start())
	go func() {
		defer close(p.ended)
		p.drain()
		_ = p.Wait() // end looks at the exit code
	}()
	p.t.Cleanup(func() {
		if <-p.ended; p.t.Failed() {
			p.t.Logf("%s\n%s%s", strings.Join(p.Args, " "), &p.log, &p.stdout)
		}
	})
	return p
}

func (w workspace) start(args ...string) *process { return w.command(args...).begin() }

// end waits for the exit code, and checks that no pipe got colour or redrawing.
func (p *process) end(code int) *process {
	p.t.Helper()
	<-p.ended
	if got := p.ProcessState.ExitCode(); got != code {
		p.t.Fatalf("ppgnode %s exited with %d, want %d", p.Args[1], got, code)
	}
	if p.Stderr == p && strings.ContainsAny(p.log.String()+p.stdout.String(), "\x1b\r") {
		p.t.Errorf("ppgnode %s wrote control characters to a pipe", p.Args[1])
	}
	return p
}

// after waits for a log line, and returns the address that follows the given words.
func (p *process) after(words string) string {
	p.t.Helper()
	p.await(words)
	return regexp.MustCompile(words + `\S*?(127\.0\.0\.1:\d+)`).FindStringSubmatch(p.log.String())[1]
}

// watchUntil asks the process's status page until it gives a snapshot that passes.
func (p *process) watchUntil(passes func(*watch.Snapshot) bool) *watch.Snapshot {
	p.t.Helper()
	address := p.after("the status page is at ")
	for {
		s, err := watch.Fetch(p.t.Context(), address)
		if p.check(err); passes(s) {
			return s
		}
	}
}

// report reads --json, which must be one object with the keys that scripts rely on.
func (p *process) report() (r report) {
	p.t.Helper()
	var keys map[string]any
	p.check(json.Unmarshal(p.stdout.Bytes(), &keys))
	for key := range strings.FieldsSeq("status objective gap rows features peers laps hops generations messages bytes bytes_by_kind seconds solve_seconds") {
		if _, found := keys[key]; !found {
			p.t.Errorf("the JSON lacks %q", key)
		}
	}
	p.check(json.Unmarshal(p.stdout.Bytes(), &r))
	var bytes int64
	for _, n := range r.BytesByKind {
		bytes += n
	}
	if bytes != r.Bytes || r.SolveSeconds > r.Seconds {
		p.t.Errorf("the parts do not fit their totals: %+v", r)
	}
	return r
}

// reaches checks that the process converges to within the default tolerance of an optimum.
func (p *process) reaches(optimum float64) report {
	p.t.Helper()
	r := p.end(0).report()
	if r.Status != ppg.Converged || math.Abs(*r.Objective-optimum) > 1e-4*optimum {
		p.t.Errorf("ppgnode %s is %s at %v, and the optimum is %v", p.Args[1], r.Status, *r.Objective, optimum)
	}
	return r
}

// runAll starts a peer of job.toml on loopback with each list of flags, joined through the
// first. Peer k writes model-k.json.
func (w workspace) runAll(flags ...string) (peers []*process) {
	join := ""
	for k, own := range flags {
		peers = append(peers, w.start(fmt.Sprintf("run job.toml --json --listen 127.0.0.1:0 --out model-%d.json", k), own, join))
		join = "--join " + peers[0].after("listening on ")
	}
	return peers
}

// A savedModel is the keys of a model file that scripts rely on.
type savedModel struct {
	Features, Warnings []string
	Format             int
	Status             ppg.Status
	Coefficients       []float64
	Intercept          float64
	OneVsRest          []struct {
		Label        string
		Coefficients []float64
	} `json:"one_vs_rest"`
}

func (w workspace) model(name string) (m savedModel) {
	w.t.Helper()
	w.check(json.Unmarshal([]byte(w.read(name)), &m))
	return m
}

// deal writes the header and the given ranges of a table's rows to files, and returns a --data flag for each.
func (w workspace) deal(name string, cuts ...int) (flags []string) {
	lines := slices.Collect(strings.Lines(w.read(name)))
	bounds := slices.Concat([]int{0}, cuts, []int{len(lines) - 1})
	for k := range len(cuts) + 1 {
		part := fmt.Sprintf("part-%d.csv", k)
		w.write(part, lines[0], strings.Join(lines[1+bounds[k]:1+bounds[k+1]], ""))
		flags = append(flags, "--data "+part)
	}
	return flags
}
