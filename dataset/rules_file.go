package dataset

import (
	"bytes"
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"
)

var (
	thousandsPattern = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}\.\d{3}$`)
	paddedPattern    = regexp.MustCompile(`^0\d{3,}$|^\d{16,}$`)
	// codePattern matches the numbers that surveys and instruments write for "no answer".
	codePattern = regexp.MustCompile(`^(-[1789]|9|-?(99+(\.9+|[78])?|77+|88+)|-?32767|-32768|65535|1e\+[23]0)$`)
	idPattern   = regexp.MustCompile(`(?i:(^|[^a-z])(id|index)([^a-z]|$))|[a-z]I[dD]$`)
	// codeNamePattern matches the names of columns whose numbers are not quantities.
	codeNamePattern    = regexp.MustCompile(`(?i)(^|[^a-z])(zip|zip_?code|post_?code|postal_?code|plz|fips|icd(9|10)?|naics|phone)([^a-z]|$)`)
	compactDatePattern = regexp.MustCompile(`^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$`)
	// shortCodePattern matches such codes as a country's, among which NA is likely one too.
	shortCodePattern = regexp.MustCompile(`^[A-Z]{2,5}$`)
)

// thousandsPoints finds a column such as 850, 1.854, 12.300 in a file where no cell proves
// that the point marks decimals. Semicolons hint at the same, as they go with decimal commas.
func thousandsPoints(c *spelledColumn) finding {
	if c.parser.numbers != plainNumbers || c.forced {
		return finding{}
	}
	var first, pointed, whole int
	for line, cell := range c.numbers() {
		switch {
		case thousandsPattern.Match(cell):
			pointed++
			if first == 0 {
				first = line
			}
		case len(cell) > 3:
			return finding{}
		default:
			whole++
		}
	}
	// Decimals that are written without final zeros end in one or two digits now and then.
	if pointed == 0 || c.parser.delimiter != ';' && (pointed < 3 || 10*whole < pointed) {
		return finding{}
	}
	return found(first, `every point in %s has three digits after it, and was read as a decimal point; if it marks thousands, set Options.Decimal to ","`, c.title())
}

// mergedCodes finds categories such as 1.1 and 1.10, or 01 and 1, which are one number.
func mergedCodes(c *spelledColumn) finding {
	if !c.forced {
		return finding{}
	}
	spelt := map[string][]byte{}
	for line, cell := range c.numbers() {
		value := canonical(cell, c.parser.numbers)
		if string(bytes.TrimPrefix(cell, []byte("+"))) == value+".0" || string(cell) == "+"+value {
			continue // as programs write a whole number
		}
		if other, seen := spelt[value]; seen && !bytes.Equal(other, cell) {
			return found(line, "%s and %s in %s are the same number, and so one category; if they differ, put a letter before each code", quote(other), quote(cell), c.title())
		}
		spelt[value] = cell
	}
	return finding{}
}

// codesAsNumbers finds postcodes and account numbers by their leading zeros or their length.
func codesAsNumbers(c *spelledColumn) finding {
	if c.forced || c.model != nil {
		return finding{}
	}
	first := 0
	for line, cell := range c.numbers() {
		if bytes.ContainsAny(cell, ".,eE") {
			return finding{}
		}
		if first == 0 && (cell[0] == '0' || len(cell) >= 16) && paddedPattern.Match(cell) {
			first = line
		}
	}
	if first == 0 {
		return finding{}
	}
	return found(first, "%s was read as quantities, but has leading zeros or very many digits; if it holds codes, list it in Options.Categorical or Options.Drop", c.title())
}

// codesByName finds postcodes and the like that have no leading zero to give them away. A
// column that is named after one, such as the income in a postcode, has a longer name.
func codesByName(c *spelledColumn) finding {
	name := codeNamePattern.FindString(c.name)
	if c.forced || c.model != nil || name == "" || len(c.name) > len(name)+len("_code") || codesAsNumbers(c).text != "" {
		return finding{}
	}
	for line, cell := range c.numbers() {
		if len(cell) < 3 {
			break // a flag, such as "has_phone"
		}
		return found(line, "%s was read as quantities, but is named like a code; if it holds codes, list it in Options.Categorical or Options.Drop", c.title())
	}
	return finding{}
}

// datesAsNumbers finds dates such as 20240131, whose differences are no count of days.
func datesAsNumbers(c *spelledColumn) finding {
	first, dates := 0, 0
	for line, cell := range c.numbers() {
		if c.forced || c.model != nil || !compactDatePattern.Match(cell) {
			return finding{}
		}
		first, dates = cmp.Or(first, line), dates+1
	}
	if dates < enoughRows {
		return finding{}
	}
	return found(first, "%s was read as quantities, but looks like dates; write them as days from a fixed date, or list it in Options.Drop", c.title())
}

// unitUnlikeTraining finds a column that has a unit either here or in training, but not in both.
func unitUnlikeTraining(c *spelledColumn) finding {
	if c.model == nil || c.index == len(c.model.Columns) || (c.unit == "") == (c.model.unit(c.index) == "") {
		return finding{}
	}
	for line := range c.numbers() {
		if c.unit != "" {
			return found(line, "%s is in %s, and had plain numbers in training; check that they mean the same", c.title(), quote(c.unit))
		}
		return found(line, "%s has plain numbers, which were taken to be in %s, as in training", c.title(), quote(c.model.unit(c.index)))
	}
	return finding{}
}

// missingValueCode finds a code such as -999 at one end of a column, apart from its other values.
func missingValueCode(c *storedColumn) finding {
	scaled := c.table.format == formatLIBSVM && c.low == -1 && c.high <= 1 // as svm-scale leaves features
	if !c.numeric() || scaled {
		return finding{}
	}
	for _, code := range []float64{c.low, c.high} {
		text := formatNumber(code)
		usual := codePattern.MatchString(text)
		if usual && c.standsApart(code) || !usual && code == c.low && c.loneNegative() {
			if c.table.format == formatLIBSVM {
				return found(0, "%s has %s, apart from its other values; if that stands for a missing value, remove those rows", c.title(), text)
			}
			return found(0, "%s has %s, apart from its other values; if that stands for a missing value, set Options.Missing to %q",
				c.title(), text, c.table.reference(c.column)+"="+text)
		}
	}
	return finding{}
}

// standsApart compares the rows that hold an extreme value with the rest.
func (c *storedColumn) standsApart(code float64) bool {
	rows, others, nines, low, high := 0, 0, 0, math.Inf(1), math.Inf(-1)
	for v := range c.table.values(c.index) {
		switch {
		case v == code:
			rows++
		case math.Abs(v-code) <= 2 && math.Abs(code) > 2 && v == math.Trunc(v): // a second code, as -8 beside -9
		default:
			others, low, high = others+1, min(low, v), max(high, v)
			if code >= 99 && int64(v)%10 == 9 {
				nines++
			}
		}
	}
	gap, spread := max(low-code, code-high), high-low
	switch {
	case others < enoughRows || spread == 0: // little to compare with, so only the plainest codes count
		return rows >= commonRows && (code <= -9 || code >= 999) && (others == 0 || gap > math.Abs(code)/2)
	case code >= 99 && rows > 2 && gap >= 5 && 10*gap > spread && spread >= 20 && 3*nines < others:
		return true // a heap above a wide range, as 99 among ages, but not among prices that end in 9
	case math.Abs(code) >= 999:
		return gap > spread || rows > 1 && code < 0 && low >= 0
	case rows < 2:
		return false
	case code < 0 && low >= 0: // the only negative value
		return code < -1 || gap > 1 || high >= 20 && rows > 2
	}
	return gap > max(spread, math.Abs(code)/4) && (gap > 2*spread || rows > 4)
}

// loneNegative reports whether the column's least value is a whole number that several rows
// have, and its only negative one. One of a pair such as -2 and 2 is not counted.
func (c *storedColumn) loneNegative() bool {
	if c.low > -2 || c.low != math.Trunc(c.low) || c.high == -c.low || c.high <= 0 {
		return false
	}
	rows := 0
	for v := range c.table.values(c.index) {
		if v == c.low {
			rows++
		} else if v < 0 {
			return false
		}
	}
	return rows >= max(3, c.table.minCount) && c.table.Len() >= 2*rows
}

// rowNumbers finds numeric ids, also in a shard that was dealt some of them: whole numbers
// that never repeat, though they lie close enough together for chance to repeat some. They
// are not refused, because a column that counts the rows may be a time trend.
func rowNumbers(c *storedColumn) finding {
	const fewest, firstYear, lastYear, epochSeconds = 20, 1800, 2100, 1e9
	n, span := float64(c.table.Len()), c.high-c.low+1
	if !c.numeric() || c.index == absent || c.table.predicting || n < fewest || span < n || firstYear < c.low && c.high < lastYear && n < 50 {
		return finding{}
	}
	named := idPattern.MatchString(c.name)
	// Among n draws from span values, about n²/(2·span) pairs are equal.
	crowded, increasing := n*n > 20*span, span < 64*n
	if !named && (!crowded && !increasing || c.low > epochSeconds && span > n) {
		return finding{}
	}
	seen, previous := map[float64]bool{}, math.Inf(-1)
	for v := range c.table.values(c.index) {
		if v != math.Trunc(v) || seen[v] {
			return finding{}
		}
		// The first few thousand are proof enough.
		seen[v], increasing, previous = len(seen) < 4096, increasing && v > previous, v
		if !seen[v] {
			break
		}
	}
	if len(seen) < min(int(n), 4096) || !named && !crowded && !increasing {
		return finding{}
	}
	return found(0, "%s counts the rows; if it is an id, leave it out with Options.Drop", c.title())
}

// lostToFloat32 finds a column, such as a timestamp, whose range float32 cuts into few steps.
func lostToFloat32(c *storedColumn) finding {
	if !c.table.single || !c.numeric() || c.index == absent {
		return finding{}
	}
	size := float32(max(-c.low, c.high))
	step := float64(size - math.Nextafter32(size, 0))
	if spread := c.high - c.low; spread > 1000*step || step <= 1 && (spread == 0 || c.whole()) || c.table.Len() < 2 {
		return finding{}
	}
	return found(0, "Options.Float32 rounds %s to steps of %.3g, which is coarse for its range; leave that out, or subtract a constant from the column", c.title(), step)
}

func (c *storedColumn) whole() bool {
	for v := range c.table.values(c.index) {
		if v != math.Trunc(v) {
			return false
		}
	}
	return true
}

func spreadsheetErrors(c *storedColumn) finding {
	if c.gaps.spreadsheetError == 0 {
		return finding{}
	}
	return found(c.gaps.spreadsheetError, "%s has spreadsheet errors such as #DIV/0!, which count as missing; mend the formula, or leave the column out with Options.Drop", c.title())
}

// naAmongCodes finds NA where it may be Namibia or North America.
func naAmongCodes(c *storedColumn) finding {
	twoLetters := slices.ContainsFunc(c.words, func(word string) bool { return len(word) == 2 && !isBoolean(word) })
	if c.gaps.na == 0 || c.table.predicting || !twoLetters || !mostlyMatch(c.words, shortCodePattern) {
		return finding{}
	}
	return found(c.gaps.na, `NA in %s counts as missing; if it is a value like the other codes, set Options.NotMissing to "NA"`, c.title())
}

// amountsAsCategories finds amounts that could not be read as numbers, such as a mix of kg and lb.
func amountsAsCategories(c *storedColumn) finding {
	const mostDoses = 5
	amounts := 0
	for _, word := range c.words {
		if amountUnit([]byte(word)) != "" {
			amounts++
		}
	}
	if !c.categorical() || amounts <= mostDoses || 2*amounts <= len(c.words) {
		return finding{}
	}
	return found(c.line, "%s holds amounts with units, and each became a category; write plain numbers in one unit, or list it in Options.Categorical", c.title())
}

// wordsThatNeverRepeat finds ids in a file that is too short for them to be refused.
func wordsThatNeverRepeat(c *storedColumn) finding {
	if !c.categorical() || len(c.words) < c.table.Len() || c.table.Len() < 2*enoughRows ||
		len(countValues(c.table.values(c.index), math.MaxInt)) < c.table.Len() {
		return finding{}
	}
	return found(c.line, "no two rows share a category of %s; if it is an id, leave it out with Options.Drop, as categories are sent to all peers", c.title())
}

// mixedBooleans finds a column that has two words for one truth value.
func mixedBooleans(c *storedColumn) finding {
	if len(c.words) > maxCodes || c.forced || c.table.predicting {
		return finding{}
	}
	for _, pair := range [][2]string{{"yes", "true"}, {"no", "false"}, {"yes", "y"}, {"no", "n"}, {"true", "t"}, {"false", "f"}} {
		find := func(word string) int {
			return slices.IndexFunc(c.words, func(w string) bool { return strings.EqualFold(w, word) })
		}
		if a, b := find(pair[0]), find(pair[1]); a >= 0 && b >= 0 {
			return found(0, "%s has both %s and %s; if they mean the same, write them alike", c.title(), quote(c.words[a]), quote(c.words[b]))
		}
	}
	return finding{}
}

// commentAsCategory finds a row that was commented out with no space after the mark.
func commentAsCategory(c *storedColumn) finding {
	for _, word := range c.words {
		if rest, marked := strings.CutPrefix(word, "#"); marked && c.number == 1 && slices.Contains(c.words, rest) {
			return found(0, `%s has the category %s; to comment out a row, start it with "# "`, c.title(), quote(word))
		}
	}
	return finding{}
}

// endsInTotals reports whether the last row sums most numeric features, as spreadsheets add.
func endsInTotals(columns []*storedColumn) bool {
	var numeric, totals int
	for _, c := range columns {
		t := c.table
		if !c.numeric() || c.index == absent || t.Len() < 4 || math.IsNaN(t.cell(t.Len()-1, c.index)) {
			continue
		}
		terms := 0
		for v := range t.values(c.index) {
			if v != 0 {
				terms++
			}
			if terms > 2 { // the last row and two to add up
				numeric++
				total := t.cell(t.Len()-1, c.index)
				if above := c.sum - total; math.Abs(total-above) < 1e-3*math.Abs(above) {
					totals++
				}
				break
			}
		}
	}
	return 2*totals > numeric
}
