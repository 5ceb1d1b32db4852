package model

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/newton"
)

// shardLoss is a shard's mean loss, summed over the plan's losses: those of the one-vs-rest
// classes, in each fold. Here each is called a class, and has a block of the variables. Its
// three wrappers are the three splits.
type shardLoss struct {
	classes []classLoss
	block   int
	weight  float64     // of all its rows, as the user gave them; the classes' weights are relative
	folds   *shardFolds // nil unless the plan has folds
	infers  bool        // the job has Spec.Inference
	shrinks bool        // see [plan.shrinks]
	alone   bool        // see [startAtOptimum]
	// scoreScale is the size of a score's error that the kinked losses treat as small.
	scoreScale float64
	penalty    *penalty
	trial      *trial // of the check in progress, or nil
	closed     bool
}

// lossOf returns the loss of a term that a [Job] made.
func lossOf(term ppg.Term) *shardLoss { return term.Witness.(*shardLoss) }

func (s *shardLoss) close() {
	if s.closed {
		return
	}
	s.closed = true
	for _, class := range s.classes {
		class.shard.Close()
	}
}

type classLoss struct {
	data    accel.Data
	shard   localSolver
	audited float64       // the loss at the point of the last Audit
	heldOut *newton.Shard // see [shardLoss.modelFolds]
}

func (s *shardLoss) part(v []float64, class int) []float64 { return v[class*s.block:][:s.block] }

func (s *shardLoss) rows() int { return len(s.classes[0].data.Labels) }

// scores returns how many scores and dual variables a row has in one loss.
func (s *shardLoss) scores() int { return s.classes[0].data.Loss.Scores() }

func (s *shardLoss) dualsPerLoss() int { return s.rows() * s.scores() }

func (s *shardLoss) isSoftmax() bool { return s.classes[0].data.Loss.Kind == accel.Softmax }

func (s *shardLoss) Audit(slope, x []float64) (value, offset float64) {
	s.trial = nil
	for c := range s.classes {
		class := &s.classes[c]
		if s.alone {
			class.byNewton().SetPoint(s.part(x, c))
		}
		sums := class.shard.Audit(s.part(slope, c), s.part(x, c))
		class.audited = sums.Loss
		value, offset = value+sums.Loss, offset+sums.Conjugate
	}
	return value, offset
}

func (s *shardLoss) Value(x []float64) float64 {
	value, _ := s.Audit(make([]float64, len(x)), x)
	return value
}

// State is every class's dual variables. A loss that is alone has none worth a pass to find.
func (s *shardLoss) State() []float64 {
	if s.alone {
		return nil
	}
	state := make([]float64, s.dualsPerLoss()*len(s.classes))
	for c, class := range s.classes {
		class.shard.Duals(state[c*s.dualsPerLoss():][:s.dualsPerLoss()])
	}
	return state
}

func (s *shardLoss) Restore(state []float64) {
	if len(state) != s.dualsPerLoss()*len(s.classes) {
		return
	}
	for c, class := range s.classes {
		class.shard.SetDuals(state[c*s.dualsPerLoss():][:s.dualsPerLoss()])
	}
}

// wholeShard is g_i = the mean loss.
type wholeShard struct {
	*shardLoss
	effort accel.Effort
}

func (s *wholeShard) Prox(dst, v []float64, alpha float64) {
	for c := range s.classes {
		s.classes[c].shard.Prox(s.part(dst, c), s.part(v, c), alpha, s.effort)
	}
}

// rowByRow is the family of the rows' losses.
type rowByRow struct {
	*shardLoss
	size, change float64
}

func (s *rowByRow) Prox(dst, v []float64, alpha float64) {
	s.size, s.change = 0, 0
	for c := range s.classes {
		size, change := s.classes[c].shard.(accel.Shard).RowStep(s.part(dst, c), s.part(v, c), alpha)
		s.size, s.change = s.size+size, s.change+change
	}
}

func (s *rowByRow) Spread() (size, change float64) { return s.size, s.change }

// smoothShard is f_i = the mean loss.
type smoothShard struct {
	*shardLoss
	curvature float64 // a bound on ℓ''
	lipschitz float64
}

func (s *smoothShard) Gradient(dst, x []float64) {
	for c := range s.classes {
		s.classes[c].shard.(accel.Shard).Gradient(s.part(dst, c), s.part(x, c))
	}
}

func (s *smoothShard) Audit(slope, x []float64) (value, offset float64) {
	s.Gradient(slope, x)
	return s.shardLoss.Audit(slope, x)
}

// Lipschitz is the curvature times the largest eigenvalue of mean a·aᵀ, found by power
// iteration, which approaches it from below: hence the margin.
func (s *smoothShard) Lipschitz() float64 {
	if s.lipschitz > 0 {
		return s.lipschitz
	}
	data := s.classes[0].data
	data.Weights = eachRow(data, func(j int) (most float64) { // over the folds
		for c := range s.classes {
			most = max(most, s.classes[c].data.Weight(j))
		}
		return most
	})
	data.Loss, data.Labels, data.Offsets = accel.Loss{Kind: accel.Squared}, make([]float64, s.rows()), nil
	gram := accel.CPU{Threads: 1}.Load(data)
	v, next := make([]float64, data.Dim()), make([]float64, data.Dim())
	random := rand.New(rand.NewPCG(1, 1))
	for k := range v {
		v[k] = random.NormFloat64()
	}
	eigenvalue := floats.Norm(v, 2)
	for step := 0; step < 100 && eigenvalue > 0; step++ {
		floats.Scale(1/eigenvalue, v)
		gram.Gradient(next, v)
		previous := eigenvalue
		v, next, eigenvalue = next, v, floats.Norm(next, 2)
		if step >= 8 && math.Abs(eigenvalue-previous) < 1e-3*eigenvalue {
			break
		}
	}
	s.lipschitz = 1.05 * s.curvature * eigenvalue
	return s.lipschitz
}
