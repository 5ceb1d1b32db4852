//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// taskVariable holds a task in a child process, which has its own clock and peak memory.
const taskVariable = "PPG_BENCH_TASK"

// A task is what `ppgnode solve` does: from a text file to a model file.
type task struct {
	Data, Model string
	Spec        model.Spec
	Limit       int64 // of memory, or zero
}

// An outcome is one run of either program.
type outcome struct {
	Solve, Total time.Duration
	Laps         int
	Peak         int64 // resident bytes
	excess       float64
}

func runTask(encoded string) error {
	var t task
	if err := json.Unmarshal([]byte(encoded), &t); err != nil {
		return err
	}
	job, err := model.NewJob(t.Spec, nil)
	if err != nil {
		return err
	}
	var (
		result ppg.Result
		plan   []byte
		table  *dataset.Table
	)
	if t.Limit == 0 {
		table, err = dataset.Read(t.Data, dataset.Options{})
	}
	start := time.Now()
	if t.Limit > 0 {
		result, plan, err = job.SolveFile(context.Background(), t.Data, dataset.Options{}, t.Limit, ppg.Solver{})
	} else if err == nil {
		result, plan, err = job.Solve(context.Background(), t.Data, table, ppg.Solver{})
	}
	o := outcome{Solve: time.Since(start), Laps: result.Laps}
	if err != nil {
		return err
	}
	if result.Status != ppg.Converged {
		return fmt.Errorf("%s: %s", t.Data, result.Reason)
	}
	fitted, err := job.Model(plan, result.Verdict)
	if err == nil {
		err = fitted.Save(t.Model)
	}
	if err == nil {
		o.Peak, err = peakMemory()
	}
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(o)
}

// peakMemory reads VmHWM, because getrusage would count the parent's memory too.
func peakMemory() (int64, error) {
	status, err := os.ReadFile("/proc/self/status")
	if err != nil {
		return 0, err
	}
	var kilobytes int64
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(rest, &kilobytes)
	return kilobytes << 10, err
}

// ours runs a task in a child process, on the given number of threads.
func (b *bench) ours(p *loaded, threads int, limit int64) (o outcome, err error) {
	t := task{Data: p.path, Model: filepath.Join(b.scratch, "model.json"), Spec: p.spec, Limit: limit}
	encoded, err := json.Marshal(t)
	if err != nil {
		return o, err
	}
	child := exec.Command("/proc/self/exe")
	child.Env = append(os.Environ(), taskVariable+"="+string(encoded), fmt.Sprint("GOMAXPROCS=", threads))
	child.Stderr = os.Stderr
	start := time.Now()
	output, err := child.Output()
	total := time.Since(start)
	if err == nil {
		err = json.Unmarshal(output, &o)
	}
	if err != nil {
		return o, fmt.Errorf("%s: %w", p.name, err)
	}
	fitted, err := model.Load(t.Model)
	if err != nil {
		return o, err
	}
	o.Total, o.excess = total, p.excess(fitted.Coefficients, fitted.Intercept)
	if !(o.excess <= tolerance) {
		return o, fmt.Errorf("%s: converged %.2g above the optimum", p.name, o.excess)
	}
	return o, nil
}
