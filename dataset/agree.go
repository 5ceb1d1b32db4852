package dataset

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// SchemaOptions holds the decisions that the data cannot make.
type SchemaOptions struct {
	Classify  bool     // labels are classes, not quantities
	Positive  []string // labels to pool as the positive class, against all others
	IndexBase string   // of LIBSVM files: "0", "1", or "" for 0 if any shard has that index

	// ReferenceCoding gives each categorical column no feature for its reference level, which
	// is the first in order unless Reference names another as "column=level". Any Reference
	// implies ReferenceCoding.
	ReferenceCoding bool
	Reference       []string
	// KeepFirstWhole exempts the first categorical column from ReferenceCoding. It is for a
	// model without an intercept, whose place that column's levels then take.
	KeepFirstWhole bool
}

// Schema decides how the job encodes its rows. Call it on the merged Summary
// of all peers. It depends on their data only, not on their order, and only
// Schema.Findings on their names.
func (s *Summary) Schema(o SchemaOptions) (*Schema, error) {
	if err := oneOf("SchemaOptions.IndexBase", o.IndexBase, "0", "1"); err != nil {
		return nil, err
	}
	if s.rows == 0 {
		return nil, errors.New("there are no rows")
	}
	if s.label.cells < s.rows {
		return nil, fmt.Errorf("%d of %s have no label", s.rows-s.label.cells, count(s.rows, "row"))
	}
	schema := &Schema{Format: s.format, Rows: s.rows, LabelMin: s.labelMin, LabelMax: s.labelMax}
	schema.SkippedRows, schema.IncompleteRows = s.skipped.unlabelled, s.skipped.incomplete
	s.roles.record(schema)
	var err error
	if s.format == formatLIBSVM {
		err = s.decideIndices(schema, o.IndexBase)
	} else {
		err = s.decideColumns(schema)
	}
	if err == nil {
		err = chooseReferences(schema.Columns, o)
	}
	if err == nil && s.format == formatTable {
		err = schema.countFeatures()
	}
	if err == nil {
		err = s.decideClasses(schema, o)
	}
	if err == nil {
		err = schema.Validate()
	}
	if err != nil {
		return nil, err
	}
	s.recordDialect(schema)
	schema.Findings = s.Findings()
	return schema, nil
}

func (s *Summary) decideIndices(schema *Schema, base string) error {
	if base == "1" && s.fromZero {
		return fmt.Errorf("%s has index 0, but SchemaOptions.IndexBase is 1", s.zeroOrigin)
	}
	if base != "0" && !s.fromZero {
		schema.IndexBase = 1
	}
	schema.Width = s.lastIndex + 1 - schema.IndexBase
	if schema.Width == 0 {
		return fmt.Errorf("no row has a feature, in %s or elsewhere; check Options.Format", s.origin)
	}
	return nil
}

func (s *Summary) decideColumns(schema *Schema) error {
	schema.Header, schema.FileColumns = s.header, s.fileColumns
	schema.Label, schema.LabelNumber = s.label.name, s.label.number
	var problems, names []string
	for _, c := range s.columns {
		if distinct := len(c.values); !c.forced && (distinct > maxCategories || looksLikeIDs(distinct, c.cells)) {
			what := "ids"
			if !looksLikeIDs(distinct, c.cells) {
				what = fmt.Sprintf("more than the limit of %d categories", maxCategories)
			}
			problems = append(problems, fmt.Sprintf("column %s holds %s (%d different values in %s, as at %s)",
				quote(c.name), what, distinct, count(c.cells, "cell"), c.example))
			names = append(names, layout{header: s.header}.reference(column{name: c.name, number: c.number}))
		}
		categories, folded := foldBooleans(c.values)
		schema.AnyCase = schema.AnyCase || folded
		decided := Column{
			Name:       c.name,
			Number:     c.number,
			Categories: categories,
			Fill:       c.sum.mean(c.cells),
			Missing:    s.rows - c.cells,
		}
		if units := c.profile.traits.of(unitTrait); len(units) > 0 {
			decided.Unit = units[0].values[0]
		}
		schema.Columns = append(schema.Columns, decided)
	}
	if len(problems) > 0 {
		return unusableColumns(problems, names)
	}
	return nil
}

// countFeatures sets a table's Width.
func (s *Schema) countFeatures() error {
	for _, c := range s.Columns {
		s.Width += c.Width()
	}
	switch {
	case s.Width == 0:
		return fmt.Errorf("no feature is left, as %s has only its reference level; add a column that varies", quoteList(s.columnNames()))
	case s.Width > maxFeatures:
		return fmt.Errorf("the categories make %d features, above the limit of %d; use Options.Drop", s.Width, maxFeatures)
	}
	return nil
}

func (s *Summary) decideClasses(schema *Schema, o SchemaOptions) error {
	label, advice := labelName(s.format, s.label.name), "check SchemaOptions.Classify"
	if s.format == formatTable {
		advice = "check Options.Label and SchemaOptions.Classify"
	}
	values, folded := foldBooleans(s.label.values)
	schema.AnyCase = schema.AnyCase || folded
	switch {
	case !o.Classify && len(o.Positive) > 0:
		return errors.New("SchemaOptions.Positive applies only to classification; check SchemaOptions.Classify")
	case !o.Classify && s.label.text:
		if s.format == formatTable {
			advice += ", and Options.Decimal if it has commas"
		}
		return fmt.Errorf("%s holds text at %s, and regression needs numbers; %s", label, s.label.example, advice)
	case !o.Classify:
		return nil
	case s.manyLabels:
		return fmt.Errorf("%s has too many different values to be a class (the limit is %d, or %d with fractions); %s. "+
			"For a regression, clear SchemaOptions.Classify", label, maxClasses, maxFractionalClasses, advice)
	case len(values) < 2:
		return fmt.Errorf("%s is %s in every row of the job, and classification needs two classes; %s", label, quoteList(values), advice)
	case len(o.Positive) > 0:
		return poolClasses(schema, values, o.Positive)
	}
	schema.Classes = values
	return nil
}

// poolClasses sets the positive labels against the rest.
func poolClasses(schema *Schema, values, wanted []string) error {
	chosen := map[string]bool{}
	for _, text := range wanted {
		found := findValues(values, text)
		for _, value := range found {
			chosen[value] = true
		}
		if len(found) == 0 {
			schema.UnseenPositive = append(schema.UnseenPositive, canonical(trimCell([]byte(text)), plainNumbers))
		}
	}
	positive := slices.DeleteFunc(slices.Clone(values), func(v string) bool { return !chosen[v] })
	negative := slices.DeleteFunc(slices.Clone(values), func(v string) bool { return chosen[v] })
	if len(positive) == 0 || len(negative) == 0 {
		return fmt.Errorf("SchemaOptions.Positive lists %s, but must list some and not all of the labels %s", quoteList(wanted), quoteList(values))
	}
	schema.Positive = slices.Concat(positive, schema.UnseenPositive)
	schema.Classes = []string{strings.Join(negative, "|"), strings.Join(positive, "|")}
	return nil
}
