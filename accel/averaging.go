package accel

import "github.com/ppgnode/ppgnode/internal/simd"

// In a threaded pass of Prox, the parts of a team start from the same x, each with its
// step scaled as if it held the whole team's rows, and their results are averaged, as in
// CoCoA+. That converges however correlated the parts are, but more slowly the larger the
// team and the longer its parts work apart. So a pass is many short rounds, and teams, which
// take turns, are only as large as the problem's conditioning allows.
const (
	// roundWork is about how many stored numbers a part reads between two averagings,
	// and rowWork what a row's step costs beside its numbers.
	roundWork, rowWork = 1 << 16, 32
	// teamDamping over-relaxes the steps, to win back some of that speed; see serial.advance. At a kink
	// the steps are noisy as it is, and bear less.
	teamDamping, kinkDamping = 0.625, 0.8
)

// A schedule sizes the rounds and teams of one shard.
type schedule struct {
	rows int // of a round
	// coupling is the mean of ℓ''·|a_j|²/m. Where α times it is small, rows barely affect each other.
	coupling float64
	damping  float64 // of a team of several
}

func newSchedule(data Data, threads int) schedule {
	const sample = 64
	m, rows := data.Matrix, len(data.Labels)
	var coupling float64
	for k := range sample {
		j := k * rows / sample
		curvature := 1.0
		switch data.Loss.Kind {
		case Logistic:
			curvature = 0.2
		case Poisson:
			curvature = data.Labels[j]
		}
		coupling += data.Weight(j) * curvature * (m.SquaredNorm(data.Index(j)) + data.Bias*data.Bias) / float64(sample*rows)
	}
	work := max(roundWork, 16*min(threads, 4)*data.Dim()) // an averaging costs a vector a part
	p := schedule{rows: work/(m.Stored()/m.Rows+rowWork) + 1, coupling: coupling, damping: teamDamping}
	if data.Loss.Kind == Hinge || data.Loss.Kind == Quantile {
		p.damping = kinkDamping
	}
	return p
}

// teams returns how many teams take turns.
func (p schedule) teams(parts int, alpha float64) int {
	if share := alpha * p.coupling; share < 0.5 {
		return int(share*float64(parts)) + 1
	}
	return max(1, parts/2)
}

func (t *threaded) pass(x []float64, alpha float64, first bool) (gain, share float64) {
	t.command(t.parts, order{operation: opBeginPass, first: first})
	rounds, teams := 1, t.schedule.teams(len(t.parts), alpha)
	for _, p := range t.parts {
		rounds = max(rounds, len(p.active)/t.schedule.rows)
	}
	for k := range rounds {
		for i := range teams {
			t.round(t.parts[i*len(t.parts)/teams:(i+1)*len(t.parts)/teams], x, alpha, float64(k+1)/float64(rounds))
		}
	}
	for _, p := range t.parts {
		ownGain, ownShare := p.endPass()
		gain, share = gain+p.weight*ownGain, share+p.weight*ownShare
	}
	t.gatherSlope()
	return gain, share
}

// round has a team work up to the given share of its pass.
func (t *threaded) round(team []*part, x []float64, alpha, until float64) {
	var weight float64
	for _, p := range team {
		weight += p.weight
	}
	o := order{operation: opAdvance, x: x, alpha: alpha * weight, damping: 1, until: until}
	if len(team) > 1 {
		o.damping = t.schedule.damping
	}
	t.command(team, o)
	for _, p := range team {
		simd.Axpy(p.weight/weight, p.point, x)
	}
}
