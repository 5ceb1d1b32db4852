package prox

import (
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/number"
)

// LeastSquares is the quadratic h(x) = |Ax − b|²/2.
type LeastSquares struct {
	a      *mat.Dense
	b      []float64
	aTb    []float64
	wide   bool       // A has fewer rows than columns
	system *resolvent // of the smaller of AᵀA and AAᵀ
	// svd decomposes A on first use.
	svd func() (compactSVD, error)
}

// NewLeastSquares returns |Ax − b|²/2 for a matrix of any shape and rank.
func NewLeastSquares(a mat.Matrix, b []float64) (*LeastSquares, error) {
	design, err := copyMatrix("A", a)
	if err != nil {
		return nil, invalid("LeastSquares", err)
	}
	rows, cols := design.Dims()
	if err := checkVector("b", b, rows); err != nil {
		return nil, invalid("LeastSquares", err)
	}
	h := &LeastSquares{
		a: design, b: slices.Clone(b), aTb: make([]float64, cols), wide: rows < cols,
		svd: sync.OnceValues(func() (compactSVD, error) { return newCompactSVD(design) }),
	}
	addProduct(h.aTb, 1, blas.Trans, design, b)
	var gram mat.SymDense
	if h.wide {
		gram.SymOuterK(1, design)
	} else {
		gram.SymOuterK(1, design.T())
	}
	if !number.AllFinite(gram.RawSymmetric().Data) || !number.AllFinite(h.aTb) {
		return nil, invalid("LeastSquares", errors.New("products of A and b overflow; rescale them"))
	}
	h.system = &resolvent{matrix: &gram}
	return h, nil
}

// Prox solves (I + alpha·AᵀA)x = v + alpha·Aᵀb in O(dk), where k is the shorter
// side of A. It refactors, in O(k³), only when alpha differs from the previous
// call's.
func (h *LeastSquares) Prox(dst, v []float64, alpha float64) {
	if !h.proxByCholesky(dst, v, alpha) {
		h.proxBySVD(dst, v, alpha)
	}
}

// proxByCholesky reports whether the factor was accurate enough to use.
func (h *LeastSquares) proxByCholesky(dst, v []float64, alpha float64) bool {
	if !h.wide {
		return h.system.solve(floats.AddScaledTo(dst, v, alpha, h.aTb), alpha)
	}
	// x = v − αAᵀ(I + αAAᵀ)⁻¹(Av − b)
	residual := h.residual(v)
	defer residual.release()
	if !h.system.solve(residual.values, alpha) {
		return false
	}
	copy(dst, v)
	addProduct(dst, -alpha, blas.Trans, h.a, residual.values)
	return true
}

// proxBySVD stays accurate for a huge alpha, whatever the rank of A.
func (h *LeastSquares) proxBySVD(dst, v []float64, alpha float64) {
	svd, err := h.svd()
	if err != nil {
		fill(dst, math.NaN())
		return
	}
	copy(dst, v)
	for k, singular := range svd.values {
		residual := singular*floats.Dot(svd.right[k], v) - floats.Dot(svd.left[k], h.b)
		floats.AddScaled(dst, -singular*residual/(1/alpha+singular*singular), svd.right[k])
	}
}

// Value returns h(x), from the residual so that it stays accurate near 0.
func (h *LeastSquares) Value(x []float64) float64 {
	residual := h.residual(x)
	defer residual.release()
	return floats.Dot(residual.values, residual.values) / 2
}

// Validate requires A to have dim columns.
func (h *LeastSquares) Validate(dim int) error {
	if h == nil || h.system == nil {
		return notConstructed("LeastSquares")
	}
	return invalid("LeastSquares", checkDim(dim, len(h.aTb)))
}

// residual returns Ax − b, which the caller releases.
func (h *LeastSquares) residual(x []float64) *scratch {
	residual := borrow(len(h.b))
	floats.ScaleTo(residual.values, -1, h.b)
	addProduct(residual.values, 1, blas.NoTrans, h.a, x)
	return residual
}

// h*(y) = |u|²/2 + u·b − min h, with u = (Aᵀ)⁺y, on the row space of A.
func (h *LeastSquares) conjugateAt(y []float64) (value, distance float64) {
	svd, err := h.svd()
	if err != nil {
		return math.NaN(), math.NaN()
	}
	for k, singular := range svd.values {
		u := floats.Dot(svd.right[k], y) / singular
		value += u * (u/2 + floats.Dot(svd.left[k], h.b))
	}
	misfit := svd.left.distance(h.b)
	return value - misfit*misfit/2, svd.right.distance(y)
}
