package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
)

const (
	trialRows      = 65536
	trialTolerance = 1e-4
	trialLaps      = 1000
)

// A trialJob is a generated problem on which a GPU is compared with the CPU.
type trialJob struct {
	name  string
	rows  dataset.GenerateOptions
	spec  model.Spec
	peers int
}

func trialJobs(rows int) []trialJob {
	dense := func(kind string) dataset.GenerateOptions {
		return dataset.GenerateOptions{Kind: kind, Rows: rows, Features: rows / 128, Noise: 0.5, Seed: 1}
	}
	sparse := dense("classification")
	sparse.Features, sparse.Density = 20*sparse.Features, 0.01
	return []trialJob{
		{"logistic", dense("classification"), model.Spec{Loss: "logistic", L2: 1e-3}, 1},
		{"logistic, 4 peers", dense("classification"), model.Spec{Loss: "logistic", L2: 1e-3}, 4},
		{"hinge", dense("classification"), model.Spec{Loss: "hinge", L2: 1e-2}, 1},
		{"poisson", dense("counts"), model.Spec{Loss: "poisson", L2: 1e-2}, 1},
		{"softmax", dense("regression"), model.Spec{Loss: "softmax", L2: 1e-3}, 1},
		{"logistic, sparse", sparse, model.Spec{Loss: "logistic", L2: 1e-3}, 1},
	}
}

// table draws the rows. Dense ones also get a factor that all their columns share, since
// correlated rows are the harder case for a GPU.
func (t trialJob) table() (*dataset.Table, error) {
	rows, err := dataset.Generate(t.rows)
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(1, 1))
	for j := range len(rows.Dense) / rows.Width {
		factor, row := random.NormFloat64(), rows.Dense[j*rows.Width:][:rows.Width]
		for k := range row {
			row[k] += factor
		}
	}
	if t.spec.Loss == "softmax" {
		for j, label := range rows.Labels {
			rows.Labels[j] = max(-2, min(math.Floor(label), 1)) // four classes
		}
	}
	return dataset.FromRows(t.name, rows)
}

// A comparison is one job on two devices.
type comparison struct {
	Device  string   `json:"device"`
	Job     string   `json:"job"`
	CPU     timedRun `json:"cpu"`
	GPU     timedRun `json:"gpu"`
	Problem string   `json:"problem,omitempty"` // empty if both proved the same optimum
}

type timedRun struct {
	Laps    int     `json:"laps"`
	Seconds float64 `json:"seconds"`
}

// compare solves the job on the CPU and on the device that open returns. That calls warn if it
// hands any work to the CPU. What the device gets wrong is in the comparison, and not an error.
func (t trialJob) compare(ctx context.Context, open func(warn func(string)) (accel.Device, error)) (comparison, error) {
	c := comparison{Job: t.name}
	table, err := t.table()
	if err != nil {
		return c, err
	}
	want, err := t.solve(ctx, accel.CPU{}, table, &c.CPU)
	if err != nil {
		return c, err
	}
	var warning string
	device, err := open(func(text string) { warning = text })
	if err != nil {
		return c, err
	}
	got, err := t.solve(ctx, device, table, &c.GPU)
	switch {
	case ctx.Err() != nil:
		return c, ctx.Err()
	case warning != "":
		c.Problem = warning
	case err != nil:
		c.Problem = err.Error()
	case got.Status != ppg.Converged || want.Status != ppg.Converged || !(math.Abs(got.Objective/want.Objective-1) <= trialTolerance):
		c.Problem = fmt.Sprintf("%s at %.8g, where the CPU has %s at %.8g", got.Status, got.Objective, want.Status, want.Objective)
	}
	return c, nil
}

func (t trialJob) solve(ctx context.Context, device accel.Device, table *dataset.Table, run *timedRun) (result ppg.Result, err error) {
	job, err := model.NewJob(t.spec, device)
	if err != nil {
		return result, err
	}
	defer job.Close()
	solver, began := ppg.Solver{Options: ppg.Options{Tol: trialTolerance, MaxLaps: trialLaps}}, time.Now()
	if t.peers == 1 {
		result, _, err = job.Solve(ctx, t.name, table, solver)
	} else {
		sources := make([]ppg.Source, t.peers)
		for i := range sources {
			var own []int
			for j := i; j < table.Len(); j += t.peers {
				own = append(own, j)
			}
			sources[i] = job.Source(fmt.Sprint("peer ", i), table.Subset(own))
		}
		solver.Order, began = ppg.Tour, time.Now()
		result, err = solver.SolveSources(ctx, sources)
	}
	*run = timedRun{result.Laps, time.Since(began).Seconds()}
	return result, err
}
