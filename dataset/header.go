package dataset

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strconv"
)

// detectTable finds a table's dialect, titles and header, and assigns its columns.
func (in *input) detectTable(head chunk) error {
	o := in.options
	choice, err := detectDelimiter(head, o.Delimiter)
	if err != nil {
		return err
	}
	p := &tableParser{delimiter: delimiters[choice].delimiter, single: o.Float32, predicting: o.Schema != nil}
	p.complete = o.DropIncomplete && !p.predicting
	records, fault := sample(head, p.delimiter, 1000)
	mendCommentHeader(records, p.delimiter)
	titles := 0
	if o.SkipRows == 0 {
		titles = countTitles(records)
	}
	records = records[titles:]
	if len(records) == 0 {
		return cmp.Or(fault, errNoRows)
	}
	first := records[0]
	if _, _, err := p.split(head.text[first.start:], nil); err != nil {
		return lineError(first.line, "%w", err)
	}
	rowNames := o.Header != "no" && lacksRowNamesHeading(records)
	if rowNames {
		first.cells = slices.Insert(first.cells, 0, nil)
		records[0], o.Header = first, "yes"
	}
	p.numbers, err = in.detectDecimal(records)
	if err != nil {
		return err
	}
	named, err := hasHeader(records, p.numbers, o)
	if err != nil {
		return err
	}
	p.cells, p.firstLine = usedWidth(records, named, o.Schema), first.line
	rest := chunk{head.text[first.start:], first.line}
	rows, subheaders := records, 0
	if named {
		p.header, in.header = first.cells[:p.cells], head.text[first.start:first.after]
		subheaders = countSubheaders(records[1:], p.numbers)
		after := records[subheaders].after
		rest, rows = chunk{head.text[after:], first.line + countLines(head.text[first.start:after])}, records[1+subheaders:]
	}
	in.source.putBack(rest)

	in.parser, in.notes = p, []string{delimiters[choice].name + "-separated", "no header"}
	if named {
		in.notes[1] = "header"
	}
	if skipped := titles + o.SkipRows; skipped > 0 {
		in.notes = append(in.notes, count(skipped, "title line")+" skipped")
	}
	if subheaders > 0 {
		in.notes = append(in.notes, count(subheaders, "line")+" of units or questions under the header skipped")
	}
	if p.cells < len(first.cells) {
		in.notes = append(in.notes, "empty last column left out")
	}
	if p.numbers.point == ',' {
		in.notes = append(in.notes, "decimal comma")
	}
	if err := in.assignColumns(p, records); err != nil {
		return err
	}
	return in.examineRows(p, rows)
}

// examineRows settles what the first rows show of the columns that are used.
func (in *input) examineRows(p *tableParser, rows []record) error {
	comments := 0
	for _, r := range rows {
		if r.isComment() {
			comments++
		}
	}
	p.hashRows = 2*comments > len(rows)+1
	rows = slices.DeleteFunc(slices.Clone(rows), func(r record) bool { return len(r.cells) < p.cells || r.isComment() && !p.hashRows })
	notes, err := p.detectUnits(rows, in.options.Schema)
	if err != nil {
		return err
	}
	in.notes = append(in.notes, notes[:min(len(notes), 8)]...)
	features := len(p.columns) - 1
	in.layout = layout{formatTable, p.header != nil, p.cells, p.columns[:features], p.columns[features], p.roles}
	in.findings = append(in.findings, p.inspectSpelling(rows, in.options.Schema)...)
	if p.numbers.point == ',' || in.options.Decimal != "" {
		in.dialect.decimal = string(p.numbers.point)
	}
	return nil
}

// kinds counts a record's numbers and words.
func (r record) kinds() (numbers, words int) {
	for _, cell := range r.cells {
		if withPoint, withComma := readings(cell); withPoint || withComma {
			numbers++
		} else if !isMissing(cell) {
			words++
		}
	}
	return numbers, words
}

// countTitles returns how many records come before the table. A record that
// may be a damaged row or header is not a title: the parser must report it.
func countTitles(records []record) int {
	width, _ := usualWidth(records)
	isHeader := func(r record) bool {
		numbers, words := r.kinds()
		return numbers == 0 && words >= max(width-1, 2) && len(r.cells) <= width
	}
	for i, r := range records {
		numbers, words := r.kinds()
		following := records[i+1 : min(i+10, len(records))]
		headerFollows := slices.ContainsFunc(following, isHeader)
		var title bool
		switch {
		case len(r.cells) <= 2 && bytes.HasPrefix(r.cells[0], []byte("sep=")):
			title = true
		case r.isComment(): // NumPy writes its header as a comment
			title = len(r.cells) != width || numbers > 0 || headerFollows
		case len(r.cells) != width:
			title = words > 0 && (len(r.cells) == 1 || headerFollows && slices.ContainsFunc(following, hasNumbers)) ||
				numbers <= 1 && words > numbers && len(r.cells) < width-1
		default: // a spreadsheet pads its titles with empty cells
			title = words > 0 && allEmpty(r.cells[(width+1)/2:]) && width > 1 && (headerFollows || numbers+words == 1 && width > 2)
		}
		if !title {
			return i
		}
	}
	return len(records)
}

