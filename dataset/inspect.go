package dataset

import (
	"iter"
	"math"
	"strconv"
)

// A spelledColumn is a column of a table's first rows, as they are written.
type spelledColumn struct {
	column
	parser *tableParser
	rows   []record
	index  int     // in parser.columns
	model  *Schema // nil in training
}

func (c column) title() string { return columnTitle(formatTable, c.name, false) }

// numbers yields the line and the text of each cell that is a number, without any unit.
func (c *spelledColumn) numbers() iter.Seq2[int, []byte] {
	source := c.parser.sources[c.index]
	return func(yield func(int, []byte) bool) {
		for _, r := range c.rows {
			cell := r.cells[source]
			if _, kind := c.parser.read(cell, source); kind != numberCell {
				continue
			}
			if c.unit != "" {
				if number, unit := splitAmount(cell); unit != "" {
					cell = number
				}
			}
			if !yield(r.line, cell) {
				return
			}
		}
	}
}

// A storedColumn is a feature column or the label of a Table.
type storedColumn struct {
	column
	table *Table
	index int // in the matrix, or absent for the label
	extent
}

func (c *storedColumn) title() string {
	return columnTitle(c.table.format, c.name, c.index == absent)
}

// columnTitle returns what a message calls a column.
func columnTitle(format, name string, isLabel bool) string {
	switch {
	case isLabel:
		return labelName(format, name)
	case format == formatLIBSVM:
		return "feature " + name
	case numberedPattern.MatchString(name):
		return name
	}
	return "column " + quote(name)
}

// An extent is the range and the sum of a column's stored values.
type extent struct{ low, high, sum float64 }

// storedColumns returns the columns that the value rules look at, and last the label. Those
// of LIBSVM rows are worth a pass over the matrix only if they were rounded.
func (t *Table) storedColumns() []*storedColumn {
	r := t.rows
	var extents []extent
	switch {
	case r.Dense32 != nil:
		extents = measureExtents(r.Dense32, r.Width)
	case t.format == formatTable:
		extents = measureExtents(r.Dense, r.Width)
	}
	columns := make([]*storedColumn, 0, len(extents)+1)
	for j, e := range extents {
		columns = append(columns, &storedColumn{t.column(j), t, j, e})
	}
	if r.Labels != nil {
		columns = append(columns, &storedColumn{t.label, t, absent, measureExtents(r.Labels, 1)[0]})
	}
	return columns
}

// leadingFeatures returns the features of a narrow, dense LIBSVM file that [Table.storedColumns]
// leaves out, as they are in its first rows.
func (t *Table) leadingFeatures() (columns []*storedColumn) {
	if t.format != formatLIBSVM || t.rows.Dense == nil || t.rows.Width > maxProfiledIndex {
		return nil
	}
	head, n := *t, min(t.Len(), sampledRows)
	head.rows = &Rows{N: n, Width: t.rows.Width, Dense: t.rows.Dense[:n*t.rows.Width]}
	for j, e := range measureExtents(head.rows.Dense, t.rows.Width) {
		columns = append(columns, &storedColumn{t.column(j), &head, j, e})
	}
	return columns
}

// column returns a table's column j. A LIBSVM feature is named by its index.
func (t *Table) column(j int) column {
	if t.format == formatTable {
		return t.columns[j]
	}
	return column{name: strconv.Itoa(t.first + j)}
}

// measureExtents passes over missing cells. A column of nothing else has low > high.
func measureExtents[T float32 | float64](matrix []T, width int) []extent {
	extents := make([]extent, width)
	for j := range extents {
		extents[j] = extent{low: math.Inf(1), high: math.Inf(-1)}
	}
	for ; len(matrix) >= width && width > 0; matrix = matrix[width:] {
		for j, cell := range matrix[:width] {
			v, e := float64(cell), &extents[j]
			if !(e.low <= v && v <= e.high) { // rare, so that the branch is predicted
				if math.IsNaN(v) {
					continue
				}
				e.low, e.high = min(e.low, v), max(e.high, v)
			}
			e.sum += v
		}
	}
	return extents
}

// cell returns what is stored in row i of column j, or of the label if j is absent.
func (t *Table) cell(i, j int) float64 {
	if j == absent {
		return t.rows.Labels[i]
	}
	return t.rows.at(i, j)
}

// values yields the cells of column j, or of the label, that are not missing.
func (t *Table) values(j int) iter.Seq[float64] {
	return func(yield func(float64) bool) {
		for i := range t.Len() {
			if v := t.cell(i, j); !math.IsNaN(v) && !yield(v) {
				return
			}
		}
	}
}

// countValues returns how often each value occurs. It gives up, with nil, once there are
// more different ones than the limit.
func countValues(values iter.Seq[float64], limit int) map[float64]int {
	counts := map[float64]int{}
	for v := range values {
		counts[v]++
		if len(counts) > limit {
			return nil
		}
	}
	return counts
}

// numeric reports whether the column holds numbers, and at least one.
func (c *storedColumn) numeric() bool { return len(c.words) == 0 && c.low <= c.high }

// categorical reports whether the column is a feature that was taken for categories unasked.
func (c *storedColumn) categorical() bool {
	return len(c.words) > 0 && !c.forced && c.index != absent
}
