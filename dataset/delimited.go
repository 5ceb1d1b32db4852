package dataset

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"unicode/utf8"
)

// absent stands for a column that the file does not have.
const absent = -1

// tableParser reads delimited tables. Cells of a record are counted from 0.
type tableParser struct {
	delimiter
	numbers    numberFormat
	cells      int          // in every record
	header     [][]byte     // nil if there is none
	firstLine  int          // of the record that fixed the number of cells
	columns    []column     // the features, then the label
	sources    []int        // the cell of each column
	key        int          // the cell of Options.Key
	keep       []int        // the cells of Options.Keep
	omitted    map[int]bool // the cells that Options.Drop or Options.Columns leave out
	roles      roleColumns
	rules      []cellRules // by cell; nil if none has any
	hashRows   bool        // most rows start with "# ", which then marks no comment
	single     bool
	complete   bool // Options.DropIncomplete
	predicting bool // rows without a label are kept
}

func (p *tableParser) measure(text []byte) shape {
	// A row takes at least a byte a cell, which bounds the room that blank lines claim.
	return p.shape(min(countLines(text), len(text)/p.cells))
}

func (p *tableParser) shape(rows int) shape {
	width := len(p.columns) - 1
	return shape{rows: rows, entries: rows * width, end: width, fromZero: true}
}

// boundary holds back blank lines at the end of a table of one column. Between rows they
// are rows without a value, so only more text can tell.
func (p *tableParser) boundary(text []byte) int {
	end := p.delimiter.boundary(text)
	for p.cells == 1 && end > 1 && text[end-2] == '\n' {
		end--
	}
	return end
}

// eachRow passes over empty rows, comments and the repeated headers of concatenated files,
// and calls each with every other record. It notes a faulty record in b and goes on; its own
// error is for one whose end cannot be found.
func (p *tableParser) eachRow(c chunk, b *block, each func(text []byte, cells [][]byte, line int) error) error {
	cells := make([][]byte, 0, p.cells)
	for text, line := c.text, c.line; len(text) > 0 && len(b.faults) < maxFaults; {
		var length int
		var err error
		cells, length, err = p.split(text, cells)
		if err != nil {
			return lineError(line, "%w", err)
		}
		record, lines := text[:length], countLines(text[:length])
		text = text[length:]
		fits := len(cells) >= p.cells && allEmpty(cells[p.cells:])
		// Even an empty row gets a prediction, unless it is a blank line at the end.
		predicted := p.predicting && fits && (length > 1 || len(bytes.TrimSpace(text)) > 0)
		switch comment := bytes.HasPrefix(record, []byte("# ")); {
		case allEmpty(cells) && !predicted, comment && !fits:
		case !fits:
			err = lineError(line, "the row has %s, but line %d has %d; correct the row, or check Options.Delimiter and Options.SkipRows",
				count(len(cells), "cell"), p.firstLine, p.cells)
		case slices.EqualFunc(cells[:p.cells], p.header, bytes.Equal):
		case comment && !p.hashRows:
			b.commentedRow = cmp.Or(b.commentedRow, line)
		case lines > 1 && p.swallowsRows(cells) != absent:
			err = lineError(line, "a quote in %s opens a cell that spans %d lines, and they look like rows; "+
				"remove the stray quotes here and on line %d, or write each as \"\"\"\"", p.cellName(p.swallowsRows(cells)), lines, line+lines-1)
		default:
			err = each(record, cells, line)
		}
		if err != nil {
			b.faults = append(b.faults, err)
		}
		line += lines
	}
	return nil
}

// swallowsRows returns the place of a quoted cell that is really the rows between two stray
// quotes, or absent. Each line of such a cell has the delimiters that its part of a row would.
func (p *tableParser) swallowsRows(cells [][]byte) int {
	for j, cell := range cells {
		breaks := countLines(cell)
		pieces := bytes.FieldsFunc(cell, func(r rune) bool { return r < utf8.RuneSelf && p.ends(byte(r)) })
		delimiters := bytes.Count(cell, []byte{byte(p.delimiter)})
		// A tab or a space at either end has been trimmed off, and some lines may be blank.
		lines := breaks - bytes.Count(cell, []byte("\n\n"))
		likeRows := lines > 0 && p.cells > 1 && delimiters >= lines*(p.cells-1)-2 && delimiters >= lines
		if p.delimiter == ' ' { // prose has spaces too
			likeRows = likeRows && len(pieces) <= (lines+1)*p.cells
		}
		// Among words alone only the exact count tells, and an address may have a few delimiters by chance.
		exactly := delimiters == lines*(p.cells-1) && (lines > 2 || delimiters > 3)
		if likeRows && (hasNumbers(record{cells: pieces}) || exactly) {
			return j
		}
	}
	return absent
}

