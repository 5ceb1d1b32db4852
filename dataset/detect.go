package dataset

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// detect works out the layout from the head of the file, and leaves the source
// at the first row.
func (in *input) detect() error {
	o := in.options
	head, err := in.source.head(o.SkipRows)
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(head.text)) == 0 {
		return errNoRows
	}
	format := o.Format
	if format == "" {
		format, err = detectFormat(head.text, o)
		if err != nil {
			return err
		}
	}
	if o.Schema != nil && format != o.Schema.Format {
		return fmt.Errorf("the file is in %s format, but the model was fitted to %s data; if the format was misjudged, set Options.Format", format, o.Schema.Format)
	}
	if format == formatTable {
		return in.detectTable(head)
	}
	if setting := o.tableSetting(); setting != "" {
		return fmt.Errorf("%s applies to tables, and this file is in LIBSVM format; if it is a table, set Options.Format to \"table\"", setting)
	}
	in.layout = libsvmLayout()
	in.layout.label.forced = o.Schema != nil && len(o.Schema.Classes) > 0
	in.parser = libsvmParser{label: in.layout.label, single: o.Float32, predicting: o.Schema != nil}
	in.notes = []string{"LIBSVM"}
	in.source.putBack(head)
	return nil
}

var (
	// pairPattern lets bad values through, for the parser to name them.
	pairPattern   = regexp.MustCompile(`^(qid|-?\d+):[^:,;|]*$`)
	clockPattern  = regexp.MustCompile(`^\d\d?:[0-5]\d$`)
	markupPattern = regexp.MustCompile(`(?i)^\s*(<[!?]|<html|\{\s*"|\[\s*[\[{]|version https://git-lfs)`)
)

// detectFormat returns the format that most of the first lines have.
func detectFormat(text []byte, o Options) (string, error) {
	const voters, bytesPerLine = 20, 200
	if markupPattern.Match(text[:min(len(text), bytesPerLine)]) {
		return "", errors.New("this looks like HTML, XML, JSON or a Git LFS pointer, not LIBSVM data or a table; to read it anyway, set Options.Format")
	}
	var libsvm, table, headerFields int
	for line := range bytes.Lines(text) {
		line, _, _ = bytes.Cut(line[:min(len(line), bytesPerLine)], []byte("#"))
		fields := bytes.Fields(line)
		if len(fields) == 0 {
			continue
		}
		others := len(slices.DeleteFunc(slices.Clone(fields[1:]), pairPattern.Match))
		_, isNumber := plainNumbers.parse(fields[0])
		switch {
		case len(fields) == 1 && isNumber: // a label alone, or a table of one column
		case len(fields) == 1 && pairPattern.Match(fields[0]):
			libsvm++
		case 2*others < len(fields)-1 && (len(fields) != headerFields || !slices.ContainsFunc(fields, clockPattern.Match)):
			libsvm++
		default:
			if libsvm+table == 0 && !bytes.ContainsAny(line, ":0123456789") {
				headerFields = len(fields) // names above a column of times
			}
			table++
		}
		if libsvm+table == voters {
			break
		}
	}
	switch {
	case libsvm+table == 0 && o.Schema != nil:
		return o.Schema.Format, nil
	case libsvm >= table:
		return formatLIBSVM, nil
	}
	return formatTable, nil
}

// record is a row of the sample that detection works on.
type record struct {
	cells        [][]byte
	line         int
	start, after int  // offsets in the head
	quoted       bool // its first cell
}

// sample splits up to limit records that are not empty. It passes over lines
// that it cannot split, and returns the first such fault.
func sample(head chunk, d delimiter, limit int) (records []record, fault error) {
	const enoughCells = 4 * maxColumns
	for start, line, total := 0, head.line, 0; start < len(head.text) && len(records) < limit && total < enoughCells; {
		cells, length, err := d.split(head.text[start:], nil)
		if err != nil {
			fault = cmp.Or(fault, lineError(line, "%w", err))
			length = bytes.IndexByte(head.text[start:], '\n') + 1
			cells = [][]byte{head.text[start : start+length]}
		}
		if !allEmpty(cells) {
			records = append(records, record{cells, line, start, start + length, head.text[start] == '"'})
			total += len(cells)
		}
		line += countLines(head.text[start : start+length])
		start += length
	}
	return records, fault
}

// usualWidth returns the commonest number of cells and how many records have
// it. Comments do not count, and a tie goes to the wider.
func usualWidth(records []record) (width, votes int) {
	counts := map[int]int{}
	for _, r := range records {
		if n := len(r.cells); !r.isComment() {
			counts[n]++
			if counts[n] > votes || counts[n] == votes && n > width {
				width, votes = n, counts[n]
			}
		}
	}
	return width, votes
}

// isComment tells a comment from a row that starts with a cell such as #DIV/0! or #17.
func (r record) isComment() bool {
	first := r.cells[0]
	return string(first) == "#" || bytes.HasPrefix(first, []byte("# ")) || len(r.cells) == 1 && bytes.HasPrefix(first, []byte("#"))
}

// detectDelimiter picks the one that gives the most regular rows and the most
// plausible cells, and returns its index in delimiters.
func detectDelimiter(head chunk, option string) (int, error) {
	best, bestScore := 0, 0.0
	for i, candidate := range delimiters {
		hint := []byte{'s', 'e', 'p', '=', byte(candidate.delimiter), '\n'} // as Excel writes it
		if option == candidate.option || option == "" && bytes.HasPrefix(head.text, hint) {
			return i, nil
		}
		if option != "" {
			continue
		}
		records, fault := sample(head, candidate.delimiter, 100)
		if errors.Is(fault, errTooManyColumns) {
			return 0, fault
		}
		score := delimiterScore(records)
		if candidate.delimiter == ' ' {
			score -= 0.1 // spaces also occur inside cells and as padding
		}
		if score > bestScore {
			best, bestScore = i, score
		}
	}
	return best, nil
}

func delimiterScore(records []record) float64 {
	width, votes := usualWidth(records)
	if width < 2 {
		return 0
	}
	var cells, merit float64
	for _, r := range records {
		for _, cell := range r.cells[:min(len(r.cells), 100)] {
			cells++
			if withPoint, withComma := readings(cell); withPoint || withComma {
				merit++
			} else if !bytes.ContainsAny(cell, ",;|\t") {
				merit += 0.5
			}
		}
	}
	return float64(votes)/float64(len(records)) + merit/cells
}
