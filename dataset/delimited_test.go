package dataset

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

func TestTableForms(t *testing.T) {
	const want = "[[1.5 -2000 1] [3 4 0] [0.25 6 1]]"
	const body = "1.5,-2000,1\n3,4,0\n0.25,6,1\n"
	for _, c := range []struct {
		text, reported string
		o              Options
	}{
		{text: "a,b,y\n" + body, reported: `3 rows, 2 feature columns (comma-separated, header, label "y")`},
		{text: body, reported: `no header, label "column 3"`},
		{text: "a;b;y\n1.5;-2000;1\n3;4;0\n0.25;6;1\n", reported: "semicolon"},
		{text: "a a\tb, c\ty\n1.5\t-2000\t1\n3\t4\t0\n0.25\t6\t1\n", reported: "tab"},
		{text: "a|b|y\n1.5|-2000|1\n3|4|0\n0.25|6|1\n", reported: "bar"},
		{text: "  1.5 -2000  1\n  3      4  0\n  0.25   6  1 \n", reported: "space"},
		{text: "1,5;-2000;1\n3;4;0\n0,25;6;1\n", reported: "decimal comma"},
		{text: "a;b;y\n1,5;-2.000;1\n3;4;0\n0,25;6;1\n", reported: "decimal comma"},
		{text: "a,b,y\n\"1,5\",-2 000,1\n3,4,0\n\"0,25\",6,1\n", reported: "decimal comma"},
		{text: "a,b,y\n1.5,\"−2,000\",1\n3,4,0\n.25,6e0,+1\n"},
		{text: "\"a,\"\"1\"\"\",\"b\nc\",\"y\"\n\"1.5\",\"-2000\",\"1\"\n3,4,0\n0.25,6,1\n"},
		{text: " a , b , y \n 1.5 , \"-2000\" ,\u00a01\n3,\t4,0\n0.25,6,1\n"},
		{text: "Survey of 2020\nby us, in May\n\na,b,y\n" + body, reported: "2 title lines skipped"},
		{text: "Survey,,\n,,\na,b,y\n" + body, reported: "1 title line skipped"},
		{text: "sep=;\na;b;y\n1.5;-2000;1\n3;4;0\n0.25;6;1\n"},
		{text: "# a,b,y\n" + body, o: Options{Label: "y"}},
		{text: "a,b,y\n\n1.5,-2000,1\n,,\n# note\n3,4,0\na,b,y\n0.25,6,1\n,,\n"},
		{text: "a,b,y,\n1.5,-2000,1,\n3,4,0,\n0.25,6,1,\n", reported: "empty last column"},
		{text: ",a,b,y\n0,1.5,-2000,1\n1,3,4,0\n2,0.25,6,1\n", reported: "unnamed column 1 left out"},
		{text: "12:30,1.5,-2000,1\n12:31,3,4,0\n12:32,0.25,6,1\n", o: Options{Drop: []string{"1"}}},
		{text: "Y,t,a,b\n1,12:30,1.5,-2000\n0,12:31,3,4\n1,12:32,0.25,6\n", o: Options{Label: "y", Drop: []string{"T"}}},
		{text: "7,8,9\n" + body, o: Options{Header: "yes"}},
		{text: "7,8,9\n" + body, o: Options{SkipRows: 1, Header: "no", Format: "table", Delimiter: ","}},
		{text: "1,500;-2000;1\n3;4;0\n,25;6;1\n", o: Options{Decimal: ","}},
		{text: body, o: Options{Float32: true}},
	} {
		if got := numbers(t, c.text, c.o); got != want {
			t.Errorf("%q: got %s", c.text, got)
		}
		if got := read(t, c.text, c.o).Description(); !strings.Contains(got, c.reported) {
			t.Errorf("%q: reported %s, want %s", c.text, got, c.reported)
		}
	}
}

func TestTableRefusals(t *testing.T) {
	const head = "age,town,y\n1,a,0\n2,b,1\n"
	column := func(cell func(i int) string) string {
		return "c,x,y\n" + lines(300, func(i int) string { return cell(i) + ",1,0" })
	}
	checkRefusals(t,
		refuses("", "no rows"),
		refuses(" \n\n", "no rows"),
		refuses("a,b,y\n", "Options.Header to \"no\""),
		refuses("y\n1\n2\n", "at least one other column"),
		refuses("a,y\n1,?\n2,\n", "no row has a label", "Options.Label"),
		refuses("<!DOCTYPE html>\n<p>404</p>\n", "HTML"),
		refuses("version https://git-lfs.github.com/spec/v1\n", "LFS"),
		refuses(head+"3,a\n", "line 4", "2 cells", "Options.Delimiter"),
		refuses(head+"3,\"a\nb\",1\n3,a,1,9\n", "line 6", "4 cells"),
		refuses(head+"3,\"a,1\n4,b,0\n", "line 4", "never closed"),
		refuses(head+"3,\"a\"b,1\n", "line 4", "closing quote"),
		refuses(head+"old,a,1\n", "line 4", `"old"`, `"age"`, "Options.Categorical"),
		refuses(head+"inf,a,1\n", "line 4", `"inf"`),
		refuses(head+"3,7,1\n", "line 4", `"town"`),
		refuses(head+"1e39,a,1\n", "line 4", "Options.Float32").with(Options{Float32: true}),
		refuses("a;y\n1,234;1\n", "line 2", "Options.Decimal"),
		refuses("x,1,0\n2,3,1\n", "line 1", "Options.Header"),
		refuses("0,1,2,3\n5,6,7,1\n", "line 1", "Options.Header"),
		refuses("1,2,3,y\n5,6,7,a\n5,2,7,b\n", "line 1", "Options.Header"),
		refuses("name,2019,2020\na,5,6\nb,7,8\n", "line 1", "Options.Header"),
		refuses("a,a,y\n1,2,3\n", `two columns are named "a"`),
		refuses("y at\n1 12:30\n2 13:45\n", `"at" holds dates or times`).with(Options{Label: "y"}),
		refuses(column(func(i int) string { return fmt.Sprint("id", i) }), `"c" holds ids`, "Options.Drop to \"c\""),
		refuses(column(func(i int) string { return fmt.Sprint("2020-01-0", i%3+1) }), `"c" holds dates`, "line 2"),
		refuses(column(func(i int) string { return fmt.Sprint([]string{"$", "€", "£"}[i%3], i) }), `"c" holds numbers with a unit`),
		refuses(head, `nearest name is "town"`).with(Options{Label: "towm"}),
		refuses(head, "numbered 1 to 3").with(Options{Drop: []string{"4"}}),
		refuses(head, "both Options.Label and Options.Drop").with(Options{Label: "y", Drop: []string{"3"}}),
	)
	for flag, o := range map[string]Options{
		"Options.Format": {Format: "xml"}, "Options.Delimiter": {Delimiter: ":"}, "Options.Decimal": {Decimal: ";"},
		"Options.Header": {Header: "maybe"}, "Options.SkipRows": {SkipRows: -1}, "Options.Encoding": {Encoding: "klingon"},
	} {
		_, err := Read(save(t, head), o)
		testenv.WantError(t, err, flag)
	}
}

