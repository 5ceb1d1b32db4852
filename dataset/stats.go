package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// tally records what a column has held, and gives each of its words a code.
type tally struct {
	numbers, texts       int // cells of each kind
	numberLine, textLine int // where the first of each is
	firstNumber          float64
	words                []string // by code
	codes                map[string]int
	gaps                 gapLines
}

// gapLines are the lines of a column's first missing cells of two doubtful kinds, or zero.
type gapLines struct{ spreadsheetError, na int }

func (g *gapLines) note(cell []byte, line int) {
	if string(cell) == "NA" {
		g.na = cmp.Or(g.na, line)
	} else if isSpreadsheetError(cell) {
		g.spreadsheetError = cmp.Or(g.spreadsheetError, line)
	}
}

func (t *tally) cells() int { return t.numbers + t.texts }

// number counts a numeric cell and returns what is stored for it.
func (t *tally) number(value float64, forced bool, line int) float64 {
	if forced {
		return t.word([]byte(formatNumber(value)), line)
	}
	if t.numbers == 0 {
		t.numberLine, t.firstNumber = line, value
	}
	t.numbers++
	if value == 0 {
		return 0 // and never -0
	}
	return value
}

// word counts a text cell and returns its code.
func (t *tally) word(cell []byte, line int) float64 {
	if t.texts == 0 {
		t.textLine = line
	}
	t.texts++
	if code, ok := t.codes[string(cell)]; ok {
		return float64(code)
	}
	return float64(t.code(string(cell)))
}

func (t *tally) code(word string) int {
	code, ok := t.codes[word]
	if !ok {
		if t.codes == nil {
			t.codes = map[string]int{}
		}
		code = len(t.words)
		t.codes[word], t.words = code, append(t.words, word)
	}
	return code
}

// columnStats tallies the columns over a whole file, and refuses those that would
// turn into meaningless features.
type columnStats struct {
	template   layout
	columns    []column // the features, then the label
	tallies    []tally
	predicting bool // the model has fixed the columns' types
	examined   bool // check has looked at the first block
	oddLines

	// Once the file is refused, reading goes on only to find its other problems.
	refused bool
	faults  []error
	tooLong map[int]error // by column
}

func newColumnStats(l layout, predicting bool) *columnStats {
	columns := append(slices.Clone(l.columns), l.label)
	return &columnStats{template: l, columns: columns, tallies: make([]tally, len(columns)), predicting: predicting, tooLong: map[int]error{}}
}

func (c *columnStats) label() *tally { return &c.tallies[len(c.tallies)-1] }

// absorb adds a block's tallies, and rewrites its codes to those of the file.
func (c *columnStats) absorb(b *block) {
	c.faults = append(c.faults, b.faults...)
	c.refused = c.refused || len(c.faults) > 0
	c.commentedRow, c.emptyRow = cmp.Or(c.commentedRow, b.commentedRow), cmp.Or(c.emptyRow, b.emptyRow)
	suspect := !c.examined
	for j := range b.tallies {
		part, whole := &b.tallies[j], &c.tallies[j]
		whole.addCounts(part)
		codes := c.codeWords(j, part.words)
		c.refused = c.refused || c.mixed(j) || c.tooLong[j] != nil
		switch {
		case whole.texts == 0, c.refused:
		case j == len(b.tallies)-1:
			recode(b.rows.Labels, 0, 1, codes)
		default:
			recode(b.rows.Dense, j, b.rows.Width, codes)
		}
		suspect = suspect || len(whole.words) > c.columns[j].categoryLimit()
	}
	c.examined = true
	c.refused = c.refused || suspect && c.check(false) != nil
}

func (t *tally) addCounts(part *tally) {
	if t.numbers == 0 {
		t.numberLine, t.firstNumber = part.numberLine, part.firstNumber
	}
	t.textLine = cmp.Or(t.textLine, part.textLine)
	t.numbers += part.numbers
	t.texts += part.texts
	t.gaps = gapLines{cmp.Or(t.gaps.spreadsheetError, part.gaps.spreadsheetError), cmp.Or(t.gaps.na, part.gaps.na)}
}

// codeWords returns the file's codes for a block's words of column j.
func (c *columnStats) codeWords(j int, words []string) []float64 {
	whole := &c.tallies[j]
	if c.refused && len(whole.words) > maxForcedCategories {
		return nil // more of them would only take memory
	}
	codes := make([]float64, len(words))
	for k, word := range words {
		word = norm.NFC.String(word)
		if len(word) > maxNameBytes && c.tooLong[j] == nil {
			c.tooLong[j] = fmt.Errorf("column %s holds %s, longer than the limit of %d bytes for a category; leave it out with Options.Drop",
				quote(c.columns[j].name), quote(word), maxNameBytes)
		}
		codes[k] = float64(whole.code(word))
	}
	return codes
}

// mixed reports whether column j has text where it needs numbers.
func (c *columnStats) mixed(j int) bool {
	t := &c.tallies[j]
	return t.texts > 0 && (t.numbers > 0 || c.predicting && !c.columns[j].forced)
}

