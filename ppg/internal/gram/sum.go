package gram

// A Sum is Σ c_j a_j a_jᵀ in the making. Many dense rows go through the vector kernels, a block at a time.
type Sum struct {
	h       []float64 // if there is no block
	block   *Block
	weights []float64 // of the rows that wait in it
}

// NewSum returns the sum of no rows of n numbers. denseRows is how many are to come, or zero if they are mostly zeros.
func NewSum(n, denseRows int) *Sum {
	if denseRows < BlockRows {
		return &Sum{h: make([]float64, Size(n))}
	}
	return &Sum{block: NewBlock(n, denseRows), weights: make([]float64, 0, BlockRows)}
}

// Add adds weight·a·aᵀ.
func (s *Sum) Add(weight float64, a []float64) {
	if s.block == nil {
		Add(s.h, weight, a)
		return
	}
	copy(s.block.Row(len(s.weights)), a)
	if s.weights = append(s.weights, weight); len(s.weights) == BlockRows {
		s.flush()
	}
}

func (s *Sum) flush() {
	if len(s.weights) > 0 {
		s.block.AddProducts(s.weights)
		s.weights = s.weights[:0]
	}
}

// Matrix returns the sum.
func (s *Sum) Matrix() []float64 {
	if s.block == nil {
		return s.h
	}
	s.flush()
	return s.block.Products()
}
