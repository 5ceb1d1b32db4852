package model

import (
	"math"

	"github.com/ppgnode/ppgnode/internal/simd"
)

// penalty is r in the method's variables: Σ_k l1_k |y_k| + l2_k/2 y_k².
type penalty struct{ l1, l2 []float64 }

func newPenalty(spec Spec, p *plan) *penalty {
	r := &penalty{l1: make([]float64, p.dim()), l2: make([]float64, p.dim())}
	for k, length := range p.metric.lengths(p.penalised()) {
		for at := k; at < len(r.l1); at += p.block() {
			r.l2[at] = spec.L2 * length * length
			if p.metric.Basis == nil { // or else l1 is part of a densePenalty
				r.l1[at] = spec.L1 * length
			}
		}
	}
	return r
}

func (r *penalty) Prox(dst, v []float64, alpha float64) { simd.Shrink(dst, v, r.l1, r.l2, alpha) }

func (r *penalty) Value(y []float64) (sum float64) {
	for k, v := range y {
		sum += r.l1[k]*math.Abs(v) + r.l2[k]/2*v*v
	}
	return sum
}

// free reports whether r leaves coordinate k alone.
func (r *penalty) free(k int) bool { return r.l1[k] == 0 && r.l2[k] == 0 }

func (r *penalty) freeSet() (set []int) {
	for k := range r.l1 {
		if r.free(k) {
			set = append(set, k)
		}
	}
	return set
}

// project keeps the free coordinates of v.
func (r *penalty) project(v []float64) {
	for k := range v {
		if !r.free(k) {
			v[k] = 0
		}
	}
}

// A minorant is slope·y − offset, as the peers have added it up.
type minorant struct {
	slope  []float64
	offset float64
	// Each number of the slope may be off by error, but atX is the true slope·x.
	error, atX float64
	shrunk     []float64 // the offsets at shrinkScales, or nil
}

// dual returns a lower bound on the minimum of r plus the minorant, taking the free
// coordinates as zero, and the norm of the slope in those.
//
// Where r is pure l1 the minimum is finite only for |slope_k| ≤ l1_k. The minorant is of
// a function that is never negative, so it may be scaled down until that holds; see shrinkScales.
//
// For a slope u, a coordinate adds min_y r_k(y) + u·y. Of that, u·x_k is known exactly, and
// the rest is concave in u and flat near the solution. So the worse end of u's interval gives
// a bound, and costs only about the error's square.
func (r *penalty) dual(m minorant, x []float64) (lower, leftover float64) {
	scale := 1.0
	for k, u := range m.slope {
		if r.l2[k] == 0 && r.l1[k] > 0 {
			scale = min(scale, r.l1[k]/(math.Abs(u)+m.error))
		}
	}
	lower = -m.offsetAt(scale)
	lever := 0.0
	if m.error > 0 {
		lower, lever = lower+scale*m.atX, 1
	}
	for k, u := range m.slope {
		at := func(u float64) float64 {
			value := -lever * scale * u * x[k]
			if excess := scale*math.Abs(u) - r.l1[k]; excess > 0 && r.l2[k] > 0 {
				value -= excess * excess / (2 * r.l2[k])
			}
			return value
		}
		if r.free(k) {
			leftover, lower = math.Hypot(leftover, u), lower+at(u)
		} else {
			lower += min(at(u-m.error), at(u+m.error))
		}
	}
	return lower, leftover
}