func hasNumbers(r record) bool {
	numbers, _ := r.kinds()
	return numbers > 0
}

// usedWidth returns the number of cells in a row, without the empty ones that
// trailing delimiters make.
func usedWidth(records []record, named bool, model *Schema) int {
	width := len(records[0].cells)
	for width > 1 && (named || model == nil || width > model.FileColumns) && emptyColumn(records, width-1) {
		width--
	}
	return width
}

func emptyColumn(records []record, j int) bool {
	return !slices.ContainsFunc(records, func(r record) bool { return j < len(r.cells) && len(r.cells[j]) > 0 })
}

var errHeaderDoubt = errors.New(`cannot tell whether this line is a header or a row; set Options.Header to "yes" or "no"`)

// hasHeader compares the first record with the columns below it.
func hasHeader(records []record, numbers numberFormat, o Options) (bool, error) {
	first, below := records[0], records[1:]
	if o.Header != "" {
		return o.Header == "yes", nil
	}
	if namesKnownColumn(first, o) || namesAllColumns(first, o.Schema) {
		return true, nil
	}
	var above, repeated, words int // words above numbers; words that recur below; all words
	var values []float64
	for j, cell := range first.cells {
		if value, ok := numbers.parse(cell); ok {
			values = append(values, value)
		} else if !isMissing(cell) {
			words++
			if recurs, numeric := compareBelow(below, j, cell, numbers); recurs {
				repeated++
			} else if numeric {
				above++
			}
		}
	}
	switch {
	case above > len(values), above > 0 && len(values) > 2 && rising(values): // years or wavelengths as names
		return true, nil
	case above > 0, len(below) > 0 && (countsFromZero(first.cells) || words > 0 && repeated == 0 && numbersColumns(values)):
		return false, lineError(first.line, "%w", errHeaderDoubt)
	case len(values) > 0, o.Schema != nil && !o.Schema.Header:
		return false, nil
	}
	// The table is all text. Names differ from each other and from the values below.
	distinct := slices.CompactFunc(slices.SortedFunc(slices.Values(first.cells), bytes.Compare), bytes.Equal)
	return words > 0 && repeated == 0 && len(distinct) >= words && (len(below) > 0 || o.Schema == nil), nil
}

// compareBelow reports whether cell recurs in column j, and whether that
// column is mostly numbers. The header of a concatenated file does not count.
func compareBelow(below []record, j int, cell []byte, format numberFormat) (recurs, numeric bool) {
	var numbers, words int
	for _, r := range below {
		if j >= len(r.cells) || isMissing(r.cells[j]) {
			continue
		}
		if _, ok := format.parse(r.cells[j]); ok {
			numbers++
		} else {
			words++
			recurs = recurs || bytes.Equal(r.cells[j], cell) && (numbers == 0 || hasNumbers(r))
		}
	}
	return recurs, numbers > 0 && numbers >= words
}

// namesKnownColumn reports whether the record holds a name that the options or
// the model refer to.
func namesKnownColumn(r record, o Options) bool {
	known := map[string]bool{}
	for _, name := range slices.Concat([]string{o.Label, o.Key, o.Weights, o.Offset, o.Exposure}, o.Drop, o.Categorical, o.Columns, o.Keep) {
		known[foldName(name)] = true
	}
	if o.Schema != nil && o.Schema.Header {
		for _, c := range o.Schema.Columns {
			known[foldName(c.Name)] = true
		}
	}
	numbers, words := r.kinds()
	return words > numbers && slices.ContainsFunc(r.cells, func(cell []byte) bool {
		_, isNumber := plainNumbers.parse(cell)
		return len(cell) > 0 && !isNumber && known[foldName(string(cell))]
	})
}

// namesAllColumns recognises a model's header even if its names are numbers.
func namesAllColumns(r record, model *Schema) bool {
	if model == nil || !model.Header {
		return false
	}
	names := make([]string, len(r.cells))
	for j, cell := range r.cells {
		names[j] = string(cell)
	}
	_, missing := indexNames(names).match(model.columnNames())
	return missing == nil && len(model.Columns) > 1
}

func rising(values []float64) bool {
	return slices.IsSorted(values) && len(slices.Compact(slices.Clone(values))) == len(values)
}

// numbersColumns recognises names such as 1,2,3 or 2019,2020.
func numbersColumns(values []float64) bool {
	for j := range values {
		if values[j] != values[0]+float64(j) {
			return false
		}
	}
	return len(values) > 2 || len(values) == 2 && values[0] > 1000
}

// countsFromZero recognises the header 0,1,2,... that pandas gives unnamed columns.
func countsFromZero(cells [][]byte) bool {
	if len(cells) > 0 && len(cells[0]) == 0 {
		cells = cells[1:]
	}
	for j, cell := range cells {
		if string(cell) != strconv.Itoa(j) {
			return false
		}
	}
	return len(cells) >= 4
}