func TestGapsAndCategories(t *testing.T) {
	table := read(t, "x,zip,town,y\n1,10,Köln,1\n?,9,Bonn,2\nNA,10.0,Ko\u0308ln,3\n,9,,4\n4,9,Bonn,5\n100,9,Ulm,?\n", Options{Categorical: []string{"zip"}})
	s := testenv.Must(agree(SchemaOptions{}, table))
	rows, _ := encode(t, s, table)
	const want = "[x zip=9 zip=10 town=Bonn town=Köln] [[1 0 1 0 1 1] [2.5 1 0 1 0 2] [2.5 0 1 0 1 3] [2.5 1 0 0 0 4] [4 1 0 1 0 5]] " +
		`[filled 3 missing cells with the column's mean, in "x" gave 1 missing cell no category, in "town" skipped 1 row with no label]`
	if got := fmt.Sprint(s.FeatureNames(), rows, s.Warnings()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestSuspiciousTablesGetAWarning(t *testing.T) {
	const clean = "town,a,b,y\nUlm,1,2.5,1\nBonn,2,?,0\nUlm,4,1.25,1\n"
	for text, want := range map[string]string{
		clean + "Ulm,7,3,2\n":      "",
		clean + "ULM,1,1,1\n":      `"ULM" and "Ulm" are different`,
		clean + "Ulm.,1,1,1\n":     `"Ulm" and "Ulm." are different`,
		clean + "Ｕｌｍ,1,1,1\n":      `"Ulm" and "Ｕｌｍ" are different`,
		clean + "Total,7,3.75,2\n": "if it is a total",
		"id,y\n" + lines(60, func(i int) string { return fmt.Sprint(i, ",1") }): `"id" counts the rows`,
		"a,b,y\n1,,1\n2,,0\n": `no row has a value in "b"`,
	} {
		table := read(t, text, Options{})
		s := testenv.Must(agree(SchemaOptions{}, table))
		_, own := encode(t, s, table)
		if got := own + strings.Join(s.Warnings(), "\n"); !strings.Contains(got, want) || want == "" && own != "" {
			t.Errorf("%q: got the warnings %q, want %q", text, got, want)
		}
	}
}

func TestKeyColumn(t *testing.T) {
	table := read(t, "v,x,y\n007,1,2\nb,3,?\nc,5,6\n", Options{Key: "V"})
	if got := fmt.Sprint(table.Keys(), table.Subset([]int{1}).Keys(), expand(table.rows)); got != "[007 c] [c] [[1 2] [5 6]]" {
		t.Errorf("got %s", got)
	}
}

func TestLimits(t *testing.T) {
	categories := func(n int) string {
		return "c,y\n" + lines(3*n, func(i int) string { return fmt.Sprint("k", i/3, ",1") })
	}
	forced := Options{Categorical: []string{"c"}}
	checkRefusals(t,
		refuses(fmt.Sprintf("1 %d:1\n", maxFeatures+1), "limit of 16777216"),
		refuses(strings.Repeat("1,", maxColumns)+"1\n", "limit of 1048576"),
		refuses(categories(maxCategories+1), "limit of 1000 categories"),
		refuses(categories(maxForcedCategories+1), "limit of 10000 categories").with(forced),
		refuses("c,y\n"+strings.Repeat("x", maxNameBytes+1)+",1\n", "limit of 1024 bytes"),
		refuses(strings.Repeat("x", maxNameBytes+1)+",y\n1,1\n", "limit of 1024 bytes"),
	)
	for width, table := range map[int]*Table{
		maxFeatures:         read(t, fmt.Sprintf("1 %d:1\n", maxFeatures), Options{}),
		maxCategories:       read(t, categories(maxCategories), Options{}),
		maxForcedCategories: read(t, categories(maxForcedCategories), forced),
	} {
		if s, err := agree(SchemaOptions{}, table); err != nil || s.Width != width {
			t.Errorf("at the limit of %d: %v", width, err)
		}
	}
	if !testing.Short() {
		checkRefusals(t, refuses("1 1:1\n1 "+strings.Repeat("1", maxLineBytes), "line 2", "limit of 64 MiB"))
	}
}
