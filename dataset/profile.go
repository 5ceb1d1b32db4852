package dataset

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strconv"
)

const (
	// enoughRows is the least from which a peer says what its columns are like. Fewer rows
	// prove no difference, and would say too much about each.
	enoughRows = 10
	// commonRows is the least that makes a numeric code one of a column's usual values.
	commonRows = 4
	// maxCodes is the most values that a column may have for peers to compare them.
	maxCodes = 16
	// sampledRows is about how many rows of a large table show what a column is like.
	sampledRows = 1024
	// Wider tables, and wider or sparse LIBSVM rows, are not compared column by column.
	maxProfiledColumns, maxProfiledIndex = 1024, 64
)

// A comparison is the part of a Summary that serves the warnings, and reading new files alike.
type comparison struct {
	profiled sites // the peers with enough rows
	dealt    bool  // some peer's rows are a subset of a table
	traits   traits
	indexed  []profile // of LIBSVM features, from index 0
}

func (c comparison) plus(o comparison) comparison {
	if len(c.indexed) < len(o.indexed) {
		c, o = o, c
	}
	indexed := slices.Clone(c.indexed)
	for k, p := range o.indexed {
		indexed[k] = indexed[k].plus(p)
	}
	return comparison{c.profiled.plus(o.profiled), c.dealt || o.dealt, c.traits.plus(o.traits), indexed}
}

// A profile says what a column is like at each peer, with peers that are alike in one entry.
type profile struct {
	traits traits
	scales []scale // ascending, with a gap between any two
}

// A scale is the range from the first to the ninth decile of the sizes of a column's nonzero
// numbers, in steps of 2^(1/8). Peers whose ranges meet share the union of them.
type scale struct {
	low, high int
	sites
}

const (
	stepsPerDoubling = 8
	// maxStep is beyond the largest and the smallest float64.
	maxStep = 1100 * stepsPerDoubling
)

// farFromZero reports whether the ninth decile is within about 2.4 times the first.
func (s scale) farFromZero() bool { return s.high-s.low <= 10 }

func stepOf(size float64) int { return int(math.Round(stepsPerDoubling * math.Log2(size))) }

func sizeOf(step float64) float64 { return math.Exp2(step / stepsPerDoubling) }

func (p profile) plus(o profile) profile {
	all := slices.Concat(p.scales, o.scales)
	slices.SortFunc(all, func(a, b scale) int { return cmp.Compare(a.low, b.low) })
	var scales []scale
	for _, s := range all {
		if last := len(scales) - 1; last >= 0 && s.low <= scales[last].high+1 {
			scales[last].high, scales[last].sites = max(scales[last].high, s.high), scales[last].plus(s.sites)
		} else {
			scales = append(scales, s)
		}
	}
	return profile{p.traits.plus(o.traits), scales}
}

// dialect is how a file was read, as far as a model must remember it.
type dialect struct {
	decimal, encoding string
	missing           []string
}

// A profiler describes one table for the comparison.
type profiler struct {
	table *Table
	own   sites
}

// compare fills in the summary's comparison and its columns' profiles.
func (s *Summary) compare(t *Table) {
	p := profiler{t, sites{[]origin{s.origin}, 1, t.Len()}}
	s.traits = p.fileTraits()
	for j, c := range t.columns {
		if c.unit != "" {
			s.columns[j].profile.traits = traits{p.trait(unitTrait, c.unit)}
		}
	}
	if t.Len() < enoughRows {
		return
	}
	s.profiled, s.dealt = p.own, t.dealt
	if t.rows.Labels != nil {
		s.label.profile = p.profile(absent, s.label).plus(profile{traits: p.classTraits(s.label)})
	}
	if t.format == formatLIBSVM {
		s.traits = s.traits.plus(p.indexTraits())
		s.indexed = p.indexedProfiles()
	} else if len(t.columns) <= maxProfiledColumns {
		for j, c := range s.columns {
			s.columns[j].profile = c.profile.plus(p.profile(j, c))
		}
	}
}

func (p profiler) trait(kind traitKind, values ...string) trait { return trait{kind, values, p.own} }

func (p profiler) fileTraits() traits {
	var all traits
	for _, f := range p.table.inspect() {
		place := p.own.first[0]
		place.line = f.line
		all = append(all, trait{findingTrait, []string{clip(f.text)}, sites{[]origin{place}, 1, p.own.rows}})
	}
	d := p.table.dialect
	if d.decimal != "" {
		all = append(all, p.trait(decimalTrait, d.decimal))
	}
	if d.encoding != "" {
		all = append(all, p.trait(encodingTrait, clip(d.encoding)))
	}
	if d.missing != nil {
		all = append(all, p.trait(missingTrait, d.missing...))
	}
	return all.plus(nil)
}

// recordDialect keeps what all peers' files had in common, and all their missing-value codes.
func (s *Summary) recordDialect(schema *Schema) {
	if marks := s.traits.of(decimalTrait); len(marks) == 1 && marks[0].rows == s.rows {
		schema.Decimal = marks[0].values[0]
	}
	if encodings := s.traits.of(encodingTrait); len(encodings) == 1 {
		schema.Encoding = encodings[0].values[0]
	}
	for _, t := range s.traits.of(missingTrait) {
		schema.Missing = append(schema.Missing, t.values...)
	}
	slices.Sort(schema.Missing)
	schema.Missing = slices.Compact(schema.Missing)
}

