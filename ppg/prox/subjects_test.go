package prox_test

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg/prox"
)

var inf = math.Inf(1)

// subjects lists every operator and rule.
func subjects() []subject {
	return slices.Concat(elementWise(), penalties(), constraints(), quadratics(), rules())
}

func elementWise() []subject {
	weights := []float64{1, 0, 2.5, 0.1}
	lower, upper := []float64{-1, 0.5, -inf, 2}, []float64{1, inf, -0.5, 2}
	return []subject{
		coordinateSum("L1", prox.L1{Lambda: 0.7}, func(_ int, s float64) float64 { return 0.7 * math.Abs(s) }),
		coordinateSum("L1 weighted", prox.L1{Lambda: 0.7, Weights: weights},
			func(i int, s float64) float64 { return 0.7 * weights[i] * math.Abs(s) }),
		coordinateSum("SquaredL2", prox.SquaredL2{Lambda: 3}, func(_ int, s float64) float64 { return 1.5 * s * s }),
		coordinateSum("SquaredL2 zero", prox.SquaredL2{}, func(int, float64) float64 { return 0 }),
		coordinateSum("ElasticNet", prox.ElasticNet{L1: 0.4, L2: 3},
			func(_ int, s float64) float64 { return 0.4*math.Abs(s) + 1.5*s*s }),
		coordinateSum("Hinge", prox.Hinge{}, func(_ int, s float64) float64 { return max(0, 1-s) }),
		coordinateSum("Huber", prox.Huber{Delta: 0.6}, func(_ int, s float64) float64 {
			if math.Abs(s) <= 0.6 {
				return s * s / 2
			}
			return 0.6 * (math.Abs(s) - 0.3)
		}),
		intervals("Box", prox.Box{Lower: lower, Upper: upper}, lower, upper),
		intervals("Box one bound", prox.Box{Upper: []float64{2}}, []float64{-inf, -inf}, []float64{2, 2}),
		intervals("NonNegative", prox.NonNegative{}, []float64{0, 0, 0}, []float64{inf, inf, inf}),
	}
}

func penalties() []subject {
	all := []subject{
		{name: "L2", op: prox.L2{Lambda: 0.8}, dim: 5, value: norm(0.8, 2)},
		{name: "LInf zero", op: prox.LInf{}, dim: 3},
		{
			name: "LInf", op: prox.LInf{Lambda: 1.3}, dim: 6, value: norm(1.3, inf),
			reference: func(v []float64, alpha float64) []float64 { return minus(v, slowL1Ball(v, 1.3*alpha)) },
		},
		{
			name: "GroupNorm", op: testenv.Must(prox.NewGroupNorm(0.9, [][]int{{5, 0}, {2, 3, 6}, {1}})), dim: 7,
			value: func(x []float64) float64 {
				return 0.9 * (math.Hypot(x[5], x[0]) + math.Hypot(x[2], math.Hypot(x[3], x[6])) + math.Abs(x[1]))
			},
		},
	}
	for _, dim := range []int{1, 2, 3, 12} {
		all = append(all, subject{
			name: fmt.Sprint("TotalVariation ", dim), op: prox.TotalVariation{Lambda: 0.3}, dim: dim,
			value: func(x []float64) (sum float64) {
				for i := 1; i < len(x); i++ {
					sum += 0.3 * math.Abs(x[i]-x[i-1])
				}
				return sum
			},
			reference: func(v []float64, alpha float64) []float64 { return slowTotalVariation(v, 0.3*alpha) },
		})
	}
	for _, shape := range [][2]int{{2, 3}, {3, 2}} {
		rows, cols := shape[0], shape[1]
		all = append(all, subject{
			name: fmt.Sprint("NuclearNorm ", shape), op: testenv.Must(prox.NewNuclearNorm(0.5, rows, cols)), dim: rows * cols,
			value: func(x []float64) float64 { return 0.5 * floats.Norm(eigenvalues(dilation(rows, cols, x)), 1) / 2 },
			reference: func(v []float64, alpha float64) []float64 {
				return slowNuclearNorm(rows, cols, v, 0.5*alpha)
			},
		})
	}
	return all
}

