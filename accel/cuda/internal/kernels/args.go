package kernels

import (
	"unsafe"

	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
)

// The shape of every launch.
const (
	WarpShift  = 5 // a warp has 2^WarpShift threads
	BlockShift = 7
	BlockSize  = 1 << BlockShift
	BlockWarps = BlockSize >> WarpShift
)

// How the kernels of the local solver divide their work.
const (
	BatchSize   = BlockSize // rows that share a Gram matrix, with a thread each
	GramStrip   = 32        // rows of a Gram matrix that one block computes
	PushColumns = 4         // columns that one block of [Push] adds up
)

// Storage says how a [Matrix] holds its numbers.
type Storage int64

// The storages of accel.Matrix.
const (
	Dense64 Storage = iota
	Dense32
	Sparse
)

// Matrix is an accel.Matrix on the device.
type Matrix struct {
	Storage   Storage
	Cols      int64
	Value     driver.Address
	Start     driver.Address // int64, from zero
	Index     driver.Address // int32
	TeamShift int64          // 2^TeamShift threads share a row; at most a warp
}

// Rows is a list of a matrix's rows a_j, each with the bias as its last entry.
type Rows struct {
	Matrix Matrix
	Count  int64
	Subset driver.Address // int32 matrix rows, or zero for the first Count
	Bias   float64
	// A vector has a part of Width numbers for each class. Only softmax has more than one class.
	Width, Classes int64
}

// Terms has what a shard knows of each row beside its entries.
type Terms struct {
	LossKind       int64
	LossParam      float64
	Label          driver.Address
	Weight, Offset driver.Address // zero for none
	Beta           driver.Address // row by row
}

// A Task is what a [Sweep] does with each row's dual variables.
type Task int64

// The tasks, and the two sums over the weighted rows that each leaves in the tallies.
const (
	Gradient Task = iota // β = ℓ'(a_j·x)
	RowStep              // β takes a dual step; |β a_j|² and |Δβ a_j|²
	Audit                // β stays; ℓ and ℓ*

	TallyCount = 2
)

// Sweep does a [Task] for every row and begins the sum Σ ω_j β_j a_j.
type Sweep struct {
	Rows      Rows
	Terms     Terms
	Tile      int64          // rows that a block takes at a time; at most BlockSize
	SpanShift int64          // dense: 2^SpanShift threads share one piece of the sum
	Pieces    driver.Address // out, dense: a vector of partial sums for each span
	// Coefficient receives ω_j β_j, class by class. Scratch is as large, and only softmax needs it.
	Coefficient, Scratch driver.Address
	Tallies              driver.Address // out: for each tally, a partial sum for each warp

	Task Task
	X    driver.Address
	Norm driver.Address // RowStep: |a_j|²
	Step float64        // RowStep: the dual step's q is Step·|a_j|²
}

// Multiply takes the product of each class's part of X with Count rows of a sparse matrix.
type Multiply struct {
	Matrix                Matrix
	First, Count, Classes int64
	X, Product            driver.Address
	XStride, Stride       int64 // from one class's part to the next, in X and in Product
	// Target, if not zero, has an int32 for each matrix row: the place in Product to which its
	// result is added. Otherwise the results replace Product, in order.
	Target driver.Address
}

// Gather sets Slope = Scale·Σ ω_j β_j a_j from the pieces of that sum.
type Gather struct {
	Width, Classes int64
	Scale          float64
	Pieces         driver.Address
	FirstPiece     driver.Address // sparse: int64, where each column's pieces begin
	PieceCount     int64          // dense: vectors in Pieces; sparse: pieces of each class
	TeamShift      int64          // 2^TeamShift threads share a column
	Tallies        driver.Address
	TallyLength    int64          // partial sums of each tally
	Slope          driver.Address // out: the vector, and then the tallies times Scale
}

