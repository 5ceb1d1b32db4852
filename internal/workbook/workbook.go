// Package workbook turns a sheet of an Excel workbook (.xlsx) into CSV text.
package workbook

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// Magic starts every workbook, as it does any other zip archive.
const Magic = "PK\x03\x04"

// maxBytes bounds the file, its unpacked content and the CSV, each of which is held in memory.
const maxBytes = 512 << 20

var errTooLarge = fmt.Errorf("the workbook is larger than the limit of %d MiB; save it as CSV", maxBytes>>20)

// ErrNoSuchSheet is wrapped by the error for a sheet's name that the workbook lacks.
var ErrNoSuchSheet = errors.New("the workbook has no sheet")

// A Sheet is one table of a workbook.
type Sheet struct {
	Name string
	// Count is the number of sheets in the workbook.
	Count int
	// CSV has one line for each row of the sheet, so that they have the same numbers.
	CSV []byte
}

// Read converts the named sheet, or without a name the first visible one that is not empty.
// Numbers keep all their digits, whatever the sheet shows, and get the given decimal mark.
// Dates and truth values are written as text, never as the numbers that stand for them.
func Read(r io.Reader, name, decimal string) (sheet Sheet, err error) {
	packed, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return sheet, err
	}
	if len(packed) > maxBytes {
		return sheet, errTooLarge
	}
	// Equal limits keep the library from unpacking private rows into a temporary file.
	book, err := excelize.OpenReader(bytes.NewReader(packed), excelize.Options{UnzipSizeLimit: maxBytes, UnzipXMLSizeLimit: maxBytes})
	if err != nil {
		return sheet, unreadable(err)
	}
	defer book.Close()
	names := book.GetSheetList()
	if len(names) == 0 {
		return sheet, unreadable(errors.New("it has no sheets"))
	}
	if name != "" && !slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) }) {
		return sheet, fmt.Errorf("%w %q, only %.40q", ErrNoSuchSheet, name, names)
	}
	for _, candidate := range names {
		visible, _ := book.GetSheetVisible(candidate) // it fails only for a name that is not in the list
		if strings.EqualFold(candidate, name) || name == "" && visible {
			text, err := convert(book, candidate, decimal)
			sheet = Sheet{candidate, len(names), text}
			if err != nil || len(text) > 0 {
				return sheet, err
			}
		}
	}
	return sheet, nil
}

func unreadable(cause error) error {
	return fmt.Errorf("this is a zip archive, but not a readable .xlsx workbook (%w); unpack it, or save the table as .xlsx or CSV", cause)
}

// convert walks the sheet twice in step, for the cells as they are stored and as they are shown.
func convert(book *excelize.File, sheet, decimal string) ([]byte, error) {
	stored, err := book.Rows(sheet)
	if err != nil {
		return nil, unreadable(err)
	}
	defer stored.Close()
	shown, err := book.Rows(sheet)
	if err != nil {
		return nil, unreadable(err)
	}
	defer shown.Close()
	var lines []string
	var widths []int
	width, size := 0, 0
	for stored.Next() && shown.Next() {
		cells, storedErr := stored.Columns(excelize.Options{RawCellValue: true})
		looks, shownErr := shown.Columns()
		if err := cmp.Or(storedErr, shownErr); err != nil {
			return nil, unreadable(err)
		}
		for j := range min(len(cells), len(looks)) {
			cells[j] = cellText(cells[j], looks[j], decimal)
		}
		for j, cell := range cells {
			cells[j] = quoted(cell)
		}
		line := strings.Join(cells, ",")
		lines, widths = append(lines, line), append(widths, len(cells))
		width, size = max(width, len(cells)), size+len(line)
		if int64(size)+int64(len(lines))*int64(width) > maxBytes {
			return nil, errTooLarge
		}
	}
	if err := stored.Error(); err != nil {
		return nil, unreadable(err)
	}
	// Rows that hold only formatting often follow the table.
	for len(lines) > 0 && strings.Trim(lines[len(lines)-1], ",") == "" {
		lines = lines[:len(lines)-1]
	}
	var text []byte
	for i, line := range lines {
		text = append(text, line+strings.Repeat(",", width-max(widths[i], 1))+"\n"...)
	}
	return text, nil
}

// These match how a sheet shows the truth values, dates and times that it stores as numbers.
var (
	notNumber   = regexp.MustCompile(`(?i)^(true|false)$|\d[-/:年]\d|\d\.\d\d?\.\d`)
	dateInWords = regexp.MustCompile(`\b(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)|^(Mon|Tue|Wed|Thu|Fri|Sat|Sun)`)
)

func cellText(stored, shown, decimal string) string {
	value, err := strconv.ParseFloat(stored, 64)
	switch {
	case err != nil:
		return stored
	case shown != stored && notNumber.MatchString(shown):
		return shown
	case shown != stored && dateInWords.MatchString(shown): // "Mar-24" would pass for a category
		if day, err := excelize.ExcelDateToTime(value, false); err == nil {
			return day.Format(time.DateOnly)
		}
	}
	return strings.Replace(stored, ".", decimal, 1)
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ", `"`, `""`)

func quoted(cell string) string {
	if strings.ContainsAny(cell, "\",\r\n") {
		return `"` + oneLine.Replace(cell) + `"`
	}
	return cell
}