func constraints() []subject {
	normal := []float64{1, -2, 0, 0.5}
	// The third equation is the sum of the first two.
	equations := mat.NewDense(4, 4, []float64{1, 0, 2, -1, 0, 1, 1, 3, 1, 1, 3, 2, 0, 0, 0, 0})
	targets := []float64{1, -2, -1, 0}
	return []subject{
		{name: "Ball", op: prox.Ball{Radius: 1.5}, dim: 4, excess: above(norm(1, 2), 1.5), feasible: within(norm(1, 2), 1.5)},
		{name: "L1Ball zero", op: prox.L1Ball{}, dim: 3, excess: norm(1, 1), feasible: within(norm(1, 1), 0)},
		{
			name: "L1Ball", op: prox.L1Ball{Radius: 2}, dim: 6, excess: above(norm(1, 1), 2), feasible: within(norm(1, 1), 2),
			reference: func(v []float64, _ float64) []float64 { return slowL1Ball(v, 2) },
		},
		{
			name: "Simplex", op: prox.Simplex{Total: 2}, dim: 6,
			excess: func(x []float64) float64 { return max(-slices.Min(x), math.Abs(floats.Sum(x)-2)) },
			feasible: func(x []float64) []float64 {
				x = each(x, func(_ int, s float64) float64 { return math.Exp(s) })
				return times(2/floats.Sum(x), x)
			},
			reference: func(v []float64, _ float64) []float64 { return slowSimplex(v, 2) },
		},
		{
			name: "HalfSpace", op: prox.HalfSpace{A: normal, B: -0.4}, dim: 4,
			excess: func(x []float64) float64 { return floats.Dot(normal, x) + 0.4 },
			feasible: func(x []float64) []float64 {
				x[0] -= max(floats.Dot(normal, x)+0.4, 0)
				return x
			},
		},
		{
			name: "AffineSet", op: testenv.Must(prox.NewAffineSet(equations, targets)), dim: 4,
			excess: func(x []float64) float64 { return floats.Distance(product(equations, x), targets, 2) },
			feasible: func(x []float64) []float64 {
				return []float64{1 - 2*x[2] + x[3], -2 - x[2] - 3*x[3], x[2], x[3]}
			},
		},
		{
			name: "SecondOrderCone", op: prox.SecondOrderCone{}, dim: 3,
			excess:   func(x []float64) float64 { return math.Hypot(x[1], x[2]) - x[0] },
			feasible: func(x []float64) []float64 { return []float64{max(x[0], math.Hypot(x[1], x[2])), x[1], x[2]} },
		},
		intervals("SecondOrderCone 1", prox.SecondOrderCone{}, []float64{0}, []float64{inf}),
		{
			name: "SemidefiniteCone", op: testenv.Must(prox.NewSemidefiniteCone(3)), dim: 9,
			excess: func(x []float64) float64 {
				asymmetry := math.Abs(x[1]-x[3]) + math.Abs(x[2]-x[6]) + math.Abs(x[5]-x[7])
				return max(asymmetry, -eigenvalues(mat.NewSymDense(3, x))[0])
			},
			feasible: func(x []float64) []float64 {
				root := mat.NewDense(3, 2, x[:6])
				var gram mat.Dense
				gram.Mul(root, root.T())
				return gram.RawMatrix().Data
			},
			reference: func(v []float64, _ float64) []float64 { return slowSemidefinite(3, v) },
		},
	}
}

func quadratics() []subject {
	var all []subject
	rng := newRand()
	for _, shape := range []struct{ rows, cols, rank int }{{7, 4, 4}, {2, 5, 2}, {5, 4, 2}, {3, 5, 1}} {
		integer := func(int, float64) float64 { return float64(rng.IntN(5) - 2) }
		var a mat.Dense
		a.Mul(mat.NewDense(shape.rows, shape.rank, each(make([]float64, shape.rows*shape.rank), integer)),
			mat.NewDense(shape.rank, shape.cols, each(make([]float64, shape.rank*shape.cols), integer)))
		a.Scale(0.5, &a)
		var q mat.SymDense
		q.SymOuterK(1, a.T())
		b, c := each(make([]float64, shape.rows), integer), each(make([]float64, shape.cols), integer)
		all = append(all, subject{
			name: fmt.Sprint("Quadratic ", shape), op: testenv.Must(prox.NewQuadratic(&q, c)), dim: shape.cols,
			value:     func(x []float64) float64 { return floats.Dot(x, product(&q, x))/2 + floats.Dot(c, x) },
			reference: slowQuadratic(&q, c),
		}, subject{
			name: fmt.Sprint("LeastSquares ", shape), op: testenv.Must(prox.NewLeastSquares(&a, b)), dim: shape.cols,
			value:     func(x []float64) float64 { return math.Pow(floats.Distance(product(&a, x), b, 2), 2) / 2 },
			reference: slowQuadratic(&q, times(-1, product(a.T(), b))),
		})
	}
	return all
}

