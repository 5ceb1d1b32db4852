package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ppgnode/ppgnode/internal/textfile"
)

var (
	errNoRows         = errors.New("the file has no rows")
	errEnoughProblems = errors.New("the search for more problems ends here")
)

// furtherChunks is how far reading goes on after a file's first problem, to report the others with it.
const furtherChunks = (64 << 20) / chunkBytes

// Read reads a LIBSVM file or a delimited table, which may be compressed, or an
// .xlsx workbook. The path "-" is standard input.
func Read(path string, o Options) (*Table, error) {
	var whole *Table
	err := Scan(path, o, math.MaxInt, func(t *Table) error {
		whole = t
		return nil
	})
	return whole, err
}

// Scan reads the same rows as [Read], and passes them to each in blocks of
// about blockBytes of stored numbers, using a small multiple of that memory.
// Every block is a Table of its own, which each may keep. An error from each
// ends the scan and is returned as it is.
func Scan(path string, o Options, blockBytes int, each func(*Table) error) error {
	if blockBytes < 1 {
		return fmt.Errorf("the block size is %d bytes; it must be positive", blockBytes)
	}
	in, err := openInput(path, o)
	if err != nil {
		return err
	}
	defer in.source.close()
	var callerErr error
	err = in.scan(blockBytes, func(t *Table) error {
		callerErr = each(t)
		return callerErr
	})
	if err != nil && callerErr == nil {
		return fmt.Errorf("%s: %w", in.source.name, err)
	}
	return err
}

// input is an open file whose layout is known, placed at its first row.
type input struct {
	path      string
	options   Options
	source    *source
	parser    parser
	layout    layout
	header    []byte    // the header's own text, if there is one
	notes     []string  // what was detected
	findings  []finding // in the first rows
	keptNames []string
	dialect   dialect
}

func openInput(path string, o Options) (*input, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	src, err := openSource(path, o)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", displayName(path), err)
	}
	in := &input{path: path, options: o, source: src, dialect: dialect{encoding: o.Encoding}}
	if src.sheet != "" {
		in.options.Format, in.options.Delimiter, in.options.Decimal = formatTable, ",", cmp.Or(o.Decimal, ".")
	}
	if err := in.detect(); err != nil {
		src.close()
		if src.sheet != "" { // the rows may be on another
			return nil, fmt.Errorf("%s, %s: %w", src.name, src.sheet, err)
		}
		return nil, fmt.Errorf("%s: %w", src.name, err)
	}
	return in, nil
}

func (in *input) reportProgress() {
	if in.options.Progress != nil {
		in.options.Progress(in.source.consumed, in.source.size)
	}
}

func (in *input) scan(blockBytes int, each func(*Table) error) error {
	rows := builder{single: in.options.Float32}
	if blockBytes == math.MaxInt {
		if room, ok := in.measure(); ok {
			rows.reserve(room)
		}
	}
	seen := newColumnStats(in.layout, in.options.Schema != nil)
	further := 0
	err := in.parseAll(min(max(blockBytes/(8*chunksInFlight()), 256), chunkBytes), func(b *block) error {
		seen.absorb(b)
		if seen.refused {
			further++
			if further > furtherChunks || len(seen.faults) >= maxFaults {
				return errEnoughProblems
			}
			return nil
		}
		// A full block waits for more rows, so that the last one is never empty.
		if b.shape.rows > 0 && rows.shape.rows > 0 && rows.shape.plus(b.shape).bytes(rows.single) > blockBytes {
			t, full := in.table(&rows, seen), rows.shape
			rows = builder{single: rows.single}
			if err := each(t); err != nil {
				return err
			}
			rows.reserveLike(full, blockBytes)
		}
		rows.add(b)
		return nil
	})
	switch {
	case errors.Is(err, errEnoughProblems):
		return fmt.Errorf("%w\nthe rest of the file was not checked", seen.problems(false))
	case seen.refused:
		return joinProblems([]error{err, seen.problems(err == nil)})
	case err != nil:
		return err
	case in.options.Schema != nil && rows.shape.rows < in.options.MinCount && blockBytes == math.MaxInt:
		return fmt.Errorf("it has %s, fewer than Options.MinCount, which is %d", count(rows.shape.rows, "row"), in.options.MinCount)
	case rows.shape.rows == 0 && rows.skipped.incomplete > 0:
		return errors.New("every row has a missing cell, so Options.DropIncomplete leaves none; leave out the emptiest columns with Options.Drop")
	case rows.shape.rows == 0 && rows.skipped.unlabelled > 0:
		return fmt.Errorf("no row has a label in column %s; choose another with Options.Label", quote(in.layout.label.name))
	case rows.shape.rows == 0 && in.header != nil:
		return fmt.Errorf("%w below its header; if that line is a row, set Options.Header to \"no\"", errNoRows)
	case rows.shape.rows == 0:
		return errNoRows
	}
	if err := seen.check(true); err != nil {
		return err
	}
	return each(in.table(&rows, seen))
}

// measure predicts the shape of a large plain file in a quick extra pass, so
// that its matrix is allocated once. Any fault is left for the parser to report.
func (in *input) measure() (room shape, ok bool) {
	if in.source.size < chunkBytes || in.source.compression != "" || in.source.sheet != "" {
		return shape{}, false
	}
	src, err := openSource(in.path, in.options)
	if err != nil {
		return shape{}, false
	}
	defer src.close()
	for c := (chunk{}); ; {
		c, err = src.next(c.text, chunkBytes, wholeLines)
		if err != nil || len(c.text) == 0 {
			return room, err == nil && room.end <= maxFeatures+1
		}
		room = room.plus(in.parser.measure(c.text))
	}
}

func (in *input) table(rows *builder, seen *columnStats) *Table {
	t := &Table{
		name:       in.source.name,
		layout:     seen.layout(),
		rows:       rows.matrix(),
		first:      rows.shape.first(),
		keys:       rows.keys,
		keptNames:  in.keptNames,
		kept:       rows.kept,
		dialect:    in.dialect,
		minCount:   in.options.MinCount,
		findings:   slices.Concat(in.findings, seen.findings()),
		skipped:    rows.skipped,
		single:     rows.single,
		predicting: in.options.Schema != nil,
	}
	if seen.label().cells() == 0 {
		t.rows.Labels = nil
	}
	notes := slices.Clone(in.notes)
	if encoding := in.source.decoder.Encoding(); encoding != "UTF-8" {
		if encoding == textfile.Fallback {
			encoding += " assumed (see Options.Encoding)"
		}
		notes = append(notes, encoding)
	}
	if in.source.sheet != "" {
		notes[0] = in.source.sheet // in place of the delimiter
	}
	if in.source.compression != "" {
		notes = append(notes, in.source.compression)
	}
	t.detected = strings.Join(notes, ", ")
	return t
}
