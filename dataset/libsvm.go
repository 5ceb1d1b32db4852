package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
	"strconv"
	"unicode"
	"unicode/utf8"
)

// libsvmParser reads lines of the form "label index:value ... # comment".
type libsvmParser struct {
	label      column
	single     bool
	predicting bool // lines may lack a label
}

func (libsvmParser) boundary(text []byte) int { return wholeLines(text) }

// isBlank counts control characters, such as the DOS end-of-file mark, as blanks.
func isBlank(c byte) bool { return c <= ' ' && c != '\n' && c != 0 }

func skipBlanks(text []byte, i int) int {
	for i < len(text) && isBlank(text[i]) {
		i++
	}
	return i
}

func endsToken(c byte) bool { return c <= ' ' && c != 0 || c == '#' }

// token returns the text from i up to the next blank, comment or line end.
func token(text []byte, i int) []byte {
	end := i
	for end < len(text) && !endsToken(text[end]) {
		end++
	}
	return text[i:end]
}

// measure looks only at the ends of each line, trusting the indices to be sorted.
func (libsvmParser) measure(text []byte) shape {
	s := shape{entries: bytes.Count(text, []byte(":"))}
	for line := range bytes.Lines(text) {
		if comment := bytes.IndexByte(line, '#'); comment >= 0 {
			line = line[:comment]
		}
		if len(line) == 0 || line[0] == '\n' {
			continue
		}
		s.rows++
		colon := bytes.IndexByte(line, ':')
		if colon > 0 && line[colon-1] == 'd' { // qid
			line = line[colon+1:]
			colon = bytes.IndexByte(line, ':')
		}
		if colon > 0 {
			s.fromZero = s.fromZero || indexBefore(line, colon) == 0
			s.end = max(s.end, indexBefore(line, bytes.LastIndexByte(line, ':'))+1)
		}
	}
	return s
}

// indexBefore reads the digits that end at line[colon]; too many give a large index.
func indexBefore(line []byte, colon int) int {
	index := 0
	for i, unit := colon-1, 1; i >= 0 && line[i]-'0' <= 9 && index <= maxFeatures; i, unit = i-1, min(10*unit, 1e8) {
		index += unit * int(line[i]-'0')
	}
	return index
}

func (p libsvmParser) parse(c chunk, b *block) error {
	text, r := c.text, &b.rows
	r.Start = append(r.Start, 0)
	pairs := bytes.Count(text, []byte(":"))
	r.Index, r.Value = slices.Grow(r.Index, pairs), slices.Grow(r.Value, pairs)
	for i, line := 0, c.line; i < len(text) && len(b.faults) < maxFaults; line++ {
		i = skipBlanks(text, i)
		if text[i] != '\n' && text[i] != '#' {
			end, err := p.parseLabel(text, i, line, b)
			if err == nil {
				end, err = p.parsePairs(text, end, b)
			}
			if err != nil {
				b.faults = append(b.faults, lineError(line, "%w", err))
			}
			i = max(i, end)
			r.Start = append(r.Start, len(r.Index))
			r.N++
		}
		i += bytes.IndexByte(text[i:], '\n') + 1
	}
	b.shape.rows, b.shape.entries = r.N, len(r.Index)
	return nil
}

func (p libsvmParser) parseLabel(text []byte, i, line int, b *block) (int, error) {
	word := token(text, i)
	value, isNumber := plainNumbers.parse(word)
	switch {
	case isNumber:
		value = b.tallies[0].number(value, p.label.forced, line)
	case bytes.IndexByte(word, ':') >= 0 && p.predicting:
		value, word = math.NaN(), nil
	case bytes.IndexByte(word, ':') >= 0:
		return 0, fmt.Errorf("the line starts with %s and not with a label", quote(word))
	case isLabelWord(word):
		value = b.tallies[0].word(word, line)
	default:
		return 0, fmt.Errorf("the label %s is neither a finite number nor a word (for a table, set Options.Format to \"table\")", quote(word))
	}
	b.rows.Labels = append(b.rows.Labels, value)
	return i + len(word), nil
}

func isLabelWord(word []byte) bool {
	initial, _ := utf8.DecodeRune(word)
	if !unicode.IsLetter(initial) || isMissing(word) || bytes.ContainsAny(word, ",;") {
		return false
	}
	_, err := strconv.ParseFloat(string(word), 64) // accepts nan and inf
	return err != nil
}

