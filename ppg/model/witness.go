package model

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/gram"
)

// The certifier's questions. Each starts with one of these. Below, c_j is how freely the
// dual variable β_j can move, H = mean_j c_j a_j a_jᵀ, and a step t moves β_j by c_j a_j·t.
// A set S is a count and that many coordinates in rising order.
const (
	// askLosses returns each class's loss.
	askLosses = iota
	// askCurvature goes on with S. It returns the slope on S, then each class's H on S.
	askCurvature
	// askRepair goes on with S and a step on S. It returns the slope and the offset that
	// the minorant would have after the step, and that slope times x. If S is small, the slope
	// on S follows again. So the first copy of the slope may be rounded. Last come
	// any [shardLoss.shrunkOffsets].
	askRepair
	// askDiagonal returns the slope and the diagonal of H.
	askDiagonal
	// askProduct goes on with a vector t, and returns Ht.
	askProduct
	// askGram returns mean_j a_j a_jᵀ.
	askGram
	// askFading goes on with a step. For each class it returns the share of rows that fade:
	// their β_j is near zero, or the step takes it most of the way there.
	askFading
	// askSteadyGram goes on with a step, and returns each class's askGram without those rows.
	askSteadyGram
	// askMoves goes on with a direction. For each class it returns the mean moves of the
	// scores toward where a loss falls for ever, and toward where it rises.
	askMoves
	// askObjections returns for each coordinate the share of rows whose loss would rise
	// for ever as it grew, and then the same as it fell.
	askObjections
	// The next two make a [trial], and answer as askRepair does on the free coordinates.
	// askGradient sets them to the loss's derivatives at x.
	askGradient
	// askLocalSolve goes on with G, and with G again at the free coordinates. It moves
	// them by the peer's own Newton step.
	askLocalSolve
	// askSpread goes on with the objective, and returns the [spread] of the losses at x.
	askSpread
	// askLossAtZero returns the loss at x = 0.
	askLossAtZero
	// askHeldOut returns each fold's loss on the rows that it leaves out; see [shardLoss.heldOut].
	askHeldOut
	// askDerivatives goes on with a [detail] and a point, and returns the [derivatives] there.
	askDerivatives
	// askLikelihood goes on with a dispersion and a point; see [shardLoss.logLikelihood].
	askLikelihood
)

// repeatsSet reports whether the answer to askRepair repeats the slope on the set.
func repeatsSet(set []int, dim int) bool { return 2*len(set) <= dim }

// Testify implements [ppg.Witness].
func (s *shardLoss) Testify(question []float64, t ppg.Testimony) (answer []float64) {
	if len(question) == 0 {
		return nil
	}
	if s.trial != nil {
		t = s.trial.Testimony
	} else if s.alone {
		if answer := s.answerByModels(question[0], question[1:], t); answer != nil {
			return answer
		}
	}
	switch kind, rest := question[0], question[1:]; {
	case kind == askGradient || kind == askLocalSolve:
		return s.answerTrial(rest, t)
	case kind == askCurvature || kind == askRepair:
		return s.answerOnSet(kind, rest, t)
	case kind == askLosses:
		for _, class := range s.classes {
			answer = append(answer, class.audited)
		}
	case kind == askSpread && len(rest) == 1:
		answer = make([]float64, spreadLevels)
		s.eachLoss(t.X, func(loss, share float64) { spread(answer).add(rest[0], loss, share) })
	case kind == askLossAtZero:
		answer = make([]float64, 1)
		s.eachLoss(make([]float64, len(t.X)), func(loss, share float64) { answer[0] = min(answer[0]+share*loss, overflowed) })
	case kind == askHeldOut && s.folds != nil:
		answer = s.heldOut(t.X)
	case kind == askDerivatives && len(rest) == 1+s.block && s.infers && rest[0] >= 0 && rest[0] <= float64(withScores):
		answer = s.answerDerivatives(detail(rest[0]), rest[1:])
	case kind == askLikelihood && len(rest) == 1+s.block && s.infers:
		answer = []float64{s.logLikelihood(rest[0], rest[1:])}
	case kind == askDiagonal:
		answer = slices.Concat(t.Slope, s.diagonal())
	case kind == askObjections:
		answer = slices.Concat(s.objections(1), s.objections(-1))
	case kind == askGram && gram.Size(s.block/s.scores()) <= maxSystem:
		answer = s.gramOn(s.classes[0].plainRows(), everyCoordinate(s.block/s.scores()), func(dualRow) float64 { return 1 })
	case len(rest) == len(t.Slope):
		for c := range s.classes {
			answer = append(answer, s.answerAlong(kind, c, s.part(rest, c))...)
		}
	}
	return answer
}

