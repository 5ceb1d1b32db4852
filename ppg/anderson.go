package ppg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/quantise"
	"github.com/ppgnode/ppgnode/internal/simd"
)

// Anderson acceleration. When every lap visits the peers in the same order with the same
// step, a lap is a fixed map T of z = (z_1 … z_n). Where T is nearly affine, the residual
// T(z) − z of a weighted mean of past z is the same mean of their residuals. So the next
// lap starts from the mean of the last results whose residuals come closest to cancelling.
//
// No peer holds all of z. Each keeps its own history, and adds its share of the residuals'
// inner products to the token. The controller solves for the weights, and mixes z̄ by them
// as each peer will mix its z_i, which keeps the token's invariant.

const (
	// andersonMemory is the most laps that are mixed.
	andersonMemory = 8
	// andersonRidge is the share of the Gram matrix's diagonal that is added to it, since
	// rounding and inexact proximal steps make the residuals noisy.
	andersonRidge = 1e-4
	// andersonSetback is the growth of the squared residual at which the history is forgotten.
	andersonSetback = 4
)

// memoryFor shortens the history where all peers' together, at 12 bytes a number, would pass 2 GB.
func memoryFor(peers, dim int) int {
	return int(min(andersonMemory, max(2, 2e9/(12*float64(peers)*float64(dim)))))
}

// meanWeightFor returns how much the move of z̄ counts in a lap's residual, beside the peers' δ.
// With many peers, nearly all of δ is their own slopes settling, which cancels in z̄ and says
// little about x. Weights that heeded only that would leave the slow moves of x unextrapolated.
func meanWeightFor(peers int) float64 { return float64(min(4, peers/128)) }

// mix sets dst to the weighted mean of some vectors. It adds up their differences from the
// last, so that large weights lose few digits.
func mix(dst, scratch, weights []float64, vector func(j int) []float64) {
	newest := vector(len(weights) - 1)
	copy(dst, newest)
	for j, weight := range weights[:len(weights)-1] {
		simd.Difference(scratch, vector(j), newest, 1)
		simd.Axpy(weight, scratch, dst)
	}
}

// remember appends a copy of v to the last keep vectors, reusing the memory of one it drops.
func remember(vectors [][]float64, keep int, v []float64) [][]float64 {
	var spare []float64
	if keep < len(vectors) {
		spare = vectors[0][:0]
	}
	return append(slices.Delete(vectors, 0, len(vectors)-keep), append(spare, v...))
}

// anderson is the controller's side of the acceleration.
type anderson struct {
	memory   int         // the most laps to mix; zero turns it off
	means    [][]float64 // z̄ after each lap
	products [][]float64 // products[j][k] = Σ_i w_i δ_ij·δ_ik, for laps k ≤ j

	// If meanWeight is not zero, the products also hold that times those of z̄'s moves.
	meanWeight float64
	start      []float64   // z̄ as the lap set out
	moves      [][]float64 // of z̄ in each lap
}

// forget makes the coming lap the first of a new history. It still starts from the token's mix.
func (a *anderson) forget(t *Token) {
	a.means, a.moves, a.products, t.Products = nil, nil, nil, nil
	if a.memory > 0 {
		t.Products = make([]float64, 1)
	}
	a.noteStart(t)
}

func (a *anderson) noteStart(t *Token) {
	if a.meanWeight > 0 {
		a.start = append(a.start[:0], t.Z...)
	}
}

// addMeanProducts adds z̄'s part to the products of the lap that the token has ended.
func (a *anderson) addMeanProducts(t *Token) {
	if a.meanWeight == 0 {
		return
	}
	move := floats.SubTo(a.start, t.Z, a.start)
	a.moves = remember(a.moves, len(t.Products)-1, move)
	for j, past := range a.moves {
		t.Products[j] += a.meanWeight * floats.Dot(past, move)
	}
}

// extrapolate takes in the lap that the token has ended, and readies it for the next.
func (a *anderson) extrapolate(t *Token) {
	if len(t.Products) == 0 {
		return
	}
	a.addMeanProducts(t)
	row := t.Products
	if last := len(a.products) - 1; last >= 0 && row[len(row)-1] > andersonSetback*a.products[last][last] {
		row = row[len(row)-1:]
	}
	keep := len(row) - 1
	drop := len(a.products) - keep
	a.means, a.products = remember(a.means, keep, t.Z), a.products[drop:]
	for j := range a.products {
		a.products[j] = a.products[j][drop:]
	}
	a.products = append(a.products, row)

	t.Weights, t.Products = a.weights(), make([]float64, min(len(a.means)+1, a.memory))
	if t.Weights != nil {
		scratch := make([]float64, len(t.Z))
		t.Z = make([]float64, len(t.Z))
		mix(t.Z, scratch, t.Weights, func(j int) []float64 { return a.means[j] })
	}
	a.noteStart(t)
}

// weights minimises cᵀGc subject to Σc = 1, for the Gram matrix G of the residuals. It
// returns nil if there is nothing to mix, or the solution cannot be trusted.
func (a *anderson) weights() []float64 {
	n := len(a.products)
	if n < 2 {
		return nil
	}
	// The residuals may differ in size by many orders, so the system is scaled to a unit diagonal.
	gram, scales := mat.NewSymDense(n, nil), make([]float64, n)
	for j, row := range a.products {
		scales[j] = 1 / math.Sqrt(row[j])
		for k, product := range row {
			gram.SetSym(j, k, product*scales[j]*scales[k])
		}
		gram.SetSym(j, j, 1+andersonRidge)
	}
	var factor mat.Cholesky
	var solution mat.VecDense
	if !(floats.Sum(scales) < math.Inf(1)) || !factor.Factorize(gram) || factor.SolveVecTo(&solution, mat.NewVecDense(n, scales)) != nil {
		return nil
	}
	weights := solution.RawVector().Data
	floats.Mul(weights, scales)
	floats.Scale(1/floats.Sum(weights), weights)
	if !(floats.Norm(weights, 1) < 1e4) {
		return nil
	}
	// Rounded, they are short on the wire and sum to exactly one. An error in a weight adds
	// that share of its lap's residual, which must stay well below the newest.
	quantise.Round(weights, quantise.Below(max(0x1p-30, 0x1p-8*floats.Min(scales)/scales[n-1])))
	weights[n-1] = 1 - floats.Sum(weights[:n-1])
	return weights
}
