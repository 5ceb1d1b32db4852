package dataset

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
)

// Summary is what peers exchange in order to agree on a [Schema]: counts,
// column names, sums and categories, the range of the labels and, while they
// are few enough to be classes, their distinct values. It also says roughly what
// each column is like, so that peers whose files disagree are found; see
// [Summary.Disclosure]. The zero Summary stands for no data, and merges with any other.
type Summary struct {
	format  string
	origin  origin // one of the shards, to name in errors
	rows    int
	skipped skippedRows
	roles   roleColumns

	// LIBSVM only.
	lastIndex  int
	fromZero   bool
	zeroOrigin origin // a shard that has index 0

	// Tables only.
	header      bool
	fileColumns int
	columns     []columnSummary

	label              columnSummary
	labelMin, labelMax float64
	manyLabels         bool // too many to be classes, so label.values is empty

	comparison
}

// columnSummary describes a column. Its slices are shared and never changed.
type columnSummary struct {
	name    string
	number  int
	forced  bool
	text    bool
	cells   int      // that have a value
	sum     exactSum // of a numeric feature
	values  []string // categories or classes, in byte order
	example origin   // where one of its values is
	profile profile
}

// origin is a place in some peer's data.
type origin struct {
	peer, file string
	line       int
}

func (o origin) String() string {
	place := strings.Trim(fmt.Sprintf("%q", o.file), `"`)
	if o.line > 0 {
		place += fmt.Sprintf(", line %d", o.line)
	}
	if o.peer == "" {
		return place
	}
	return fmt.Sprintf("peer %q (%s)", o.peer, place)
}

// earlier picks one of two places, whichever way round they are given.
func earlier(a, b origin) origin {
	if compareOrigins(a, b) > 0 {
		return b
	}
	return a
}

func compareOrigins(a, b origin) int {
	return cmp.Or(strings.Compare(a.peer, b.peer), strings.Compare(a.file, b.file), cmp.Compare(a.line, b.line))
}

// clip shortens a text to what the wire takes.
func clip(text string) string { return text[:min(len(text), maxNameBytes)] }

// Summarize describes the table for any job. The peer's name is used only in errors and
// warnings. [Table.SummarizeFor] sends less, and heeds Options.MinCount.
func (t *Table) Summarize(peer string) *Summary { return t.summarize(peer, true) }

// summarize leaves out the labels' values unless they may be classes.
func (t *Table) summarize(peer string, classes bool) *Summary {
	if displayName(peer) == t.name {
		peer = "" // it would only repeat the file
	}
	s := &Summary{
		format:      t.format,
		origin:      origin{peer: clip(peer), file: clip(filepath.Base(t.name))},
		rows:        t.Len(),
		skipped:     t.skipped,
		roles:       t.roles,
		header:      t.header,
		fileColumns: t.fileColumns,
	}
	if t.format == formatTable {
		s.summarizeColumns(t)
	} else {
		s.lastIndex, s.fromZero = t.first+t.rows.Width-1, t.first == 0
		if s.fromZero {
			s.zeroOrigin = s.origin
		}
	}
	s.summarizeLabels(t)
	if !classes {
		s.manyLabels, s.label.values = true, nil
		s.labelMin, s.labelMax = roundOutwards(s.labelMin, s.labelMax)
	}
	s.compare(t)
	return s
}

// describe summarises a column that has the given number of values.
func (s *Summary) describe(c column, cells int) columnSummary {
	summary := columnSummary{name: c.name, number: c.number, forced: c.forced, cells: cells}
	if cells > 0 {
		summary.text, summary.example = len(c.words) > 0, origin{s.origin.peer, s.origin.file, c.line}
	}
	return summary
}

func (s *Summary) summarizeColumns(t *Table) {
	type total struct {
		cells int
		sum   runningSum
		used  []bool // by code
	}
	totals := make([]total, len(t.columns))
	for j, c := range t.columns {
		if len(c.words) > 0 {
			totals[j].used = make([]bool, len(c.words))
		}
	}
	for i := range t.Len() {
		for j := range totals {
			v, total := t.rows.at(i, j), &totals[j]
			if math.IsNaN(v) {
				continue
			}
			total.cells++
			if total.used != nil {
				total.used[int(v)] = true
			} else {
				total.sum.add(v)
			}
		}
	}
	s.columns = make([]columnSummary, len(totals))
	for j, total := range totals {
		s.columns[j] = s.describe(t.columns[j], total.cells)
		s.columns[j].sum = total.sum.exact()
		for code, used := range total.used {
			if used {
				s.columns[j].values = append(s.columns[j].values, t.columns[j].words[code])
			}
		}
		slices.Sort(s.columns[j].values)
	}
}

func (s *Summary) summarizeLabels(t *Table) {
	cells, low, high := 0, math.Inf(1), math.Inf(-1)
	var distinct []float64
	for _, v := range t.rows.Labels {
		if math.IsNaN(v) {
			continue
		}
		cells, low, high = cells+1, min(low, v), max(high, v)
		if len(distinct) <= maxClasses && !slices.Contains(distinct, v) {
			distinct = append(distinct, v)
		}
	}
	s.label = s.describe(t.label, cells)
	if cells > 0 && !s.label.text {
		s.labelMin, s.labelMax = low, high
	}
	for _, v := range distinct {
		s.label.values = append(s.label.values, t.label.spell(v))
	}
	slices.Sort(s.label.values)
	s.capLabels()
}

// spell returns the canonical text of a stored value.
func (c column) spell(v float64) string {
	if len(c.words) > 0 {
		return c.words[int(v)]
	}
	return formatNumber(v)
}

// maxFractionalClasses is low because fractional labels are nearly always
// measurements, which should not leave their peer.
const maxFractionalClasses = 8

// capLabels forgets the distinct labels once they cannot be classes. More rows
// never undo that, so the order of merging does not matter.
func (s *Summary) capLabels() {
	fractions := 0
	for _, value := range s.label.values {
		if !s.label.text && strings.Contains(value, ".") {
			fractions++
		}
	}
	if s.manyLabels || len(s.label.values) > maxClasses || fractions > maxFractionalClasses {
		s.manyLabels, s.label.values = true, nil
	}
}
