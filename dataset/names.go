package dataset

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/unicode/norm"
)

// cleanName tidies a column's name: one space between words, composed accents.
func cleanName(name string) string {
	return norm.NFC.String(strings.Join(strings.Fields(name), " "))
}

func foldName(name string) string { return strings.ToLower(cleanName(name)) }

var numberedPattern = regexp.MustCompile(`^column \d+$`)

// numberedName names a column that the file does not name.
func numberedName(number int) string { return "column " + strconv.Itoa(number) }

// nameIndex finds columns by name: exactly if it can, and otherwise in any
// letter case, so that x and X can still be two columns.
type nameIndex struct {
	names         []string
	exact, folded map[string]int
}

// ambiguous marks a name that several columns have.
const ambiguous = -2

func indexNames(names []string) nameIndex {
	x := nameIndex{names, make(map[string]int, len(names)), make(map[string]int, len(names))}
	add := func(index map[string]int, key string, j int) {
		if _, taken := index[key]; taken {
			j = ambiguous
		}
		index[key] = j
	}
	for j, name := range names {
		add(x.exact, name, j)
		add(x.folded, foldName(name), j)
	}
	return x
}

// find returns the position of a name, or absent, or ambiguous.
func (x nameIndex) find(name string) int {
	if j, ok := x.exact[name]; ok {
		return j
	}
	if j, ok := x.folded[foldName(name)]; ok {
		return j
	}
	return absent
}

// match finds a different column for each name, and returns the names that have none.
func (x nameIndex) match(names []string) (positions []int, missing []string) {
	positions = make([]int, len(names))
	taken := make([]bool, len(x.names))
	for k, name := range names {
		if j := x.find(name); j < 0 || taken[j] {
			missing = append(missing, name)
		} else {
			positions[k], taken[j] = j, true
		}
	}
	return positions, missing
}

// resolve finds the column that a setting gives by name or by number.
func (x nameIndex) resolve(setting, reference string) (int, error) {
	j := x.find(reference)
	if j >= 0 {
		return j, nil
	}
	if number, err := strconv.Atoi(strings.TrimSpace(reference)); err == nil {
		if number < 1 || number > len(x.names) {
			return 0, fmt.Errorf("%s: there is no column %d; the columns are numbered 1 to %d", setting, number, len(x.names))
		}
		return number - 1, nil
	}
	if j == ambiguous {
		return 0, fmt.Errorf("%s: several columns are named %s; give its number", setting, quote(reference))
	}
	return 0, fmt.Errorf("%s: there is no column %s; %s", setting, quote(reference), x.suggest(reference))
}

// suggest names the nearest column, or else lists them.
func (x nameIndex) suggest(name string) string {
	nearest, least := "", min((len(name)+1)/3, 3)+1
	for _, candidate := range x.names {
		if d := levenshtein.ComputeDistance(foldName(name), foldName(candidate)); d < least && d < len(name) {
			nearest, least = candidate, d
		}
	}
	if nearest != "" {
		return "the nearest name is " + quote(nearest)
	}
	return "the columns are " + quoteList(x.names)
}
