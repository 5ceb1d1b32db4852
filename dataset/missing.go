package dataset

import (
	"slices"
	"strings"
)

// isMissing reports whether a cell is one of the usual ways to write that it has no value.
func isMissing(cell []byte) bool {
	switch string(cell) {
	case "", "?", ".", "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null", `\N`:
		return true
	}
	return isSpreadsheetError(cell)
}

func isSpreadsheetError(cell []byte) bool {
	switch string(cell) {
	case "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!",
		"#WERT!", "#BEZUG!", "#ZAHL!", "#NV", "#VALEUR!", "#NOM?", "#NOMBRE!", "#¡VALOR!", "#¡DIV/0!", "#¡REF!", "#N/D":
		return true
	}
	return len(cell) == len("Err:502") && string(cell[:5]) == "Err:5" // as LibreOffice writes them
}

// A cellKind is what a cell of a table turns out to hold.
type cellKind int

const (
	numberCell cellKind = iota
	wordCell
	missingCell
)

// cellRules are the ways in which one column's cells are read otherwise than usual.
type cellRules struct {
	missingNumbers []float64
	missingWords   []string
	notMissing     []string
	unit           string // that its numbers carry
}

// read classifies the cell of a record that is at the given place.
func (p *tableParser) read(cell []byte, source int) (float64, cellKind) {
	var rules cellRules
	if p.rules != nil && source != absent {
		rules = p.rules[source]
	}
	is := func(word string) bool { return word == string(cell) }
	value, isNumber := p.numbers.parse(cell)
	switch {
	case isNumber && value != 0 && rules.unit == "%" && !slices.Contains(rules.missingNumbers, value):
		return 0, wordCell // among percentages, 0.5 may be a half or a two-hundredth
	case !isNumber && rules.unit != "":
		value, isNumber = p.numbers.parseAmount(cell, rules.unit)
	}
	switch {
	case isNumber && slices.Contains(rules.missingNumbers, value), slices.ContainsFunc(rules.missingWords, is):
		return 0, missingCell
	case isNumber:
		return value, numberCell
	case isMissing(cell) && !slices.ContainsFunc(rules.notMissing, is):
		return 0, missingCell
	}
	return 0, wordCell
}

// missing reports whether a record has no value at the given place, which may be absent.
func (p *tableParser) missing(cells [][]byte, source int) bool {
	if source == absent {
		return true
	}
	if p.rules == nil {
		return isMissing(cells[source])
	}
	_, kind := p.read(cells[source], source)
	return kind == missingCell
}

// rulesFor returns the rules of a place in the record, for changing them.
func (p *tableParser) rulesFor(source int) *cellRules {
	if p.rules == nil {
		p.rules = make([]cellRules, p.cells)
	}
	return &p.rules[source]
}

// declareMissing applies Options.Missing and Options.NotMissing, and those of a fitted model.
// It returns the codes as a Schema keeps them, with each column under its name.
func (p *tableParser) declareMissing(index nameIndex, o Options) (codes []string, err error) {
	for _, text := range o.Missing {
		source, value, err := splitScope("Options.Missing", text, index)
		if err != nil {
			return nil, err
		}
		value = p.addMissing(source, value)
		if source != absent {
			value = index.names[source] + "=" + value
		}
		codes = append(codes, value)
	}
	for _, text := range o.NotMissing {
		source, value, err := splitScope("Options.NotMissing", text, index)
		if err != nil {
			return nil, err
		}
		p.eachRules(source, func(r *cellRules) { r.notMissing = append(r.notMissing, value) })
	}
	if o.Schema != nil {
		p.followModel(o.Schema)
	}
	slices.Sort(codes)
	return slices.Compact(codes), nil
}

// splitScope reads "value", which holds in every column, or "column=value".
func splitScope(setting, text string, index nameIndex) (source int, value string, err error) {
	at := strings.LastIndexByte(text, '=')
	if at <= 0 {
		return absent, strings.TrimSpace(text), nil
	}
	source, err = index.resolve(setting, text[:at])
	return source, strings.TrimSpace(text[at+1:]), err
}

// eachRules changes the rules of one place in the record, or if that is absent, of all.
func (p *tableParser) eachRules(source int, change func(*cellRules)) {
	if source != absent {
		change(p.rulesFor(source))
		return
	}
	for j := range p.cells {
		change(p.rulesFor(j))
	}
}

// addMissing returns the code's canonical spelling. A number is matched by its value.
func (p *tableParser) addMissing(source int, code string) string {
	value, isNumber := plainNumbers.parse([]byte(code))
	if !isNumber {
		value, isNumber = p.numbers.parse([]byte(code))
	}
	if !isNumber {
		p.eachRules(source, func(r *cellRules) { r.missingWords = append(r.missingWords, code) })
		return code
	}
	p.eachRules(source, func(r *cellRules) { r.missingNumbers = append(r.missingNumbers, value) })
	return formatNumber(value)
}

// followModel makes missing what was missing in training, and keeps what the model knows
// as a category or a class.
func (p *tableParser) followModel(s *Schema) {
	places := map[string]int{}
	for j, c := range p.columns {
		places[foldName(c.name)] = p.sources[j]
	}
	for _, c := range p.roles {
		places[foldName(c.name)] = c.number - 1
	}
	for _, code := range s.Missing {
		if at := strings.LastIndexByte(code, '='); at <= 0 {
			p.addMissing(absent, code)
		} else if source, used := places[foldName(code[:at])]; used && source != absent {
			p.addMissing(source, code[at+1:])
		}
	}
	for j, source := range p.sources {
		values := s.labels()
		if j < len(s.Columns) {
			values = s.Columns[j].Categories
		}
		if kept := usuallyMissing(values); kept != nil && source != absent {
			rules := p.rulesFor(source)
			rules.notMissing = append(rules.notMissing, kept...)
		}
	}
}

// usuallyMissing returns the values that only Options.NotMissing can have kept.
func usuallyMissing(values []string) (kept []string) {
	for _, value := range values {
		if isMissing([]byte(value)) {
			kept = append(kept, value)
		}
	}
	return kept
}
