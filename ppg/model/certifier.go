package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

const (
	// maxSystem is the most numbers in the matrix of a repair.
	maxSystem = 1 << 20
	// roundingReach is how many times |x| the slope that rounding leaves is charged for.
	roundingReach = 1000
)

// certifier proves the duality gap. The rows' dual variables give a minorant of the loss,
// and minimising r plus that gives a lower bound, but only if the minorant's slope is zero
// wherever r is. So the dual variables are first repaired, by a Newton step on a set S of
// coordinates: those that r leaves free, or, when that bound is too weak and the bytes are
// worth it, every coordinate in use. A repair that leaves more slope than rounding explains
// proves only the bound zero, so a poor repair can delay the end but never bring it early.
type certifier struct {
	spec    Spec
	plan    *plan
	penalty *penalty
	ties    *ties // nil unless group or fused penalties are the only ones
	// dense, if set, is r, of which penalty is then only the l2 part.
	dense *densePenalty
	// cheapRepairs says that a repair on any set costs no bytes, and seldom a pass over the rows.
	cheapRepairs bool
}

// An attempt is the proof for one point. Each of its steps needs the peers' answers, so
// it returns a question, and takes what is to follow as a function.
type attempt struct {
	*certifier
	ppg.Claim

	local, joint bool    // how the peers are to solve, if at all
	lower        float64 // the best bound so far
	// allowed is the error that Enough stands for, if the attempt has tightened the claim's.
	allowed  float64
	warnings []string
	// The latest repair: its matrix, unless it had none, its step, and whether it worked.
	curvature []float64
	// The latest minorant's slope, and how far below the loss it lies at x.
	slope    []float64
	slack    float64
	gap      float64 // that it would prove
	step     []float64
	feasible bool
	// multipliers are those of a dense penalty.
	multipliers multipliers
}

func ask(then func(sum []float64) ppg.Proof, kind float64, parts ...[]float64) ppg.Proof {
	return ppg.Proof{Question: append([]float64{kind}, slices.Concat(parts...)...), Then: then}
}

// Screen knows that a total logistic loss below log 2 puts every row on its right side.
func (c *certifier) Screen(objective float64) error {
	if c.spec.unpenalised() && c.spec.probabilistic() && !hasOffsets(c.plan.schema) && objective < math.Ln2*c.plan.leastShare() {
		return fmt.Errorf("the classes are linearly separable, so the %s loss has no finite optimum without a penalty; %s", c.spec.Loss, c.spec.remedy())
	}
	return nil
}

func (c *certifier) Certify(x []float64, objective, enough float64, lap int) ppg.Proof {
	return c.Prove(ppg.Claim{X: x, Objective: objective, Enough: enough, Lap: lap})
}

func (c *certifier) Prove(claim ppg.Claim) ppg.Proof {
	a := &attempt{certifier: c, Claim: claim, local: c.solvesLocally(claim.Peers), joint: c.solvesJointly(claim.Peers)}
	// A proof costs vectors, so it waits until the scalars show that it may succeed. Local
	// solves replace the dual variables, whose slack then says nothing, and bring the gap near
	// the true error, which is seldom below a sixth of the energy, and more with many peers.
	estimate := claim.Slack
	if a.local {
		estimate = claim.Energy * math.Sqrt(max(1, float64(claim.Peers)/16)) / 6
	} else if a.joint {
		estimate = claim.Energy / 10 // most of it is the dual variables settling
	}
	premature := func() bool { return estimate > a.Objective-a.Enough && a.Enough > 0 && !a.Last }
	if premature() {
		return ppg.Proof{Estimate: estimate}
	}
	if c.spec.resistsOutliers() && a.Enough > 0 {
		return a.discountOutliers(func() ppg.Proof {
			if premature() {
				return ppg.Proof{Estimate: estimate, Allowed: a.allowed}
			}
			return a.prove()
		})
	}
	if !c.spec.mayDiverge() || c.plan.losses() == 1 {
		return a.prove()
	}
	return ask(func(losses []float64) ppg.Proof {
		if err := c.Screen(floats.Min(losses)); err != nil {
			return ppg.Proof{Err: err}
		}
		return a.prove()
	}, askLosses)
}

func (a *attempt) proven() bool { return a.lower >= a.Enough }

func (a *attempt) proof() ppg.Proof {
	return ppg.Proof{Lower: a.lower, Certificate: ppg.DualityGap, Allowed: a.allowed, Warnings: a.warnings}
}

