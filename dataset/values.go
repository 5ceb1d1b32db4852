package dataset

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// canonical spells a class or category so that equal values are equal strings:
// +1, 1 and 1.0 are all "1".
func canonical(cell []byte, numbers numberFormat) string {
	if number, ok := numbers.parse(cell); ok {
		return formatNumber(number)
	}
	return norm.NFC.String(string(cell))
}

// compareValues orders classes and categories: numbers by value, then words
// alphabetically, so that no comes before YES.
func compareValues(a, b string) int {
	x, aIsNumber := plainNumbers.parse([]byte(a))
	y, bIsNumber := plainNumbers.parse([]byte(b))
	switch {
	case aIsNumber && bIsNumber:
		return cmp.Or(cmp.Compare(x, y), strings.Compare(a, b))
	case aIsNumber:
		return -1
	case bIsNumber:
		return 1
	}
	return cmp.Or(strings.Compare(strings.ToLower(a), strings.ToLower(b)), strings.Compare(a, b))
}

// findValues returns the classes or categories that a user's text stands for: the one that
// is equal to it as text or as a number, or else all that differ from it in letter case alone.
func findValues(values []string, text string) []string {
	cell := trimCell([]byte(text))
	want := canonical(cell, plainNumbers)
	for _, exact := range []string{string(cell), want} {
		if slices.Contains(values, exact) {
			return []string{exact}
		}
	}
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return !strings.EqualFold(value, want) })
}

// isBoolean reports whether a word is true, false, yes or no, in any letter case.
func isBoolean(word string) bool {
	return len(word) <= len("false") && slices.Contains([]string{"true", "false", "yes", "no"}, strings.ToLower(word))
}

// lowerBooleans returns a copy of the values with the booleans in lower case.
func lowerBooleans(values []string) []string {
	lowered := slices.Clone(values)
	for k, value := range values {
		if isBoolean(value) {
			lowered[k] = strings.ToLower(value)
		}
	}
	return lowered
}

// foldBooleans returns the values in order. If a boolean is among them in two letter cases,
// all booleans are put in lower case.
func foldBooleans(values []string) (sorted []string, folded bool) {
	sorted = lowerBooleans(values)
	slices.SortFunc(sorted, compareValues)
	sorted = slices.Compact(sorted)
	if len(sorted) < len(values) {
		return sorted, true
	}
	return slices.SortedFunc(slices.Values(values), compareValues), false
}

// spellingKey is the same for words that differ only in letter case, width or a final full stop.
func spellingKey(word string) string {
	return strings.TrimSuffix(strings.ToLower(norm.NFKC.String(word)), ".")
}

// spellings finds values by their spellingKey. It is empty for a key that several have.
type spellings map[string]string

func indexSpellings(values []string) spellings {
	index := make(spellings, len(values))
	for _, value := range values {
		key := spellingKey(value)
		if _, taken := index[key]; taken {
			value = ""
		}
		index[key] = value
	}
	return index
}

// find returns the one value that a word is another spelling of. Unless lenient, it does so
// only for booleans.
func (s spellings) find(word string, lenient bool) (value string, found bool) {
	value = s[spellingKey(word)]
	return value, value != "" && (lenient || isBoolean(word))
}

// nearDuplicates finds two words with the same spellingKey.
func nearDuplicates(values []string) (a, b string, found bool) {
	seen := make(map[string]string, len(values))
	for _, value := range values {
		key := spellingKey(value)
		if twin, found := seen[key]; found {
			return twin, value, true
		}
		seen[key] = value
	}
	return "", "", false
}

const monthName = `(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?`

var (
	datePattern = regexp.MustCompile(`(?i)^\d{4}[-/.]\d\d?[-/.]\d\d?|^\d\d?[-/.]\d\d?[-/.]\d{2,4}|^(19|20)\d\d[-/][01]\d$|` +
		`(^|[ T])\d\d?:\d\d|\b` + monthName + ` \d\d?,? \d{4}|\d[-. ]+` + monthName + `[- ]\d{2,4}`)
	// amountPattern matches numbers with a currency, a percent sign, brackets or unreadable marks.
	amountPattern = regexp.MustCompile(`^[-+(]?(\p{Sc}[\s\pZ]?)?-?[.,]?\d[\d.,'’\s\pZ]*([eE][-+]?\d+)?(%|\p{Sc})?\)?$`)
)

// mostlyMatch reports whether most of the first words match the pattern.
func mostlyMatch(words []string, pattern *regexp.Regexp) bool {
	words = words[:min(len(words), 32)]
	matches := 0
	for _, word := range words {
		if pattern.MatchString(word) {
			matches++
		}
	}
	return 2*matches > len(words)
}

// looksLikeIDs reports whether a text column repeats too rarely to learn from.
func looksLikeIDs(distinct, cells int) bool {
	return distinct >= 30 && 2*distinct > cells
}
