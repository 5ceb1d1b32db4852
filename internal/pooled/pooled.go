// Package pooled builds peers' terms from their sources, and evaluates them together as an
// onlooker can and no peer does.
package pooled

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/ppgnode/ppgnode/ppg"
)

// Part builds one peer's problem, and checks that it is valid and has one term.
// Its errors name the peer.
func Part(peer string, source ppg.Source, plan []byte) (*ppg.Problem, error) {
	problem, err := source.Build(plan)
	if err == nil {
		err = problem.Validate()
	}
	if err == nil && len(problem.Terms) != 1 {
		err = errors.New("a peer's problem must have one term; combine several with ppg.Together")
	}
	if err != nil {
		if !strings.HasPrefix(err.Error(), peer+":") {
			err = fmt.Errorf("%s: %w", peer, err)
		}
		return nil, err
	}
	return problem, nil
}

// Name is what a process that plays every peer calls the k-th.
func Name(k int) string { return fmt.Sprint("peer-", k) }

// Problem builds every peer's term afresh, with weights that sum to one.
func Problem(sources []ppg.Source, plan []byte) (*ppg.Problem, error) {
	var whole ppg.Problem
	terms, total := make([]ppg.Term, len(sources)), 0.0
	for k, source := range sources {
		part, err := Part(Name(k), source, plan)
		if err != nil {
			return nil, err
		}
		whole, terms[k] = *part, part.Terms[0]
		terms[k].Weight = cmp.Or(terms[k].Weight, 1)
		total += terms[k].Weight
	}
	for k := range terms {
		terms[k].Weight /= total
	}
	whole.Terms = terms
	return &whole, nil
}

// Evaluate returns a [Problem]'s objective at x, and the distance to its farthest constraint.
func Evaluate(problem *ppg.Problem, x []float64) (objective, violation float64) {
	add := func(h ppg.Proximable, weight float64) {
		if h != nil {
			objective += weight * h.Value(x)
		}
		if c, ok := h.(ppg.Constrained); ok {
			violation = max(violation, c.Violation(x))
		}
	}
	add(problem.R, 1)
	for _, term := range problem.Terms {
		if add(term.G, term.Weight); term.F != nil {
			objective += term.Weight * term.F.Value(x)
		}
	}
	return objective, violation
}
