package dataset

import (
	"bytes"
	"math"
	"slices"
)

// absent stands for a column that the file does not have.
const absent = -1

// tableParser reads delimited tables. Cells of a record are counted from 0.
type tableParser struct {
	delimiter
	numbers    numberFormat
	cells      int      // in every record
	header     [][]byte // nil if there is none
	firstLine  int      // of the record that fixed the number of cells
	columns    []column // the features, then the label
	sources    []int    // the cell of each column
	key        int      // the cell of Options.Key
	roles      roleColumns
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

// eachRow passes over empty rows, comments and the repeated headers of
// concatenated files, and calls each with every other record.
func (p *tableParser) eachRow(c chunk, each func(text []byte, cells [][]byte, line int) error) error {
	cells := make([][]byte, 0, p.cells)
	for text, line := c.text, c.line; len(text) > 0; {
		var length int
		var err error
		cells, length, err = p.split(text, cells)
		if err != nil {
			return lineError(line, "%w", err)
		}
		switch fits := len(cells) >= p.cells && allEmpty(cells[p.cells:]); {
		case allEmpty(cells), !fits && bytes.HasPrefix(text, []byte("# ")):
		case !fits:
			return lineError(line, "the row has %s, but line %d has %d; correct the row, or check Options.Delimiter and Options.SkipRows",
				count(len(cells), "cell"), p.firstLine, p.cells)
		case !slices.EqualFunc(cells[:p.cells], p.header, bytes.Equal):
			if err := each(text[:length], cells, line); err != nil {
				return err
			}
		}
		line += countLines(text[:length])
		text = text[length:]
	}
	return nil
}

func (p *tableParser) labelCell(cells [][]byte) []byte {
	if source := p.sources[len(p.sources)-1]; source != absent {
		return cells[source]
	}
	return nil
}

func (p *tableParser) parse(c chunk, b *block) error {
	r, width := &b.rows, len(p.columns)-1
	r.Start, r.Width = nil, width
	err := p.eachRow(c, func(_ []byte, cells [][]byte, line int) error {
		label := p.labelCell(cells)
		if !p.predicting && isMissing(label) {
			b.skipped.unlabelled++
			return nil
		}
		if p.complete && p.incomplete(cells) {
			b.skipped.incomplete++
			return nil
		}
		if p.roles != (roleColumns{}) {
			if err := p.parseRoles(cells, line, r); err != nil {
				return err
			}
		}
		for j, source := range p.sources[:width] {
			value := p.value(cells[source], j, b, line)
			if p.single && !math.IsNaN(value) {
				var fits bool
				value, fits = roundToSingle(value)
				if !fits {
					return lineError(line, "%s in column %s is too large for Options.Float32", quote(cells[source]), quote(p.columns[j].name))
				}
			}
			r.Dense = append(r.Dense, value)
		}
		r.Labels = append(r.Labels, p.value(label, width, b, line))
		if p.key != absent {
			b.keys = append(b.keys, string(cells[p.key]))
		}
		r.N++
		return nil
	})
	b.shape = p.shape(r.N)
	return err
}

// incomplete reports whether a cell that the row needs is missing.
func (p *tableParser) incomplete(cells [][]byte) bool {
	return slices.ContainsFunc(p.sources, func(source int) bool { return isMissing(cells[source]) }) ||
		slices.ContainsFunc(p.roles[:], func(c roleColumn) bool { return c.name != "" && isMissing(cells[c.number-1]) })
}

// value returns what is stored for a cell of column j: its number, the code of
// its text, or NaN if it is missing.
func (p *tableParser) value(cell []byte, j int, b *block, line int) float64 {
	if number, ok := p.numbers.parse(cell); ok {
		return b.tallies[j].number(number, p.columns[j].forced, line)
	}
	if isMissing(cell) {
		return math.NaN()
	}
	return b.tallies[j].word(cell, line)
}

func (p *tableParser) records(c chunk, each func([]byte, string)) error {
	return p.eachRow(c, func(text []byte, cells [][]byte, _ int) error {
		each(text, canonical(p.labelCell(cells), p.numbers))
		return nil
	})
}