// Grams holds the Gram matrix of each batch of some rows, as a_i·a_j = cosine·|a_i|·|a_j|. It only
// steers the steps and never enters x or β, so the cosines can be float32.
type Grams struct {
	Cosine driver.Address // float32, BatchSize for each row
	Length driver.Address // |a_j|
}

// Gram computes [Grams]. Each block does GramStrip rows. The buffers have room for whole batches.
type Gram struct {
	Rows  Rows
	Grams Grams
}

// A Round is the rows that [Score], [Ascend] and [Push] work on before X changes.
type Round struct {
	Rows Rows
	X    driver.Address
	// Numbers has Stride places for each class. Score puts the rows' scores there, and Ascend
	// replaces each by the multiple of its row that X must gain.
	Numbers driver.Address
	Stride  int64
}

// Score finds the scores of a round's rows.
type Score struct{ Round Round }

// Ascend takes a dual coordinate step on each row of a round. Each block takes one batch, a row at
// a time, and finds in the Gram matrix how a step moves the scores of the other rows.
type Ascend struct {
	Round   Round
	Terms   Terms
	Place   driver.Address // int32: where each of the round's rows is in Terms
	Grams   Grams          // of the round's batches
	Scratch driver.Address // softmax: AscendScratch times the size of Round.Numbers

	Step    float64 // α/m: a step of Δβ adds −Step·ω_j·Δβ·a_j to x
	Caution float64 // a batch takes its steps to move x this many times further than they do
	Damping float64 // of each step's q; below 1 the steps are over-relaxed
	// Turn t belongs to row (TurnStart + t·TurnStride) mod BatchSize, for an odd TurnStride.
	TurnStart, TurnStride int64

	Gains driver.Address // each warp adds its Σ|ω_j Δβ_j a_j|² to a place of its own
	// Slack, if not zero, receives a number for each place in Terms. For a row that stays at a bound
	// it is how far the score must move to free it. For one that moves it is minus how far the score was off.
	Slack driver.Address
}

// AscendScratch is how many numbers a row and class [Ascend] needs for softmax.
const AscendScratch = 3

// Push adds a round's dense rows to X, each times its number. Each block does PushColumns
// columns of one class. Sparse rows use [Multiply].
type Push struct{ Round Round }

// A Kernel is the argument of one of the module's kernels.
type Kernel interface {
	// Launch starts the kernel.
	Launch(gpu driver.GPU, blocks int) error
}

// Names lists the module's kernels.
func Names() []string {
	return []string{"sweep", "multiply", "gather", "gram", "score", "ascend", "push"}
}

// Launch implements [Kernel].
func (s *Sweep) Launch(gpu driver.GPU, blocks int) error { return launch(gpu, "sweep", blocks, s) }

// Launch implements [Kernel].
func (m *Multiply) Launch(gpu driver.GPU, blocks int) error {
	return launch(gpu, "multiply", blocks, m)
}

// Launch implements [Kernel].
func (g *Gather) Launch(gpu driver.GPU, blocks int) error { return launch(gpu, "gather", blocks, g) }

// Launch implements [Kernel].
func (g *Gram) Launch(gpu driver.GPU, blocks int) error { return launch(gpu, "gram", blocks, g) }

// Launch implements [Kernel].
func (s *Score) Launch(gpu driver.GPU, blocks int) error { return launch(gpu, "score", blocks, s) }

// Launch implements [Kernel].
func (a *Ascend) Launch(gpu driver.GPU, blocks int) error { return launch(gpu, "ascend", blocks, a) }

// Launch implements [Kernel].
func (p *Push) Launch(gpu driver.GPU, blocks int) error { return launch(gpu, "push", blocks, p) }

// launch passes the struct as it lies in memory. Every field takes 8 bytes, so Go
// and C agree on the layout.
func launch[T any](gpu driver.GPU, name string, blocks int, argument *T) error {
	return gpu.Launch(name, blocks, BlockSize, unsafe.Slice((*byte)(unsafe.Pointer(argument)), unsafe.Sizeof(*argument)))
}
