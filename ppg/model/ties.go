package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/ppg"
)

// ties lets the group or the fused penalty pay for a minorant's slope when r is zero. With
// more columns than rows, no repair of the rows' dual variables can remove that slope.
//
// The objective F is at least the penalty P. So if |slope·y| ≤ δ·P(y) for every y, then
// F ≥ slope·y − offset gives F ≥ −offset/(1 + δ). Directions in which P is constant
// cannot be paid for, and are left to the repair.
type ties struct {
	spec  Spec
	block int
	unit  []float64 // x_k = unit_k·y_k
	// groups is nil if the fused penalty pays.
	groups [][]int
}

// newTies returns nil unless the pieces are the only penalties.
func newTies(spec Spec, p *plan, pieces []ppg.Proximable) *ties {
	if pieces == nil || spec.L1 > 0 || spec.L2 > 0 {
		return nil
	}
	t := &ties{spec: spec, block: p.block(), unit: p.metric.lengths(p.penalised())}
	for _, piece := range pieces {
		if norms, ok := piece.(*groupNorms); ok && spec.FusedLasso == 0 && spec.FusedBound == 0 {
			t.groups = append(t.groups, norms.groups...)
		}
	}
	return t
}

// project keeps the part of v along which the penalty is constant: the intercept, and
// either the coefficients of no group or an equal change in all.
func (t *ties) project(v []float64) {
	for y := range slices.Chunk(v, t.block) {
		for _, group := range t.groups {
			for _, k := range group {
				y[k] = 0
			}
		}
		if t.groups != nil {
			continue
		}
		var along, squares float64
		for k, unit := range t.unit {
			along, squares = along+y[k]/unit, squares+1/(unit*unit)
		}
		for k, unit := range t.unit {
			y[k] = along / squares / unit
		}
	}
}

// absorb takes from the slope what the penalty can pay for, and returns the new offset.
func (t *ties) absorb(slope []float64, offset float64) float64 {
	paid := slices.Clone(slope)
	t.project(slope)
	floats.Sub(paid, slope)
	var delta float64
	for u := range slices.Chunk(paid, t.block) {
		floats.Div(u[:len(t.unit)], t.unit)
		for _, group := range t.groups {
			var norm float64
			for _, k := range group {
				norm, u[k] = math.Hypot(norm, u[k]), 0 // where groups overlap, the first pays
			}
			delta = max(delta, norm/t.spec.GroupLasso)
		}
		if t.groups != nil {
			continue
		}
		// Since u sums to zero, u·x = −Σ_k (u_1 + … + u_k)(x_{k+1} − x_k).
		sums := floats.CumSum(u[:len(t.unit)], u[:len(t.unit)])
		if t.spec.FusedLasso > 0 {
			delta = max(delta, floats.Norm(sums, math.Inf(1))/t.spec.FusedLasso)
		} else {
			offset += t.spec.FusedBound * floats.Norm(sums, 1)
		}
	}
	return offset / (1 + delta)
}
