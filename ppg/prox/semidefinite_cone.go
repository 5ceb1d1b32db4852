package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/number"
)

// SemidefiniteCone is the constraint X = Xᵀ ⪰ 0 on a square matrix stored in
// full, row by row.
type SemidefiniteCone struct{ order int }

// NewSemidefiniteCone returns the cone of order x order matrices.
func NewSemidefiniteCone(order int) (*SemidefiniteCone, error) {
	if err := checkShape(order, order); err != nil {
		return nil, invalid("SemidefiniteCone", err)
	}
	return &SemidefiniteCone{order: order}, nil
}

// Prox drops the negative eigenvalues of (V + Vᵀ)/2, in O(order³).
func (h *SemidefiniteCone) Prox(dst, v []float64, _ float64) {
	n := h.order
	symmetric := mat.NewSymDense(n, dst)
	for i := range n {
		for j := i; j < n; j++ {
			symmetric.SetSym(i, j, v[i*n+j]/2+v[j*n+i]/2)
		}
	}
	var eigen mat.EigenSym
	if !number.AllFinite(v) || !eigen.Factorize(symmetric, true) {
		fill(dst, math.NaN())
		return
	}
	var root mat.Dense // the projection is root·rootᵀ
	eigen.VectorsTo(&root)
	scales := eigen.Values(nil)
	for k, value := range scales {
		scales[k] = math.Sqrt(max(value, 0))
	}
	for i := range n {
		floats.Mul(root.RawRowView(i), scales)
		for j := range i + 1 {
			entry := floats.Dot(root.RawRowView(i), root.RawRowView(j))
			dst[i*n+j], dst[j*n+i] = entry, entry
		}
	}
}

// Value returns 0.
func (*SemidefiniteCone) Value([]float64) float64 { return 0 }

// Violation returns the Frobenius distance from x to the cone.
func (h *SemidefiniteCone) Violation(x []float64) float64 { return distanceToSet(h, x) }

// Validate requires dim = order².
func (h *SemidefiniteCone) Validate(dim int) error {
	if h == nil || h.order == 0 {
		return notConstructed("SemidefiniteCone")
	}
	return invalid("SemidefiniteCone", checkDim(dim, h.order*h.order))
}

func (h *SemidefiniteCone) conjugateAt(y []float64) (value, distance float64) {
	return homogeneousConjugateAt(h, y)
}
