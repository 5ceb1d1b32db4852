package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// wholeNumbers are small enough that every order of adding their products gives the same sum.
func wholeNumbers(random *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for k := range values {
		values[k] = float64(random.IntN(19) - 9)
	}
	return values
}

func TestBlockKernels(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for width := 4; width <= 44; width += 4 {
		for _, depth := range []int{1, 4, 13} {
			for _, a := range []Strided{{Row: depth, Column: 1}, {Row: 1, Column: 5}, {Column: 1}} {
				stride := width + 4
				a.Data = wholeNumbers(random, 5*depth)
				b, got := wholeNumbers(random, depth*stride), wholeNumbers(random, 4*stride)
				want := slices.Clone(got)
				for at := range want {
					for k := 0; k < depth && at%stride < width; k++ {
						want[at] += a.Data[at/stride*a.Row+k*a.Column] * b[k*stride+at%stride]
					}
				}
				if MulAdd(got, a, b, stride, width, depth); !slices.Equal(got, want) {
					t.Errorf("MulAdd of width %d and depth %d gave %v, want %v", width, depth, got, want)
				}
			}
		}
		const rows = 12
		a, x, factors := wholeNumbers(random, rows*width), wholeNumbers(random, width), wholeNumbers(random, rows)
		dots, scaled := make([]float64, rows), make([]float64, len(a))
		DotRows(dots, a, x)
		ScaleRows(scaled, a, factors, width)
		for at, v := range a {
			dots[at/width] -= v * x[at%width]
			scaled[at] -= v * factors[at/width]
		}
		if slices.ContainsFunc(append(dots, scaled...), func(v float64) bool { return v != 0 }) {
			t.Errorf("at width %d, DotRows is off by %v and ScaleRows by %v", width, dots, scaled)
		}
	}
}

func TestAddOuterSparse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	const order = 9
	for used := range 1 << order {
		var index []int32
		for k := range int32(order) {
			if used>>k&1 == 1 {
				index = append(index, k)
			}
		}
		value, got := wholeNumbers(random, len(index)), wholeNumbers(random, order*(order+1)/2)
		want := slices.Clone(got)
		for i, row := range index {
			for k, column := range index[:i+1] {
				want[row*(row+1)/2+column] += 3 * value[i] * value[k]
			}
		}
		if AddOuterSparse(3, index, value, got); !slices.Equal(got, want) {
			t.Fatalf("for the columns %v: got %v, want %v", index, got, want)
		}
	}
}

func TestExpAndLog(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	a := []float64{0, -708, 709, 1e-300}
	for range 20_001 {
		a = append(a, (2*random.Float64()-1)*math.Pow(10, 2.8-6*random.Float64()))
	}
	powers, lessOne, logs := make([]float64, len(a)), make([]float64, len(a)), make([]float64, len(a))
	Exp(powers, lessOne, a)
	Log(logs[2:], powers[2:])
	near := func(got, want float64) bool { return math.Abs(got-want) <= 1e-15*math.Abs(want) }
	for k, v := range a {
		if !near(powers[k], math.Exp(v)) || !near(lessOne[k], math.Expm1(v)) || k >= 2 && !near(logs[k], math.Log(powers[k])) {
			t.Fatalf("at %v: e^a is %v, that less one %v, and its logarithm %v", v, powers[k], lessOne[k], logs[k])
		}
	}
	Exp(powers, lessOne, []float64{math.NaN(), math.Inf(1), math.Inf(-1), 1e4})
	if !math.IsNaN(powers[0]) || !near(powers[1], math.Exp(709)) || !near(powers[2], math.Exp(-708)) || powers[3] != powers[1] {
		t.Errorf("beyond its range Exp gave %v", powers[:4])
	}
}
