package job

import (
	"context"
	"errors"
	"runtime"
	"slices"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/hint"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/apps"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// A Task hides whether the problem is a linear model or another of the paper's applications.
type Task struct {
	// Linear is nil for the other applications.
	Linear      *model.Job
	application *apps.Job
	settings    Settings
}

// NewTask returns the task that the settings describe.
func NewTask(s Settings, device accel.Device) (t *Task, err error) {
	t = &Task{settings: s}
	if s.Linear() {
		t.Linear, err = model.NewJob(s.Spec(), device)
	} else {
		t.application, err = apps.NewJob(s.application())
	}
	return t, err
}

// Close releases the task's threads and device memory.
func (t *Task) Close() {
	if t.Linear != nil {
		t.Linear.Close()
	}
}

// Data is rows that a task has read: a *dataset.Table or an *apps.Shard.
type Data interface {
	Len() int
	Fingerprint() uint64
	Description() string
}

// Read reads a file.
func (t *Task) Read(path string, options dataset.Options) (Data, error) {
	if t.Linear != nil {
		return dataset.Read(path, options)
	}
	return t.application.Read(path, options)
}

// Generate draws rows whose labels suit the loss. It sets options.Kind.
func (t *Task) Generate(options dataset.GenerateOptions) (Data, error) {
	switch spec := t.settings.Spec(); {
	case t.Linear == nil:
		return nil, errors.New("only a linear model's data can be generated; give --data")
	case spec.Classifies():
		options.Kind = "classification"
	case spec.Loss == "poisson":
		options.Kind = "counts"
	case spec.Loss == "gamma":
		return nil, errors.New("no labels can be generated for the gamma loss; give --data")
	default:
		options.Kind = "regression"
	}
	rows, err := dataset.Generate(options)
	if err != nil {
		return nil, err
	}
	return dataset.FromRows("generated data", rows)
}

// Split deals the rows to peers.
func (t *Task) Split(data Data, peers int, options dataset.SplitOptions) (shards []Data, err error) {
	if table, ok := data.(*dataset.Table); ok {
		parts, err := dataset.Split(table, peers, options)
		for _, rows := range parts {
			shards = append(shards, table.Subset(rows))
		}
		return shards, err
	}
	parts, err := data.(*apps.Shard).Split(peers, options)
	for _, part := range parts {
		shards = append(shards, part)
	}
	return shards, err
}

// Source returns a peer's part in the job.
func (t *Task) Source(peer string, data Data) ppg.Source {
	if table, ok := data.(*dataset.Table); ok {
		return t.Linear.Source(peer, table)
	}
	return t.application.Source(peer, data.(*apps.Shard))
}

// Solve runs the job on this machine's cores, and also returns the plan.
func (t *Task) Solve(ctx context.Context, name string, data Data, solver ppg.Solver) (ppg.Result, []byte, error) {
	if table, ok := data.(*dataset.Table); ok {
		return t.Linear.Solve(ctx, name, table, solver)
	}
	solver.Workers = runtime.GOMAXPROCS(0)
	problem, plan, err := t.application.Problem(name, data.(*apps.Shard), solver.Workers)
	if err != nil {
		return ppg.Result{}, nil, err
	}
	result, err := solver.Solve(ctx, problem)
	return result, plan, err
}

// A Product is a model or a solution, with what a summary says of it.
type Product struct {
	Save     func(path string) error
	Model    *model.Model // nil unless linear
	Features int
	Warnings []string
	// Fitted is the place in the file for whose rows were fitted.
	Fitted *[]dataset.Origin
}

// Product returns what a run ended with. own is the data at hand.
func (t *Task) Product(plan []byte, verdict ppg.Verdict, own ...Data) (Product, error) {
	if t.Linear != nil {
		m, err := t.Linear.Model(plan, verdict)
		if err != nil {
			return Product{}, err
		}
		warnings := slices.Clone(m.Warnings) // the console words these itself
		rewrite(m.Warnings)
		return Product{m.Save, m, m.Schema.Width, warnings, &m.Fitted}, nil
	}
	var shards []*apps.Shard
	for _, data := range own {
		shards = append(shards, data.(*apps.Shard))
	}
	solution, err := t.application.Solution(plan, verdict, shards...)
	if err != nil {
		return Product{}, err
	}
	rewrite(solution.Warnings)
	return Product{solution.Save, nil, len(verdict.X), solution.Warnings, &solution.Fitted}, nil
}

// rewrite puts the warnings that a file keeps into the command's words.
func rewrite(warnings []string) {
	for k, warning := range warnings {
		warnings[k] = hint.Rewriter{}.Rewrite(warning)
	}
}
