package model

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
)

const (
	defaultFolds = 5
	maxFolds     = 20
)

// folds returns the number of folds, which is one without tuning.
func (s Spec) folds() int {
	if s.Tune == "" {
		return 1
	}
	return cmp.Or(s.Folds, defaultFolds)
}

// drawFolds returns the fold of each of the peer's rows. Every run of as many rows as there are folds
// gives one to each, starting at a fold that the run's number decides. So the folds are even however
// the file is sorted, no pattern in the rows repeats in them, and another program can draw the same.
func (s *source) drawFolds(rows, folds int) []int {
	drawn := make([]int, rows)
	if folds == 1 {
		return drawn
	}
	var first int
	for j := range drawn {
		if j == 0 && rows < folds {
			// Many such peers would otherwise all fill the same few folds.
			first = int(s.table.Fingerprint() % uint64(folds))
		} else if j%folds == 0 {
			first = int(crc32.ChecksumIEEE([]byte(strconv.Itoa(j/folds))) % uint32(folds))
		}
		drawn[j] = (first + j) % folds
	}
	return drawn
}

// weighFolds sets each fold's share of the weight, given that of each fold and class. Every fold must
// have rows to hold out, and leave some of every class to fit.
func (p *plan) weighFolds(weights []float64) error {
	classes, total := max(1, len(p.schema.Classes)), floats.Sum(weights)
	foldsOf := make([]int, classes)
	for fold := range slices.Chunk(weights, classes) {
		if floats.Sum(fold) == 0 {
			return fmt.Errorf("%d rows on these peers leave one of the %d folds empty; lower Spec.Folds", p.rows(), len(weights)/classes)
		}
		p.Folds = append(p.Folds, coarse(floats.Sum(fold)/total, exactBits))
		for c, weight := range fold {
			if weight > 0 {
				foldsOf[c]++
			}
		}
	}
	if c := slices.Index(foldsOf, 1); c >= 0 {
		return fmt.Errorf("all the rows of class %.40q are in one fold, so no fit without that fold knows the class; "+
			"pool it with others by Spec.Positive, remove its rows, or raise Spec.Folds", p.schema.Classes[c])
	}
	return nil
}

// heldOut returns, for each fold, the mean over all rows of the loss that its own rows have under the
// fit that left them out.
func (s *shardLoss) heldOut(x []float64) []float64 {
	sums, perFold := make([]float64, len(s.folds.shares)), len(s.classes)/len(s.folds.shares)
	for c, class := range s.classes {
		class.data.Weights = s.folds.weights
		scratch := make([]float64, class.data.Loss.Scores())
		for r := range class.plainRows() {
			if fold := c / perFold; s.folds.of[r.place] == fold {
				sums[fold] = min(sums[fold]+r.share*r.loss(s.part(x, c), scratch), overflowed)
			}
		}
	}
	return sums
}

// shardFolds says how a shard's rows lie in the folds.
type shardFolds struct {
	of      []int     // each row's fold
	weights []float64 // each row's own, or nil
	shares  []float64 // each fold's share of the whole job's weight
}

// testing returns the rows' own weights in one fold, and zero for the rest.
func (f *shardFolds) testing(fold int) []float64 {
	factors := make([]float64, len(f.shares))
	factors[fold] = 1
	return f.weighted(factors)
}

// trainingFactors returns what each fold's rows count for in the fit that leaves one out.
func (f *shardFolds) trainingFactors(fold int) []float64 {
	factors := slices.Repeat([]float64{1 / (1 - f.shares[fold])}, len(f.shares))
	factors[fold] = 0
	return factors
}

// training returns the rows' weights in the fit that leaves a fold out. Over all peers they make the
// mean of the other folds' rows.
func (f *shardFolds) training(fold int) []float64 {
	return f.weighted(f.trainingFactors(fold))
}

// weighted returns each row's own weight times its fold's factor.
func (f *shardFolds) weighted(factors []float64) []float64 {
	weights := make([]float64, len(f.of))
	for j, own := range f.of {
		weights[j] = factors[own]
	}
	if f.weights != nil {
		floats.Mul(weights, f.weights)
	}
	return weights
}
