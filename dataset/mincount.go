package dataset

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// rowsPerCoefficient is the least that Options.MinCount asks for. With fewer, the sums that a
// peer sends come close to being equations for its rows.
const rowsPerCoefficient = 3

// SummaryOptions says which job a summary is for.
type SummaryOptions struct {
	SchemaOptions
	Intercept bool
}

// SummarizeFor is [Table.Summarize] for one job. For a regression it holds no label's value,
// and their range is rounded outwards. It fails where [Table.Vet] does, but its error, which
// may travel to other peers, does not say which category or class is rare.
func (t *Table) SummarizeFor(peer string, o SummaryOptions) (*Summary, error) {
	if err := t.vet(o, false); err != nil {
		return nil, fmt.Errorf("%s %w", origin{peer: peer, file: filepath.Base(t.name)}, err)
	}
	return t.summarize(peer, o.Classify), nil
}

// Vet applies Options.MinCount, if it is set. The table, and each class and category that it
// has, need that many rows, and each coefficient that the table alone implies needs three.
func (t *Table) Vet(o SummaryOptions) error {
	if err := t.vet(o, true); err != nil {
		return fmt.Errorf("%s %w", t.name, err)
	}
	return nil
}

// VetWidth repeats the rule on coefficients once the peers have agreed on them. Other peers'
// categories, classes and LIBSVM indices may have added some.
func (t *Table) VetWidth(s *Schema, intercept bool) error {
	return t.refusal(t.tooWide(s.Width, len(s.Classes), intercept))
}

func (t *Table) vet(o SummaryOptions, naming bool) error {
	if t.minCount == 0 {
		return nil
	}
	if t.weighedRows() < t.minCount {
		return t.refusal([]string{"it has only " + t.countRows(t.weighedRows())})
	}
	var reasons []string
	width, classes, whole := t.rows.Width, 0, o.KeepFirstWhole
	for j, c := range t.columns {
		if len(c.words) == 0 {
			continue
		}
		counts := t.countWeighed(j)
		reasons = append(reasons, t.rareValues(c, counts, c.title(), "category", naming)...)
		width += max(len(counts), 1) - 1
		if (o.ReferenceCoding || len(o.Reference) > 0) && !whole {
			width--
		}
		whole = false
	}
	if o.Classify && t.rows.Labels != nil {
		counts := t.countWeighed(absent)
		reasons = append(reasons, t.rareValues(t.label, counts, labelName(t.format, t.label.name), "class", naming)...)
		if len(o.Positive) == 0 {
			classes = len(counts)
		}
	}
	return t.refusal(append(reasons, t.tooWide(width, classes, o.Intercept)...))
}

// weighed reports whether row i enters the job's sums. One of weight zero hides no other row.
func (t *Table) weighed(i int) bool { return t.rows.Weights == nil || t.rows.Weights[i] > 0 }

func (t *Table) weighedRows() (rows int) {
	for i := range t.Len() {
		if t.weighed(i) {
			rows++
		}
	}
	return rows
}

// countWeighed returns how many rows with weight have each value of column j, or of the label.
// A value that only rows without weight have is sent too, and so has the count zero.
func (t *Table) countWeighed(j int) map[float64]int {
	counts := map[float64]int{}
	for i := range t.Len() {
		switch v := t.cell(i, j); {
		case math.IsNaN(v):
		case t.weighed(i):
			counts[v]++
		default:
			counts[v] += 0
		}
	}
	return counts
}

func (t *Table) countRows(rows int) string {
	if t.rows.Weights != nil {
		return count(rows, "row") + " with weight"
	}
	return count(rows, "row")
}

// rareValues describes the values of a column that too few rows have.
func (t *Table) rareValues(c column, counts map[float64]int, title, noun string, naming bool) []string {
	const shown = 10
	var rare []string
	for _, v := range slices.Sorted(maps.Keys(counts)) {
		if counts[v] < t.minCount {
			rare = append(rare, fmt.Sprintf("%s in %s", quote(c.spell(v)), t.countRows(counts[v])))
		}
	}
	if rare == nil {
		return nil
	}
	reason := fmt.Sprintf("%s has a %s with too few rows", title, noun)
	if len(rare) > shown {
		rare = append(rare[:shown], fmt.Sprintf("and %d more", len(rare)-shown))
	}
	if naming {
		reason += " (" + strings.Join(rare, ", ") + ")"
	}
	return []string{reason}
}

// tooWide counts one set of coefficients for each class, if there are more than two.
func (t *Table) tooWide(width, classes int, intercept bool) []string {
	if intercept {
		width++
	}
	if classes > 2 {
		width *= classes
	}
	if t.minCount == 0 || t.weighedRows() >= rowsPerCoefficient*width {
		return nil
	}
	return []string{fmt.Sprintf("it has %s for %s, and needs %d for each", t.countRows(t.weighedRows()), count(width, "coefficient"), rowsPerCoefficient)}
}

func (t *Table) refusal(reasons []string) error {
	if reasons == nil {
		return nil
	}
	return fmt.Errorf("may not take part, as Options.MinCount is %d: %s; merge or remove what is rare, leave out columns with Options.Drop, or add rows",
		t.minCount, strings.Join(reasons, "; "))
}

// roundOutwards widens a range to multiples of the largest power of ten that fits in it, so
// that neither end is one row's value. It never crosses zero.
func roundOutwards(low, high float64) (float64, float64) {
	power := math.Floor(math.Log10(high - low))
	if !(math.Abs(power) < 300) { // a single value is known from the sum anyway
		return low, high
	}
	step := math.Pow(10, power)
	// Going through decimal text gives 0.3, where 3 times 0.1 does not.
	multiple := func(n float64) float64 {
		v, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", int64(n), int(power)), 64) // the text is a number
		return v
	}
	from, to := multiple(math.Floor(low/step)), multiple(math.Ceil(high/step))
	return min(from, low), max(to, high)
}
