package dataset

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

func TestFormsThatToolsWrite(t *testing.T) {
	const want = "[[1.5 2000 3] [-4 5 6] [7 8 9]]"
	for name, text := range map[string]string{
		"R":                  "\"a\" \"b\" \"y\"\n\"r1\" 1.5 2000 3\n\"r2\" -4 5 6\n\"r3\" 7 8 9\n",
		"R without quotes":   "a\tb\ty\n1\t1.5\t2000\t3\n2\t-4\t5\t6\n3\t7\t8\t9\n",
		"NumPy":              "# a b y\n1.5 2000 3\n-4 5 6\n7 8 9\n",
		"NumPy with commas":  "# made today\n# a,b,y\n1.5 2000 3\n-4 5 6\n7 8 9\n",
		"pandas twice":       ",Unnamed: 0,a,b,y\n0,5,1.5,2000,3\n1,3,-4,5,6\n2,9,7,8,9\n",
		"units":              "a,b,y\n(m),,[s]\n1.5,2000,3\n-4,5,6\n7,8,9\n",
		"dollars":            "a,b,y\n1.5%,\"$2,000\",$3\n-4%,$5,$6\n7 %,8,$9\n",
		"accounts and euros": "a;b;y\n1,5 €;€2.000;3\n(4 €);€5;6\n7 €;€8,00;9\n",
	} {
		s := testenv.Must(agree(SchemaOptions{}, read(t, text, Options{})))
		if got := numbers(t, text, Options{}); got != want || fmt.Sprint(s.FeatureNames(), s.Label) != "[a b]y" {
			t.Errorf("%s gives %s under %q", name, got, s.FeatureNames())
		}
	}
	checkRefusals(t,
		refuses("a,y\n10%,1\n20%,2\n0.3,3\n", "line 4", `"a"`),
		refuses("a,y\n$1,1\n$2,2\n€3,3\n", "line 4", `"€3"`),
		refuses("a,b\n7,2,3\n4,5,6\n1,8,9\n", "line 1"),
		refuses("ward,x,y\neast,unknown,yes\nwest,1,no\neast,2,yes\n", `"unknown"`),
		refuses("a;b;y\n1;x;2\n3;\";4\n5;\";6\n", "line 3", "stray quotes"),
		refuses("1 1:1\n1 2:x\n1 1:1\n1 3\n", "line 2", "line 4"),
		refuses("a,b,y\n1,2,3\n", "Options.Label").with(Options{Columns: []string{"a", "y"}}),
		refuses("PAR1\x15\x04", "Parquet", "read_parquet"),
		refuses("<stata_dta><header>", "Stata", "read_stata"),
		refuses("\x72\x02\x01\x00", "Stata"),
		refuses("$FL2@(#) SPSS DATA FILE", "SPSS"),
		refuses("HEADER RECORD*******LIBRARY HEADER RECORD", "SAS"),
		refuses("PK\x03\x04 cut short", "zip archive"),
	)
	note := read(t, "note,x,y\n\"seen, then\nsent home\",1,2\n", Options{Drop: []string{"note"}})
	if note.Len() != 1 {
		t.Error("a note of two lines is not one row")
	}
}

func TestWorkbook(t *testing.T) {
	book := excelize.NewFile()
	testenv.Must(book.NewSheet("Rows"))
	day := time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC)
	for i, row := range [][]any{
		{"Ward report"}, {}, {"day", "dose", "ok", "ward", "y"}, {day, 1.23456, true, "a,\nb", 1}, {day, nil, false, "c", 2.5}, {day, 3000, true, "c"},
	} {
		testenv.Check(t, book.SetSheetRow("Rows", fmt.Sprint("A", i+1), &row))
	}
	testenv.Check(t, book.SetCellStyle("Rows", "B4", "B6", testenv.Must(book.NewStyle(&excelize.Style{NumFmt: 3})))) // #,##0
	var packed bytes.Buffer
	testenv.Check(t, book.Write(&packed))
	text := packed.String()
	for _, decimal := range []string{"", ","} {
		if got := numbers(t, text, Options{Drop: []string{"day"}, Decimal: decimal}); got != "[[1.23456 0 1 1 0 1] [1.23456 1 0 0 1 2.5]]" {
			t.Error(got)
		}
	}
	checkRefusals(t,
		refuses(text, `"day" holds dates`, "line 4"),
		refuses(text, "Options.Sheet", `"Rows"`).with(Options{Sheet: "Data"}),
		refuses(text, `sheet "Rows" of 2 (see Options.Sheet)`, `no column "z"`).with(Options{Label: "z"}),
		refuses(text, "no rows").with(Options{Sheet: "sheet1"}),
	)
	parts := testenv.Must(WriteParts(save(t, text), Options{Drop: []string{"day"}}, t.TempDir(), 1, SplitOptions{}))
	if got := string(testenv.Must(os.ReadFile(parts[0]))); got != "dose,ok,ward,y\n1.23456,TRUE,\"a, b\",1\n,FALSE,c,2.5\n3000,TRUE,c,\n" {
		t.Errorf("%s is %q", parts[0], got)
	}
}

