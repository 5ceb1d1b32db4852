package dataset

import (
	"fmt"
	"math"
)

func filledCells(s *Schema) []string {
	var gaps gapCount
	for _, c := range s.Columns {
		gaps.add(c, c.Missing)
	}
	return gaps.warnings()
}

// gapCount adds up missing cells for a warning.
type gapCount struct {
	numbers, categories, references               int
	numericColumns, textColumns, referenceColumns []string
}

func (g *gapCount) add(c Column, cells int) {
	switch {
	case cells == 0:
	case len(c.Categories) == 0:
		g.numbers, g.numericColumns = g.numbers+cells, append(g.numericColumns, c.Name)
	case c.Reference != "":
		g.references, g.referenceColumns = g.references+cells, append(g.referenceColumns, c.Name)
	default:
		g.categories, g.textColumns = g.categories+cells, append(g.textColumns, c.Name)
	}
}

func (g *gapCount) warnings() (warnings []string) {
	if g.numbers > 0 {
		warnings = append(warnings, fmt.Sprintf("filled %s with the column's mean, in %s", count(g.numbers, "missing cell"), quoteList(g.numericColumns)))
	}
	if g.categories > 0 {
		warnings = append(warnings, fmt.Sprintf("gave %s no category, in %s", count(g.categories, "missing cell"), quoteList(g.textColumns)))
	}
	if g.references > 0 {
		warnings = append(warnings, fmt.Sprintf("counted %s as the reference level, in %s; Options.DropIncomplete leaves such rows out",
			count(g.references, "missing cell"), quoteList(g.referenceColumns)))
	}
	return warnings
}

func emptyColumns(s *Schema) []string {
	var empty []string
	for _, c := range s.Columns {
		if c.Missing == s.Rows {
			empty = append(empty, c.Name)
		}
	}
	if empty == nil {
		return nil
	}
	return []string{"no row has a value in " + quoteList(empty)}
}

func rowsLeftOut(s *Schema) (warnings []string) {
	if s.SkippedRows > 0 {
		warnings = append(warnings, "skipped "+count(s.SkippedRows, "row")+" with no label")
	}
	if s.IncompleteRows > 0 {
		warnings = append(warnings, "left out "+count(s.IncompleteRows, "row")+" with a missing cell")
	}
	return warnings
}

func nearlyEqualValues(s *Schema) (warnings []string) {
	for _, c := range s.Columns {
		if a, b, found := nearDuplicates(c.Categories); found {
			warnings = append(warnings, fmt.Sprintf("%s and %s are different categories of column %s", quote(a), quote(b), quote(c.Name)))
		}
	}
	if a, b, found := nearDuplicates(s.Classes); found {
		warnings = append(warnings, fmt.Sprintf("%s and %s are different classes; SchemaOptions.Positive can pool them", quote(a), quote(b)))
	}
	return warnings
}

func unseenPositive(s *Schema) []string {
	if len(s.UnseenPositive) == 0 {
		return nil
	}
	return []string{"SchemaOptions.Positive lists " + quoteList(s.UnseenPositive) + ", which no row has"}
}

// quantityAsClasses tells a quantity from numbered classes by its fractions, by the gaps
// between its many values, or by the few rows for each.
func quantityAsClasses(s *Schema) []string {
	n, fractions := len(s.Classes), false
	for _, class := range s.Classes {
		value, isNumber := plainNumbers.parse([]byte(class))
		if !isNumber {
			return nil
		}
		fractions = fractions || value != math.Trunc(value)
	}
	gaps := s.LabelMax-s.LabelMin >= float64(n)
	quantity := n > 2 && fractions || n > 6 && s.Rows < 10*n || n > 10 && (gaps || s.Rows < 20*n)
	if !quantity {
		return nil
	}
	remedy := "for a regression, clear SchemaOptions.Classify"
	if !fractions && s.LabelMin >= 0 {
		remedy = "if it is one, clear SchemaOptions.Classify to fit it as a count"
	}
	return []string{fmt.Sprintf("%s looks like a quantity, but its %d different numbers were fitted as classes; %s", labelName(s.Format, s.Label), n, remedy)}
}

// labelName returns what a message calls the label.
func labelName(format, name string) string {
	if format == formatTable {
		return "the label " + quote(name)
	}
	return "the label"
}
