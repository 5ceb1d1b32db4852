package model

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/prox"
)

// structure returns the penalties that tie coefficients together, cut into proximable
// pieces as in the paper. They act on y = x·scale, so they are weighted forms of the
// operators in package prox.
func structure(spec Spec, p *plan) (pieces []ppg.Proximable, err error) {
	if !spec.structured() {
		return nil, nil
	}
	unit := p.metric.lengths(p.penalised()) // x_k = unit_k·y_k
	groups, err := resolveGroups(spec.Groups, p.schema.FeatureNames())
	if err != nil {
		return nil, err
	}
	for _, collection := range prox.Collections(groups) {
		pieces = append(pieces, &groupNorms{spec.GroupLasso, collection, unit, p.block()})
	}
	if spec.FusedLasso > 0 && spec.FusedBound == 0 && p.metric.Scale == nil {
		pieces = append(pieces, &variation{prox.TotalVariation{Lambda: spec.FusedLasso}, p.penalised(), p.block()})
	} else if spec.FusedLasso > 0 || spec.FusedBound > 0 {
		bound := spec.FusedBound
		if bound == 0 {
			bound = math.Inf(1)
		}
		for first := range 2 {
			pieces = append(pieces, &neighbours{spec.FusedLasso, bound, first, unit, p.block()})
		}
	}
	return pieces, nil
}

func resolveGroups(groups [][]string, names []string) ([][]int, error) {
	byName := make(map[string]int, len(names))
	for k, name := range names {
		byName[strings.ToLower(name)] = k
	}
	resolved := make([][]int, len(groups))
	for g, members := range groups {
		seen := make(map[int]bool, len(members))
		for _, member := range members {
			k, named := byName[strings.ToLower(member)]
			if !named {
				number, err := strconv.Atoi(member)
				if err != nil || number < 1 || number > len(names) {
					return nil, fmt.Errorf("group %d holds %q, which is neither a feature's name nor a number from 1 to %d; correct Spec.Groups",
						g+1, member, len(names))
				}
				k = number - 1
			}
			if seen[k] {
				return nil, fmt.Errorf("group %d holds %q twice; correct Spec.Groups", g+1, member)
			}
			seen[k], resolved[g] = true, append(resolved[g], k)
		}
	}
	return resolved, nil
}

// groupNorms is λ Σ_G |x_G|₂ over groups that do not overlap, in each class's block.
type groupNorms struct {
	lambda float64
	groups [][]int
	unit   []float64
	block  int
}

func (g *groupNorms) Value(y []float64) (sum float64) {
	for ; len(y) > 0; y = y[g.block:] {
		for _, group := range g.groups {
			var squares float64
			for _, k := range group {
				squares += g.unit[k] * y[k] * g.unit[k] * y[k]
			}
			sum += math.Sqrt(squares)
		}
	}
	return g.lambda * sum
}

// Prox gives y_k = v_k·n/(n + αλ·unit_k²), where n = |x_G| is zero or the root of
// Σ_k (unit_k v_k/(n + αλ·unit_k²))² = 1. That sum's inverse square root is concave in n,
// so Newton's method on it rises from zero straight to the root.
func (g *groupNorms) Prox(dst, v []float64, alpha float64) {
	copy(dst, v)
	threshold := alpha * g.lambda
	for y := dst; len(y) > 0; y = y[g.block:] {
		for _, group := range g.groups {
			var norm float64
			for range 100 {
				var sum, slope float64
				for _, k := range group {
					denominator := norm + threshold*g.unit[k]*g.unit[k]
					ratio := g.unit[k] * y[k] / denominator
					sum, slope = sum+ratio*ratio, slope+ratio*ratio/denominator
				}
				if !(sum > 1+1e-14) {
					break
				}
				norm += (math.Sqrt(sum) - 1) * sum / slope
			}
			for _, k := range group {
				y[k] *= norm / (norm + threshold*g.unit[k]*g.unit[k])
			}
		}
	}
}

// variation is the whole fused penalty on unscaled columns, in each class's block. Its prox is exact.
type variation struct {
	of           prox.TotalVariation
	width, block int
}

func (f *variation) Value(y []float64) (sum float64) {
	for ; len(y) > 0; y = y[f.block:] {
		sum += f.of.Value(y[:f.width])
	}
	return sum
}

func (f *variation) Prox(dst, v []float64, alpha float64) {
	copy(dst, v)
	for at := 0; at < len(v); at += f.block {
		f.of.Prox(dst[at:][:f.width], v[at:][:f.width], alpha)
	}
}

// neighbours is λ|x_{k+1} − x_k| subject to |x_{k+1} − x_k| ≤ bound, for every other k
// from first: the paper's g_o or g_e.
type neighbours struct {
	lambda, bound float64
	first         int
	unit          []float64
	block         int
}

// each visits the pairs: the place in y of the first of the two, their units, and the
// difference of their coefficients.
func (n *neighbours) each(y []float64, visit func(at int, left, right, difference float64)) {
	for start := 0; start < len(y); start += n.block {
		for k := n.first; k+1 < len(n.unit); k += 2 {
			visit(start+k, n.unit[k], n.unit[k+1], n.unit[k+1]*y[start+k+1]-n.unit[k]*y[start+k])
		}
	}
}

func (n *neighbours) Value(y []float64) (sum float64) {
	n.each(y, func(_ int, _, _, difference float64) { sum += n.lambda * math.Abs(difference) })
	return sum
}

// Violation is in the user's units: the most by which a difference exceeds the bound.
func (n *neighbours) Violation(y []float64) (worst float64) {
	n.each(y, func(_ int, _, _, difference float64) { worst = max(worst, math.Abs(difference)-n.bound) })
	return worst
}

func (n *neighbours) Prox(dst, v []float64, alpha float64) {
	copy(dst, v)
	n.each(v, func(at int, left, right, difference float64) {
		squares := left*left + right*right
		size := min(max(math.Abs(difference)-alpha*n.lambda*squares, 0), n.bound)
		move := (math.Copysign(size, difference) - difference) / squares
		dst[at] -= move * left
		dst[at+1] += move * right
	})
}
