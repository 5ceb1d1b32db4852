package dataset

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Encode returns the table's numbers under a schema, and for a table read with
// Options.Schema, warnings about it; those of training are in [Schema.Warnings].
// The schema must be valid. The matrix is shared, not copied, if
// it has the schema's layout already.
//
// A table read with Options.Schema may hold features, categories and classes
// that the schema lacks: they are ignored with a warning. In any other table
// they are an error, since the schema was not made from it.
func (t *Table) Encode(s *Schema) (*Rows, []string, error) {
	e := encoder{table: t, schema: s}
	if t.predicting { // in training they go through the Summary, to all peers
		for _, f := range t.inspect() {
			e.warn(f.String())
		}
	}
	rows, err := e.encode()
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", t.name, err)
	}
	return rows, e.warnings, nil
}

type encoder struct {
	table    *Table
	schema   *Schema
	warnings []string
}

func (e *encoder) encode() (rows *Rows, err error) {
	switch {
	case e.schema == nil:
		return nil, errors.New("there is no schema")
	case e.schema.Format != e.table.format:
		return nil, fmt.Errorf("the data is in %s format, but the schema is for %s data", e.table.format, e.schema.Format)
	case e.table.format == formatLIBSVM:
		rows, err = e.alignIndices()
	default:
		rows, err = e.expandColumns()
	}
	if err != nil {
		return nil, err
	}
	if err := e.checkRoles(); err != nil {
		return nil, err
	}
	rows.Weights, rows.Offsets = e.table.rows.Weights, e.table.rows.Offsets
	rows.Labels, err = e.labels()
	return rows, err
}

func (e *encoder) warn(message string) {
	e.warnings = append(e.warnings, e.table.name+": "+message)
}

// unknown reports something that the schema does not cover.
func (e *encoder) unknown(what, consequence string) error {
	if !e.table.predicting {
		return fmt.Errorf("the job's schema does not cover %s", what)
	}
	e.warn(fmt.Sprintf("the model has not seen %s; %s", what, consequence))
	return nil
}

// alignIndices moves LIBSVM rows to the job's index base and width.
func (e *encoder) alignIndices() (*Rows, error) {
	stored, s := e.table.rows, e.schema
	shift := int32(e.table.first - s.IndexBase)
	if shift == 0 && (stored.Width == s.Width || stored.Width < s.Width && stored.storage() == sparse) {
		shared := *stored
		shared.Width = s.Width
		return &shared, nil
	}
	var scratch sparseRow
	known := func(i int) (row sparseRow, dropped int) {
		row = stored.row(i, &scratch)
		from, _ := slices.BinarySearch(row.index, -shift)
		to, _ := slices.BinarySearch(row.index, int32(s.Width)-shift)
		return sparseRow{row.index[from:to], row.value[from:to]}, row.Len() - (to - from)
	}
	entries, ignored := 0, 0
	for i := range stored.N {
		row, dropped := known(i)
		entries, ignored = entries+row.Len(), ignored+dropped
	}
	if ignored > 0 {
		consequence := "ignored " + count(ignored, "value")
		if shift < 0 {
			consequence += " (this file has index 0: check that it is numbered like the training data)"
		}
		if err := e.unknown(fmt.Sprintf("features outside %d to %d", s.IndexBase, s.IndexBase+s.Width-1), consequence); err != nil {
			return nil, err
		}
	}
	rows := newRows(chooseStorage(stored.N, s.Width, entries, e.table.single), stored.N, s.Width, entries)
	for i := range stored.N {
		row, _ := known(i)
		rows.appendRow(row, shift)
	}
	return rows, nil
}

// labels maps classes to their indices, and shares regression labels.
func (e *encoder) labels() ([]float64, error) {
	stored, label, s := e.table.rows.Labels, e.table.label, e.schema
	if stored == nil || len(s.Classes) == 0 {
		if stored != nil && len(label.words) > 0 {
			return nil, errors.New("the labels are text, and regression needs numbers")
		}
		return stored, nil
	}
	labels, classes := make([]float64, len(stored)), map[float64]float64{}
	var unknown []string
	// A look-up in the map costs as much as a pass over a narrow row, so a small table stands before it.
	var recent [64]struct{ label, class float64 }
	for k := range recent {
		recent[k].label = math.NaN()
	}
	for i, v := range stored {
		slot := &recent[math.Float64bits(v)*0x9e3779b97f4a7c15>>58]
		if slot.label == v {
			labels[i] = slot.class
			continue
		}
		class, ok := classes[v]
		if math.IsNaN(v) {
			class = v
		} else if !ok {
			var seen bool
			class, seen = s.classOf(label.spell(v), e.table.predicting)
			if !seen {
				unknown = append(unknown, label.spell(v))
			}
			classes[v] = class
		}
		labels[i], slot.label, slot.class = class, v, class
	}
	if len(unknown) > 0 && len(s.Positive) > 0 && e.table.predicting {
		return labels, e.unknown("the label "+quoteList(unknown), "such rows count as negative")
	}
	if len(unknown) > 0 && len(s.Positive) == 0 {
		return labels, e.unknown("the label "+quoteList(unknown), "such rows count as unlabelled")
	}
	return labels, nil
}

// classOf returns a label's index in Classes, and whether the schema knows the label. One
// that it does not is negative under Positive, and otherwise NaN.
func (s *Schema) classOf(label string, lenient bool) (class float64, known bool) {
	labels := s.labels()
	known = slices.Contains(labels, label) || len(s.Positive) > 0 && strings.Contains("|"+s.Classes[0]+"|", "|"+label+"|")
	if other, found := indexSpellings(labels).find(label, lenient); !known && found {
		label, known = other, true
	}
	switch {
	case slices.Contains(s.Positive, label):
		return 1, true
	case len(s.Positive) > 0:
		return 0, known
	case known:
		return float64(slices.Index(s.Classes, label)), true
	}
	return math.NaN(), false
}

// labels returns the values that the label had in training, before any were pooled.
func (s *Schema) labels() []string {
	if len(s.Positive) == 0 {
		return s.Classes
	}
	return slices.Concat(strings.Split(s.Classes[0], "|"), s.Positive)
}
