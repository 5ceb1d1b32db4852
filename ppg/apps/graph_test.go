package apps

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func checkColouring(t *testing.T, vertices int, edges []edge) {
	t.Helper()
	colours, count := colourEdges(vertices, edges)
	taken, degrees := map[[2]int32]bool{}, make([]int, vertices)
	for k, e := range edges {
		for _, v := range []int32{e.u, e.v} {
			if c := colours[k]; taken[[2]int32{v, c}] || c < 0 || int(c) >= count {
				t.Fatalf("edge %d has colour %d of %d, which vertex %d cannot take", k, c, count, v)
			}
			taken[[2]int32{v, colours[k]}] = true
			degrees[v]++
		}
	}
	if most := max(0, 2*slices.Max(degrees)-1); count > most {
		t.Fatalf("there are %d colours; want at most %d", count, most)
	}
}

func TestColouringIsProper(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 1000 {
		n, edges := 2+random.Int32N(11), make([]edge, trial%80)
		for k := range edges {
			u := random.Int32N(n)
			edges[k] = edge{u: u, v: (u + 1 + random.Int32N(n-1)) % n}
		}
		checkColouring(t, int(n), edges)
	}
}

// A wheel has as many colours as spokes, so a copy for each would be 10¹⁰ numbers.
func TestAHubCostsNoMoreThanItsEdges(t *testing.T) {
	const spokes = 100_000
	var edges []edge
	for v := range int32(spokes) {
		edges = append(edges, edge{v, (v + 1) % spokes, 1}, edge{v, spokes, 1})
	}
	checkColouring(t, spokes+1, edges)
	if stored := len(newLassoTerm(spokes+1, []float64{1, 1}, new(orthogonalRows), edges).State()); stored != 2*len(edges) {
		t.Errorf("the term keeps %d numbers; want one vector for each of %d edges", stored, len(edges))
	}
}

func TestAnyRestoredStateGivesAMinorant(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func(n int) []float64 {
		values := make([]float64, n)
		for k := range values {
			values[k] = 3 * random.NormFloat64()
		}
		return values
	}
	loss := new(orthogonalRows)
	loss.add(0, mat.NewDense(3, 2, []float64{0.1, 0, 0, 0.1, 0.1, 0.1}), mat.NewVecDense(3, draw(3)))
	fresh := func() *lassoTerm { return newLassoTerm(3, []float64{1, 5}, loss, []edge{{0, 1, 0.5}, {1, 2, 0.1}}) }
	for range 200 {
		term, twin, y, slope := fresh(), fresh(), draw(6), make([]float64, 6)
		term.Restore(draw(len(term.State())))
		if value, offset := term.Audit(slope, y); floats.Dot(slope, y)-offset > value+1e-9 {
			t.Fatalf("the minorant is %v where the term is %v", floats.Dot(slope, y)-offset, value)
		}
		twin.Restore(term.State())
		got, want := make([]float64, 6), make([]float64, 6)
		twin.Prox(got, y, 0.7)
		if term.Prox(want, y, 0.7); !floats.EqualApprox(got, want, 1e-9) {
			t.Fatalf("a restored term steps to %v; want %v", got, want)
		}
	}
}
