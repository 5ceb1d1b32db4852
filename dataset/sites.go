package dataset

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// sites are some of a job's peers. Only the first few are named, so that a merged summary
// does not grow with the number of peers. The slice is shared and never changed.
type sites struct {
	first       []origin // in order
	peers, rows int
}

const namedSites = 3

func (s sites) plus(o sites) sites {
	first := slices.Concat(s.first, o.first)
	slices.SortFunc(first, compareOrigins)
	// The blocks of a scan are all one file.
	first = slices.CompactFunc(first, func(a, b origin) bool { return a.peer == b.peer && a.file == b.file })
	if len(first) < namedSites {
		return sites{first, len(first), s.rows + o.rows}
	}
	return sites{first[:namedSites], s.peers + o.peers, s.rows + o.rows}
}

func (s sites) equal(o sites) bool {
	return s.peers == o.peers && s.rows == o.rows && slices.Equal(s.first, o.first)
}

func (s sites) String() string {
	names := make([]string, len(s.first))
	for k, o := range s.first {
		names[k] = o.String()
	}
	if more := s.peers - len(names); more > 0 {
		names = append(names, fmt.Sprintf("%d more", more))
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}

// A trait is something that some peers' files, or one column of them, have in common.
type trait struct {
	kind   traitKind
	values []string
	sites
}

type traitKind int

// The numbers are those on the wire.
const (
	// Of a column.
	valuesTrait   traitKind = iota // all its classes, categories or codes, in order
	negativeTrait                  // it has negative numbers other than -1
	minusOneTrait                  // -1 is its only negative number
	blankTrait                     // it has no value at all
	unitTrait                      // the unit that its numbers carry

	// Of a file.
	findingTrait   // the text of a finding
	decimalTrait   // the decimal mark, if it is a comma or was stated
	encodingTrait  // the encoding, if it was stated
	missingTrait   // the codes of Options.Missing
	fromZeroTrait  // LIBSVM index 0 occurs
	zeroIndexTrait // the same, but the rows of its sites count only those that have that index
	indicesTrait   // the first and the last index of dense LIBSVM rows

	// Of a column again.
	fewZerosTrait  // it has zeros, though its other numbers keep far from zero
	manyZerosTrait // the same, in a tenth of the rows or more
	sortedTrait    // the rows are in the order of their classes
	traitKinds
)

const (
	maxTraitValues = 64
	// Of each kind only the first few traits are kept, which is the same in any order of merging.
	maxTraitsOfAKind = 6
	maxFindings      = 40
)

// traits are in the order of compareTraits.
type traits []trait

func compareTraits(a, b trait) int {
	return cmp.Or(cmp.Compare(a.kind, b.kind), slices.Compare(a.values, b.values))
}

func (ts traits) plus(others traits) (merged traits) {
	all := slices.Concat(ts, others)
	slices.SortStableFunc(all, compareTraits)
	for _, t := range all {
		limit := maxTraitsOfAKind
		if t.kind == findingTrait {
			limit = maxFindings
		}
		switch last := len(merged) - 1; {
		case last >= 0 && compareTraits(merged[last], t) == 0:
			merged[last].sites = merged[last].plus(t.sites)
		case len(merged) < limit || merged[len(merged)-limit].kind != t.kind:
			merged = append(merged, t)
		}
	}
	return merged
}

func (ts traits) of(kind traitKind) (chosen traits) {
	for _, t := range ts {
		if t.kind == kind {
			chosen = append(chosen, t)
		}
	}
	return chosen
}

// with returns all the sites that have a trait of the kind.
func (ts traits) with(kind traitKind) (all sites) {
	for _, t := range ts.of(kind) {
		all = all.plus(t.sites)
	}
	return all
}
