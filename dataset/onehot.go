package dataset

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// expansion turns one stored column into its features.
type expansion struct {
	Column
	source  int         // in the table's matrix
	offset  int         // of its first feature
	words   []string    // the table's, by code
	levels  []string    // the categories that have a feature
	places  map[int]int // from a code to its place in levels, or absent
	missing int
	unknown []string
}

// expandColumns puts a table's columns in the schema's order, fills their gaps
// and one-hot encodes their text.
func (e *encoder) expandColumns() (*Rows, error) {
	t, s := e.table, e.schema
	plan, unchanged, err := e.planColumns()
	if err != nil {
		return nil, err
	}
	if !t.predicting {
		e.warnOfRowNumbers()
		e.warnOfTotals()
	}
	if unchanged && firstNonFinite(t.rows.Dense) < 0 && firstNonFinite(t.rows.Dense32) < 0 {
		shared := *t.rows
		return &shared, nil
	}
	entries := t.Len() * len(plan)
	rows := newRows(chooseStorage(t.Len(), s.Width, entries, t.single), t.Len(), s.Width, entries)
	var row sparseRow
	for i := range t.Len() {
		row.reset()
		for j := range plan {
			plan[j].expand(t.rows.at(i, plan[j].source), &row)
		}
		rows.appendRow(row, 0)
	}
	var gaps gapCount
	for _, x := range plan {
		gaps.add(x.Column, x.missing)
		if len(x.unknown) > 0 {
			if err := e.unknown(quoteList(x.unknown)+" in column "+quote(x.Name), "such cells get no category"); err != nil {
				return nil, err
			}
		}
		if _, fits := roundToSingle(x.Fill); t.single && x.missing > 0 && !fits {
			return nil, fmt.Errorf("the mean of column %s is too large for Options.Float32", quote(x.Name))
		}
	}
	if t.predicting { // in training, Schema.Warnings has the whole job's counts
		for _, warning := range gaps.warnings() {
			e.warn(warning)
		}
	}
	return rows, nil
}

// planColumns also reports whether the stored columns are the features already.
func (e *encoder) planColumns() (plan []expansion, unchanged bool, err error) {
	t, s := e.table, e.schema
	names := make([]string, len(t.columns))
	for j, c := range t.columns {
		names[j] = c.name
	}
	sources, missing, ok := matchColumns(s.columnNames(), names)
	if !ok {
		return nil, false, fmt.Errorf("column %s is missing", quote(missing))
	}
	plan, unchanged = make([]expansion, len(s.Columns)), len(names) == s.Width
	offset := 0
	for j, c := range s.Columns {
		x := expansion{Column: c, source: sources[j], offset: offset, words: t.columns[sources[j]].words}
		categorical := len(c.Categories) > 0
		if categorical != (len(x.words) > 0) && t.hasValues(x.source) {
			return nil, false, fmt.Errorf("column %s holds numbers on one side and text on the other, in this file and the schema; check Options.Categorical", quote(c.Name))
		}
		if categorical {
			x.levels, x.places = c.Levels(), map[int]int{}
		}
		plan[j], offset, unchanged = x, offset+c.Width(), unchanged && !categorical && x.source == j
	}
	if offset != s.Width {
		return nil, false, errors.New("the schema's width does not match its columns")
	}
	return plan, unchanged, nil
}

func (t *Table) hasValues(j int) bool {
	for i := range t.Len() {
		if !math.IsNaN(t.rows.at(i, j)) {
			return true
		}
	}
	return false
}

func (x *expansion) expand(v float64, row *sparseRow) {
	switch {
	case math.IsNaN(v):
		x.missing++
		if x.places == nil {
			row.add(x.offset, x.Fill)
		}
	case x.places == nil:
		row.add(x.offset, v)
	default:
		if place := x.place(int(v)); place != absent {
			row.add(x.offset+place, 1)
		}
	}
}

func (x *expansion) place(code int) int {
	place, ok := x.places[code]
	if !ok {
		place, ok = slices.BinarySearchFunc(x.levels, x.words[code], compareValues)
		if x.words[code] == x.Reference {
			place = absent
		} else if !ok {
			place, x.unknown = absent, append(x.unknown, x.words[code])
		}
		x.places[code] = place
	}
	return place
}

// warnOfRowNumbers points out numeric ids. They are not refused, because a
// column that counts the rows may be a time trend.
func (e *encoder) warnOfRowNumbers() {
	const convincing = 50
	t := e.table
	for j, c := range t.columns {
		i := 1
		for i < t.Len() && t.rows.at(i, j) == t.rows.at(i-1, j)+1 {
			i++
		}
		if i == t.Len() && i >= convincing && len(c.words) == 0 {
			e.warn(fmt.Sprintf("column %s counts the rows; if it is an id, leave it out with Options.Drop", quote(c.name)))
		}
	}
}

// warnOfTotals points out a last row that sums most numeric columns, as spreadsheets add.
func (e *encoder) warnOfTotals() {
	t, last := e.table, e.table.Len()-1
	if last < 3 {
		return
	}
	sums, terms := make([]float64, len(t.columns)), make([]int, len(t.columns))
	for i := range last {
		for j := range sums {
			if v := t.rows.at(i, j); v != 0 && !math.IsNaN(v) {
				sums[j], terms[j] = sums[j]+v, terms[j]+1
			}
		}
	}
	var numeric, totals int
	for j, c := range t.columns {
		if total := t.rows.at(last, j); len(c.words) == 0 && terms[j] > 1 && !math.IsNaN(total) {
			numeric++
			if math.Abs(total-sums[j]) < 1e-3*math.Abs(sums[j]) {
				totals++
			}
		}
	}
	if 2*totals > numeric {
		e.warn("the last row is the sum of the rows above; if it is a total, remove it")
	}
}
