package dataset

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// WriteParts splits a file into dir/part-0.EXT and so on, and returns their
// paths. The parts keep the header and the text of every row, labelled or not,
// as uncompressed UTF-8, but without the columns that Options.Drop or Options.Columns
// leave out. It holds the file's text in memory. It overwrites
// nothing, and leaves no part behind if it fails.
func WriteParts(path string, o Options, dir string, parts int, so SplitOptions) ([]string, error) {
	in, err := openInput(path, o)
	if err != nil {
		return nil, err
	}
	defer in.source.close()
	records, labels, keys, err := in.readRecords()
	var lists [][]int
	if err == nil {
		lists, err = splitKeys(len(records), labels, keys, parts, so)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.source.name, err)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	header := in.header
	if p, isTable := in.parser.(*tableParser); isTable && header != nil {
		header = p.withoutOmitted(header, p.header)
	}
	var paths []string
	for part, rows := range lists {
		name := filepath.Join(dir, fmt.Sprintf("part-%0*d%s", len(strconv.Itoa(parts-1)), part, in.extension()))
		if err := writePart(name, header, pick(records, rows)); err != nil {
			for _, written := range paths {
				err = errors.Join(err, os.Remove(written))
			}
			return nil, err
		}
		paths = append(paths, name)
	}
	return paths, nil
}

// readRecords returns the text of each labelled row, the rank of its label and its key.
// Other rows join a neighbour's text, since a part of them alone could not be read.
func (in *input) readRecords() (records [][]byte, labels []float64, keys []string, err error) {
	var seen tally
	var unlabelled []byte
	for {
		c, err := in.source.next(nil, chunkBytes, in.parser.boundary)
		if err != nil {
			return nil, nil, nil, err
		}
		if len(c.text) == 0 {
			if last := len(records) - 1; last >= 0 {
				records[last] = slices.Concat(records[last], unlabelled)
			}
			return records, rankLabels(labels, seen.words), keys, nil
		}
		err = in.parser.records(c, func(text []byte, label, key string) {
			if label == "" {
				unlabelled = append(unlabelled, text...)
				return
			}
			if unlabelled != nil {
				text, unlabelled = append(unlabelled, text...), nil
			}
			records, labels = append(records, text), append(labels, float64(seen.code(label)))
			if in.options.Key != "" {
				keys = append(keys, key)
			}
		})
		if err != nil {
			return nil, nil, nil, err
		}
		in.reportProgress()
	}
}

// withoutOmitted returns a record's text without the cells of the columns that are left out.
func (p *tableParser) withoutOmitted(text []byte, cells [][]byte) []byte {
	if len(p.omitted) == 0 {
		return text
	}
	var line []byte
	for j, cell := range cells[:p.cells] {
		if p.omitted[j] {
			continue
		}
		// Any delimiter is quoted, so that the part's own is detected again.
		if bytes.ContainsAny(cell, "\"\n\t;|"+string(p.delimiter)) || len(cell) == 0 && p.delimiter == ' ' || bytes.HasPrefix(cell, []byte("# ")) && j > 0 {
			cell = slices.Concat([]byte(`"`), bytes.ReplaceAll(cell, []byte(`"`), []byte(`""`)), []byte(`"`))
		}
		line = append(append(line, cell...), byte(p.delimiter))
	}
	line[len(line)-1] = '\n'
	return line
}

// extension returns the source's own, without that of its compression.
func (in *input) extension() string {
	switch {
	case in.source.sheet != "", in.path == "-" && in.layout.format == formatTable:
		return ".csv"
	case in.path == "-":
		return ".libsvm"
	}
	extension := filepath.Ext(in.path)
	if slices.Contains(compressedExtensions, strings.ToLower(extension)) {
		return filepath.Ext(strings.TrimSuffix(in.path, extension))
	}
	return extension
}

func writePart(path string, header []byte, records [][]byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already; remove it or choose another directory for the parts", path)
	} else if err != nil {
		return err
	}
	w := bufio.NewWriter(file)
	_, _ = w.Write(header) // Flush reports the first failed write
	for _, record := range records {
		_, _ = w.Write(record)
	}
	if err := errors.Join(w.Flush(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
