package e2e

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

const l2, tol = 0.1, 1e-6

var binDir string

func program() string { return filepath.Join(binDir, "ppgnode") }

var build = sync.OnceValues(func() ([]byte, error) {
	// Listing the sources tells go test's cache that the results depend on them.
	err := filepath.WalkDir("../../../..", func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return exec.Command("go", "build", "-o", binDir, "../..").CombinedOutput()
})

func TestMain(m *testing.M) {
	// The scenes mostly wait, so by default more run side by side than there are cores.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	var err error
	if binDir, err = os.MkdirTemp("", "ppgnode"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binDir)
	m.Run()
}

// A job is ridge regression, whose optimum a linear solve gives.
type job struct {
	t      *testing.T
	dir    string
	rows   *mat.Dense
	labels *mat.VecDense
}

// newJob writes the job file, and a shard of five rows for each peer.
func newJob(t *testing.T, peers, dim int, flags ...string) *job {
	return newScaledJob(t, peers, dim, 1, flags...)
}

// newScaledJob is newJob with the first column multiplied by a factor.
func newScaledJob(t *testing.T, peers, dim int, factor float64, flags ...string) *job {
	const shardRows = 5
	if out, err := build(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	j := &job{t, t.TempDir(), mat.NewDense(shardRows*peers, dim, nil), mat.NewVecDense(shardRows*peers, nil)}
	random := rand.New(rand.NewPCG(1, 1))
	for peer := range peers {
		var text []byte
		for row := peer * shardRows; row < (peer+1)*shardRows; row++ {
			j.labels.SetVec(row, random.NormFloat64())
			text = fmt.Append(text, j.labels.AtVec(row))
			for k := range dim {
				j.rows.Set(row, k, float64(1+random.IntN(9))*float64(1-2*random.IntN(2))/100)
				if k == 0 {
					j.rows.Set(row, k, factor*j.rows.At(row, k))
				}
				text = fmt.Appendf(text, " %d:%v", k+1, j.rows.At(row, k))
			}
			text = append(text, '\n')
		}
		testenv.Check(t, os.WriteFile(filepath.Join(j.dir, fmt.Sprint("shard", peer)), text, 0o644))
	}
	args := fmt.Sprintf("init job.toml --loss squared --intercept=false --l2 %v --tol %v --peers %d", l2, tol, peers)
	command := exec.Command(program(), append(strings.Fields(args), flags...)...)
	command.Dir = j.dir
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return j
}

func (j *job) objective(x mat.Vector) float64 {
	var residual mat.VecDense
	residual.MulVec(j.rows, x)
	residual.SubVec(&residual, j.labels)
	return mat.Dot(&residual, &residual)/float64(2*residual.Len()) + l2/2*mat.Dot(x, x)
}

// optimum is the objective at Aᵀ(AAᵀ + m·l2·I)⁻¹y.
func (j *job) optimum() float64 {
	var kernel mat.Dense
	kernel.Mul(j.rows, j.rows.T())
	for k := range j.labels.Len() {
		kernel.Set(k, k, kernel.At(k, k)+l2*float64(j.labels.Len()))
	}
	var dual, x mat.VecDense
	testenv.Check(j.t, dual.SolveVec(&kernel, j.labels))
	x.MulVec(j.rows.T(), &dual)
	return j.objective(&x)
}

// A process is one `ppgnode run`.
type process struct {
	*exec.Cmd
	name   string
	log    testenv.Log
	stdout testenv.Log
	ended  chan struct{}
}

func (j *job) run(m *machine, peer int, flags ...string) *process {
	p := &process{name: fmt.Sprint("p", peer), ended: make(chan struct{})}
	args := fmt.Sprintf("run job.toml --json --linger 5s --name p%[1]d --data shard%[1]d --state state%[1]d --out p%[1]d.json", peer)
	p.Cmd = m.command(slices.Concat([]string{cmp.Or(m.program, program())}, strings.Fields(args), flags)...)
	p.Dir, p.Stdout, p.Stderr = j.dir, &p.stdout, &p.log
	p.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	testenv.Check(j.t, p.Start())
	go func() {
		defer close(p.ended)
		_ = p.Wait()
	}()
	j.t.Cleanup(func() {
		if p.kill(); j.t.Failed() {
			j.t.Logf("%s:\n%s", p.name, &p.log)
		}
	})
	return p
}

// operate runs a command that must succeed, and returns what it printed.
func (j *job) operate(m *machine, args ...string) string {
	j.t.Helper()
	command := m.command(append([]string{program()}, args...)...)
	command.Dir = j.dir
	out, err := command.CombinedOutput()
	if err != nil {
		j.t.Fatalf("%s: %v: %s", args[0], err, out)
	}
	return string(out)
}

func (p *process) kill() {
	_ = p.Process.Kill()
	<-p.ended
}

// runAll starts a peer on each machine, joined through the first.
func (j *job) runAll(machines ...*machine) []*process {
	all := []*process{j.run(machines[0], 0)}
	for peer, m := range machines[1:] {
		all = append(all, j.run(m, 1+peer, "--join", machines[0].address()))
	}
	return all
}

// converge checks that all end with one model, which is the optimum, and returns the number of generations.
func (j *job) converge(all ...*process) (generations int) {
	j.t.Helper()
	var first []float64
	for _, p := range all {
		testenv.Await(j.t, p.ended, "the end of "+p.name)
		var result struct {
			Status       string
			Generations  int
			Coefficients []float64
		}
		testenv.Check(j.t, json.Unmarshal([]byte(p.stdout.String()), &result))
		if result.Status != "converged" || !p.ProcessState.Success() {
			j.t.Fatalf("%s ended with %v: %s", p.name, p.ProcessState, &p.stdout)
		}
		model, err := os.ReadFile(filepath.Join(j.dir, p.name+".json"))
		testenv.Check(j.t, err)
		testenv.Check(j.t, json.Unmarshal(model, &result))
		if first == nil {
			first, generations = result.Coefficients, result.Generations
		} else if !slices.Equal(result.Coefficients, first) {
			j.t.Errorf("%s has a model of its own", p.name)
		}
	}
	if got, want := j.objective(mat.NewVecDense(len(first), first)), j.optimum(); got > want*(1+tol) {
		j.t.Errorf("the objective is %v, and the optimum %v", got, want)
	}
	return generations
}
