package dataset

import (
	"bytes"
	"fmt"
	"strings"
)

// readings reports under which decimal marks a cell is a number.
func readings(cell []byte) (withPoint, withComma bool) {
	_, withPoint = numberFormat{point: '.', grouped: true}.parse(cell)
	_, withComma = numberFormat{point: ',', grouped: true}.parse(cell)
	return withPoint, withComma
}

// detectDecimal counts the cells that are numbers under only one mark. A cell such as 1,234
// is one under both, and is never guessed at; only a fitted model's mark settles it.
func (in *input) detectDecimal(records []record) (numberFormat, error) {
	o := in.options
	if o.Decimal != "" {
		return numberFormat{point: o.Decimal[0], grouped: true}, nil
	}
	var points, commas int
	var dollars bool // amounts in a currency whose countries group thousands with commas
	var doubt error
	var ambiguous finding
	for _, r := range records {
		for _, cell := range r.cells {
			withPoint, withComma := readings(cell)
			if !withPoint && !withComma {
				if number, unit := splitAmount(cell); isSymbol(unit) {
					cell, dollars = number, dollars || strings.Contains("$£¥₹", unit) && bytes.IndexByte(number, ',') >= 0
					withPoint, withComma = readings(number)
				}
			}
			switch {
			case withPoint && !withComma:
				points++
			case withComma && !withPoint:
				commas++
			case withComma && doubt == nil && bytes.IndexByte(cell, ',') >= 0:
				doubt = lineError(r.line, "the comma in %s may mark decimals or thousands; set Options.Decimal to \",\" or \".\" to say which mark is the decimal one", quote(cell))
			case withComma && ambiguous.line == 0 && bytes.IndexByte(cell, '.') >= 0:
				ambiguous = finding{fmt.Sprintf("the point in %s was read as a thousands mark, as in training; if it is a decimal point, set Options.Decimal to \".\"", quote(cell)), r.line}
			}
		}
	}
	switch {
	case commas > points:
		return numberFormat{point: ',', grouped: true}, nil
	case points == 0 && o.Schema != nil && o.Schema.Decimal != "":
		if o.Schema.Decimal == "," && ambiguous.line > 0 {
			in.findings = append(in.findings, ambiguous)
		}
		return numberFormat{point: o.Schema.Decimal[0], grouped: true}, nil
	case points > 0, dollars:
		return numberFormat{point: '.', grouped: true}, nil
	}
	return plainNumbers, doubt
}
