package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/softmax"
)

// With l1 alone, a bound needs the dual variables scaled down until no slope exceeds the penalty.
// The slope is linear in that scale and the offset convex, with the value zero at zero. Taking the
// offset as linear too would charge a scale s with 1 − s of the whole objective. A smooth loss's
// offset falls faster at first, so that the true charge is about 1 − s of the penalty alone. The
// peers therefore give the offset at two more scales, and the bound takes the chords between them.

var shrinkScales = []float64{1 - 1.0/512, 1 - 1.0/32}

// shrinks reports whether an answer to askRepair ends with the offsets at shrinkScales.
func (p *plan) shrinks(spec Spec) bool {
	return spec.L1 > 0 && spec.L2 == 0 && spec.smooth() && !spec.structured() && p.Refits == 0
}

// shrunkOffsets returns those offsets, for the dual variables after a step, which may be nil.
func (s *shardLoss) shrunkOffsets(step []float64) []float64 {
	if !s.shrinks {
		return nil
	}
	offsets, scaled := make([]float64, len(shrinkScales)), make([]float64, s.scores())
	for c := range s.classes {
		duals := slices.Clone(s.duals(c))
		if step != nil {
			for r := range s.dualRows(c) {
				duals[r.place] = r.moved(r.dot(s.part(step, c)))
			}
		}
		for r := range s.classes[c].plainRows() {
			own := duals[r.place*len(scaled):][:len(scaled)]
			for k, scale := range shrinkScales {
				if s.isSoftmax() {
					softmax.Complete(own, int(r.label))
					offsets[k] += r.share * softmax.Conjugate(floats.ScaleTo(scaled, scale, own), int(r.label))
				} else {
					offsets[k] += r.share * r.conjugate(scale*own[0])
				}
			}
		}
	}
	for k, offset := range offsets {
		if !(offset < 1e240) {
			offsets[k] = 1e240 // which no bound will use
		}
	}
	return offsets
}

// offsetAt returns at least the offset of the minorant whose dual variables are scaled by at most one.
func (m minorant) offsetAt(scale float64) float64 {
	scales, offsets := slices.Concat([]float64{1}, shrinkScales[:len(m.shrunk)], []float64{0}), slices.Concat([]float64{m.offset}, m.shrunk, []float64{0})
	k := 1
	for scales[k] > scale {
		k++
	}
	share := (scales[k-1] - scale) / (scales[k-1] - scales[k])
	return min(scale*m.offset, offsets[k-1]+share*(offsets[k]-offsets[k-1]))
}
