package dataset

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// splitAmount parts a cell such as "10%", "-$4,500", "($12)" or "70 kg" into its signed
// number and its unit. The unit is empty if the cell is not of that form.
func splitAmount(cell []byte) (number []byte, unit string) {
	const longestUnit = 16
	var sign []byte
	if inner, found := bytes.CutPrefix(cell, []byte("(")); found && bytes.HasSuffix(inner, []byte(")")) {
		sign, cell = []byte("-"), inner[:len(inner)-1] // as accountants write it
	} else if rest, found := bytes.CutPrefix(cell, []byte("-")); found {
		sign, cell = []byte("-"), rest
	}
	from := bytes.IndexAny(cell, "0123456789.,-+−")
	to := from + bytes.IndexFunc(cell[max(from, 0):], func(r rune) bool { return !strings.ContainsRune("0123456789.,-+−'’", r) && !unicode.IsSpace(r) })
	if to < from {
		to = len(cell)
	}
	if from < 0 || from > 0 && to < len(cell) || len(cell)-(to-from) > longestUnit {
		return nil, ""
	}
	number, unit = bytes.TrimSpace(cell[from:to]), string(bytes.TrimSpace(cell[:from]))+string(cell[to:])
	spaced := len(number) < to-from
	initial, _ := utf8.DecodeRuneInString(unit)
	switch {
	case isSymbol(unit), slices.Contains(currencyCodes, unit):
	case from > 0, strings.Contains(unit, " "):
		return nil, ""
	case initial != '°' && !unicode.IsLower(initial) && (!spaced || !unicode.IsLetter(initial)): // 12B is a code
		return nil, ""
	case !spaced && (strings.ContainsAny(unit, "0123456789") || unit == "st" || unit == "nd" || unit == "rd" || unit == "th"):
		return nil, ""
	}
	return append(sign, number...), unit
}

// currencyCodes are those that are often written before an amount, where other letters start a code.
var currencyCodes = []string{"AUD", "BRL", "CAD", "CHF", "CNY", "DKK", "EUR", "GBP", "INR", "JPY", "NOK", "NZD", "PLN", "SEK", "USD", "ZAR"}

// isSymbol reports whether a unit is the percent sign or ends in a currency's, as US$ does.
// No category looks like that.
func isSymbol(unit string) bool {
	last, _ := utf8.DecodeLastRuneInString(unit)
	return unit == "%" || unicode.Is(unicode.Sc, last)
}

// amountUnit returns the unit of a cell that is a number with one, under either decimal mark.
func amountUnit(cell []byte) string {
	number, unit := splitAmount(cell)
	if withPoint, withComma := readings(number); withPoint || withComma {
		return unit
	}
	return ""
}

// parseAmount reads a number that has the given unit.
func (f numberFormat) parseAmount(cell []byte, unit string) (float64, bool) {
	number, found := splitAmount(cell)
	if !strings.EqualFold(found, unit) {
		return 0, false
	}
	return f.parse(number)
}

// manyAmounts is the number of different amounts, such as "70 kg", from which a column holds
// measurements. Fewer are more likely a trial's doses, which stay categories.
const manyAmounts = 10

// detectUnits finds the columns whose numbers carry a unit, and returns a note on each.
func (p *tableParser) detectUnits(rows []record, model *Schema) (notes []string, err error) {
	for j, source := range p.sources {
		c := &p.columns[j]
		if c.forced || source == absent {
			continue
		}
		unit, distinct := p.usualUnit(rows, source)
		if unit == "" || model == nil && !isSymbol(unit) && distinct < manyAmounts {
			continue
		}
		if fitted := model.unit(j); fitted != "" && !strings.EqualFold(fitted, unit) {
			return nil, fmt.Errorf("column %s is in %s, but the model was fitted to %s; convert it", quote(c.name), quote(unit), quote(fitted))
		}
		c.unit, p.rulesFor(source).unit = unit, unit
		notes = append(notes, fmt.Sprintf("%s in %s", quote(c.name), quote(unit)))
	}
	return notes, nil
}

// unit returns that of feature column j. It is empty for the label, and for a nil schema.
func (s *Schema) unit(j int) string {
	if s == nil || j >= len(s.Columns) {
		return ""
	}
	return s.Columns[j].Unit
}

// usualUnit returns the unit that most of a column's words have, if they are amounts, and
// the number of different amounts with it. A few among plain numbers are strays, not a unit.
func (p *tableParser) usualUnit(rows []record, source int) (unit string, distinct int) {
	const enough = 200
	amounts, cells := map[string]map[string]bool{}, 0
	counts := map[string]int{}
	for _, r := range rows[:min(len(rows), enough)] {
		cell := r.cells[source]
		value, kind := p.read(cell, source)
		if kind == missingCell || kind == numberCell && value == 0 {
			continue
		}
		cells++
		if kind == numberCell {
			continue
		}
		_, found := splitAmount(cell)
		if _, ok := p.numbers.parseAmount(cell, found); !ok || found == "" {
			continue
		}
		if amounts[found] == nil {
			amounts[found] = map[string]bool{}
		}
		amounts[found][string(cell)] = true
		counts[found]++
		if counts[found] > counts[unit] {
			unit = found
		}
	}
	if 2*counts[unit] <= cells {
		return "", 0
	}
	return unit, len(amounts[unit])
}
