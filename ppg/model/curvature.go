package model

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// collinear is the share of a column's length within which it counts as a combination of others.
const collinear = gram.Rounding

var errCurvature = errors.New("the objective's curvature is beyond the range of float64; rescale the columns or the labels")

// fitCurvature finishes a refit's plan, given the factor of all rows as eachScored shows them.
// Its metric makes the curvature of the loss and the penalties p.Curvature times the identity.
func (p *plan) fitCurvature(spec Spec, all *gram.Factor) error {
	width, block := p.width(), p.block()
	lead := block - width // the intercept's column comes first, so the rest of R is centred
	if err := p.addPenalties(spec, all); err != nil {
		return err
	}
	t := &p.metric
	t.Centre, t.Scale = make([]float64, width), make([]float64, width)
	all.Complete(collinear)
	if lead > 0 {
		first := all.Row(0)
		p.Curvature = first[0] * first[0]
		floats.ScaleTo(t.Centre, 1/first[0], first[1:])
	}
	root := math.Sqrt(p.Curvature)
	basis := mat.DenseCopyOf(mat.NewDense(block, block, all.Inverse()).Slice(lead, block, lead, block))
	rotation := rotateForPenalties(basis, p.penalised(), spec.L2 > 0)
	for k := range width {
		for j := range k + 1 {
			t.Scale[k] = math.Hypot(t.Scale[k], all.Row(lead + j)[lead+k]/root)
		}
		floats.Scale(root*t.Scale[k], basis.RawRowView(k))
	}
	t.Basis = basis.RawMatrix().Data

	for x := range slices.Chunk(p.start, block) {
		white := mat.NewVecDense(width, nil)
		for k := range width {
			white.SetVec(k, floats.Dot(all.Row(lead + k)[lead:], x[:width])/root)
		}
		if lead > 0 {
			x[width] += floats.Dot(t.Centre, x[:width])
		}
		mat.NewVecDense(width, x[:width]).MulVec(rotation.T(), white)
	}
	p.Stage, p.RowNorm = stageDone, float64(block)
	if !number.AllFinite(t.Basis) || !number.AllFinite(p.start) {
		return errCurvature
	}
	return nil
}

// addPenalties adds the penalties' curvature at the start to the factor.
func (p *plan) addPenalties(spec Spec, all *gram.Factor) error {
	width, block := p.width(), p.block()
	units := make([][]float64, width)
	for k := range units {
		units[k] = make([]float64, block)
		units[k][block-width+k] = 1
		if k < p.penalised() {
			all.Add(spec.L2, units[k])
		}
	}
	blocks, err := penaltyBlocks(spec, p, units)
	bend := newBend(spec, p)
	for _, b := range blocks {
		var curvature float64
		for x := range slices.Chunk(p.start, block) {
			curvature += bend.ofNorm(b, slices.Concat(x[width:], x[:width]))
		}
		for _, row := range b.Rows {
			all.Add(curvature/float64(p.blocks()), row)
		}
	}
	return err
}

// rotateForPenalties turns the variables of a basis so that the penalties leave those of the sites alone
// and, if there is an l2 penalty, so that it stays separable. It returns the rotation.
func rotateForPenalties(basis *mat.Dense, penalised int, l2 bool) *mat.Dense {
	rotation := freeSites(basis, penalised)
	if !l2 || penalised == 0 {
		return rotation
	}
	// The columns of W·V are orthogonal, for the right singular vectors V of W.
	var svd mat.SVD
	var singular mat.Dense
	if w := basis.Slice(0, penalised, 0, penalised); !number.Finite(mat.Norm(w, 1)) || !svd.Factorize(w, mat.SVDThinV) {
		basis.Set(0, 0, math.NaN())
		return rotation
	}
	svd.VTo(&singular)
	rotateFirst(basis, &singular)
	rotateFirst(rotation, &singular)
	return rotation
}