func (a *attempt) prove() ppg.Proof {
	if a.proven() { // no loss or penalty is ever negative
		return a.diagnose()
	}
	if a.dense != nil {
		a.multipliers = a.dense.multipliers(a.X, (a.Objective-a.Enough)/10, 1e4*a.plan.Curvature)
		return a.repair(everyCoordinate(len(a.X)), a.proof)
	}
	free := a.penalty.freeSet()
	var inUse []int
	for k, v := range a.X {
		if v != 0 || a.penalty.l1[k] == 0 {
			inUse = append(inUse, k)
		}
	}
	block := a.plan.lossDim()
	if systemSize(free, block) > maxSystem || a.ties != nil && a.plan.block() > a.plan.rows() {
		return a.screenColumns(func() ppg.Proof { return a.repairIteratively(a.diagnose) })
	}
	first := a.repair
	if a.local {
		first = a.solveLocally
	} else if a.joint {
		first = a.solveJointly
	}
	return first(free, func() ppg.Proof {
		affordable := systemSize(inUse, block) <= min(maxSystem, len(a.X)*(a.Lap-a.plan.Curve.lap())/2)
		affordable = affordable || a.cheapRepairs || a.plan.Refits > 0 // after a refit the job has paid as much for its metric
		switch {
		case !a.proven() && !a.feasible && a.ties != nil:
			return a.repairIteratively(a.proof)
		case !a.proven() && affordable && len(inUse) > len(free):
			return a.repair(inUse, a.proof)
		}
		return a.diagnose()
	})
}

// systemSize counts the numbers in one lower triangle for each class's part of the set.
func systemSize(set []int, block int) (size int) {
	count := 0
	for i, k := range set {
		if i > 0 && k/block != set[i-1]/block {
			count = 0
		}
		count++
		size += count
	}
	return size
}

// encodeSet writes a set as a question holds it.
func encodeSet(set []int) []float64 {
	list := []float64{float64(len(set))}
	for _, k := range set {
		list = append(list, float64(k))
	}
	return list
}

// repair takes a Newton step on the set, and raises the bound if it can.
func (a *attempt) repair(set []int, then func() ppg.Proof) ppg.Proof {
	if len(set) == 0 {
		return a.move(nil, nil, then)
	}
	return ask(func(sum []float64) ppg.Proof { return a.repairFrom(set, sum, then) }, askCurvature, encodeSet(set))
}

// repairFrom is repair, given the answer to askCurvature.
func (a *attempt) repairFrom(set []int, answer []float64, then func() ppg.Proof) ppg.Proof {
	a.curvature = answer[len(set):]
	a.multipliers.include(answer[:len(set)], a.curvature, a.plan.lossDim())
	return a.move(set, a.newtonStep(set, answer[:len(set)], a.curvature), then)
}

// newtonStep solves (H + l2) t = −(slope + ∇r(x)) on the set, class by class.
func (a *attempt) newtonStep(set []int, slope, triangles []float64) (step []float64) {
	r := a.penalty
	for _, own := range byClass(set, a.plan.lossDim(), a.plan.losses()) {
		n := len(own)
		h, rhs := slices.Clone(triangles[:gram.Size(n)]), make([]float64, n)
		for i, k := range set[:n] {
			h[gram.Size(i)+i] += r.l2[k]
			rhs[i] = -slope[i] - r.l2[k]*a.X[k] - math.Copysign(r.l1[k], a.X[k])
		}
		step = append(step, gram.Solve(h, rhs)...)
		set, slope, triangles = set[n:], slope[n:], triangles[len(h):]
	}
	return step
}

// move finds the bound that the dual variables give after the step.
func (a *attempt) move(set []int, step []float64, then func() ppg.Proof) ppg.Proof {
	a.step = step
	return a.askBound(set, a.slopeError(set), then, askRepair, encodeSet(set), step)
}