func rules() []subject {
	a := []float64{2, -1, 0, 0.5}
	blockSum := func(x []float64) []float64 { return []float64{2*x[0] - x[2] + x[4]/2, 2*x[1] - x[3] + x[5]/2} }
	unitBall := subject{excess: above(norm(1, 2), 1), feasible: within(norm(1, 2), 1)}
	return []subject{
		coordinateSum("Scale", prox.Scale{Factor: 2.5, Of: prox.Hinge{}}, func(_ int, s float64) float64 { return 2.5 * max(0, 1-s) }),
		intervals("Scale constraint", prox.Scale{Factor: 3, Of: prox.NonNegative{}}, []float64{0, 0}, []float64{inf, inf}),
		coordinateSum("Shift", prox.Shift{By: a, Of: prox.L1{Lambda: 1}}, func(i int, s float64) float64 { return math.Abs(s - a[i]) }),
		intervals("Shift constraint", prox.Shift{By: a, Of: prox.NonNegative{}}, a, []float64{inf, inf, inf, inf}),
		intervals("Conjugate", prox.Conjugate{Of: prox.L1{Lambda: 2}}, []float64{-2, -2}, []float64{2, 2}),
		{
			name: "SeparableSum", dim: 6,
			op: prox.SeparableSum{
				{Size: 2, Of: prox.Ball{Radius: 1}}, {Size: 1}, {Size: 2, Of: prox.L2{Lambda: 2}}, {Size: 1, Of: prox.NonNegative{}},
			},
			value:  func(x []float64) float64 { return 2 * math.Hypot(x[3], x[4]) },
			excess: func(x []float64) float64 { return max(unitBall.excess(x[:2]), -x[5]) },
			feasible: func(x []float64) []float64 {
				return append(unitBall.feasible(x[:2]), x[2], x[3], x[4], max(x[5], 0))
			},
		},
		{
			name: "Dot", op: prox.Dot{A: a, Of: prox.Hinge{}}, dim: 4,
			value: func(x []float64) float64 { return max(0, 1-floats.Dot(a, x)) },
		},
		{
			name: "Dot constraint", op: prox.Dot{A: a, Of: prox.NonNegative{}}, dim: 4,
			excess:   func(x []float64) float64 { return -floats.Dot(a, x) },
			feasible: func(x []float64) []float64 { return times(math.Copysign(1, floats.Dot(a, x)), x) },
		},
		{
			name: "BlockSum", op: prox.BlockSum{Weights: []float64{2, -1, 0.5}, Of: prox.L2{Lambda: 0.7}}, dim: 6,
			value: func(x []float64) float64 { return norm(0.7, 2)(blockSum(x)) },
		},
		{
			name: "BlockSum constraint", op: prox.BlockSum{Weights: []float64{2, -1, 0.5}, Of: prox.Ball{Radius: 1}}, dim: 6,
			excess:   func(x []float64) float64 { return unitBall.excess(blockSum(x)) },
			feasible: within(func(x []float64) float64 { return floats.Norm(blockSum(x), 2) }, 1),
		},
		{
			name: "nested rules", dim: 4,
			op: prox.Scale{Factor: 3, Of: prox.BlockSum{
				Weights: []float64{1, -1}, Of: prox.Shift{By: []float64{1, 2}, Of: prox.L1{Lambda: 0.2}},
			}},
			value: func(x []float64) float64 { return 0.6 * (math.Abs(x[0]-x[2]-1) + math.Abs(x[1]-x[3]-2)) },
		},
	}
}

// coordinateSum is h(x) = Σ_i term(i, x_i) in four variables.
func coordinateSum(name string, op prox.Operator, term func(i int, s float64) float64) subject {
	return subject{
		name: name, op: op, dim: 4,
		value: func(x []float64) float64 { return floats.Sum(each(x, term)) },
		reference: func(v []float64, alpha float64) []float64 {
			return each(v, func(i int, start float64) float64 {
				return minimise(func(s float64) float64 { return alpha*term(i, s) + (s-start)*(s-start)/2 })
			})
		},
	}
}

// intervals is the constraint lower[i] ≤ x_i ≤ upper[i].
func intervals(name string, op prox.Operator, lower, upper []float64) subject {
	return subject{
		name: name, op: op, dim: len(lower),
		excess: func(x []float64) float64 { return max(slices.Max(minus(lower, x)), slices.Max(minus(x, upper))) },
		feasible: func(x []float64) []float64 {
			return each(x, func(i int, s float64) float64 { return max(lower[i], min(s, upper[i])) })
		},
	}
}

func norm(factor, order float64) func([]float64) float64 {
	return func(x []float64) float64 { return factor * floats.Norm(x, order) }
}

func above(size func([]float64) float64, limit float64) func([]float64) float64 {
	return func(x []float64) float64 { return size(x) - limit }
}

// within scales a point down until its size is at most limit.
func within(size func([]float64) float64, limit float64) func([]float64) []float64 {
	return func(x []float64) []float64 {
		if size(x) <= limit {
			return slices.Clone(x)
		}
		return times(limit/size(x), x)
	}
}