// profile describes column j, or the label, of which c is the summary.
func (p profiler) profile(j int, c columnSummary) profile {
	keyed := p.table.keys != nil // other keys rightly have other categories
	switch {
	case c.cells == 0:
		return profile{traits: traits{p.trait(blankTrait)}}
	case len(c.values) > 0 && len(c.values) <= maxCodes && !keyed:
		return profile{traits: traits{p.valuesTrait(c.values)}}
	case c.text:
		return profile{}
	}
	return p.numbers(j)
}

// numbers describes a numeric column by its codes, or else by its scale.
func (p profiler) numbers(j int) profile {
	counts := countValues(p.sample(j, sampledRows), maxCodes)
	if p.table.keys != nil || !p.usualCodes(counts) {
		scales := p.scales(j)
		return profile{append(p.signs(j), p.zeros(j, scales)...), scales}
	}
	var codes []string
	for v := range counts {
		codes = append(codes, formatNumber(v))
	}
	return profile{traits: append(traits{p.valuesTrait(codes)}, p.signs(j)...)}
}

// classTraits tells what the list of a label's classes does not.
func (p profiler) classTraits(label columnSummary) (own traits) {
	if label.text || len(label.values) > maxCodes {
		return nil
	}
	if slices.Contains(label.values, "-1") && len(label.values) > 2 {
		own = p.signs(absent)
	}
	if len(label.values) > 1 && slices.IsSorted(p.table.rows.Labels) {
		own = append(own, p.trait(sortedTrait))
	}
	return own
}

func (p profiler) valuesTrait(values []string) trait {
	values = lowerBooleans(values)
	slices.SortFunc(values, compareValues)
	return p.trait(valuesTrait, slices.Compact(values)...)
}

// usualCodes reports whether a numeric column holds small whole numbers, none of them rare.
func (p profiler) usualCodes(counts map[float64]int) bool {
	for v, rows := range counts {
		if v != math.Trunc(v) || v < -1 || v > maxCodes || rows < max(commonRows, p.table.minCount) {
			return false
		}
	}
	return len(counts) > 0
}

func (p profiler) signs(j int) traits {
	minusOnes := 0
	for v := range p.sample(j, sampledRows) {
		if v < 0 && v != -1 {
			return traits{p.trait(negativeTrait)}
		}
		if v == -1 {
			minusOnes++
		}
	}
	switch {
	case minusOnes == 0:
		return nil
	case minusOnes < max(2, p.table.minCount):
		return traits{p.trait(negativeTrait)}
	}
	return traits{p.trait(minusOneTrait)}
}

// zeros notes the zeros of a column whose other numbers keep far from zero.
func (p profiler) zeros(j int, scales []scale) traits {
	if len(scales) == 0 || !scales[0].farFromZero() {
		return nil
	}
	zeros, cells := 0, 0
	for v := range p.sample(j, sampledRows) {
		cells++
		if v == 0 {
			zeros++
		}
	}
	switch {
	case zeros == 0:
		return nil
	case zeros < max(commonRows, p.table.minCount, cells/10):
		return traits{p.trait(fewZerosTrait)}
	}
	return traits{p.trait(manyZerosTrait)}
}

// sample yields the values in up to about the given number of rows, spread over the table.
func (p profiler) sample(j, rows int) iter.Seq[float64] {
	return func(yield func(float64) bool) {
		// An odd stride keeps out of step with rows that alternate.
		for i, stride := 0, p.table.Len()/rows|1; i < p.table.Len(); i += stride {
			if v := p.table.cell(i, j); !math.IsNaN(v) && !yield(v) {
				return
			}
		}
	}
}

func (p profiler) scales(j int) []scale {
	var sizes []float64
	for v := range p.sample(j, 128) {
		if v != 0 {
			sizes = append(sizes, math.Abs(v))
		}
	}
	if len(sizes) < max(enoughRows, min(p.table.minCount, 100)) {
		return nil
	}
	slices.Sort(sizes)
	low, high := sizes[len(sizes)/10], sizes[len(sizes)-1-len(sizes)/10]
	if low == high { // a fact about the site, such as its number of beds
		return nil
	}
	return []scale{{stepOf(low), stepOf(high), p.own}}
}

func (p profiler) indexedProfiles() (profiles []profile) {
	t := p.table
	if t.rows.storage() == sparse || t.first+t.rows.Width-1 > maxProfiledIndex {
		return nil
	}
	profiles = make([]profile, t.first, t.first+t.rows.Width)
	for j := range t.rows.Width {
		profiles = append(profiles, p.numbers(j))
	}
	return profiles
}

// indexTraits notes how often index 0 occurs, and where the rows end if they are nearly full.
func (p profiler) indexTraits() (own traits) {
	t, r := p.table, p.table.rows
	firsts := 0
	for i := 0; i < r.N && t.first == 0; i++ {
		if r.storage() == sparse && r.Start[i] < r.Start[i+1] && r.Index[r.Start[i]] == 0 || r.storage() != sparse && r.at(i, 0) != 0 {
			firsts++
		}
	}
	if t.first == 0 {
		users := p.own
		users.rows = firsts
		own = append(own, p.trait(fromZeroTrait), trait{zeroIndexTrait, nil, users})
	}
	if r.storage() != sparse {
		own = append(own, p.trait(indicesTrait, strconv.Itoa(t.first), strconv.Itoa(t.first+r.Width-1)))
	}
	return own
}
