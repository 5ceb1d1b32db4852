package dataset

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/ppgnode/ppgnode/internal/number"
)

// Schema is the whole job's rule for turning files into numbers. Its JSON form
// is part of the model file.
type Schema struct {
	Format string `json:"format"` // "libsvm" or "table"
	Rows   int    `json:"rows"`
	Width  int    `json:"width"` // features, after one-hot encoding

	// IndexBase is the LIBSVM index of the first feature.
	IndexBase int `json:"index_base"`

	// These describe a table. Columns are numbered from 1 among the FileColumns
	// of the training file, which include dropped ones.
	Header      bool     `json:"header,omitempty"`
	FileColumns int      `json:"file_columns,omitempty"`
	Label       string   `json:"label,omitempty"`
	LabelNumber int      `json:"label_number,omitempty"`
	Columns     []Column `json:"columns,omitempty"`

	// These are the columns of Options.Weights, Options.Offset and Options.Exposure, or nil.
	// Only their names and numbers are set.
	Weights  *Column `json:"weights,omitempty"`
	Offset   *Column `json:"offset,omitempty"`
	Exposure *Column `json:"exposure,omitempty"`

	// These say how the training files were written, so that others are read alike. Decimal
	// and Encoding hold only where a file does not show its own.
	Decimal  string   `json:"decimal,omitempty"`
	Encoding string   `json:"encoding,omitempty"`
	Missing  []string `json:"missing,omitempty"` // as in Options.Missing
	// AnyCase says that true, false, yes or no came in several letter cases, which were merged.
	AnyCase bool `json:"any_case,omitempty"`

	// Classes is empty for regression. It is ordered by value, except that
	// with two classes the second is always the positive one.
	Classes []string `json:"classes,omitempty"`
	// Positive, if set, lists the labels that count as Classes[1]; all others
	// count as Classes[0]. UnseenPositive lists those that no row had.
	Positive       []string `json:"positive,omitempty"`
	UnseenPositive []string `json:"unseen_positive,omitempty"`

	// LabelMin and LabelMax enclose numeric labels, and are 0 for text. For a regression
	// they may be rounded outwards.
	LabelMin float64 `json:"label_min"`
	LabelMax float64 `json:"label_max"`

	// SkippedRows had no label, and are not among Rows.
	SkippedRows int `json:"skipped_rows,omitempty"`
	// IncompleteRows were left out by Options.DropIncomplete, and are not among Rows either.
	IncompleteRows int `json:"incomplete_rows,omitempty"`

	// Findings are the warnings about single files and about peers that disagree.
	Findings []string `json:"findings,omitempty"`
}

// Column is a feature column of a table.
type Column struct {
	Name   string `json:"name"`
	Number int    `json:"number"`
	// Categories, ordered by value, get one 0/1 feature each. A missing or
	// unknown category sets none. Without categories the column is numeric.
	Categories []string `json:"categories,omitempty"`
	// Reference, if set, is the one of Categories that gets no feature.
	Reference string `json:"reference,omitempty"`
	// Unit is what its numbers were written with, such as % or kg.
	Unit string `json:"unit,omitempty"`
	// Fill replaces a missing number. It is the mean over the whole job.
	Fill float64 `json:"fill,omitempty"`
	// Missing counts the job's cells that had no value.
	Missing int `json:"missing,omitempty"`
}

// NeedsFormat2 reports whether a program that knows only format 1 of the model file would
// apply the schema wrongly. Weights do not count, since they change no prediction.
func (s *Schema) NeedsFormat2() bool {
	return s.Offset != nil || s.Exposure != nil || len(s.Missing) > 0 || s.AnyCase || usuallyMissing(s.labels()) != nil ||
		slices.ContainsFunc(s.Columns, func(c Column) bool { return c.Reference != "" || usuallyMissing(c.Categories) != nil })
}

func (s *Schema) columnNames() []string {
	names := make([]string, len(s.Columns))
	for j, c := range s.Columns {
		names[j] = c.Name
	}
	return names
}

