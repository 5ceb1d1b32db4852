package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"unicode"
)

var (
	errOpenQuote      = errors.New(`a quote is never closed; remove it, or write it as """"`)
	errAfterQuote     = errors.New("text follows a closing quote; write a quote inside a cell twice, or check Options.Delimiter")
	errTooManyColumns = fmt.Errorf("the row has more cells than the limit of %d", maxColumns)
)

// delimiter separates the cells of a table. A space stands for any run of blanks.
type delimiter byte

// delimiters is in order of preference when several fit equally well.
var delimiters = []struct {
	delimiter
	option, name string
}{
	{'\t', "tab", "tab"},
	{';', ";", "semicolon"},
	{',', ",", "comma"},
	{'|', "|", "bar"},
	{' ', "space", "space"},
}

func (d delimiter) ends(c byte) bool {
	return c == byte(d) || c == '\n' || d == ' ' && c == '\t'
}

func (d delimiter) skipPadding(text []byte, i int) int {
	for isBlank(text[i]) && (d == ' ' || text[i] != byte(d)) {
		i++
	}
	return i
}

// split cuts the first record of text, which ends in a newline, into trimmed
// and unquoted cells, reusing the slice given. It also returns the record's
// length. encoding/csv has neither padded quotes nor runs of blanks, and
// allocates for every record.
func (d delimiter) split(text []byte, cells [][]byte) ([][]byte, int, error) {
	if d != ' ' {
		if plain, length := d.splitPlain(text, cells); length > 0 {
			return plain, length, nil
		}
	}
	cells = cells[:0]
	for i := 0; ; i++ {
		if len(cells) == maxColumns {
			return nil, 0, errTooManyColumns
		}
		i = d.skipPadding(text, i)
		start := i
		switch {
		case text[i] == '"':
			cell, length, err := unquote(text[i:])
			if err != nil {
				return nil, 0, err
			}
			cells = append(cells, trimCell(cell))
			i += length
			if d != ' ' {
				i = d.skipPadding(text, i)
			}
			if !d.ends(text[i]) {
				return nil, 0, errAfterQuote
			}
		case d != ' ' || text[i] != '\n':
			for !d.ends(text[i]) {
				i++
			}
			cells = append(cells, trimCell(text[start:i]))
		}
		if text[i] == '\n' {
			return cells, i + 1, nil
		}
	}
}

// splitPlain is split for the usual record: one that fits in cells, and has no quote and nothing
// to trim. For any other it returns the length zero.
func (d delimiter) splitPlain(text []byte, cells [][]byte) ([][]byte, int) {
	cells = cells[:min(cap(cells), maxColumns)]
	n, start := 0, 0
	for i, c := range text {
		if c != byte(d) && int8(c) > '"' { // ASCII, and above the blanks and the quote
			continue
		}
		if c != byte(d) && c != '\n' {
			if c == '"' || i == start || text[i+1] == byte(d) || text[i+1] == '\n' {
				break
			}
			continue
		}
		if n == len(cells) {
			break
		}
		cells[n] = text[start:i]
		n, start = n+1, i+1
		if c == '\n' {
			return cells[:n], start
		}
	}
	return nil, 0
}

// unquote returns the content and length of the quoted cell that starts text.
func unquote(text []byte) (cell []byte, length int, err error) {
	doubled := false
	for i := 1; ; i += 2 {
		next := bytes.IndexByte(text[i:], '"')
		if next < 0 {
			return nil, 0, errOpenQuote
		}
		i += next
		if text[i+1] != '"' {
			cell = text[1:i]
			if doubled {
				cell = bytes.ReplaceAll(cell, []byte(`""`), []byte(`"`))
			}
			return cell, i + 1, nil
		}
		doubled = true
	}
}

func trimCell(cell []byte) []byte {
	printable := func(c byte) bool { return ' ' < c && c < 0x80 }
	if len(cell) == 0 || printable(cell[0]) && printable(cell[len(cell)-1]) {
		return cell
	}
	return bytes.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\x1a' })
}

// boundary returns the length of the complete records that text starts with.
// A line break inside quotes does not end a record.
func (d delimiter) boundary(text []byte) int {
	text = text[:wholeLines(text)]
	var cells [][]byte
	for done := 0; ; {
		next := bytes.IndexByte(text[done:], '"')
		if next < 0 {
			return len(text)
		}
		done += wholeLines(text[done : done+next])
		split, length, err := d.split(text[done:], cells)
		if errors.Is(err, errOpenQuote) {
			return done
		} else if err != nil {
			return len(text) // the parser reports it, with its line
		}
		cells, done = split, done+length
	}
}

func allEmpty(cells [][]byte) bool {
	return !slices.ContainsFunc(cells, func(cell []byte) bool { return len(cell) > 0 })
}
