package model

import "slices"

// The variables of a plan lie in blocks, each of which is one linear function:
//
//	block:  the penalised coefficients | those of the sites | the intercept
//	all:    fold 1: class 1, class 2, … | fold 2: class 1, class 2, … | …
//
// Most jobs have one block. Each block has a loss of its own, except that the softmax loss
// takes all the classes of a fold together.

// columns is the number of columns before the metric: the schema's features, then one for each
// site but the first.
func (p *plan) columns() int { return p.schema.Width + max(0, len(p.Sites)-1) }

// columnNames names those columns.
func (p *plan) columnNames() []string {
	names := p.schema.FeatureNames()
	for _, site := range p.Sites[min(1, len(p.Sites)):] {
		names = append(names, sitePrefix+site)
	}
	return names
}

// width is the number of columns in the metric.
func (p *plan) width() int { return p.metric.width(p.columns()) }

// penalised is how many of the metric's columns come before those of the sites.
func (p *plan) penalised() int { return p.metric.penalised(p.schema.Width) }

// penalised returns how many of the new columns stem from the first features of the old.
func (t *metric) penalised(features int) int {
	if t.Kept == nil {
		return features
	}
	count, _ := slices.BinarySearch(t.Kept, int32(features))
	return count
}

// block is the number of variables of one linear function.
func (p *plan) block() int {
	if p.Bias != 0 {
		return p.width() + 1
	}
	return p.width()
}

// classes is the number of linear functions in the model.
func (p *plan) classes() int {
	if n := len(p.schema.Classes); n > 2 || p.Softmax {
		return n
	}
	return 1
}

// folds is the number of models that are fitted at once.
func (p *plan) folds() int { return max(1, len(p.Folds)) }

func (p *plan) blocks() int { return p.folds() * p.classes() }

func (p *plan) dim() int { return p.blocks() * p.block() }

// lossDim is the number of variables that one loss depends on.
func (p *plan) lossDim() int {
	if p.Softmax {
		return p.classes() * p.block()
	}
	return p.block()
}

// losses is the number of separate losses.
func (p *plan) losses() int {
	if p.Softmax {
		return p.folds()
	}
	return p.blocks()
}