// FeatureNames returns Width names: "age" and "island=Dream" for a table, and
// the file's own indices for LIBSVM.
func (s *Schema) FeatureNames() []string {
	names := make([]string, 0, s.Width)
	if s.Format == formatLIBSVM {
		for j := range s.Width {
			names = append(names, strconv.Itoa(j+s.IndexBase))
		}
	}
	for _, c := range s.Columns {
		if len(c.Categories) == 0 {
			names = append(names, c.Name)
		}
		for _, category := range c.Levels() {
			names = append(names, c.Name+"="+category)
		}
	}
	return names
}

// Warnings reports what was filled in, skipped or suspicious over the whole job.
func (s *Schema) Warnings() (warnings []string) {
	for _, rule := range jobRules {
		warnings = append(warnings, rule(s)...)
	}
	return append(warnings, s.Findings...)
}

// Validate checks a Schema that came from a file or the network.
func (s *Schema) Validate() error {
	if err := s.validate(); err != nil {
		return fmt.Errorf("invalid schema: %w", err)
	}
	return nil
}

func (s *Schema) validate() error {
	switch {
	case s == nil:
		return errors.New("it is missing")
	case s.Format != formatLIBSVM && s.Format != formatTable:
		return fmt.Errorf("format is %s, not libsvm or table", quote(s.Format))
	case s.Width < 1 || s.Width > maxFeatures+1:
		return fmt.Errorf("width is %d, not between 1 and %d", s.Width, maxFeatures+1)
	case s.Rows < 0 || s.SkippedRows < 0 || s.IncompleteRows < 0:
		return errors.New("a count of rows is negative")
	case s.Decimal != "" && s.Decimal != "." && s.Decimal != ",":
		return fmt.Errorf("decimal is %s, not a point or a comma", quote(s.Decimal))
	case s.IndexBase != 0 && s.IndexBase != 1:
		return fmt.Errorf("index_base is %d, not 0 or 1", s.IndexBase)
	case !number.Finite(s.LabelMin) || !number.Finite(s.LabelMax) || s.LabelMin > s.LabelMax:
		return errors.New("label_min and label_max are not a range")
	case len(s.Classes) == 1 || len(s.Classes) > maxClasses || len(slices.Compact(slices.Sorted(slices.Values(s.Classes)))) != len(s.Classes):
		return fmt.Errorf("classes must be absent, or list 2 to %d different values", maxClasses)
	case len(s.Positive) > 0 && len(s.Classes) != 2:
		return errors.New("positive needs exactly two classes")
	case s.Format == formatTable:
		return s.validateColumns()
	case len(s.Columns) > 0:
		return errors.New("LIBSVM data has no columns")
	}
	return nil
}

func (s *Schema) validateColumns() error {
	if s.FileColumns > maxColumns || s.LabelNumber < 1 || s.LabelNumber > s.FileColumns {
		return fmt.Errorf("label_number must be between 1 and file_columns, which is at most %d", maxColumns)
	}
	names, numbers, width := map[string]bool{s.Label: true}, map[int]bool{s.LabelNumber: true}, 0
	for _, c := range s.Columns {
		switch {
		case c.Name == "" || names[c.Name]:
			return fmt.Errorf("the column name %s is empty or repeated", quote(c.Name))
		case c.Number < 1 || c.Number > s.FileColumns || numbers[c.Number]:
			return fmt.Errorf("the number of column %s is out of range or repeated", quote(c.Name))
		case !number.Finite(c.Fill) || c.Missing < 0:
			return fmt.Errorf("fill or missing of column %s is out of range", quote(c.Name))
		case c.Reference != "" && !slices.Contains(c.Categories, c.Reference):
			return fmt.Errorf("the reference of column %s is not one of its categories", quote(c.Name))
		}
		for k := 1; k < len(c.Categories); k++ {
			if compareValues(c.Categories[k-1], c.Categories[k]) >= 0 {
				return fmt.Errorf("the categories of column %s are repeated or out of order", quote(c.Name))
			}
		}
		names[c.Name], numbers[c.Number], width = true, true, width+c.Width()
	}
	for r, c := range s.roles() {
		if c == nil {
			continue
		}
		if c.Name == "" || c.Number < 1 || c.Number > s.FileColumns || numbers[c.Number] {
			return fmt.Errorf("the column of the %s has no name, or its number is out of range or repeated", roleNouns[r])
		}
		numbers[c.Number] = true
	}
	if width != s.Width {
		return fmt.Errorf("width is %d, but the columns make %s", s.Width, count(width, "feature"))
	}
	return nil
}
