package accel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestExpMatchesTheStandardLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	arguments := []float64{0, 1e-300, -1e-20, 699.999, -699.999, 700, 709, -740}
	for range 100_000 {
		arguments = append(arguments, random.NormFloat64(), 1400*random.Float64()-700)
	}
	for _, x := range arguments {
		if got, want := exp(x), math.Exp(x); !(math.Abs(got-want) <= 1e-15*want) {
			t.Fatalf("exp(%v) = %v, want %v", x, got, want)
		}
	}
	if !math.IsNaN(exp(math.NaN())) || exp(math.Inf(-1)) != 0 || !math.IsInf(exp(800), 1) {
		t.Error("exp mishandles NaN or a limit")
	}
}
