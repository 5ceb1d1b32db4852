package dataset

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"unicode/utf8"

	"github.com/ppgnode/ppgnode/internal/textfile"
	"github.com/ppgnode/ppgnode/internal/workbook"
)

// chunkBytes keeps a chunk and its parsed rows within a core's cache.
const chunkBytes = 256 << 10

// chunk is a run of whole lines. Its text ends in a newline.
type chunk struct {
	text []byte
	line int // the number of its first line
}

// source hands out a file's clean text in chunks.
type source struct {
	name        string
	file        *os.File
	size        int64 // negative if unknown
	consumed    int64
	compression string
	sheet       string // describes the sheet, if the file is a workbook
	inflater    io.Closer
	decoder     *textfile.Reader

	text  io.Reader // the decoder, after any text that was put back
	carry []byte    // read from text, but not yet part of a chunk
	line  int
}

func displayName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

func openSource(path string, o Options) (*source, error) {
	s := &source{name: displayName(path), file: os.Stdin, size: -1, line: 1}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, withoutPath(err)
		}
		s.file = file
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			s.size = info.Size()
		}
	}
	plain, compression, err := decompress(bufio.NewReader(s))
	if err == nil {
		s.inflater, s.compression = plain, compression
		err = s.decode(bufio.NewReaderSize(plain, chunkBytes/4), o)
	}
	if err != nil {
		s.close()
		return nil, explain(err, compression)
	}
	s.text = s.decoder
	return s, nil
}

// decode makes the decoder, of the text or of a workbook's sheet.
func (s *source) decode(content *bufio.Reader, o Options) error {
	head, err := content.Peek(content.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if !bytes.HasPrefix(head, []byte(workbook.Magic)) {
		encoding := o.Encoding
		if encoding == "" && o.Schema != nil && !utf8.Valid(head[:wholeLines(head)]) {
			encoding = o.Schema.Encoding
		}
		s.decoder, err = textfile.NewReader(content, encoding)
		return err
	}
	sheet, err := workbook.Read(content, o.Sheet, cmp.Or(o.Decimal, "."))
	if errors.Is(err, workbook.ErrNoSuchSheet) {
		return fmt.Errorf("Options.Sheet: %w", err)
	} else if err != nil {
		return err
	}
	s.sheet = "sheet " + quote(sheet.Name)
	if sheet.Count > 1 && o.Sheet == "" {
		s.sheet += fmt.Sprintf(" of %d (see Options.Sheet)", sheet.Count)
	}
	s.decoder, err = textfile.NewReader(bytes.NewReader(sheet.CSV), "")
	return err
}

// Read reads the file's raw bytes and counts them.
func (s *source) Read(p []byte) (int, error) {
	n, err := s.file.Read(p)
	s.consumed += int64(n)
	return n, err
}

func (s *source) close() {
	if s.inflater != nil {
		s.inflater.Close()
	}
	if s.file != os.Stdin {
		s.file.Close()
	}
}

// withoutPath drops the file's name from an error; callers add it once.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func explain(err error, compression string) error {
	switch {
	case errors.Is(err, textfile.ErrEncoding):
		return fmt.Errorf("%w; if it is text, name its encoding with Options.Encoding", err)
	case compression != "":
		return fmt.Errorf("the %s stream is truncated, damaged or not text: %w", compression, err)
	}
	return withoutPath(err)
}

// wholeLines returns the length of the complete lines at the start of text.
func wholeLines(text []byte) int { return bytes.LastIndexByte(text, '\n') + 1 }

func countLines(text []byte) int { return bytes.Count(text, []byte("\n")) }

// next reads about size bytes into buffer and returns as many as boundary says
// are complete records. At the end of the file the chunk is empty.
func (s *source) next(buffer []byte, size int, boundary func([]byte) int) (chunk, error) {
	text := append(buffer[:0], s.carry...)
	for size += len(text); ; size *= 2 {
		size = min(size, maxLineBytes+1)
		var err error
		text, err = s.fill(text, size)
		end := len(text)
		switch {
		case err == nil:
			end = boundary(text)
		case !errors.Is(err, io.EOF):
			return chunk{}, explain(err, s.compression)
		case end > 0 && text[end-1] != '\n':
			text = append(text, '\n')
			end++
		}
		if end > 0 || err != nil {
			c := chunk{text[:end], s.line}
			s.carry = append(s.carry[:0], text[end:]...)
			s.line += countLines(c.text)
			return c, nil
		}
		if size > maxLineBytes {
			return chunk{}, lineError(s.line, "the line is longer than the limit of %d MiB, or a quote is never closed", maxLineBytes>>20)
		}
	}
}

// fill extends text to size bytes. Unlike io.ReadFull, it keeps the end of the
// file apart from a decompressor's io.ErrUnexpectedEOF.
func (s *source) fill(text []byte, size int) ([]byte, error) {
	text = slices.Grow(text, max(size-len(text), 0))
	for len(text) < size {
		n, err := s.text.Read(text[len(text):size])
		text = text[:len(text)+n]
		if err != nil {
			return text, err
		}
	}
	return text, nil
}

// putBack makes the end of the latest chunk the next text to be read.
func (s *source) putBack(c chunk) {
	s.text = io.MultiReader(bytes.NewReader(slices.Concat(c.text, s.carry)), s.text)
	s.carry, s.line = nil, c.line
}

// head skips some lines and reads enough of the rest to detect its layout.
func (s *source) head(skip int) (chunk, error) {
	const enoughLines = 8
	head := chunk{line: skip + 1}
	for lines := 0; lines < enoughLines && len(head.text) < maxLineBytes/2; {
		c, err := s.next(nil, chunkBytes/4, wholeLines)
		if err != nil || len(c.text) == 0 {
			return head, err
		}
		if err := textfile.RefuseJobFile(c.text); err != nil {
			return head, err
		}
		for ; skip > 0 && len(c.text) > 0; skip-- {
			_, c.text, _ = bytes.Cut(c.text, []byte("\n"))
		}
		if len(head.text) == 0 && len(bytes.TrimSpace(c.text)) == 0 {
			head.line = max(head.line, s.line)
			continue
		}
		head.text = append(head.text, c.text...)
		lines += countLines(c.text)
	}
	return head, nil
}
