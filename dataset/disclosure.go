package dataset

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Explanation says, a line for each column, how the table was read.
func (t *Table) Explanation() (lines []string) {
	explain := func(c column, j int) string {
		cells := 0
		for range t.values(j) {
			cells++
		}
		kind := "numbers"
		switch {
		case cells == 0:
			return "no values"
		case len(c.words) > 0:
			kind = "text with " + count(len(c.words), "different value")
		case c.unit != "":
			kind += " in " + quote(c.unit)
		}
		if cells < t.Len() {
			kind += ", " + count(t.Len()-cells, "missing cell")
		}
		return kind
	}
	for j, c := range t.columns {
		lines = append(lines, c.title()+": "+explain(c, j))
	}
	if t.rows.Labels != nil {
		lines = append(lines, labelName(t.format, t.label.name)+": "+explain(t.label, absent))
	}
	for r, c := range t.roles {
		if c.name != "" {
			lines = append(lines, fmt.Sprintf("column %s: the %s", quote(c.name), roleNouns[r]))
		}
	}
	if t.skipped != (skippedRows{}) {
		lines = append(lines, fmt.Sprintf("not used: %s with no label, and %d with a missing cell", count(t.skipped.unlabelled, "row"), t.skipped.incomplete))
	}
	return lines
}

// Exposures names the columns that single out a few rows: by a rare category or class, or by
// being zero, missing or the same in all other rows. The sums that a peer sends for such a column
// are sums over those few. The text is for the site itself, and is never sent.
func (t *Table) Exposures(classify bool) []string {
	const shown = 8
	few := max(commonRows, t.minCount)
	var titles []string
	note := func(title string, rows int) {
		if 0 < rows && rows < few {
			titles = append(titles, fmt.Sprintf("%s (%s)", title, t.countRows(rows)))
		}
	}
	rarest := func(j int) int {
		least := math.MaxInt
		for _, rows := range t.countWeighed(j) {
			least = min(least, max(rows, 1))
		}
		return least
	}
	for j, rows := range t.oddRows() {
		c := t.column(j)
		if len(c.words) > 0 {
			rows = rarest(j)
		}
		note(columnTitle(t.format, c.name, false), rows)
	}
	if classify && t.rows.Labels != nil {
		note(labelName(t.format, t.label.name), rarest(absent))
	}
	if titles == nil {
		return nil
	}
	if more := len(titles) - shown; more > 0 {
		titles = append(titles[:shown], fmt.Sprintf("and %d more", more))
	}
	return []string{"a few rows stand out in " + strings.Join(titles, ", ") +
		", so the sums that are sent could show those rows; merge rare values, or leave the columns out with Options.Drop"}
}

// oddRows returns, for each feature, the rows with weight that it sets apart: those that differ
// from its usual value, or all that have a value if they are few.
func (t *Table) oddRows() []int {
	odd := make([]int, t.rows.Width)
	if r := t.rows; r.storage() == sparse {
		for i := range r.N {
			for e := r.Start[i]; e < r.Start[i+1] && t.weighed(i); e++ {
				odd[r.Index[e]]++
			}
		}
		return odd
	}
	for j := range odd {
		// Boyer and Moore's vote finds the value that most rows have, if there is one.
		usual, lead := 0.0, 0
		for v := range t.values(j) {
			if lead == 0 {
				usual = v
			}
			if v == usual {
				lead++
			} else {
				lead--
			}
		}
		filled := 0
		for i := range t.Len() {
			if v := t.cell(i, j); !math.IsNaN(v) && t.weighed(i) {
				filled++
				if v != usual {
					odd[j]++
				}
			}
		}
		if filled < max(commonRows, t.minCount) {
			odd[j] = filled
		}
	}
	return odd
}

// Disclosure puts into words all that one table's summary tells the other peers. No list is
// shortened, and no text is cut.
func (s *Summary) Disclosure() []string {
	lines := []string{
		"its name and its file's: " + s.origin.String(),
		fmt.Sprintf("%s; %d more with no label, and %d left out as incomplete", count(s.rows, "row"), s.skipped.unlabelled, s.skipped.incomplete),
	}
	if s.format == formatTable {
		lines = append(lines, fmt.Sprintf("a table of %s, and the name, place and first line of each that is used", count(s.fileColumns, "column")))
	} else {
		lines = append(lines, fmt.Sprintf("LIBSVM indices up to %d", s.lastIndex))
	}
	for _, c := range s.comparedColumns() {
		if facts := c.disclosure(); facts != nil {
			lines = append(lines, c.title()+": "+strings.Join(facts, "; "))
		}
	}
	for r, c := range s.roles {
		if c.name != "" {
			lines = append(lines, fmt.Sprintf("the %s is column %q", roleNouns[r], c.name))
		}
	}
	return append(lines, s.traits.disclosure()...)
}

func (c *comparedColumn) disclosure() (facts []string) {
	s := c.summary
	if c.isLabel || s.format == formatTable {
		facts = append(facts, count(c.cells, "value"))
	}
	traits := c.profile.traits
	switch {
	case len(c.values) > 0:
		facts = append(facts, "which are "+quoteAll(c.values))
		traits = slices.DeleteFunc(slices.Clone(traits), func(t trait) bool { return t.kind == valuesTrait })
	case c.cells > 0 && c.isLabel && !c.text:
		facts = append(facts, fmt.Sprintf("all from %s to %s", formatNumber(s.labelMin), formatNumber(s.labelMax)))
	case c.cells > 0 && !c.text:
		sum := fmt.Sprintf("their sum, %.10g", c.sum.mean(1))
		if c.cells < commonRows {
			sum += " (with so few, this nearly gives each away)"
		}
		facts = append(facts, sum)
	}
	for _, scale := range c.profile.scales {
		facts = append(facts, fmt.Sprintf("four in five, without sign and zeros, from about %s to %s", roughSize(scale.low), roughSize(scale.high)))
	}
	return append(facts, traits.disclosure()...)
}

func roughSize(step int) string {
	size := sizeOf(float64(step))
	if size >= 100 && size < 1e15 {
		return formatNumber(math.Round(size))
	}
	return fmt.Sprintf("%.2g", size)
}

func (ts traits) disclosure() (facts []string) {
	for _, t := range ts {
		fact := [traitKinds]string{
			valuesTrait:    "the codes ",
			negativeTrait:  "some are negative",
			minusOneTrait:  "-1 is the only negative one",
			blankTrait:     "it is empty",
			unitTrait:      "the unit ",
			decimalTrait:   "the decimal mark ",
			encodingTrait:  "the encoding ",
			missingTrait:   "the missing-value codes ",
			fromZeroTrait:  "the indices start at 0",
			zeroIndexTrait: "index 0 is in " + count(t.rows, "row"),
			indicesTrait:   "the rows are dense, with the first and last index ",
			fewZerosTrait:  "a few are zero",
			manyZerosTrait: "many are zero",
			sortedTrait:    "the rows are sorted by it",
		}[t.kind] + quoteAll(t.values)
		if t.kind == findingTrait {
			fact = "the warning, with its line: " + t.values[0]
		}
		facts = append(facts, fact)
	}
	return facts
}

func quoteAll(values []string) string {
	quoted := make([]string, len(values))
	for k, value := range values {
		quoted[k] = fmt.Sprintf("%q", value)
	}
	return strings.Join(quoted, ", ")
}
