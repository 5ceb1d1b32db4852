package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/number"
)

// NuclearNorm is h(X) = λ Σ_k σ_k(X), the sum of the singular values of a
// matrix stored row by row.
type NuclearNorm struct {
	lambda     float64
	rows, cols int
}

// NewNuclearNorm returns the nuclear norm of rows x cols matrices.
func NewNuclearNorm(lambda float64, rows, cols int) (*NuclearNorm, error) {
	if err := invalid("NuclearNorm", checkNonNegative("lambda", lambda), checkShape(rows, cols)); err != nil {
		return nil, err
	}
	return &NuclearNorm{lambda: lambda, rows: rows, cols: cols}, nil
}

// Prox soft-thresholds the singular values, at the cost of one SVD.
func (h *NuclearNorm) Prox(dst, v []float64, alpha float64) {
	var svd mat.SVD
	if !h.decompose(&svd, v, mat.SVDThin) {
		fill(dst, math.NaN())
		return
	}
	var left, right mat.Dense
	svd.UTo(&left)
	svd.VTo(&right)
	values := svd.Values(nil)
	for k, value := range values {
		values[k] = softThreshold(value, alpha*h.lambda)
	}
	for i := range h.rows {
		floats.Mul(left.RawRowView(i), values)
	}
	mat.NewDense(h.rows, h.cols, dst).Mul(&left, right.T())
}

// Value returns h(x).
func (h *NuclearNorm) Value(x []float64) float64 {
	var svd mat.SVD
	if !h.decompose(&svd, x, mat.SVDNone) {
		return math.NaN()
	}
	return h.lambda * floats.Sum(svd.Values(nil))
}

// Validate requires dim = rows·cols.
func (h *NuclearNorm) Validate(dim int) error {
	if h == nil || h.rows == 0 {
		return notConstructed("NuclearNorm")
	}
	return invalid("NuclearNorm", checkDim(dim, h.rows*h.cols))
}

// decompose keeps NaN and infinities from LAPACK, which may panic on them.
func (h *NuclearNorm) decompose(svd *mat.SVD, x []float64, kind mat.SVDKind) bool {
	return number.AllFinite(x) && svd.Factorize(mat.NewDense(h.rows, h.cols, x), kind)
}

func (h *NuclearNorm) conjugateAt(y []float64) (value, distance float64) {
	return homogeneousConjugateAt(h, y)
}