// askBound puts a question that ends in askRepair on the set, and raises the bound if it can.
func (a *attempt) askBound(set []int, slopeError float64, then func() ppg.Proof, kind float64, parts ...[]float64) ppg.Proof {
	d := len(a.X)
	proof := ask(func(sum []float64) ppg.Proof {
		m := minorant{slope: sum[:d], offset: sum[d], atX: sum[d+1], error: slopeError}
		if a.plan.shrinks(a.spec) {
			sum, m.shrunk = sum[:len(sum)-len(shrinkScales)], sum[len(sum)-len(shrinkScales):]
		}
		for i, exact := range sum[d+2:] {
			m.slope[set[i]] = exact
		}
		if a.ties != nil {
			m.offset = a.ties.absorb(m.slope, m.offset)
		}
		a.multipliers.absorb(&m, a.step)
		lower, leftover := a.penalty.dual(m, a.X)
		lower -= leftover * roundingReach * (floats.Norm(a.X, 2) + a.plan.ScoreScale)
		a.slack = a.Objective - a.penalty.Value(a.X) + m.offset - m.atX
		a.gap = a.Objective - lower
		a.slope, a.feasible = m.slope, leftover <= a.rounding()
		if a.feasible && lower > a.lower {
			a.lower = lower
		}
		return then()
	}, kind, parts...)
	proof.Rounded, proof.Error = d, slopeError
	return proof
}

// slopeError is how far each number of the summed slope may be off, so that the worst case
// costs the bound a small part of the tolerance. With l2 it costs the error's square over
// l2. With pure l1 the whole minorant shrinks by the error over l1, which costs that share
// of the objective, or with the offsets at shrinkScales about that share of the penalty.
func (a *attempt) slopeError(set []int) float64 {
	if !a.Rounds || a.ties != nil || !repeatsSet(set, len(a.X)) {
		return 0
	}
	allowed, r := (a.Objective-a.Enough)/20, a.penalty
	share := allowed / a.Objective
	if a.plan.shrinks(a.spec) {
		share = allowed / (r.Value(a.X) + (1-shrinkScales[0])*a.Objective) / 4
	}
	limit, softness := 1e200, 0.0
	for k, l2 := range r.l2 {
		if l2 > 0 {
			softness += 1 / l2
		} else if r.l1[k] > 0 {
			limit = min(limit, share*r.l1[k])
		}
	}
	return min(limit, math.Sqrt(allowed/softness))
}

// repairIteratively is repair for free directions that are too many for a matrix, or that
// are not coordinates. It solves H t = −slope along them by conjugate gradients, scaled
// by H's diagonal. An iteration costs about a lap, so their number follows the laps so far.
func (a *attempt) repairIteratively(then func() ppg.Proof) ppg.Proof {
	d := len(a.X)
	project := func([]float64) {} // without a penalty every direction is free
	if a.ties != nil {
		project = a.ties.project
	} else if !a.spec.unpenalised() {
		project = a.penalty.project
	}
	return ask(func(sum []float64) ppg.Proof {
		residual, diagonal := floats.ScaleTo(make([]float64, d), -1, sum[:d]), sum[d:]
		step, direction, scaled := make([]float64, d), make([]float64, d), make([]float64, d)
		floor, product := 1e-12*floats.Max(diagonal)+1e-200, math.Inf(1)
		finish := func() ppg.Proof { return a.move(everyCoordinate(d), step, then) }
		var iterate func(left int) ppg.Proof
		iterate = func(left int) ppg.Proof {
			project(residual)
			if left == 0 || !(floats.Norm(residual, 2) > a.rounding()/10) {
				return finish()
			}
			for k, v := range residual {
				scaled[k] = v / (diagonal[k] + floor)
			}
			project(scaled)
			previous := product
			product = floats.Dot(residual, scaled)
			floats.AddScaledTo(direction, scaled, product/previous, direction)
			return ask(func(bent []float64) ppg.Proof {
				length := product / floats.Dot(direction, bent)
				if !(length > 0 && length < 1e30) {
					return finish()
				}
				floats.AddScaled(step, length, direction)
				floats.AddScaled(residual, -length, bent)
				return iterate(left - 1)
			}, askProduct, direction)
		}
		return iterate(100 + 4*a.Lap)
	}, askDiagonal)
}

func everyCoordinate(dim int) []int {
	set := make([]int, dim)
	for k := range set {
		set[k] = k
	}
	return set
}

// rounding returns the largest slope that counts as zero: what a change in the twelfth
// digit of the rows could cause. The bound is then exact for rows that near to the user's.
func (a *attempt) rounding() float64 {
	// A typical |β_j|. For a quadratic loss, ℓ'² = 2ℓ·ℓ''.
	dual := math.Sqrt(2 * a.Objective * a.plan.Curvature)
	if a.spec.loss().Kind == accel.Quantile {
		dual = 1
	}
	return gram.Rounding * a.plan.metric.stretch() * dual * math.Sqrt(a.plan.RowNorm)
}
