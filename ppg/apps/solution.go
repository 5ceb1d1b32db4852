package apps

import (
	"fmt"
	"slices"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/atomicfile"
	"github.com/ppgnode/ppgnode/ppg"
)

// solutionFormat is the version of the solution file.
const solutionFormat = 1

// A Solution is the end of a run, in the user's names and units. It is also the solution
// file. Of the last three groups of fields, only the problem's own is set.
type Solution struct {
	Format int `json:"format"`
	// Status is anything but converged for a solution that is unfinished or lacks some peers' rows.
	Status    ppg.Status `json:"status"`
	Objective float64    `json:"objective"`
	// Violation is the largest distance from the solution to any constraint.
	Violation float64 `json:"violation"`
	// Problem is the statement, without its edges.
	Problem Spec `json:"problem"`
	// Fitted says whose rows were fitted, if they were on separate peers.
	Fitted []dataset.Origin `json:"fitted,omitempty"`
	// Warnings reports what was filled in, skipped or suspicious in the whole job's data.
	Warnings []string `json:"warnings,omitempty"`
	// OwnWarnings is empty.
	//
	// Deprecated: Warnings now covers every peer's file.
	OwnWarnings []string `json:"-"`

	// Features names the coefficients of each of the Vertices.
	Features []string `json:"features,omitempty"`
	Vertices []Named  `json:"vertices,omitempty"`

	// Rows and Columns name those of LowRank and of Completed, which is LowRank plus
	// the Outliers, held to the bounds.
	Rows      []string    `json:"rows,omitempty"`
	Columns   []string    `json:"columns,omitempty"`
	Completed [][]float64 `json:"completed,omitempty"`
	LowRank   [][]float64 `json:"low_rank,omitempty"`
	Outliers  []Entry     `json:"outliers,omitempty"`

	// Links names the Capacities. Rates has each user's, in the order of its rows.
	Links      []string  `json:"links,omitempty"`
	Capacities []float64 `json:"capacities,omitempty"`
	Rates      []Named   `json:"rates,omitempty"`
}

// Named is the numbers of one vertex or user.
type Named struct {
	Name   string    `json:"name"`
	Values []float64 `json:"values"`
}

// An Entry is one cell of a sparse matrix.
type Entry struct {
	Row    string  `json:"row"`
	Column string  `json:"column"`
	Value  float64 `json:"value"`
}

// Solution returns the solution that a run of the job ended with.
//
// Pass the shards at hand as own. In network utility the peers share only the
// capacities, so the solution has the rates of just those shards' users.
func (j *Job) Solution(plan []byte, verdict ppg.Verdict, own ...*Shard) (*Solution, error) {
	a, err := j.plans.ReadFinished(plan)
	if err != nil {
		return nil, err
	}
	if dim := a.instance.shared().Dim; len(verdict.X) != dim {
		return nil, fmt.Errorf("the solution has %d numbers, and the plan %d variables", len(verdict.X), dim)
	}
	encoded := make([]rows, len(own))
	for i, shard := range own {
		if encoded[i], err = shard.encode("a shard", a.Schema); err != nil {
			return nil, err
		}
	}
	s := &Solution{
		Format: solutionFormat, Status: verdict.Status, Objective: verdict.Objective, Violation: verdict.Violation,
		Problem: j.spec, Warnings: slices.Clone(a.Warnings),
	}
	s.Problem.Edges = nil
	a.instance.report(s, slices.Clone(verdict.X), encoded)
	return s, nil
}

// Save writes the solution file. A reader sees the old file or the new, never a part.
func (s *Solution) Save(path string) error { return atomicfile.WriteJSON(path, s) }
