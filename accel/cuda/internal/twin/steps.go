package twin

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/softmax"
)

// linearReach is how far a score may move before the tangent of a curved dual step is too rough.
const linearReach = 0.5

// A response is a row's dual step as a function of the shift in its score:
// at + slope·shift, held within the domain, while the shift is within reach.
type response struct{ at, slope, lo, hi, reach float64 }

func (r response) after(shift float64) float64 { return max(r.lo, min(r.at+r.slope*shift, r.hi)) }

// slack is [kernels.Ascend].Slack for a row whose dual variable was beta.
func (r response) slack(shift, beta float64) float64 {
	if r.slope == 0 {
		return math.Inf(1)
	}
	distance := math.Abs(r.at+r.slope*shift-beta) / r.slope
	if r.after(shift) != beta {
		return -distance
	}
	return distance
}

// respond returns the response of the β' ∈ ∂ℓ(u − q(β' − β), y).
func respond(loss accel.Loss, u, y, beta, q float64) response {
	r := response{reach: math.Inf(1)}
	r.lo, r.hi = loss.Domain(y)
	if q == 0 {
		r.at = loss.Derivative(u, y)
		return r
	}
	var curvature float64
	switch loss.Kind {
	case accel.Logistic:
		p := logisticShare(y*(u+q*beta), q, y*u)
		r.at, curvature = -y*p, p*(1-p)
	case accel.Poisson:
		curvature = lambertOfExp(u+q*(beta+y)+math.Log(q)) / q
		r.at = curvature - y
	case accel.Gamma:
		curvature = lambertOfExp(math.Log(y)-u+q*(1-beta)+math.Log(q)) / q
		r.at = 1 - curvature
	default:
		softness := [...]float64{accel.SquaredHinge: 0.5, accel.Squared: 1, accel.Huber: 1, accel.Quantile: 0}[loss.Kind]
		r.slope = 1 / (q + softness)
		r.at = (u - y + q*beta) * r.slope
		return r
	}
	r.slope, r.reach = curvature/(1+q*curvature), linearReach*(1+q*curvature)
	return r
}

const newtonTolerance, newtonLimit = 1e-8, 100

// logisticShare returns σ(−s) at the root of s = level + qσ(−s), searching from guess.
func logisticShare(level, q, guess float64) float64 {
	if level+q/2 < 0 {
		return 1 - logisticShare(-level-q, q, -guess)
	}
	lowest := max(level, 0)
	s, share := max(lowest, min(guess, level+q)), 0.0
	for range newtonLimit {
		share = 1 / (1 + math.Exp(s))
		slope := share * (1 - share)
		move := (level + q*share - s) / (1 + q*slope)
		if !(math.Abs(move) > newtonTolerance) {
			return share - slope*move
		}
		s = max(s+move, lowest)
	}
	return share
}

// lambertOfExp returns the w that solves w + log w = level.
func lambertOfExp(level float64) (w float64) {
	t := level
	if level > 1 {
		t = math.Log(level)
	}
	for range newtonLimit {
		w = math.Exp(t)
		move := (level - t - w) / (1 + w)
		if !(math.Abs(move) > newtonTolerance) {
			return w + w*move
		}
		t += move
	}
	return w
}

// softmaxStep solves next = softmax(u − q(next − p)), for the probabilities p of the dual variables beta.
func softmaxStep(next, u, beta []float64, class int, q float64) {
	p := func(k int) float64 {
		if k == class {
			return beta[k] + 1
		}
		return beta[k]
	}
	softmax.Probabilities(next, u)
	var along, norm, furthest float64
	for k, t := range next {
		along, norm = along+t*(t-p(k))/(1+q*t), norm+t/(1+q*t)
	}
	level := math.Inf(-1)
	for k, t := range next {
		move := (t - p(k) + q*t*along/norm) / (1 + q*t)
		next[k], furthest, level = p(k)+move, max(furthest, math.Abs(q*move)), max(level, u[k]+q*p(k)-q)
	}
	if furthest < linearReach {
		return
	}
	for range newtonLimit {
		var sum, slope float64
		for k := range next {
			next[k] = lambertOfExp(u[k]+q*p(k)-level+math.Log(q)) / q
			sum, slope = sum+next[k], slope+next[k]/(1+q*next[k])
		}
		if !(sum > 1+1e-10) {
			break
		}
		level += (sum - 1) / slope
	}
	floats.Scale(1/floats.Sum(next), next)
}