// maxFaults is the number of faulty rows at which reading stops.
const maxFaults = 10

// problems returns all that is wrong with the text read so far, or nil.
func (c *columnStats) problems(complete bool) error {
	problems := slices.Clone(c.faults[:min(len(c.faults), maxFaults)])
	for j := range c.tallies {
		if c.tooLong[j] != nil {
			problems = append(problems, c.tooLong[j])
		} else if c.mixed(j) {
			problems = append(problems, c.mixedError(j))
		}
	}
	return joinProblems(append(problems, c.check(complete)))
}

// joinProblems puts each error that is not nil on a line of its own.
func joinProblems(problems []error) error {
	const shown = 50
	problems = slices.DeleteFunc(problems, func(err error) bool { return err == nil })
	switch n := len(problems); {
	case n == 0:
		return nil
	case n == 1:
		return problems[0]
	case n > shown:
		return fmt.Errorf("%d problems, of which the first are:\n%w", n, errors.Join(problems[:shown]...))
	}
	return fmt.Errorf("%d problems:\n%w", len(problems), errors.Join(problems...))
}

func recode(values []float64, start, stride int, codes []float64) {
	for i := start; i < len(values); i += stride {
		if !math.IsNaN(values[i]) {
			values[i] = codes[int(values[i])]
		}
	}
}

// mixedError points at the rarer kind of cell in a column of numbers and text.
func (c *columnStats) mixedError(j int) error {
	t, name := &c.tallies[j], quote(c.columns[j].name)
	word := quote(t.words[0])
	switch {
	case c.template.format == formatLIBSVM:
		return lineError(t.textLine, "the label %s is text, but other labels are numbers (for a title, set Options.SkipRows)", word)
	case c.predicting:
		return lineError(t.textLine, "%s in column %s is not a number, as the model needs; correct the cell or list it in Options.Missing, or check Options.Decimal and Options.Header", word, name)
	case t.texts > t.numbers && !mostlyMatch(t.words, amountPattern):
		return lineError(t.numberLine, "%s in column %s is a number, but line %d has the text %s; list the column in Options.Categorical or Options.Drop",
			formatNumber(t.firstNumber), name, t.textLine, word)
	}
	return lineError(t.textLine, "%s in column %s is not a finite number, unlike the cell on line %d; "+
		"correct it or list it in Options.Missing, check Options.Decimal and Options.Header, or list the column in Options.Categorical or Options.Drop", word, name, t.numberLine)
}

// check names all columns of ids, dates or amounts at once. Before the end of
// the file, a column with few repeats is not proof enough on its own.
func (c *columnStats) check(complete bool) error {
	if c.predicting {
		return nil
	}
	if len(c.label().words) > maxForcedCategories {
		return fmt.Errorf("the label %s has more than %d classes; choose another column with Options.Label", quote(c.template.label.name), maxClasses)
	}
	// Below this, one shard can tell ids from categories only if next to none repeats.
	// Summary.Schema decides the rest.
	const surelyIDs = 200
	var problems, names []string
	certain := false
	for j, column := range c.template.columns {
		t := &c.tallies[j]
		var what string
		switch {
		case column.forced && len(t.words) <= maxForcedCategories, t.texts == 0, c.mixed(j), c.tooLong[j] != nil:
			continue
		case !column.forced && mostlyMatch(t.words, datePattern):
			what, certain = "dates or times", true
		case !column.forced && mostlyMatch(t.words, amountPattern):
			what, certain = "numbers with a unit or with marks that Options.Decimal does not explain", true
		case len(t.words) > column.categoryLimit():
			what, certain = fmt.Sprintf("ids or more than the limit of %d categories", column.categoryLimit()), true
		case looksLikeIDs(len(t.words), t.texts):
			what, certain = "ids", certain || complete && (len(t.words) >= surelyIDs || 20*len(t.words) >= 19*t.texts)
		default:
			continue
		}
		problems = append(problems, fmt.Sprintf("column %s holds %s (line %d: %s)", quote(column.name), what, t.textLine, quote(t.words[0])))
		names = append(names, c.template.reference(column))
	}
	if !certain {
		return nil
	}
	return unusableColumns(problems, names)
}

func unusableColumns(problems, names []string) error {
	const shown = 20
	list := strings.Join(names[:min(len(names), shown)], ",")
	return fmt.Errorf("%s; set Options.Drop to %q, or list true categories in Options.Categorical",
		strings.Join(problems[:min(len(problems), shown)], ", "), list)
}

// layout returns the columns with the words seen so far. Codes never change,
// so the tables of a scan share the word lists.
func (c *columnStats) layout() layout {
	columns := slices.Clone(c.columns)
	for j := range columns {
		t := &c.tallies[j]
		columns[j].words, columns[j].line = slices.Clip(t.words), max(t.numberLine, t.textLine)
		columns[j].gaps = t.gaps
	}
	l := c.template
	l.columns, l.label = columns[:len(columns)-1], columns[len(columns)-1]
	return l
}
