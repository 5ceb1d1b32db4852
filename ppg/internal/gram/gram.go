// Package gram works with Gram matrices Σ_j c_j a_j a_jᵀ, which peers add up. One is
// stored as its lower triangle, row by row, and may be singular.
package gram

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Rounding is the share of a sum's terms that may be left of it and still count as zero.
const Rounding = 1e-12

// Size returns how many numbers a matrix of order n takes, which is also where row n starts.
func Size(n int) int { return n * (n + 1) / 2 }

// Add adds weight·a·aᵀ to h.
func Add(h []float64, weight float64, a []float64) {
	for i, v := range a {
		if v != 0 {
			floats.AddScaled(h[Size(i):][:i+1], weight*v, a[:i+1])
		}
	}
}

func at(h []float64, i, j int) float64 { return h[Size(max(i, j))+min(i, j)] }

// Full returns h, of order n, as a matrix.
func Full(h []float64, n int) *mat.SymDense {
	full := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			full.SetSym(i, j, at(h, i, j))
		}
	}
	return full
}

// SolveAll returns h⁻¹·b, or an error if h is singular to within rounding.
func SolveAll(h []float64, b mat.Matrix) (*mat.Dense, error) {
	n, _ := b.Dims()
	var factor mat.Cholesky
	if !factor.Factorize(Full(h, n)) {
		return nil, mat.ErrNotPSD
	}
	solution := new(mat.Dense)
	return solution, factor.SolveTo(solution, b)
}

// Solve solves h·t = rhs with a slight ridge, for collinear columns, and refines the
// solution to take the ridge's bias out again. If it fails it returns zero.
func Solve(h, rhs []float64) []float64 {
	n := len(rhs)
	if n == 0 {
		return nil
	}
	exact, ridged := Full(h, n), Full(h, n)
	floor := 1e-18*mat.Trace(exact) + 1e-200
	for i := range n {
		ridged.SetSym(i, i, exact.At(i, i)*(1+1e-11)+floor)
	}
	var factor mat.Cholesky
	t, want := mat.NewVecDense(n, nil), mat.NewVecDense(n, rhs)
	if !factor.Factorize(ridged) {
		return t.RawVector().Data
	}
	var residual, correction mat.VecDense
	for range 4 {
		residual.MulVec(exact, t)
		residual.SubVec(want, &residual)
		// The error only says that h is ill-conditioned; the caller judges the outcome.
		_ = factor.SolveVecTo(&correction, &residual)
		t.AddVec(t, &correction)
	}
	if !(mat.Norm(t, 1) < 1e100) {
		t.Zero()
	}
	return t.RawVector().Data
}

// NullSpace returns an orthonormal basis of the directions in which h, of order n, is
// zero but for rounding. Cholesky's method takes the largest diagonal entry first, and
// stops when none is left; each remaining column is a combination of those it took.
func NullSpace(h []float64, n int) (basis [][]float64) {
	factor, left := make([][]float64, n), make([]float64, n)
	for i := range n {
		left[i] = at(h, i, i)
	}
	negligible := Rounding * floats.Max(left)
	var pivots []int
	taken := make([]bool, n)
	for p := floats.MaxIdx(left); left[p] > negligible; p = floats.MaxIdx(left) {
		root := math.Sqrt(left[p])
		pivots, taken[p], left[p] = append(pivots, p), true, 0
		for i := range n {
			if !taken[i] {
				entry := (at(h, i, p) - floats.Dot(factor[i], factor[p])) / root
				factor[i], left[i] = append(factor[i], entry), left[i]-entry*entry
			}
		}
		factor[p] = append(factor[p], root)
	}
	for i := range n {
		if taken[i] {
			continue
		}
		v, rest := make([]float64, n), factor[i]
		v[i] = 1
		for k, p := range slices.Backward(pivots) {
			v[p] = -rest[k] / factor[p][k]
			floats.AddScaled(rest[:k], v[p], factor[p][:k])
		}
		floats.Sub(v, Project(basis, v))
		floats.Scale(1/floats.Norm(v, 2), v)
		basis = append(basis, v)
	}
	return basis
}

// Project returns the part of v that lies in the span of an orthonormal basis.
func Project(basis [][]float64, v []float64) []float64 {
	part := make([]float64, len(v))
	for _, b := range basis {
		floats.AddScaled(part, floats.Dot(b, v), b)
	}
	return part
}