// eachLoss visits every row's loss at x, in each class.
func (s *shardLoss) eachLoss(x []float64, visit func(loss, share float64)) {
	scratch := make([]float64, s.scores())
	for c := range s.classes {
		for r := range s.classes[c].plainRows() {
			visit(r.loss(s.part(x, c), scratch), r.share)
		}
	}
}

func (s *shardLoss) answerOnSet(kind float64, question []float64, t ppg.Testimony) (answer []float64) {
	set, step, ok := parseSet(question, len(t.Slope))
	switch {
	case ok && kind == askCurvature && systemSize(set, s.block) <= maxSystem:
		for _, k := range set {
			answer = append(answer, t.Slope[k])
		}
		for c, own := range byClass(set, s.block, len(s.classes)) {
			answer = append(answer, s.gramOn(s.dualRows(c), own, func(r dualRow) float64 { return r.freedom })...)
		}
	case ok && kind == askRepair && len(step) == len(set):
		answer = slices.Concat(t.Slope, []float64{t.Offset})
		direction := scatter(set, step, len(t.Slope))
		for c, own := range byClass(set, s.block, len(s.classes)) {
			if len(own) > 0 {
				answer[len(t.Slope)] += s.repair(c, s.part(direction, c), s.part(answer, c))
			}
		}
		answer = append(completeMinorant(answer, t.X, set), s.shrunkOffsets(direction)...)
	}
	return answer
}

// scatter returns the vector that has the values at the set's coordinates, and zero elsewhere.
func scatter(set []int, values []float64, dim int) []float64 {
	vector := make([]float64, dim)
	for i, k := range set {
		vector[k] = values[i]
	}
	return vector
}

// completeMinorant appends to a slope and an offset the rest of the answer to askRepair.
func completeMinorant(answer, x []float64, set []int) []float64 {
	answer = append(answer, floats.Dot(answer[:len(x)], x))
	if repeatsSet(set, len(x)) {
		for _, k := range set {
			answer = append(answer, answer[k])
		}
	}
	return answer
}

// answerAlong is one class's answer to a question that holds a vector.
func (s *shardLoss) answerAlong(kind float64, class int, t []float64) (answer []float64) {
	switch {
	case kind == askProduct:
		answer = make([]float64, s.block)
		for r := range s.dualRows(class) {
			r.addTo(answer, r.share*r.freedom*r.dot(t))
		}
	case kind == askFading:
		answer = make([]float64, 1)
		for r := range s.dualRows(class) {
			if r.fades(t) {
				answer[0] += r.share
			}
		}
	case kind == askSteadyGram && len(s.classes)*gram.Size(s.block) <= maxSystem:
		answer = s.gramOn(s.dualRows(class), everyCoordinate(s.block), func(r dualRow) float64 {
			if r.fades(t) {
				return 0
			}
			return 1
		})
	case kind == askMoves:
		answer = make([]float64, 2)
		for r := range s.dualRows(class) {
			if move := r.dot(t); move*r.escape() > 0 {
				answer[0] += r.share * math.Abs(move)
			} else {
				answer[1] += r.share * math.Abs(move)
			}
		}
	}
	return answer
}

