//go:build linux

package main

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// tolerance is how far above the optimum either program may end.
const tolerance = 1e-4

type problem struct {
	name string
	file func(*bench) (string, error)
	spec model.Spec
	// settings are what -tune found for LIBLINEAR 2.3.0, less solvers that were far slower.
	settings []setting
	target   float64 // times faster than the rival, solving alone
}

var problems = []problem{
	{"the paper's SVM", (*bench).svm, model.Spec{Loss: "hinge", L2: 0.1}, []setting{{3, 0.5}}, 10},
	{"Fashion-MNIST, logistic", (*bench).fashion, model.Spec{Loss: "logistic", L2: 1e-4}, []setting{{7, 20}}, 4},
	{"Fashion-MNIST, hinge", (*bench).fashion, model.Spec{Loss: "hinge", L2: 1e-4}, []setting{{3, 0.05}}, 4},
	{"a9a, logistic", (*bench).a9a, model.Spec{Loss: "logistic", L2: 1e-4}, []setting{{0, 0.002}, {7, 2}}, 4},
	{"a9a, hinge", (*bench).a9a, model.Spec{Loss: "hinge", L2: 1e-4}, []setting{{3, 0.05}}, 4},
}

// A loaded problem can judge a model.
type loaded struct {
	problem
	path    string
	rows    *dataset.Rows
	matrix  *accel.Matrix
	optimum float64       // to a relative 1e-6, by the duality gap
	tuning  *model.Tuning // nil unless the problem is a path
}

func (b *bench) load(p problem) (*loaded, error) {
	path, err := p.file(b)
	if err != nil {
		return nil, err
	}
	progress("%s: finding the optimum", p.name)
	table, err := dataset.Read(path, dataset.Options{})
	if err != nil {
		return nil, err
	}
	job, err := model.NewJob(p.spec, nil)
	if err != nil {
		return nil, err
	}
	result, plan, err := job.Solve(context.Background(), path, table, ppg.Solver{Options: ppg.Options{Tol: tolerance / 100}})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", p.name, err)
	}
	if result.Status != ppg.Converged {
		return nil, fmt.Errorf("%s: %s", p.name, result.Reason)
	}
	fitted, err := job.Model(plan, result.Verdict)
	if err != nil {
		return nil, err
	}
	r, _, err := table.Encode(fitted.Schema)
	if err != nil {
		return nil, err
	}
	matrix := &accel.Matrix{Rows: r.N, Cols: r.Width, Dense: r.Dense, Start: r.Start, Index: r.Index, Value: r.Value}
	return &loaded{p, path, r, matrix, result.Objective, fitted.Tuning}, nil
}

// excess returns how far the objective at x is above the optimum, as a share of it. A path is judged
// at the penalty that was chosen.
func (p *loaded) excess(x []float64, intercept float64) float64 {
	if len(x) != p.rows.Width {
		return math.Inf(1)
	}
	var loss float64
	for j, y := range p.rows.Labels {
		u := p.matrix.Dot(j, x) + intercept
		switch margin := (2*y - 1) * u; p.spec.Loss {
		case "hinge":
			loss += max(0, 1-margin)
		case "logistic":
			loss += math.Log1p(math.Exp(-margin))
		case "poisson":
			loss += math.Exp(u) - y*u + y*math.Log(max(y, 1)) - y
		default:
			loss += (u - y) * (u - y) / 2
		}
	}
	penalty := p.spec.L2 / 2 * floats.Dot(x, x)
	if p.tuning != nil {
		penalty += p.tuning.Chosen * floats.Norm(x, 1)
	}
	return (loss/float64(p.rows.N)+penalty)/p.optimum - 1
}

func (p *loaded) matrixBytes() int64 {
	m := p.matrix
	return int64(8*(len(m.Dense)+len(m.Value)+len(m.Start)) + 4*len(m.Index))
}
