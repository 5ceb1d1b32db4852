package ppg

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// A mixer is both sides of the acceleration for one peer, whose z is therefore z̄.
type mixer struct {
	anderson
	history
	token Token
	z     []float64
}

func newMixer(dim int) *mixer {
	m := &mixer{anderson: anderson{memory: andersonMemory}, token: Token{Z: make([]float64, dim)}, z: make([]float64, dim)}
	m.forget(&m.token)
	return m
}

// lap moves z by the δ that step gives for it.
func (m *mixer) lap(t *testing.T, step func(z []float64) []float64) {
	t.Helper()
	scratch := make([]float64, len(m.z))
	if m.token.Weights != nil {
		m.mix(m.token.Weights, m.z, nil, scratch)
	}
	if !m.reaches(&m.token) || !floats.EqualApprox(m.z, m.token.Z, 1e-12) {
		t.Fatalf("the peer starts from %v, and the token from %v", m.z, m.token.Z)
	}
	delta := step(m.z)
	floats.Add(m.z, delta)
	floats.Add(m.token.Z, delta)
	m.record(&m.token, m.z, delta, scratch, 1)
	m.extrapolate(&m.token)
}

func by(delta ...float64) func([]float64) []float64 {
	return func([]float64) []float64 { return delta }
}

// Plain steps would leave the slowest of these coordinates at 0.9^10 of its distance.
func TestAndersonFindsAnAffineFixedPoint(t *testing.T) {
	rates, fixedPoint := []float64{0.2, 0.6, 0.9}, []float64{1, -2, 3}
	m := newMixer(3)
	for range 10 {
		m.lap(t, func(z []float64) (delta []float64) {
			for k := range z {
				delta = append(delta, (1-rates[k])*(fixedPoint[k]-z[k]))
			}
			return delta
		})
	}
	if !floats.EqualApprox(m.token.Z, fixedPoint, 1e-3) || floats.Sum(m.token.Weights) != 1 {
		t.Errorf("the weights %v give %v, want %v", m.token.Weights, m.token.Z, fixedPoint)
	}
}

func TestAndersonForgetsItsHistoryAfterASetback(t *testing.T) {
	m := newMixer(2)
	m.lap(t, by(1, 0))
	m.lap(t, by(0, 0.5))
	if len(m.token.Weights) != 2 {
		t.Fatalf("the mix of two laps is %v", m.token.Weights)
	}
	m.lap(t, by(3, 3))
	if m.token.Weights != nil || len(m.token.Products) != 2 {
		t.Errorf("went on with the weights %v, and room for %d products", m.token.Weights, len(m.token.Products))
	}
	m.lap(t, by(-1, 1))
	m.lap(t, by(0, 0))
}

func TestAndersonHasBoundedMemoryAndSurvivesAStandstill(t *testing.T) {
	m := newMixer(1)
	for range 3 * andersonMemory {
		m.lap(t, by(0))
		if m.token.Z[0] != 0 || max(len(m.means), m.room) > andersonMemory {
			t.Fatalf("moved to %v, with %d laps in memory", m.token.Z, len(m.means))
		}
	}
	if got := memoryFor(1_000_000, 123); got >= andersonMemory || got < 2 {
		t.Errorf("a million peers keep %d laps", got)
	}
}

// A peer's share of the token is rho·z less its roundoff. Mixing must give the mix of the
// shares to the last digits, though the history rounds, wraps round and grows.
func TestAHistoryMixesSharesExactly(t *testing.T) {
	const dim, rho = 40, 1e-3
	random := rand.New(rand.NewPCG(1, 2))
	draw := func() (v []float64) {
		for range dim {
			v = append(v, random.NormFloat64())
		}
		return v
	}
	var h history
	var shares [][]float64
	scratch := make([]float64, dim)
	for lap := range 20 {
		z, roundoff, kept := draw(), draw(), min(lap+1, andersonMemory)
		h.record(&Token{Products: make([]float64, kept)}, z, draw(), scratch, 1e-9) // so light a peer starts with little room
		h.completeLast(roundoff, scratch, rho)
		shares = append(shares, floats.AddScaledTo(make([]float64, dim), roundoff, -rho, z))

		weights, want := draw()[:kept], make([]float64, dim)
		weights[0] += 1 - floats.Sum(weights)
		for j, share := range shares[len(shares)-kept:] {
			floats.AddScaled(want, weights[j], share)
		}
		h.mix(weights, z, roundoff, scratch)
		if floats.AddScaled(roundoff, -rho, z); floats.Distance(roundoff, want, 2) > 1e-13 {
			t.Fatalf("after lap %d the share is off by %g", lap, floats.Distance(roundoff, want, 2))
		}
	}
}

func TestAPeerThatCannotMixSpoilsTheToken(t *testing.T) {
	token := &Token{Z: []float64{0}, Rho: 1, Alpha: 1, Weights: []float64{0.5, 0.5}}
	NewPeer(&Problem{Dim: 1, Terms: []Term{{}}}, 0, Options{}).Visit(token, new(Workspace))
	if token.Healthy() {
		t.Error("a peer with no history took a mixed token")
	}
}

func TestSafeguard(t *testing.T) {
	for name, c := range map[string]struct {
		energy, objective func(lap float64) float64
		stallsAt          int
	}{
		"slow but steady":  {func(lap float64) float64 { return 1 / (lap * lap) }, func(float64) float64 { return 1 }, 0},
		"a steady descent": {func(float64) float64 { return 1 }, func(lap float64) float64 { return 1 - lap/2000 }, 0},
		"a cycle":          {func(lap float64) float64 { return 1 + math.Mod(lap, 2)/2 }, func(float64) float64 { return 1 }, 42},
		"growing tenfold":  {func(lap float64) float64 { return math.Pow(10, lap) }, func(float64) float64 { return 1 }, 10},
	} {
		s, stalledAt := newSafeguard(0), 0
		for lap := 1; lap <= 1000 && stalledAt == 0; lap++ {
			if s.stalled(&Token{Energy: c.energy(float64(lap)), Objective: c.objective(float64(lap)), Gap: 0.5}, lap) {
				stalledAt = lap
			}
		}
		if stalledAt != c.stallsAt {
			t.Errorf("%s: stalled at lap %d, want %d", name, stalledAt, c.stallsAt)
		}
	}
}
