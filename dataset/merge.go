package dataset

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Merge adds o to s. It is associative and commutative, so peers may merge in
// any order and reach the same [Schema]. It never changes o, and after an error
// s is unchanged too.
func (s *Summary) Merge(o *Summary) error {
	if o == nil || o.format == "" {
		return nil
	}
	if s.format == "" {
		*s = *o
		return nil
	}
	if err := compatible(s, o); err != nil {
		return err
	}
	// When peers order or spell their columns differently, the layout that sorts first is kept.
	a, b := s, o
	if compareLayouts(a, b) > 0 {
		a, b = b, a
	}
	m := *a
	m.origin = earlier(a.origin, b.origin)
	m.rows, m.skipped = a.rows+b.rows, a.skipped.plus(b.skipped)
	m.lastIndex = max(a.lastIndex, b.lastIndex)
	if b.fromZero {
		m.fromZero, m.zeroOrigin = true, b.zeroOrigin
		if a.fromZero {
			m.zeroOrigin = earlier(a.zeroOrigin, b.zeroOrigin)
		}
	}
	var err error
	m.columns, err = mergeColumns(a, b)
	if err != nil {
		return err
	}
	m.label, err = mergeColumn(a.label, b.label)
	if err != nil {
		return err
	}
	if a.label.cells == 0 {
		m.labelMin, m.labelMax = b.labelMin, b.labelMax
	} else if b.label.cells > 0 {
		m.labelMin, m.labelMax = min(a.labelMin, b.labelMin), max(a.labelMax, b.labelMax)
	}
	m.manyLabels = a.manyLabels || b.manyLabels
	m.capLabels()
	m.comparison = a.plus(b.comparison)
	*s = m
	return nil
}

func compatible(a, b *Summary) error {
	if b.header {
		a, b = b, a
	}
	switch skipped := a.skipped.plus(b.skipped); {
	case int64(a.rows)+int64(b.rows) > maxRows || int64(max(skipped.unlabelled, skipped.incomplete)) > maxRows:
		return fmt.Errorf("the job has more rows than the limit of %d", int64(maxRows))
	case a.format != b.format:
		return fmt.Errorf("%s is in %s format, but %s is in %s format; if one was misjudged, set Options.Format", a.origin, a.format, b.origin, b.format)
	case a.header != b.header:
		return fmt.Errorf("%s has a header, but %s has none; add it there, or set Options.Header if one was misjudged", a.origin, b.origin)
	case !a.header && a.fileColumns != b.fileColumns:
		return fmt.Errorf("%s has %s, but %s has %d; without a header, columns are matched by position",
			a.origin, count(a.fileColumns, "column"), b.origin, b.fileColumns)
	case foldName(a.label.name) != foldName(b.label.name):
		return fmt.Errorf("the label is %s at %s, but %s at %s; name it with Options.Label", quote(a.label.name), a.origin, quote(b.label.name), b.origin)
	}
	return a.roles.differ(b.roles, a.origin, b.origin)
}

func compareLayouts(a, b *Summary) int {
	compare := func(x, y columnSummary) int {
		return cmp.Or(strings.Compare(x.name, y.name), cmp.Compare(x.number, y.number))
	}
	compareRoles := func(x, y roleColumn) int {
		return cmp.Or(strings.Compare(x.name, y.name), cmp.Compare(x.number, y.number))
	}
	return cmp.Or(slices.CompareFunc(a.columns, b.columns, compare), compare(a.label, b.label), cmp.Compare(a.fileColumns, b.fileColumns),
		slices.CompareFunc(a.roles[:], b.roles[:], compareRoles))
}

func (s *Summary) columnNames() []string {
	names := make([]string, len(s.columns))
	for j, c := range s.columns {
		names[j] = c.name
	}
	return names
}

// matchColumns returns the position in have of each name in want, and the names that are missing.
func matchColumns(want, have []string) (positions []int, missing []string) {
	if slices.Equal(want, have) {
		return sequence(len(want)), nil
	}
	return indexNames(have).match(want)
}

// sequence returns 0, 1, ..., n-1.
func sequence(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}

// mergeColumns merges by name, and keeps the order of a.
func mergeColumns(a, b *Summary) ([]columnSummary, error) {
	var positions []int
	for _, pair := range [][2]*Summary{{b, a}, {a, b}} {
		var missing []string
		positions, missing = matchColumns(pair[0].columnNames(), pair[1].columnNames())
		if missing != nil {
			return nil, fmt.Errorf("%s has no column %s, which %s has; add it, or leave it out there with Options.Drop",
				pair[1].origin, quoteList(missing), pair[0].origin)
		}
	}
	merged := slices.Clone(a.columns)
	for j, k := range positions {
		var err error
		merged[j], err = mergeColumn(a.columns[j], b.columns[k])
		if err != nil {
			return nil, err
		}
		if len(merged[j].values) > maxForcedCategories {
			return nil, fmt.Errorf("column %s has more than the limit of %d categories once %s is added; leave it out with Options.Drop",
				quote(merged[j].name), maxForcedCategories, b.origin)
		}
	}
	return merged, nil
}

// mergeColumn keeps the name and number of a. A column with no values has no
// type yet, and takes the other's.
func mergeColumn(a, b columnSummary) (columnSummary, error) {
	m := a
	m.forced, m.text, m.cells = a.forced || b.forced, a.text || b.text, a.cells+b.cells
	m.profile = a.profile.plus(b.profile)
	switch {
	case b.cells == 0:
		return m, nil
	case a.cells == 0:
		m.example = b.example
	case a.text == b.text:
		m.example = earlier(a.example, b.example)
	default:
		if b.text {
			a, b = b, a
		}
		return m, fmt.Errorf("column %s holds text at %s, but numbers at %s; correct it, or list it in Options.Categorical or Options.Drop on every peer",
			quote(m.name), a.example, b.example)
	}
	if len(b.sum) > 0 {
		m.sum = addExactly(a.sum, b.sum)
	}
	m.values = slices.Concat(a.values, b.values)
	slices.Sort(m.values)
	m.values = slices.Compact(m.values)
	return m, nil
}
