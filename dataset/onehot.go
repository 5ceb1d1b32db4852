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
	source    int         // in the table's matrix
	offset    int         // of its first feature
	words     []string    // the table's, by code
	levels    []string    // the categories that have a feature
	places    map[int]int // from a code to its place in levels, or isReference or isUnseen
	spellings spellings   // made once a word is not among the categories
	lenient   bool        // see spellings.find
	missing   int
	unknown   []string
	respelt   []string // in the table, and known to the schema in another spelling
}

const (
	isReference = -1
	isUnseen    = -2
)

// expandColumns puts a table's columns in the schema's order, fills their gaps
// and one-hot encodes their text.
func (e *encoder) expandColumns() (*Rows, error) {
	t, s := e.table, e.schema
	plan, unchanged, err := e.planColumns()
	if err != nil {
		return nil, err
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
			if placed := plan[j].expand(t.rows.at(i, plan[j].source), &row); !placed && t.predicting {
				rows.Unplaced = append(rows.Unplaced, Cell{i, j})
			}
		}
		rows.appendRow(row, 0)
	}
	const averaged = "such cells get the average of the known categories"
	var gaps gapCount
	for _, x := range plan {
		if x.places != nil && x.Missing == 0 && x.missing > 0 {
			e.warn(fmt.Sprintf("column %s has %s, and had none in training; %s", quote(x.Name), count(x.missing, "missing cell"), averaged))
		} else {
			gaps.add(x.Column, x.missing)
		}
		if len(x.respelt) > 0 {
			e.warn(fmt.Sprintf("took %s in column %s for the model's categories of nearly that spelling", quoteList(x.respelt), quote(x.Name)))
		}
		if len(x.unknown) > 0 {
			consequence := averaged
			if x.unseenIsMissing() {
				consequence = "such cells count as missing"
			}
			if err := e.unknown(quoteList(x.unknown)+" in column "+quote(x.Name), consequence); err != nil {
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
	sources, missing := matchColumns(s.columnNames(), names)
	if missing != nil {
		return nil, false, fmt.Errorf("column %s is missing", quoteList(missing))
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
			x.lenient = t.predicting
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

// expand adds a cell's features to the row. It returns false if no training row had
// those features, so that a model's answer to them would be arbitrary.
func (x *expansion) expand(v float64, row *sparseRow) (placed bool) {
	switch {
	case math.IsNaN(v):
		x.missing++
		if x.places != nil {
			return x.Missing > 0
		}
		row.add(x.offset, x.Fill)
	case x.places == nil:
		row.add(x.offset, v)
	default:
		place := x.place(int(v))
		if place >= 0 {
			row.add(x.offset+place, 1)
		}
		return place != isUnseen || x.unseenIsMissing()
	}
	return true
}

// unseenIsMissing reports whether training had rows with no category, and fitted them as a
// group of their own, which an unseen category can join.
func (x *expansion) unseenIsMissing() bool { return x.Missing > 0 && x.Reference == "" }

func (x *expansion) place(code int) int {
	if place, known := x.places[code]; known {
		return place
	}
	word := x.words[code]
	category, found := word, true
	if _, exact := slices.BinarySearchFunc(x.Categories, word, compareValues); !exact {
		if x.spellings == nil {
			x.spellings = indexSpellings(x.Categories)
		}
		category, found = x.spellings.find(word, x.lenient)
	}
	place := isReference
	switch {
	case !found:
		place, x.unknown = isUnseen, append(x.unknown, word)
	case category != x.Reference:
		place, _ = slices.BinarySearchFunc(x.levels, category, compareValues)
	}
	if found && category != word && !isBoolean(word) {
		x.respelt = append(x.respelt, word)
	}
	x.places[code] = place
	return place
}