// parsePairs appends a line's features and returns where they end. The text's
// final newline stops every loop.
func (p libsvmParser) parsePairs(text []byte, i int, b *block) (int, error) {
	pairs := sparseRow{b.rows.Index, b.rows.Value}
	from, previous, tidy := pairs.Len(), -1, true
	for {
		i, previous = scanPlainPairs(text, i, previous, &pairs)
		for isBlank(text[i]) {
			i++
		}
		start, index := i, 0
		for ; text[i]-'0' <= 9 && index <= maxFeatures; i++ {
			index = 10*index + int(text[i]-'0')
		}
		if i == start || text[i] != ':' || index > maxFeatures {
			word := token(text, start)
			if len(word) == 0 {
				break
			}
			if !bytes.HasPrefix(word, []byte("qid:")) {
				return 0, badPair(word)
			}
			i += len(word)
			continue
		}
		value, end, ok := scanNumber(text, i+1, '.')
		if !ok || !endsToken(text[end]) {
			return 0, badPair(token(text, start))
		}
		if index <= previous || value == 0 {
			tidy = false
		}
		pairs.index, pairs.value = append(pairs.index, int32(index)), append(pairs.value, value)
		previous, i = index, end
	}
	for k := from; p.single && k < pairs.Len(); k++ {
		rounded, fits := roundToSingle(pairs.value[k])
		if !fits {
			return 0, fmt.Errorf("%g is too large for Options.Float32", pairs.value[k])
		}
		pairs.value[k], tidy = rounded, tidy && rounded != 0
	}
	b.rows.Index, b.rows.Value = pairs.index, pairs.value
	return i, b.finishRow(from, tidy)
}

// finishRow notes the extent of the row that starts at from. Unless the row is
// known to be tidy, it also sorts it and removes its zeros.
func (b *block) finishRow(from int, tidy bool) error {
	r := &b.rows
	row := sparseRow{r.Index[from:], r.Value[from:]}
	if row.Len() == 0 {
		return nil
	}
	if !tidy && !slices.IsSorted(row.index) {
		sort.Sort(row)
	}
	b.shape.fromZero = b.shape.fromZero || row.index[0] == 0
	b.shape.end = max(b.shape.end, int(row.index[row.Len()-1])+1)
	if tidy {
		return nil
	}
	kept, previous := sparseRow{r.Index[:from], r.Value[:from]}, int32(-1)
	for k, index := range row.index {
		if index == previous {
			return fmt.Errorf("index %d occurs twice", index)
		}
		kept.add(int(index), row.value[k])
		previous = index
	}
	r.Index, r.Value = kept.index, kept.value
	return nil
}

func (s sparseRow) Len() int           { return len(s.index) }
func (s sparseRow) Less(i, j int) bool { return s.index[i] < s.index[j] }
func (s sparseRow) Swap(i, j int) {
	s.index[i], s.index[j] = s.index[j], s.index[i]
	s.value[i], s.value[j] = s.value[j], s.value[i]
}

// badPair explains why a token is not index:value.
func badPair(word []byte) error {
	digits, _, found := bytes.Cut(word, []byte(":"))
	index, err := strconv.ParseUint(string(digits), 10, 64)
	switch {
	case !found || errors.Is(err, strconv.ErrSyntax):
		return fmt.Errorf("%s is not index:value (for a title, set Options.SkipRows; for a table, set Options.Format to \"table\")", quote(word))
	case index > maxFeatures:
		return fmt.Errorf("index %s is above the limit of %d", quote(digits), maxFeatures)
	}
	return fmt.Errorf("the value in %s is not a finite number", quote(word))
}

func (p libsvmParser) records(c chunk, each func(text []byte, label, key string)) error {
	var checked block
	checked.reset(1)
	if err := p.parse(c, &checked); err != nil || checked.faults != nil {
		return joinProblems(append(checked.faults, err))
	}
	for line := range bytes.Lines(c.text) {
		if label := token(line, skipBlanks(line, 0)); len(label) > 0 {
			each(line, canonical(label, plainNumbers), "")
		}
	}
	return nil
}
