package dataset

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// chooseReferences gives each categorical column its reference level, if the options ask
// for reference coding.
func chooseReferences(columns []Column, o SchemaOptions) error {
	if !o.ReferenceCoding && len(o.Reference) == 0 {
		return nil
	}
	var categorical []*Column
	var names []string
	for j := range columns {
		if c := &columns[j]; len(c.Categories) > 0 {
			categorical, names = append(categorical, c), append(names, c.Name)
		}
	}
	index := indexNames(names)
	for _, choice := range o.Reference {
		j, level, err := splitReference(choice, index, categorical)
		if err != nil {
			return err
		}
		c := categorical[j]
		found := findValues(c.Categories, level)
		switch {
		case len(found) != 1:
			return fmt.Errorf("SchemaOptions.Reference: column %s has no level %s; its levels are %s", quote(c.Name), quote(level), quoteList(c.Categories))
		case c.Reference != "":
			return fmt.Errorf("SchemaOptions.Reference gives column %s two levels; choose one", quote(c.Name))
		case j == 0 && o.KeepFirstWhole:
			return fmt.Errorf("SchemaOptions.Reference: without an intercept the first categorical column, %s, keeps all its levels and has no reference", quote(c.Name))
		}
		c.Reference = found[0]
	}
	for j, c := range categorical {
		if c.Reference == "" && (j > 0 || !o.KeepFirstWhole) {
			c.Reference = c.Categories[0]
		}
	}
	return nil
}

// splitReference cuts "column=level" at the first equals sign that follows a column's name or number,
// since both the name and the level may hold one.
func splitReference(choice string, categorical nameIndex, columns []*Column) (column int, level string, err error) {
	for at, r := range choice {
		if r != '=' {
			continue
		}
		j := categorical.find(choice[:at])
		if j < 0 {
			j = slices.IndexFunc(columns, func(c *Column) bool { return strconv.Itoa(c.Number) == choice[:at] })
		}
		if j >= 0 {
			return j, choice[at+1:], nil
		}
	}
	name, _, found := strings.Cut(choice, "=")
	known := "the data has none"
	if len(categorical.names) > 0 {
		known = "those are " + quoteList(categorical.names)
	}
	if !found {
		return 0, "", fmt.Errorf("SchemaOptions.Reference: %s is not of the form column=level", quote(choice))
	}
	return 0, "", fmt.Errorf("SchemaOptions.Reference: %s is not a categorical column; %s, and Options.Categorical adds one that holds numbers", quote(name), known)
}

// Width returns the number of the column's features.
func (c Column) Width() int {
	if c.Reference != "" {
		return len(c.Categories) - 1
	}
	return max(len(c.Categories), 1)
}

// Levels returns the categories that have a feature: all but the Reference.
func (c Column) Levels() []string {
	if c.Reference == "" {
		return c.Categories
	}
	return slices.DeleteFunc(slices.Clone(c.Categories), func(category string) bool { return category == c.Reference })
}
