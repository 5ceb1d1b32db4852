package model

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/ppg/internal/gram"
	"github.com/ppgnode/ppgnode/ppg/internal/norms"
)

// penaltyBlocks writes the l1, group and fused penalties as Σ_b λ_b |K_b y|, given the row that
// makes each of the plan's kept coefficients from y.
func penaltyBlocks(spec Spec, p *plan, coefficients [][]float64) (blocks []norms.Block, err error) {
	for k, row := range coefficients[:p.penalised()] {
		if spec.L1 > 0 {
			blocks = append(blocks, norms.Block{Lambda: spec.L1, Rows: [][]float64{row}})
		}
		if spec.FusedLasso > 0 && k > 0 {
			difference := floats.SubTo(make([]float64, len(row)), row, coefficients[k-1])
			blocks = append(blocks, norms.Block{Lambda: spec.FusedLasso, Rows: [][]float64{difference}})
		}
	}
	groups, err := resolveGroups(spec.Groups, p.schema.FeatureNames())
	for _, group := range groups {
		block := norms.Block{Lambda: spec.GroupLasso}
		for _, k := range group { // a plan with groups keeps every column
			block.Rows = append(block.Rows, coefficients[k])
		}
		if len(group) > 0 {
			blocks = append(blocks, block)
		}
	}
	return blocks, err
}

// densePenalty is r under a metric that mixes the columns, where only l2 is still separable.
type densePenalty struct {
	l2     *penalty
	blocks []norms.Block // of one class
	block  int

	mutex   sync.Mutex
	solvers []*norms.Solver // one for each class
}

func newDensePenalty(a *agreed) *densePenalty {
	r := &densePenalty{l2: a.penalty, blocks: a.norms, block: a.block()}
	for range a.blocks() {
		r.solvers = append(r.solvers, norms.NewSolver(a.norms, a.penalty.l2[:a.block()]))
	}
	return r
}

func (r *densePenalty) Prox(dst, v []float64, alpha float64) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for c, solver := range r.solvers {
		solver.Prox(dst[c*r.block:][:r.block], v[c*r.block:][:r.block], alpha)
	}
}

func (r *densePenalty) Value(y []float64) float64 {
	sum := r.l2.Value(y)
	for own := range slices.Chunk(y, r.block) {
		for _, b := range r.blocks {
			sum += b.Lambda * floats.Norm(b.Apply(own), 2)
		}
	}
	return sum
}

// A multiplier μ gives one class's block the minorant μ·Ky, so long as |μ| ≤ λ. A proof repairs
// it like a row's dual variable: a step t moves it by freedom·Kt.
type multiplier struct {
	norms.Block
	class   int
	mu      []float64
	freedom float64
}

type multipliers []multiplier

// multipliers returns those of the last Prox, whose result was y. Their freedom is the curvature
// of a barrier that costs the bound about slack, but at most stiffest along any unit vector.
func (r *densePenalty) multipliers(y []float64, slack, stiffest float64) (all multipliers) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	barrier := slack / float64(len(r.solvers)*len(r.blocks))
	for c, solver := range r.solvers {
		for i, mu := range solver.Multipliers() {
			b := r.blocks[i]
			room, size := b.Lambda-floats.Norm(mu, 2), floats.Norm(b.Apply(y[c*r.block:][:r.block]), 2)
			var squares float64
			for _, row := range b.Rows {
				squares += floats.Dot(row, row)
			}
			freedom := room*room/barrier + barrier/(size*size+1e4*barrier*barrier/(b.Lambda*b.Lambda))
			all = append(all, multiplier{b, c, mu, min(freedom, stiffest/squares)})
		}
	}
	return all
}

// include adds the multipliers to the rows' slope and to each loss's H, on every coordinate.
func (all multipliers) include(slope, triangles []float64, lossDim int) {
	for _, m := range all {
		for i, row := range m.Rows {
			at := m.class * len(row)
			floats.AddScaled(slope[at:][:len(row)], m.mu[i], row)
			gram.Add(triangles[at/lossDim*gram.Size(lossDim):], m.freedom, slices.Concat(make([]float64, at%lossDim), row))
		}
	}
}

// absorb adds the multipliers, after the step, to the loss's minorant. Neither the loss nor a
// norm is ever negative, so the sum is then scaled down until every multiplier is in its ball.
func (all multipliers) absorb(sum *minorant, step []float64) {
	scale := 1.0
	for _, m := range all {
		block := len(m.Rows[0])
		moved := m.Apply(step[m.class*block:][:block])
		floats.AddScaledTo(moved, m.mu, m.freedom, moved)
		scale = math.Min(scale, m.Lambda/floats.Norm(moved, 2))
		for i, row := range m.Rows {
			floats.AddScaled(sum.slope[m.class*block:][:block], moved[i], row)
		}
	}
	floats.Scale(scale, sum.slope)
	sum.offset *= scale
}