func (p *tableParser) cellName(j int) string {
	if j < len(p.header) {
		return "column " + quote(p.header[j])
	}
	return numberedName(j + 1)
}

func (p *tableParser) labelSource() int { return p.sources[len(p.sources)-1] }

func (p *tableParser) parse(c chunk, b *block) error {
	r := &b.rows
	r.Start, r.Width = nil, len(p.columns)-1
	err := p.eachRow(c, b, func(_ []byte, cells [][]byte, line int) error {
		switch {
		case !p.predicting && p.missing(cells, p.labelSource()):
			b.tallies[r.Width].gaps.note(cells[p.labelSource()], line)
			b.skipped.unlabelled++
		case p.complete && p.incomplete(cells):
			b.skipped.incomplete++
		default:
			return p.parseRow(cells, line, b)
		}
		return nil
	})
	b.shape = p.shape(r.N)
	return err
}

func (p *tableParser) parseRow(cells [][]byte, line int, b *block) error {
	r := &b.rows
	start := len(r.Dense)
	r.Dense = slices.Grow(r.Dense, r.Width)[:start+r.Width]
	row := r.Dense[start:]
	for j, source := range p.sources[:len(row)] {
		value := p.value(cells[source], j, b, line)
		if p.single && !math.IsNaN(value) {
			var fits bool
			value, fits = roundToSingle(value)
			if !fits {
				return lineError(line, "%s in column %s is too large for Options.Float32", quote(cells[source]), quote(p.columns[j].name))
			}
		}
		row[j] = value
	}
	label := math.NaN()
	if source := p.labelSource(); source != absent {
		label = p.value(cells[source], r.Width, b, line)
	}
	r.Labels = append(r.Labels, label)
	if p.key != absent {
		b.keys = append(b.keys, string(cells[p.key]))
	}
	if p.keep != nil {
		kept := make([]string, len(p.keep))
		for k, source := range p.keep {
			kept[k] = string(cells[source])
		}
		b.kept = append(b.kept, kept)
	}
	if p.predicting && allEmpty(cells) {
		b.emptyRow = cmp.Or(b.emptyRow, line)
	}
	r.N++
	if p.roles.any() {
		return p.parseRoles(cells, line, r)
	}
	return nil
}

// incomplete reports whether a cell that the row needs is missing.
func (p *tableParser) incomplete(cells [][]byte) bool {
	return slices.ContainsFunc(p.sources, func(source int) bool { return p.missing(cells, source) }) ||
		slices.ContainsFunc(p.roles[:], func(c roleColumn) bool { return c.name != "" && p.missing(cells, c.number-1) })
}

// value returns what is stored for a cell of column j: its number, the code of
// its text, or NaN if it is missing.
func (p *tableParser) value(cell []byte, j int, b *block, line int) float64 {
	var number float64
	var kind cellKind
	if p.rules != nil {
		number, kind = p.read(cell, p.sources[j])
	} else if value, isNumber := p.numbers.parse(cell); isNumber { // nearly all cells of a large file
		number, kind = value, numberCell
	} else if isMissing(cell) {
		kind = missingCell
	} else {
		kind = wordCell
	}
	switch kind {
	case numberCell:
		return b.tallies[j].number(number, p.columns[j].forced, line)
	case wordCell:
		return b.tallies[j].word(cell, line)
	}
	b.tallies[j].gaps.note(cell, line)
	return math.NaN()
}

func (p *tableParser) records(c chunk, each func(text []byte, label, key string)) error {
	var b block
	err := p.eachRow(c, &b, func(text []byte, cells [][]byte, _ int) error {
		var label, key string
		if source := p.labelSource(); source != absent {
			switch value, kind := p.read(cells[source], source); kind {
			case numberCell:
				label = formatNumber(value)
			case wordCell:
				label = canonical(cells[source], p.numbers)
			}
		}
		if p.key != absent {
			key = string(cells[p.key])
		}
		each(p.withoutOmitted(text, cells), label, key)
		return nil
	})
	return joinProblems(append(b.faults, err))
}
