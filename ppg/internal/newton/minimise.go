package newton

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

const (
	// maxPasses bounds one solve. Separable classes, which have no optimum, would take them all.
	maxPasses = 50
	// maxDrift is how far the curvatures may have changed before a pass finds the Hessian again.
	maxDrift = 0.05
	// longestMove is the most that a step may change a typical score of a loss whose curvature is an
	// exponential. Far out the model is nearly flat, and its minimum means nothing.
	longestMove = 4
	// A first solve starts on one in sampleShare of the rows, or on more, to have sampleRows for each column.
	sampleShare, sampleRows = 16, 30
)

// Minimise returns the minimum of the loss plus the penalty, to about that share of their value. It starts
// where the last solve ended, or else at the minimum for a sample of the rows.
func (s *Shard) Minimise(p Penalty, tolerance float64) []float64 {
	if s.anchor == nil {
		s.startFromSample(p)
	}
	return s.minimise(p, func([]float64) float64 { return tolerance * (s.anchor.value + p.value(s.anchor.x)) })
}

func (s *Shard) startFromSample(p Penalty) {
	zero, rows := make([]float64, s.data.Dim()), len(s.data.Labels)
	every := min(sampleShare, rows/(sampleRows*len(zero)))
	if s.isQuadratic() || every < 4 {
		s.moveAnchor(zero)
		return
	}
	const run = 7 // neighbours come from memory faster, and an odd number of them follows no common pattern
	places := make([]int32, 0, rows/every+run)
	for start := 0; start+run <= rows; start += every * run {
		for j := range run {
			places = append(places, int32(start+j))
		}
	}
	sample := NewShard(s.data.Subset(places), s.threads, s.rowNorm)
	s.moveAnchor(sample.Minimise(p, 1e-3))
	// A sample can mislead, as when it separates the classes.
	if !(s.anchor.value < 1.5*sample.anchor.value) {
		s.moveAnchor(zero)
	}
}

// minimise is the proximal Newton method. It returns the model's minimum once the estimate of that
// point's squared error, measured by the objective's Hessian, is within what allowed returns for it.
func (s *Shard) minimise(p Penalty, allowed func(x []float64) float64) []float64 {
	for limit := s.passes + maxPasses; ; {
		next := minimiseModel(s.anchor, s.curvature.hessian, s.damping(), p)
		step := floats.SubTo(make([]float64, len(next)), next, s.anchor.x)
		length := s.squaredLength(step, p)
		// The model's curvature is off by about the drift, as a share, and its step by as much.
		drift := min(1, s.drift(next)+s.drift(s.anchor.x))
		if drift*drift*length <= max(allowed(next), 1e-26*s.anchor.value) {
			return next
		}
		if !s.search(step, length, p, limit) {
			return s.anchor.x
		}
	}
}

// search moves the anchor along the step, by as much of it as lowers the objective, and reports whether
// it did before the passes reached their limit. length is the step's squaredLength.
func (s *Shard) search(step []float64, length float64, p Penalty, limit int) bool {
	before, share := s.anchor.value+p.value(s.anchor.x), 1.0
	if s.hasExponentialCurvature() {
		share = min(1, longestMove/s.scoreMove(step))
	}
	for s.passes < limit && share > 0 {
		x := floats.AddScaledTo(make([]float64, len(step)), s.anchor.x, share, step)
		t, c := s.pass(x, request{hessian: s.drift(x) > maxDrift})
		rise := t.value + p.value(x) - before
		if rise <= 1e-13*before-1e-4*share*length {
			s.anchor = t
			if c != nil {
				s.curvature = c
			}
			return true
		}
		// The parabola with the objective's slope at the anchor, through this value, has its minimum here.
		share *= max(0.1, share*length/(2*(rise+share*length)))
	}
	return false
}

// hasExponentialCurvature reports whether ℓ″ changes by at most the factor e^δ as the score moves by δ.
func (s *Shard) hasExponentialCurvature() bool {
	kind := s.data.Loss.Kind
	return kind == accel.Logistic || kind == accel.Poisson || kind == accel.Gamma
}

// drift estimates by what share the rows' curvatures at x differ from the model's. For a loss made
// of pieces, that is the share of the rows which have crossed from one to another.
func (s *Shard) drift(x []float64) float64 {
	if s.isQuadratic() {
		return 0
	}
	move := s.scoreMove(floats.SubTo(make([]float64, len(x)), x, s.curvature.x))
	if s.data.Loss.Kind == accel.Huber {
		return move / s.data.Loss.Param
	}
	return move
}

// scoreMove estimates how far a step moves a typical score: by the rows that curve, or as if all
// directions were alike, whichever is more.
func (s *Shard) scoreMove(step []float64) float64 {
	square := floats.Dot(step, step) * s.rowNorm / float64(len(step))
	if c := s.curvature; c.mean > 0 {
		square = max(square, floats.Dot(step, gram.Multiply(c.hessian, step))/c.mean)
	}
	return math.Sqrt(square)
}

// damping is added to the model's curvature, so that it has a minimum even where no row curves. Where
// the Huber loss is straight, it is small beside the δ/|residual| of a quadratic above the loss.
func (s *Shard) damping() float64 {
	typical := 1e-14 * s.curvature.mean
	if delta := s.data.Loss.Param; s.data.Loss.Kind == accel.Huber {
		typical = max(typical, 0.1*delta*delta/(s.anchor.value+delta*delta)*max(0, 1-100*s.curvature.mean))
	}
	return max(typical*s.rowNorm/float64(s.data.Dim()), 1e-150)
}

// squaredLength measures a step by the Hessian of the model plus the penalty.
func (s *Shard) squaredLength(step []float64, p Penalty) float64 {
	length, damping := floats.Dot(step, gram.Multiply(s.curvature.hessian, step)), s.damping()
	for k, v := range step {
		length += (p.L2[k] + damping) * v * v
	}
	return length
}
