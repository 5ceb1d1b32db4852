package accel

import "math"

// A LossKind names a loss ℓ(u, y) of a score u and a label y.
type LossKind uint8

// The losses. The first three take labels ±1.
const (
	Hinge        LossKind = iota // max(0, 1 − yu)
	SquaredHinge                 // max(0, 1 − yu)²
	Logistic                     // log(1 + e^(−yu))
	Squared                      // (u − y)²/2
	Huber                        // (u − y)²/2 within δ of y, then δ|u − y| − δ²/2
	Quantile                     // max(τ(y − u), (τ − 1)(y − u))
	Poisson                      // e^u − yu + y log y − y
	Gamma                        // y·e^(−u) + u − log y − 1, for y > 0
	// Softmax is log Σ_k e^(u_k) − u_y, for a score for each class and a label that numbers one from 0.
	// A shard's vectors have one part for each class. The methods of Loss that take one score do not apply.
	Softmax
)

// A Loss is convex in the score, and its infimum is zero.
type Loss struct {
	Kind LossKind
	// Param is δ for Huber, τ for Quantile and the number of classes for Softmax.
	Param float64
}

// Scores returns how many scores a row has, and how many dual variables.
func (l Loss) Scores() int {
	if l.Kind == Softmax {
		return int(l.Param)
	}
	return 1
}

// Value returns ℓ(u, y).
func (l Loss) Value(u, y float64) float64 {
	switch l.Kind {
	case Hinge:
		return max(0, 1-y*u)
	case SquaredHinge:
		h := max(0, 1-y*u)
		return h * h
	case Logistic:
		return max(0, -y*u) + math.Log1p(math.Exp(-math.Abs(u)))
	case Huber:
		if r := math.Abs(u - y); r > l.Param {
			return l.Param * (r - l.Param/2)
		}
	case Quantile:
		return max(l.Param*(y-u), (l.Param-1)*(y-u))
	case Poisson:
		if y == 0 {
			return math.Exp(u)
		}
		// y(e^r − 1 − r) with r = u − log y, which does not cancel for large counts.
		r := u - math.Log(y)
		return y * (math.Expm1(r) - r)
	case Gamma:
		r := math.Log(y) - u
		return math.Expm1(r) - r
	}
	return (u - y) * (u - y) / 2
}

// Derivative returns a subgradient of ℓ(·, y) at u.
func (l Loss) Derivative(u, y float64) float64 {
	switch l.Kind {
	case Hinge:
		if y*u < 1 {
			return -y
		}
		return 0
	case SquaredHinge:
		return -2 * y * max(0, 1-y*u)
	case Logistic:
		return -y / (1 + math.Exp(y*u))
	case Huber:
		return clamp(u-y, -l.Param, l.Param)
	case Quantile:
		if u < y {
			return -l.Param
		}
		return 1 - l.Param
	case Poisson:
		return math.Exp(u) - y
	case Gamma:
		return -math.Expm1(math.Log(y) - u)
	}
	return u - y
}

// Domain returns the interval on which ℓ*(·, y) is finite. It holds zero.
func (l Loss) Domain(y float64) (lo, hi float64) {
	inf := math.Inf(1)
	switch l.Kind {
	case Hinge, Logistic:
		return min(0, -y), max(0, -y)
	case SquaredHinge:
		return min(0, -y*inf), max(0, -y*inf)
	case Huber:
		return -l.Param, l.Param
	case Quantile:
		return -l.Param, 1 - l.Param
	case Poisson:
		return -y, inf
	case Gamma:
		return -inf, 1
	}
	return -inf, inf
}

// Conjugate returns ℓ*(β, y) for β in its domain.
func (l Loss) Conjugate(beta, y float64) float64 {
	switch l.Kind {
	case Hinge, Quantile:
		return beta * y
	case SquaredHinge:
		return beta*y + beta*beta/4
	case Logistic:
		p := -beta * y
		return xLogX(p) + xLogX(1-p)
	case Poisson:
		mean := beta + y
		if y == 0 || mean <= 0 {
			return xLogX(mean) - xLogX(y) - beta
		}
		return beta*math.Log(y) + mean*math.Log1p(beta/y) - beta
	case Gamma:
		if beta >= 1 {
			return math.Log(y) + 1
		}
		return beta*math.Log(y) + (1-beta)*math.Log1p(-beta) + beta
	}
	return beta*y + beta*beta/2
}

func xLogX(x float64) float64 {
	if x <= 0 {
		return 0
	}
	return x * math.Log(x)
}

// clamp passes NaN through, and is cheaper than the built-in min and max.
func clamp(x, lo, hi float64) float64 {
	if x < lo {
		return lo
	}
	if x > hi {
		return hi
	}
	return x
}
