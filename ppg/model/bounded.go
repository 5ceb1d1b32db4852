package model

import "github.com/ppgnode/ppgnode/ppg"

// boundedCertifier widens the gap of a point that breaks the fused bound. Such a point's
// objective can lie below the optimum, which a lower bound alone does not limit.
//
// With the largest excess e, the point x·bound/(bound + e) is feasible. So by convexity
// the optimum is at most e/(bound + e) times the objective at zero above that at x.
type boundedCertifier struct {
	ppg.Certifier
	structure []ppg.Proximable
	bound     float64
}

func (c *boundedCertifier) Certify(x []float64, objective, enough float64, lap int) ppg.Proof {
	var excess float64
	for _, piece := range c.structure {
		if constraint, ok := piece.(ppg.Constrained); ok {
			excess = max(excess, constraint.Violation(x))
		}
	}
	if excess == 0 {
		return c.Certifier.Certify(x, objective, enough, lap)
	}
	return ask(func(atZero []float64) ppg.Proof {
		return atMost(c.Certifier.Certify(x, objective, enough, lap), objective-atZero[0]*excess/(c.bound+excess))
	}, askLossAtZero)
}

// atMost lowers the bound that a proof ends with to limit.
func atMost(proof ppg.Proof, limit float64) ppg.Proof {
	if then := proof.Then; then != nil {
		proof.Then = func(sum []float64) ppg.Proof { return atMost(then(sum), limit) }
	}
	proof.Lower = min(proof.Lower, limit)
	return proof
}