func parseSet(question []float64, dim int) (set []int, rest []float64, ok bool) {
	if len(question) < 1 || !(question[0] >= 0 && question[0] <= float64(len(question)-1)) {
		return nil, nil, false
	}
	previous := -1.0
	for _, k := range question[1:][:int(question[0])] {
		if !(k >= previous+1 && k < float64(dim)) {
			return nil, nil, false
		}
		set, previous = append(set, int(k)), k
	}
	return set, question[1+len(set):], true
}

// byClass splits rising coordinates into each class's, counted from its block's start.
func byClass(set []int, block, classes int) [][]int {
	own := make([][]int, classes)
	for _, k := range set {
		own[k/block] = append(own[k/block], k%block)
	}
	return own
}

// gramOn returns mean_j weigh(j)·a_j a_jᵀ on the set.
func (s *shardLoss) gramOn(rows iter.Seq[dualRow], set []int, weigh func(dualRow) float64) []float64 {
	data := &s.classes[0].data
	if len(set) == 0 {
		return []float64{}
	}
	if set[0] == data.Matrix.Cols && !s.isSoftmax() { // the intercept alone
		var sum float64
		for r := range rows {
			if c := r.share * weigh(r); c > 0 {
				sum += c * data.Bias * data.Bias
			}
		}
		return []float64{sum}
	}
	sum, row, picked := s.newGram(len(set)), make([]float64, s.block), make([]float64, len(set))
	for r := range rows {
		if c := r.share * weigh(r); c > 0 {
			r.addTo(row, 1)
			for i, k := range set {
				picked[i] = row[k]
			}
			sum.Add(c, picked)
			r.addTo(row, -1) // back to exactly zero
		}
	}
	return sum.Matrix()
}

// newGram returns an empty sum for n columns of the shard's rows.
func (s *shardLoss) newGram(n int) *gram.Sum {
	if s.classes[0].data.Matrix.Sparse() || s.isSoftmax() {
		return gram.NewSum(n, 0)
	}
	return gram.NewSum(n, s.rows())
}

// repair adds the step's effect to slope, and returns its effect on the offset.
func (s *shardLoss) repair(class int, step, slope []float64) (offset float64) {
	if s.isSoftmax() {
		return s.repairSoftmax(class, step, slope)
	}
	for r := range s.dualRows(class) {
		if !(r.freedom > 0) {
			continue
		}
		moved := r.moved(r.dot(step))
		change := r.conjugate(moved) - r.conjugate(r.beta)
		if math.Abs(change) < 1e250 {
			offset += r.share * change
			r.addTo(slope, r.share*(moved-r.beta))
		}
	}
	return offset
}

func (s *shardLoss) diagonal() []float64 {
	return s.columnMeans(func(r dualRow, entry float64) float64 { return r.freedom * entry * entry })
}

// objections returns the share of rows whose loss rises for ever as each coordinate goes
// the way of the sign.
func (s *shardLoss) objections(sign float64) []float64 {
	return s.columnMeans(func(r dualRow, entry float64) float64 {
		if sign*entry*r.escape() > 0 {
			return 0
		}
		return 1
	})
}

// columnMeans averages a function of the entries that are not zero, for each coordinate.
func (s *shardLoss) columnMeans(of func(r dualRow, entry float64) float64) []float64 {
	means := make([]float64, s.block*len(s.classes))
	for c := range s.classes {
		own := s.part(means, c)
		for r := range s.dualRows(c) {
			r.each(func(k int, entry float64) { own[k] += r.share * of(r, entry) })
		}
	}
	return means
}

// freedom returns c_j: the loss's curvature at the score that β stands for, but small
// near the edge of β's domain, so that a short move stays inside.
func (s *shardLoss) freedom(loss accel.Loss, beta, y float64) float64 {
	lo, hi := loss.Domain(y)
	room := min(beta-lo, hi-beta)
	switch loss.Kind {
	case accel.Logistic:
		return room * (1 - room)
	case accel.Poisson, accel.Gamma:
		return room
	case accel.SquaredHinge:
		return min(2, 10*room)
	case accel.Squared, accel.Huber:
		return min(1, 10*room/loss.Param)
	}
	return 100 * room / s.scoreScale // at a kink the curvature is as large as we like
}
