package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ppgnode/ppgnode/internal/number"
)

// SplitOptions says how rows are dealt to parts.
type SplitOptions struct {
	// By is one of:
	//   - "random" (the default): equal parts of shuffled rows;
	//   - "contiguous": equal parts in the file's order;
	//   - "label": equal parts in the order of the labels;
	//   - "dirichlet": each class shared out in proportions drawn from a Dirichlet distribution;
	//   - "unequal": shuffled rows, with the size of part k proportional to 1/(k+1).
	By string
	// Concentration is the Dirichlet parameter; a smaller one gives more skew. Zero means 0.5.
	Concentration float64
	Seed          uint64
	// WholeKeys deals the values of Options.Key, each with all its rows.
	WholeKeys bool
}

// Split deals the table's row numbers to parts. No part is empty, and each is
// in ascending order.
func Split(t *Table, parts int, o SplitOptions) ([][]int, error) {
	labels := t.rows.Labels
	if len(t.label.words) > 0 {
		labels = rankLabels(labels, t.label.words)
	}
	return splitKeys(t.Len(), labels, t.keys, parts, o)
}

// splitKeys is split with SplitOptions.WholeKeys: it deals each key's first row, and sends
// the key's other rows to the same part.
func splitKeys(rows int, labels []float64, keys []string, parts int, o SplitOptions) ([][]int, error) {
	if !o.WholeKeys {
		return split(rows, labels, parts, o)
	}
	if keys == nil {
		return nil, errors.New("the rows have no keys to keep together; set Options.Key")
	}
	groups, firsts := map[string][]int{}, []int(nil)
	for row, key := range keys {
		if groups[key] == nil {
			firsts = append(firsts, row)
		}
		groups[key] = append(groups[key], row)
	}
	if parts > len(firsts) {
		return nil, fmt.Errorf("cannot split %s into %d parts, since a user's rows stay together; ask for fewer parts", count(len(firsts), "user"), parts)
	}
	hands, err := split(len(firsts), pick(labels, firsts), parts, o)
	for i, hand := range hands {
		hands[i] = nil
		for _, first := range pick(firsts, hand) {
			hands[i] = append(hands[i], groups[keys[first]]...)
		}
		slices.Sort(hands[i])
	}
	return hands, err
}

// rankLabels replaces codes of words by the words' ranks.
func rankLabels(codes []float64, words []string) []float64 {
	order := sequence(len(words))
	slices.SortFunc(order, func(a, b int) int { return compareValues(words[a], words[b]) })
	ranks := make([]float64, len(words))
	for rank, code := range order {
		ranks[code] = float64(rank)
	}
	ranked := slices.Clone(codes)
	recode(ranked, 0, 1, ranks)
	return ranked
}

func split(rows int, labels []float64, parts int, o SplitOptions) ([][]int, error) {
	if err := oneOf("SplitOptions.By", o.By, "random", "contiguous", "label", "dirichlet", "unequal"); err != nil {
		return nil, err
	}
	byLabel := o.By == "label" || o.By == "dirichlet"
	switch {
	case parts < 1 || parts > rows:
		return nil, fmt.Errorf("cannot split %s into %s; ask for fewer parts", count(rows, "row"), count(parts, "part"))
	case o.Concentration < 0 || !number.Finite(o.Concentration):
		return nil, fmt.Errorf("SplitOptions.Concentration is %g; it must be positive", o.Concentration)
	case byLabel && labels == nil:
		return nil, errors.New("cannot split by label: the rows have no labels")
	}
	random := rand.New(rand.NewPCG(o.Seed, 0))
	order := sequence(rows)
	if o.By != "contiguous" && o.By != "label" {
		random.Shuffle(rows, func(i, j int) { order[i], order[j] = order[j], order[i] })
	}
	if byLabel {
		order = sortByLabel(order, labels)
	}
	owners, weights := make([]int, rows), make([]float64, parts)
	switch o.By {
	case "dirichlet":
		for _, class := range labelGroups(order, labels) {
			drawDirichlet(weights, cmp.Or(o.Concentration, 0.5), random)
			deal(class, weights, random.Float64(), owners)
		}
	case "unequal":
		for part := range parts {
			owners[order[part]], weights[part] = part, 1/float64(part+1)
		}
		deal(order[parts:], weights, 0.5, owners)
	default:
		for k, row := range order {
			owners[row] = int(int64(k) * int64(parts) / int64(rows))
		}
	}
	return gatherParts(owners, parts, order), nil
}

// sortByLabel is a stable sort of row numbers.
func sortByLabel(rows []int, labels []float64) []int {
	places := sequence(len(rows))
	slices.SortFunc(places, func(a, b int) int { return cmp.Or(cmp.Compare(labels[rows[a]], labels[rows[b]]), a-b) })
	return pick(rows, places)
}

// labelGroups cuts rows sorted by label into classes or, if the labels are too
// many to be classes, into deciles.
func labelGroups(sorted []int, labels []float64) [][]int {
	var groups [][]int
	for from, to := 0, 1; from < len(sorted); to++ {
		if to == len(sorted) || cmp.Compare(labels[sorted[to]], labels[sorted[from]]) != 0 {
			groups, from = append(groups, sorted[from:to]), to
		}
		if len(groups) > maxClasses {
			return slices.Collect(slices.Chunk(sorted, (len(sorted)+9)/10))
		}
	}
	return groups
}

// drawDirichlet fills weights in proportion to a symmetric Dirichlet draw. It
// uses Gamma(a) = Gamma(a+1) U^(1/a) in logarithms, since small a underflows.
func drawDirichlet(weights []float64, concentration float64, random *rand.Rand) {
	a := min(max(concentration, 1e-100), 1e12)
	gamma := distuv.Gamma{Alpha: a + 1, Beta: 1, Src: random}
	for k := range weights {
		weights[k] = math.Log(gamma.Rand()) - random.ExpFloat64()/a
	}
	largest := floats.Max(weights)
	for k, w := range weights {
		weights[k] = math.Exp(w - largest)
	}
}

// deal gives consecutive rows to each part in proportion to its weight. The
// offset, in [0, 1), decides how shares are rounded.
func deal(rows []int, weights []float64, offset float64, owners []int) {
	step := floats.Sum(weights) / float64(len(rows))
	part, reach := 0, weights[0]
	for k, row := range rows {
		for part < len(weights)-1 && (float64(k)+offset)*step >= reach {
			part++
			reach += weights[part]
		}
		owners[row] = part
	}
}

// gatherParts lists each part's rows, after giving every empty part a row from
// one that can spare it.
func gatherParts(owners []int, parts int, donors []int) [][]int {
	sizes := make([]int, parts)
	for _, part := range owners {
		sizes[part]++
	}
	for part := range sizes {
		for ; sizes[part] == 0; donors = donors[1:] {
			if row := donors[0]; sizes[owners[row]] > 1 {
				sizes[owners[row]]--
				owners[row], sizes[part] = part, 1
			}
		}
	}
	lists, free := make([][]int, parts), make([]int, len(owners))
	for part, size := range sizes {
		lists[part], free = free[:0:size], free[size:]
	}
	for row, part := range owners {
		lists[part] = append(lists[part], row)
	}
	return lists
}