func TestAModelRemembersHowItsFileWasRead(t *testing.T) {
	const header = "\x82\xa0;rate;land;y\n" // the first name is in Shift JIS
	o := Options{Encoding: "shift_jis", Missing: []string{"1=-9"}, NotMissing: []string{"land=NA"}}
	s := testenv.Must(agree(SchemaOptions{}, read(t, header+"1,5;10%;NA;1\n-9;20%;ZA;2\n", o)))
	rows, _ := encode(t, s, read(t, header+"-9;-9%;NA;1\n1.000;5%;za;2\n", Options{Schema: s}))
	if got := fmt.Sprint(rows); got != "[[1.5 -9 1 0 1] [1000 5 0 1 2]]" || !s.NeedsFormat2() {
		t.Error(got)
	}
	checkRefusals(t, refuses("あ,rate,land\n1,$5,NA\n", `"rate" is in "$"`).with(Options{Schema: s}))

	single := testenv.Must(agree(SchemaOptions{}, read(t, "x,y\n1,1\n3,2\n", Options{})))
	if rows, _ = encode(t, single, read(t, "x\n5\n\n7\n\n\n", Options{Schema: single})); fmt.Sprint(rows) != "[[5] [2] [7]]" {
		t.Errorf("a blank line between rows gives %v", rows)
	}
}

func TestARegressionSendsNoLabelAndNoExtreme(t *testing.T) {
	table := read(t, "x,income\n"+lines(40, func(i int) string { return fmt.Sprintf("%d,%d", i%7, 31417+1013*i) }), Options{})
	var s Summary
	testenv.Check(t, s.UnmarshalBinary(testenv.Must(testenv.Must(table.SummarizeFor("p", SummaryOptions{})).MarshalBinary())))
	if told := strings.Join(s.Disclosure(), "\n"); s.label.values != nil || s.labelMin != 30000 || s.labelMax != 80000 || !strings.Contains(told, "30000 to 80000") {
		t.Errorf("%+v\n%s", s, told)
	}
	for _, c := range [][4]float64{{0.13, 0.97, 0.1, 1}, {-3.7, -0.2, -4, 0}, {0.25, 0.31, 0.25, 0.31}, {5, 5, 5, 5}, {-1e308, 1e308, -1e308, 1e308}} {
		if low, high := roundOutwards(c[0], c[1]); low != c[2] || high != c[3] {
			t.Errorf("%v gives %v to %v", c, low, high)
		}
	}
}

func TestMinCount(t *testing.T) {
	text := "x,ward,y\n" + lines(30, func(i int) string { return fmt.Sprintf("%d,%s,%d", i%4, []string{"a", "b"}[i%2], min(i/26, 1)) })
	classes := SummaryOptions{SchemaOptions: classify, Intercept: true}
	testenv.Check(t, read(t, text, Options{MinCount: 4}).Vet(classes))
	testenv.Check(t, read(t, text, Options{MinCount: 15}).Vet(SummaryOptions{}))
	testenv.WantError(t, read(t, text, Options{MinCount: 5}).Vet(classes), `class with too few rows ("1" in 4 rows)`)

	rare := read(t, text+"1,hospice,0\n", Options{MinCount: 2})
	if _, err := rare.SummarizeFor("p", classes); err == nil || strings.Contains(err.Error(), "hospice") {
		t.Errorf("what other peers would hear is %v", err)
	}
	testenv.Check(t, rare.VetWidth(&Schema{Width: 9}, true))
	testenv.WantError(t, rare.VetWidth(&Schema{Width: 10}, true), "31 rows for 11 coefficients")
	testenv.WantError(t, rare.VetWidth(&Schema{Width: 4, Classes: []string{"a", "b", "c"}}, false), "12 coefficients")
	checkRefusals(t, refuses("name,y\n"+lines(30, func(i int) string { return fmt.Sprintf("person %c,1", 'A'+i) }), "ids"))
}
