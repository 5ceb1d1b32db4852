package accel

import "math"

// maxNewton bounds the scalar solves. From the starts used they converge
// monotonically, the logistic one in about log q steps at worst.
const maxNewton = 100

// step returns the β' that solves β' ∈ ∂ℓ(u − q(β' − β), y), for q ≥ 0: the exact
// dual coordinate step for a row whose score is u, and the paper's scalar prox.
func (l Loss) step(u, y, beta, q float64) float64 {
	if q == 0 {
		return l.Derivative(u, y)
	}
	switch l.Kind {
	case Hinge:
		return hingeStep(u, y, beta, q)
	case SquaredHinge:
		return -y * clamp((1-y*u-q*y*beta)/(q+0.5), 0, math.MaxFloat64)
	case Logistic:
		return -y * logisticStep(y*u, -y*beta, q)
	case Huber:
		return clamp((u-y+q*beta)/(1+q), -l.Param, l.Param)
	case Quantile:
		return clamp(beta+(u-y)/q, -l.Param, 1-l.Param)
	case Poisson:
		return poissonMean(u+q*(beta+y), q) - y
	case Gamma:
		// The label over the fitted mean, 1 − β', solves the poisson mean's equation.
		return 1 - poissonMean(math.Log(y)-u+q*(1-beta), q)
	}
	return (u - y + q*beta) / (1 + q)
}

// hingeStep is step for the hinge loss and q > 0. It has no branch to mispredict, and its division
// does not wait for the score.
func hingeStep(u, y, beta, q float64) float64 {
	return -y * min(max(-y*beta+(1-y*u)*(1/q), 0), 1)
}

// quickLogisticStep is logisticStep with one Newton step where that moves the margin
// little. It has the same fixed points and costs a single exponential.
func quickLogisticStep(margin, p, q float64) float64 {
	target := 1 / (1 + exp(margin))
	move := (target - p) / (1 + q*target*(1-target))
	if math.Abs(q*move) < 0.5 {
		return p + move
	}
	return logisticStep(margin, p, q)
}

// logisticStep solves p' = σ(−(margin + q(p' − p))).
func logisticStep(margin, p, q float64) float64 {
	// The new margin s is the root of s − free − qσ(−s), which is concave for s > 0.
	// Reflect so that the root lies there.
	free, reflect := margin-q*p, false
	if free < -q/2 {
		free, margin, reflect = -free-q, -margin, true
	}
	floor := max(0, free)
	s := clamp(margin, floor, free+q)
	for range maxNewton {
		p = 1 / (1 + exp(s))
		move := (free + q*p - s) / (1 + q*p*(1-p))
		if !(math.Abs(move) > 1e-8) {
			p -= move * p * (1 - p)
			break
		}
		s = max(floor, s+move)
	}
	if reflect {
		return 1 - p
	}
	return p
}

// poissonMean returns e^u for the root of u + q·e^u = r.
func poissonMean(r, q float64) float64 {
	// v = u + log q solves v + e^v = level; start to its right.
	level := r + math.Log(q)
	v := level
	if level > 1 {
		v = math.Log(level)
	}
	for range maxNewton {
		e := math.Exp(v)
		move := (level - v - e) / (1 + e)
		if !(math.Abs(move) > 1e-8) {
			return e * (1 + move) / q
		}
		v += move
	}
	return math.Exp(v) / q
}

// slack returns how far the score must move before a dual variable that sits at a
// bound would leave it.
func (l Loss) slack(u, y float64) float64 {
	switch l.Kind {
	case Hinge, SquaredHinge:
		return math.Abs(1 - y*u)
	case Huber:
		return math.Abs(u-y) - l.Param
	case Quantile:
		return math.Abs(u - y)
	}
	return 0
}
