package model

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// seekCollinear warns, at the end of a run, of columns whose effects cannot be told apart.
func (a *attempt) seekCollinear() ppg.Proof {
	block, rows := a.plan.block(), a.plan.rows()
	warn := func(warnings ...string) ppg.Proof {
		proof := a.proof()
		proof.Warnings = append(proof.Warnings, warnings...)
		return proof
	}
	switch {
	case !a.proven():
		return a.proof()
	case block > rows:
		return warn(fmt.Sprintf("there are %d coefficients and only %d rows, so the fit is not unique; add Spec.L2", block, rows))
	case gram.Size(block) > maxSystem:
		return a.proof()
	case a.curvature != nil && !a.plan.Softmax:
		// The repair's matrix weighs the rows unevenly, so it is singular whenever theirs is.
		null := gram.NullSpace(a.curvature, block)
		if null == nil || a.spec.loss().Kind == accel.Squared {
			return warn(a.plan.collinearWarnings(null)...)
		}
	}
	return ask(func(h []float64) ppg.Proof { return warn(a.plan.collinearWarnings(gram.NullSpace(h, block))...) }, askGram)
}

// collinearWarnings names the columns of the first few relations in a null space.
func (p *plan) collinearWarnings(null [][]float64) (warnings []string) {
	const most = 5
	spans := p.categorySpans()
	for _, relation := range separate(p.relations(null)) {
		if len(warnings) < most && !expected(relation, spans) {
			warnings = append(warnings, p.nameFeatures(relation)+
				" are collinear, so their coefficients are not unique; leave one out with Options.Drop, or add Spec.L2")
		}
	}
	return warnings
}

// relations returns the effects of each direction in a null space. They cancel in every row.
func (p *plan) relations(null [][]float64) (relations [][]float64) {
	for _, direction := range null {
		relations = append(relations, p.effects(direction))
	}
	return relations
}

// separate recombines relations by Gauss-Jordan elimination, so that each has a column
// that no other has. Unrelated sets of columns then come apart.
func separate(relations [][]float64) [][]float64 {
	for i, relation := range relations {
		dropBelow(faint, relation)
		pivot := floats.MaxIdx(relation)
		if low := floats.MinIdx(relation); -relation[low] > relation[pivot] {
			pivot = low
		}
		for k, other := range relations {
			if k != i && other[pivot] != 0 && relation[pivot] != 0 {
				floats.AddScaled(other, -other[pivot]/relation[pivot], relation)
			}
		}
	}
	for _, relation := range relations {
		dropBelow(faint, relation)
	}
	return relations
}

// expected reports whether a relation is no news: it has one column, which is then empty
// or constant, or it only says that a column's categories add up to one.
func expected(relation []float64, categorySpans [][2]int) bool {
	inUse := func(v float64) bool { return v != 0 }
	members := floats.Count(inUse, relation)
	others, whole := members, 0
	for _, span := range categorySpans {
		if size := span[1] - span[0]; floats.Count(inUse, relation[span[0]:span[1]]) == size {
			others, whole = others-size, whole+1
		}
	}
	return members < 2 || others == 0 && whole <= 2
}

// dropBelow zeroes the entries that are less than a share of the largest.
func dropBelow(share float64, v []float64) {
	least := share * floats.Norm(v, math.Inf(1))
	for k := range v {
		if math.Abs(v[k]) < least {
			v[k] = 0
		}
	}
}

// effects returns how much a direction in one class's variables changes the scores
// through each of the user's features.
func (p *plan) effects(direction []float64) []float64 {
	effects, _ := p.metric.weights(direction[:p.width()], p.columns())
	for k, scale := range p.metric.Scale {
		effects[p.metric.Kept[k]] *= scale
	}
	dropBelow(faint, effects)
	return effects
}

// categorySpans returns the first feature of each categorical column, and the one after its last.
func (p *plan) categorySpans() (spans [][2]int) {
	at := 0
	for _, column := range p.schema.Columns {
		if n := len(column.Categories); n > 0 && column.Reference == "" {
			spans = append(spans, [2]int{at, at + n})
		}
		at += column.Width()
	}
	return spans
}

// nameFeatures lists the first few features whose effects are not zero.
func (p *plan) nameFeatures(effects []float64) string {
	const most = 8
	var names []string
	for k, name := range p.columnNames() {
		if effects[k] != 0 {
			names = append(names, fmt.Sprintf("%.60q", name))
		}
	}
	switch n := len(names); {
	case n == 0:
		return "the intercept"
	case n == 1:
		return "column " + names[0]
	case n > most:
		names = append(names[:most-1], fmt.Sprint(n-most+1, " others"))
	}
	return "columns " + strings.Join(names[:len(names)-1], ", ") + " and " + names[len(names)-1]
}
