package dataset

import (
	"fmt"
	"slices"
	"strings"
)

const (
	formatLIBSVM = "libsvm"
	formatTable  = "table"
)

// Options says how to read a file. The zero value detects everything.
type Options struct {
	Format    string // "libsvm" or "table"
	Delimiter string // ",", ";", "tab", "|" or "space" (any run of blanks)
	Decimal   string // "." or ","
	Header    string // "yes" or "no"
	Encoding  string // an IANA name
	SkipRows  int    // title lines to skip
	Sheet     string // of a workbook; the default is the first that is visible and not empty

	// Columns of a table are given by name, in any letter case, or by number from 1.
	Label       string   // the default is the last column that is not dropped
	Drop        []string // columns to leave out
	Columns     []string // if set, the only features
	Categorical []string // columns to one-hot encode whatever they hold
	Key         string   // a column kept as text for Table.Keys, and not a feature

	// These columns are not features, and never the default label. They fill Rows.Weights
	// and Rows.Offsets.
	Weights  string // of each row's loss; none may be negative
	Offset   string // added to each row's score
	Exposure string // positive; its logarithm is added to each row's score

	// Missing lists more codes for a cell without a value, such as -999. NotMissing lists
	// usual codes, such as NA, that are values here. Each entry is a code for all columns,
	// or "column=code" for one.
	Missing, NotMissing []string

	// Keep lists columns whose text Table.Kept returns. They may be features too.
	Keep []string

	// MinCount, if positive, is the fewest rows that the table, and each of its classes and
	// categories, must have before it may be summarised for other peers; see Table.Vet.
	MinCount int

	// DropIncomplete leaves out the rows that have a missing cell in any column that is used.
	DropIncomplete bool

	// Float32 rounds feature values to float32 and stores dense ones that way.
	Float32 bool

	// Schema, if set, reads rows for a fitted model. Its columns and their
	// types replace those chosen above, its codes add to Missing, other columns are ignored, and rows
	// that are incomplete or have no label are kept. Its offset and exposure
	// are required, and its weights are read if the file has them.
	Schema *Schema

	// Progress, if set, is told from the calling goroutine how many bytes of
	// the file have been read. The total is negative if it is unknown.
	Progress func(done, total int64)
}

func (o Options) validate() error {
	if o.SkipRows < 0 {
		return fmt.Errorf("Options.SkipRows is %d; it cannot be negative", o.SkipRows)
	}
	if o.MinCount < 0 {
		return fmt.Errorf("Options.MinCount is %d; it cannot be negative", o.MinCount)
	}
	if len(o.Missing) > maxTraitValues || slices.ContainsFunc(o.Missing, func(code string) bool { return len(code) > maxNameBytes/4 }) {
		return fmt.Errorf("Options.Missing may list up to %d codes of %d bytes", maxTraitValues, maxNameBytes/4)
	}
	for _, err := range []error{
		oneOf("Options.Format", o.Format, formatLIBSVM, formatTable),
		oneOf("Options.Delimiter", o.Delimiter, ",", ";", "tab", "|", "space"),
		oneOf("Options.Decimal", o.Decimal, ".", ","),
		oneOf("Options.Header", o.Header, "yes", "no"),
	} {
		if err != nil {
			return err
		}
	}
	if o.Schema != nil {
		return o.Schema.Validate()
	}
	return nil
}

// tableSetting names an option that is set and has a meaning only for tables, or "".
func (o Options) tableSetting() string {
	switch {
	case o.Key != "":
		return "Options.Key"
	case len(o.Keep) > 0:
		return "Options.Keep"
	case len(o.Missing) > 0:
		return "Options.Missing"
	case len(o.NotMissing) > 0:
		return "Options.NotMissing"
	case o.Schema != nil:
		return ""
	case len(o.Columns) > 0:
		return "Options.Columns"
	case o.Label != "":
		return "Options.Label"
	case len(o.Drop) > 0:
		return "Options.Drop"
	case len(o.Categorical) > 0:
		return "Options.Categorical"
	}
	for r, reference := range o.roles() {
		if reference != "" {
			return roleSettings[r]
		}
	}
	return ""
}

// oneOf accepts the empty value, which stands for the default, and the choices.
func oneOf(setting, value string, choices ...string) error {
	if value == "" || slices.Contains(choices, value) {
		return nil
	}
	return fmt.Errorf("%s is %q; it must be one of %s", setting, value, quoteList(choices))
}

// quote quotes text from a file for a message, shortening it if it is long.
func quote[T string | []byte](text T) string {
	const shown = 48
	if len(text) > shown {
		return fmt.Sprintf("%q...", strings.ToValidUTF8(string(text[:shown]), ""))
	}
	return fmt.Sprintf("%q", text)
}

// quoteList quotes the first few items.
func quoteList(items []string) string { return quoteUpTo(items, 12) }

func quoteUpTo(items []string, shown int) string {
	var quoted []string
	for _, item := range items[:min(len(items), shown)] {
		quoted = append(quoted, quote(item))
	}
	if len(items) > shown {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(items)-shown))
	}
	return strings.Join(quoted, ", ")
}

// count writes a number with its regular noun: "1 row", "2 rows".
func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// lineError is a fault at a line of the file being read.
func lineError(line int, format string, args ...any) error {
	return fmt.Errorf("line %d: %w", line, fmt.Errorf(format, args...))
}
