// Package softmax has the multinomial logistic loss of one row, ℓ(u, y) = log Σ_k e^(u_k) − u_y,
// for a score u_k for each class and the row's class y.
//
// Its dual variable is β = p − e_y, for probabilities p and the unit vector e_y. The entry β_y
// is always made as minus the sum of the others, so that it keeps its digits as p_y nears one.
package softmax

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Loss returns ℓ(scores, class).
func Loss(scores []float64, class int) float64 {
	top, rest := floats.MaxIdx(scores), 0.0
	for k, u := range scores {
		if k != top {
			rest += math.Exp(u - scores[top])
		}
	}
	return scores[top] - scores[class] + math.Log1p(rest)
}

// Probabilities sets p_k = e^(u_k) / Σ_l e^(u_l). The two slices may be one.
func Probabilities(p, scores []float64) {
	top := floats.Max(scores)
	for k, u := range scores {
		p[k] = math.Exp(u - top)
	}
	floats.Scale(1/floats.Sum(p), p)
}

// Gradient sets beta to the gradient of ℓ(·, class) at the scores. The two slices may be one.
func Gradient(beta, scores []float64, class int) {
	Probabilities(beta, scores)
	Complete(beta, class)
}

// Complete makes a dual variable from the probabilities of the classes other than the row's own.
// It raises negative ones to zero, and scales them down if they add up to more than one.
func Complete(beta []float64, class int) {
	beta[class] = 0
	for k, p := range beta {
		beta[k] = max(0, p)
	}
	others := floats.Sum(beta)
	if others > 1 {
		floats.Scale(1/others, beta)
	}
	beta[class] = -min(1, others)
}

// Conjugate returns ℓ*(β, class) = Σ_k p_k log p_k.
func Conjugate(beta []float64, class int) (sum float64) {
	for k, b := range beta {
		if k == class && b > -1 {
			sum += (1 + b) * math.Log1p(b)
		} else if k != class && b > 0 {
			sum += b * math.Log(b)
		}
	}
	return sum
}
