package dataset

import (
	"bytes"
	"math"
	"slices"
)

// These are the headers that tools write in a form of their own.

// mendCommentHeader makes a header of the comment that numpy.savetxt writes above
// space-separated rows: "# age weight", which has a cell too many, or "# age,weight".
func mendCommentHeader(records []record, d delimiter) {
	last := slices.IndexFunc(records, func(r record) bool { return !r.isComment() && !bytes.HasPrefix(r.cells[0], []byte("#")) }) - 1
	if d != ' ' || last < 0 {
		return
	}
	text := bytes.TrimLeft(bytes.Join(records[last].cells, []byte(" ")), "# ")
	width, _ := usualWidth(records)
	for _, separator := range []delimiter{',', ' '} {
		names, _, err := separator.split(append(slices.Clip(text), '\n'), nil)
		if _, words := (record{cells: names}).kinds(); err == nil && len(names) == width && words == width && width > 1 {
			names[0] = slices.Concat([]byte("# "), names[0])
			records[last].cells = names
			return
		}
	}
}

// lacksRowNamesHeading recognises what R's write.table does by default: each row starts with
// a name of its own, and the header has no cell for it.
func lacksRowNamesHeading(records []record) bool {
	header, rows := records[0], records[1:]
	if _, words := header.kinds(); words != len(header.cells) || len(rows) == 0 || emptyColumn(rows, words) {
		return false
	}
	names := map[string]bool{}
	for _, r := range rows {
		if len(r.cells) != len(header.cells)+1 || names[string(r.cells[0])] {
			return false
		}
		// Numbers name rows only if they are quoted or count them; else the header may lack its last name.
		if value, isNumber := plainNumbers.parse(r.cells[0]); isNumber && (value != math.Trunc(value) || !r.quoted && value != float64(len(names)+1)) {
			return false
		}
		names[string(r.cells[0])] = true
	}
	return rows[0].quoted || len(rows) > 2
}

// countSubheaders returns how many records under the header are not rows: a line of units,
// or the questions and field names that survey tools add. Such a line has no number at all,
// and has words above columns of numbers.
func countSubheaders(below []record, numbers numberFormat) int {
	const most = 3
	lines := slices.IndexFunc(below, hasNumbers)
	if lines < 1 || lines > most {
		return 0
	}
	rows := below[lines:min(len(below), lines+20)]
	for i, r := range below[:lines] {
		var aboveNumbers, aboveWords int
		var bracketed bool
		for j, cell := range r.cells {
			if isMissing(cell) {
				continue
			}
			recurs, numeric := compareBelow(rows, j, cell, numbers)
			switch {
			case recurs:
				return i
			case numeric:
				aboveNumbers++
				bracketed = bracketed || cell[0] == '(' || cell[0] == '['
			default:
				aboveWords++
			}
		}
		// One word among numbers could be a bad cell of a true row.
		if aboveNumbers == 0 || aboveNumbers == 1 && aboveWords > 0 && !bracketed {
			return i
		}
	}
	return lines
}
