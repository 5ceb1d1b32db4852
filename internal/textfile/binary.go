package textfile

import (
	"bytes"
	"fmt"
	"strings"
)

// binaryFormats are files that are often mistaken for text, each with a way to make CSV of it.
var binaryFormats = []struct {
	magics       []string
	name, remedy string
}{
	{[]string{"PK\x03\x04"}, "a zip archive or a spreadsheet workbook", ""},
	{[]string{"\xd0\xcf\x11\xe0"}, "an Excel 97 workbook, or one with a password", "with Save As, or save it as .xlsx without a password"},
	{[]string{"PAR1\x15", "PAR1\x00"}, "a Parquet file", pandas("read_parquet")},
	{[]string{"ARROW1\x00", "FEA1\x00"}, "a Feather or Arrow file", pandas("read_feather")},
	{stataMagics(), "a Stata file", "with Stata's export delimited, or " + pandas("read_stata")},
	{[]string{"$FL2", "$FL3"}, "an SPSS file", "with SPSS's Save As, or " + pandas("read_spss")},
	{
		[]string{strings.Repeat("\x00", 12) + "\xc2\xea\x81\x60", "HEADER RECORD*******LIB"},
		"a SAS file", "with PROC EXPORT, or " + pandas("read_sas"),
	},
	{[]string{"RDX2\n", "RDX3\n", "X\n\x00\x00\x00"}, "an R data file", "with R's write.csv"},
	{[]string{"SQLite format 3\x00"}, "an SQLite database", "with sqlite3 -header -csv"},
	{[]string{"\x93NUMPY"}, "a NumPy array", "with numpy.savetxt"},
	{[]string{"\x89HDF"}, "an HDF5 file", ""},
}

func pandas(reader string) string {
	return fmt.Sprintf(`in Python with pandas.%s(FILE).to_csv("rows.csv", index=False)`, reader)
}

// stataMagics lists today's start of a file, and those of formats 110 to 115: the format's
// number, the byte order, and a one.
func stataMagics() []string {
	magics := []string{"<stata_dta>"}
	for format := byte(110); format <= 115; format++ {
		magics = append(magics, string([]byte{format, 1, 1}), string([]byte{format, 2, 1}))
	}
	return magics
}

// refuseBinary names a file's format from its first bytes, if it is a known one that is not text.
func refuseBinary(head []byte) error {
	for _, format := range binaryFormats {
		for _, magic := range format.magics {
			if bytes.HasPrefix(head, []byte(magic)) {
				return fmt.Errorf("this is %s, not text; %s", format.name, strings.TrimSpace("export it as CSV "+format.remedy))
			}
		}
	}
	return nil
}
