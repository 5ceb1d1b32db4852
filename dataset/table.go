package dataset

import (
	"fmt"
	"unsafe"

	"github.com/cespare/xxhash/v2"
)

// Table is one shard's rows as they were read, before peers agree on anything.
// It never changes, and is safe for concurrent use.
type Table struct {
	layout
	name     string
	detected string

	// rows holds numbers, codes of words, and NaN for missing cells. Delimited
	// tables are always dense.
	rows      *Rows
	first     int // the LIBSVM index of column 0
	keys      []string
	skipped   skippedRows
	keptNames []string
	kept      [][]string

	dialect  dialect
	minCount int       // Options.MinCount
	findings []finding // made while reading; in a subset, all that are left to report
	dealt    bool      // it is a subset

	single     bool // Options.Float32
	predicting bool // read with Options.Schema
}

// skippedRows counts the rows of a file that are not used.
type skippedRows struct {
	unlabelled int
	incomplete int // see Options.DropIncomplete
}

func (s skippedRows) plus(o skippedRows) skippedRows {
	return skippedRows{s.unlabelled + o.unlabelled, s.incomplete + o.incomplete}
}

// FromRows checks rows and wraps them as a Table without copying them, so they
// must not change afterwards. Labels are raw values. The Table behaves like a
// LIBSVM file whose indices start at 1.
func FromRows(name string, r *Rows) (*Table, error) {
	if err := r.validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	rows, l := *r, libsvmLayout()
	if r.Weights != nil {
		l.roles[weightsRole].name = roleNouns[weightsRole]
	}
	if r.Offsets != nil {
		l.roles[offsetRole].name = roleNouns[offsetRole]
	}
	return &Table{layout: l, name: name, detected: "in memory", rows: &rows, first: 1, single: r.Dense32 != nil}, nil
}

// Len returns the number of rows.
func (t *Table) Len() int { return t.rows.N }

// Keys returns each row's cell in the column Options.Key, or nil without one.
// The slice must not be changed.
func (t *Table) Keys() []string { return t.keys }

// Kept returns the names of the columns in Options.Keep, and each row's cells in them.
// Neither may be changed.
func (t *Table) Kept() (names []string, rows [][]string) { return t.keptNames, t.kept }

// Description reports in one line what was read and what was detected.
func (t *Table) Description() string {
	extent := count(t.rows.Width, "feature column")
	if t.format == formatLIBSVM {
		extent = count(t.rows.Width, "feature")
		if t.first == 0 {
			extent += " from index 0"
		}
	}
	return fmt.Sprintf("%s: %s, %s (%s)", t.name, count(t.Len(), "row"), extent, t.detected)
}

// Subset returns a copy of the given rows, each of which must be below Len.
// The count of skipped rows and the file's warnings go with row 0, so that
// the parts of a [Split] add up to the whole.
func (t *Table) Subset(rows []int) *Table {
	subset, all := *t, t.rows
	subset.skipped, subset.findings, subset.dealt = skippedRows{}, nil, true
	subset.keys, subset.kept = pick(t.keys, rows), pick(t.kept, rows)
	entries := 0
	for _, i := range rows {
		if i == 0 {
			subset.skipped, subset.findings = t.skipped, t.inspect()
		}
		if all.Start != nil {
			entries += all.Start[i+1] - all.Start[i]
		}
	}
	subset.rows = newRows(all.storage(), len(rows), all.Width, entries)
	subset.rows.Labels, subset.rows.Weights, subset.rows.Offsets = pick(all.Labels, rows), pick(all.Weights, rows), pick(all.Offsets, rows)
	for _, i := range rows {
		subset.rows.appendRows(all, i, i+1, 0, nil)
	}
	return &subset
}

func pick[T any](values []T, rows []int) []T {
	if values == nil {
		return nil
	}
	picked := make([]T, len(rows))
	for k, i := range rows {
		picked[k] = values[i]
	}
	return picked
}

// Fingerprint hashes the parsed content. It does not depend on the file's
// name, compression, encoding or dialect, and it is not cryptographic.
func (t *Table) Fingerprint() uint64 {
	h, r := xxhash.New(), t.rows
	_, _ = fmt.Fprintf(h, "%s %d %d %d %q %q", t.format, r.N, r.Width, t.first, t.label.words, t.keys)
	for _, c := range t.columns {
		_, _ = fmt.Fprintf(h, "%q %q", foldName(c.name), c.words)
	}
	if t.roles != (roleColumns{}) {
		_, _ = fmt.Fprint(h, len(r.Weights), len(r.Offsets))
	}
	for _, memory := range [][]byte{
		asBytes(r.Dense), asBytes(r.Dense32), asBytes(r.Start), asBytes(r.Index), asBytes(r.Value), asBytes(r.Labels),
		asBytes(r.Weights), asBytes(r.Offsets),
	} {
		_, _ = h.Write(memory) // a hash never fails
	}
	return h.Sum64()
}

func asBytes[T float64 | float32 | int | int32](values []T) []byte {
	var element T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(element)))
}
