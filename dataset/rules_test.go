package dataset

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

// findings returns the warnings about files and peers, one a line.
func findings(t *testing.T, tables ...*Table) string {
	t.Helper()
	return strings.Join(testenv.Must(merge(tables...)).Findings(), "\n")
}

func wantFinding(t *testing.T, name, got string, want ...string) {
	t.Helper()
	if len(want) == 0 && got != "" || strings.Contains(got, "\n") {
		t.Errorf("%s: a false alarm in %q", name, got)
	}
	for _, part := range want {
		if !strings.Contains(got, part) {
			t.Errorf("%s: %q lacks %q", name, got, part)
		}
	}
}

// A cells function draws the cell of row i.
type cells func(i int, r *rand.Rand) string

func among(values ...string) cells {
	return func(i int, _ *rand.Rand) string { return values[i%len(values)] }
}

func between(low, high float64, format string) cells {
	return func(_ int, r *rand.Rand) string { return fmt.Sprintf(format, low+(high-low)*r.Float64()) }
}

func skewed(median float64) cells {
	return func(_ int, r *rand.Rand) string { return fmt.Sprintf("%.4g", median*math.Exp(r.NormFloat64())) }
}

// everyTenth puts a code into every tenth row.
func (c cells) everyTenth(code string) cells {
	return func(i int, r *rand.Rand) string {
		if i%10 == 3 {
			return code
		}
		return c(i, r)
	}
}

// site returns 60 rows with the column c and the label y.
func site(seed int, c, y cells) string {
	r := rand.New(rand.NewPCG(uint64(seed), 7))
	return "c,age,y\n" + lines(60, func(i int) string { return fmt.Sprintf("%s,%d,%s", c(i, r), 20+r.IntN(60), y(i, r)) })
}

var binary01, weights = among("0", "1"), between(55, 105, "%.1f")

func TestRulesForOneFile(t *testing.T) {
	count := func(from, step int) cells {
		return func(i int, r *rand.Rand) string { return fmt.Sprint(from + step*i + r.IntN(step)) }
	}
	for name, c := range map[string]struct {
		cells cells
		o     Options
		want  []string
	}{
		"-999":             {weights.everyTenth("-999"), Options{}, []string{`"c=-999"`}},
		"-1":               {weights.everyTenth("-1.0"), Options{}, []string{`"c=-1"`}},
		"9999":             {weights.everyTenth("9999"), Options{}, []string{`"c=9999"`}},
		"9":                {among("1", "2", "3").everyTenth("9"), Options{}, []string{`"c=9"`}},
		"-5":               {weights.everyTenth("-5"), Options{}, []string{`"c=-5"`}},
		"-2":               {among("1", "2", "3").everyTenth("-2"), Options{}, []string{`"c=-2"`}},
		"only -999":        {among("-999"), Options{}, []string{`"c=-999"`}},
		"99 among ages":    {between(18, 80, "%.0f").everyTenth("99"), Options{}, []string{`"c=99"`}},
		"prices in 9":      {among("19", "29", "49", "79", "99"), Options{}, nil},
		"contrasts":        {among("-2", "0", "2"), Options{}, nil},
		"a scale from -3":  {among("-3", "-2", "-1", "0", "1"), Options{}, nil},
		"a fill value":     {weights.everyTenth("1e20"), Options{}, []string{`"c=1e+20"`}},
		"dates":            {among("20240131", "20240201"), Options{}, []string{"like dates"}},
		"millions":         {between(19e6, 21e6, "%.0f"), Options{}, nil},
		"two yeses":        {among("yes", "no", "TRUE"), Options{}, []string{`"yes" and "TRUE"`}},
		"other errors":     {weights.everyTenth("Err:502"), Options{}, []string{"spreadsheet errors"}},
		"declared":         {weights.everyTenth("-999.00"), Options{Missing: []string{"-999"}}, nil},
		"a true 99":        {between(20, 98, "%.0f").everyTenth("99"), Options{}, nil},
		"three levels":     {among("-1", "0", "1"), Options{}, nil},
		"ids":              {count(1001, 1), Options{}, []string{"counts the rows"}},
		"dealt ids":        {count(1001, 16), Options{}, []string{"counts the rows"}},
		"shuffled ids":     {func(i int, _ *rand.Rand) string { return fmt.Sprint(i * 37 % 60) }, Options{}, []string{"counts the rows"}},
		"prices":           {between(1e5, 9e5, "%.0f"), Options{}, nil},
		"times":            {count(1760000000, 3), Options{}, nil},
		"times in float32": {count(1760000000, 3), Options{Float32: true}, []string{"Options.Float32", "128"}},
		"years in float32": {between(2000, 2003, "%.0f"), Options{Float32: true}, nil},
		"thousands":        {among("1.854", "970", "12.300"), Options{}, []string{"line 2", "Options.Decimal"}},
		"three decimals":   {between(1, 9, "%.3f"), Options{}, nil},
		"postcodes":        {among("02134", "10001", "94110"), Options{}, []string{"leading zeros"}},
		"months":           {among("01", "02", "11"), Options{}, nil},
		"merged codes":     {among("1.1", "1.10"), Options{Categorical: []string{"c"}}, []string{`"1.1" and "1.10"`}},
		"whole codes":      {among("1", "1.0", "2"), Options{Categorical: []string{"c"}}, nil},
		"errors":           {weights.everyTenth("#REF!"), Options{}, []string{"line 5", "spreadsheet errors"}},
		"NA a code":        {among("EU", "NA", "APAC"), Options{}, []string{"line 3", "Options.NotMissing"}},
		"NA missing":       {among("YES", "NA", "NO"), Options{}, nil},
		"two units":        {func(i int, _ *rand.Rand) string { return fmt.Sprint(60+i%8, []string{" kg", " lb"}[i%2]) }, Options{}, []string{"amounts with units"}},
		"doses":            {among("10mg", "20mg", "40mg"), Options{}, nil},
		"comment":          {among("east", "west").everyTenth("#east"), Options{}, []string{`"#east"`}},
	} {
		wantFinding(t, name, findings(t, read(t, site(1, c.cells, binary01), c.o)), c.want...)
	}
}

func TestRulesAcrossPeers(t *testing.T) {
	// Peers p0 and p2 have the usual cells, and p1 the odd ones.
	for name, c := range map[string]struct {
		usual, odd, usualLabel, oddLabel cells
		want                             string
	}{
		"metres":             {between(150, 195, "%.0f"), between(1.5, 1.95, "%.2f"), nil, nil, "about 100 times"},
		"inches":             {between(150, 195, "%.0f"), between(59, 77, "%.0f"), nil, nil, "times larger"},
		"months":             {between(25, 80, "%.1f"), between(300, 960, "%.1f"), nil, nil, "times larger"},
		"thousands":          {skewed(40), skewed(40000), nil, nil, "times larger"},
		"currencies":         {between(1, 90, "$%.2f"), between(1, 90, "€%.2f"), nil, nil, `"€"`},
		"words":              {among("Female", "Male"), among("F", "M"), nil, nil, "share none"},
		"language":           {among("left", "right"), among("links", "rechts"), nil, nil, "share none"},
		"one spelling":       {among("smoker", "non-smoker"), among("smoker", "nonsmoker"), nil, nil, `"nonsmoker"`},
		"codes":              {binary01, among("1", "2"), nil, nil, `"1", "2"`},
		"four codes":         {among("0", "1", "2", "3"), among("1", "2", "3", "4"), nil, nil, "recode"},
		"signs":              {binary01, among("-1", "1"), nil, nil, "recode"},
		"unknown":            {binary01, binary01.everyTenth("-1"), nil, nil, `"c=-1"`},
		"empty":              {weights, among(""), nil, nil, "has no value"},
		"label from 1":       {weights, weights, binary01, among("1", "2"), `label "y"`},
		"label signs":        {weights, weights, binary01, among("-1", "+1"), `label "y"`},
		"label words":        {weights, weights, among("no", "yes"), among("N", "Y"), `label "y"`},
		"label's unit":       {weights, weights, between(2.5, 4.5, "%.2f"), between(2500, 4500, "%.0f"), `label "y"`},
		"kelvins":            {between(2, 25, "%.1f"), between(275, 298, "%.1f"), nil, nil, "times larger"},
		"whole thousands":    {among("2", "3", "4"), between(2000, 4000, "%.0f"), nil, nil, "about 1000 times"},
		"zero for unknown":   {weights, weights.everyTenth("0"), nil, nil, `"c=0"`},
		"always zero":        {weights, among("0"), nil, nil, `"c=0"`},
		"always nine":        {binary01, among("9"), nil, nil, `"c=9"`},
		"two of three words": {among("female", "male", "other"), among("woman", "man", "other"), nil, nil, "recode"},
		"label opposites":    {weights, weights, among("case", "control"), among("sick", "well"), `label "y"`},
		"label unknown":      {weights, weights, binary01, binary01.everyTenth("-1"), `"y=-1"`},
		"often none":         {skewed(40), skewed(40).everyTenth("0"), nil, nil, ""},
		"one sex":            {binary01, among("0"), nil, nil, ""},
		"older":              {between(20, 40, "%.0f"), between(60, 90, "%.0f"), nil, nil, ""},
		"children":           {between(1, 12, "%.0f"), between(65, 95, "%.0f"), nil, nil, ""},
		"own name":           {among("north"), among("south"), nil, nil, ""},
		"own size":           {among("40"), among("4000"), nil, nil, ""},
		"another ward":       {among("east", "west", "icu"), among("east", "west", "north"), nil, nil, ""},
		"boolean's case":     {among("true", "false"), among("TRUE", "FALSE"), nil, nil, ""},
		"more classes":       {weights, weights, binary01, among("0", "1", "2"), ""},
		"by class":           {between(1, 2, "%.2f"), between(15, 30, "%.1f"), among("0"), among("1"), ""},
	} {
		if c.usualLabel == nil {
			c.usualLabel, c.oddLabel = binary01, binary01
		}
		a, b := read(t, site(1, c.usual, c.usualLabel), Options{}), read(t, site(2, c.odd, c.oddLabel), Options{})
		got := findings(t, a, b, read(t, site(3, c.usual, c.usualLabel), Options{}))
		if c.want == "" {
			wantFinding(t, name, got)
		} else {
			wantFinding(t, name, got, c.want, `"p1"`)
		}
	}
}

func TestTheNameDecidesASmallFactor(t *testing.T) {
	heavy, young, old := between(121, 231, "%.0f"), between(26, 34, "%.0f"), between(70, 90, "%.0f")
	for name, c := range map[string]struct {
		a, b cells
		want []string
	}{
		"body_weight": {weights, heavy, []string{"kilograms and pounds"}},
		"rent":        {weights, heavy, nil},
		"reading":     {young, old, []string{"times larger"}},
		"mother_age":  {young, old, nil},
		"AGE_years":   {between(1, 5, "%.1f"), old, nil},
		"child_age":   {between(1, 5, "%.1f"), between(12, 60, "%.1f"), []string{"years and months"}},
		"longitude":   {between(2.2, 2.4, "%.3f"), between(73, 75, "%.3f"), nil},
	} {
		named := func(seed int, c cells) *Table { return read(t, name+site(seed, c, binary01)[1:], Options{}) }
		wantFinding(t, name, findings(t, named(1, c.a), named(2, c.b)), c.want...)
	}
}

func TestCodesAreKnownByTheirName(t *testing.T) {
	towns := among("10001", "94110", "60614")
	for name, want := range map[string][]string{"zip": {"like a code"}, "Postal_Code": {"like a code"}, "zip_median_income": nil, "zipper": nil} {
		wantFinding(t, name, findings(t, read(t, name+site(1, towns, binary01)[1:], Options{})), want...)
	}
	wantFinding(t, "a flag", findings(t, read(t, "has_phone"+site(1, binary01, binary01)[1:], Options{})))
}

func TestCurrencyCodeBeforeAnAmount(t *testing.T) {
	table := read(t, site(1, func(i int, _ *rand.Rand) string { return fmt.Sprintf("CHF %d.50", i) }, binary01), Options{})
	if got := table.cell(7, 0); got != 7.5 || table.columns[0].unit != "CHF" {
		t.Errorf("got %v in %q", got, table.columns[0].unit)
	}
}

func TestStrayQuotesAmongWordsAlone(t *testing.T) {
	const row = "red,round,big,sweet,ripe\n"
	_, err := Read(save(t, "a,b,c,d,y\n"+strings.Repeat(row, 9)+"red,\",big,sweet,ripe\nblue,\",big,sour,raw\n"+row), Options{Header: "yes"})
	wantFinding(t, "two rows", fmt.Sprint(err), "line 11", "stray quotes")
}

func TestThreeClassesCutInTwoAreNoRecoding(t *testing.T) {
	sorted := func(first, rows int) *Table {
		return read(t, "c,y\n"+lines(rows, func(i int) string { return fmt.Sprintf("%d.5,%d", i%7, first+2*i/rows) }), Options{})
	}
	wantFinding(t, "halves", findings(t, sorted(0, 60), sorted(1, 61)))
	wantFinding(t, "two sorted files", findings(t, sorted(0, 60), sorted(1, 80)), "recode")
}

func TestASmallShardMayLackOneOfManyClasses(t *testing.T) {
	from := func(first, rows int) *Table {
		return read(t, "c,y\n"+lines(rows, func(i int) string { return fmt.Sprintf("%d.5,%d", i%7, first+i%4) }), Options{})
	}
	wantFinding(t, "small", findings(t, from(0, 12), from(1, 60)))
	wantFinding(t, "large", findings(t, from(0, 40), from(1, 60)), "recode")
}

func TestDenseLIBSVMRowsAreComparedLikeTables(t *testing.T) {
	rows := func(c cells) *Table {
		r := rand.New(rand.NewPCG(1, 7))
		return read(t, lines(60, func(i int) string { return fmt.Sprintf("%d 1:%s 2:%s 3:0.5", i/2%2, weights(i, r), c(i, r)) }), Options{})
	}
	for want, pair := range map[string][2]cells{
		"recode":        {binary01, among("1", "2")},
		"has -1 only":   {binary01, binary01.everyTenth("-1")},
		"has -999":      {weights, weights.everyTenth("-999")},
		"or always 0":   {weights, among("0")},
		"100 times lar": {between(150, 195, "%.0f"), between(1.5, 1.95, "%.2f")},
	} {
		wantFinding(t, want, findings(t, rows(pair[0]), rows(pair[1])), want, "feature 2", `"p1"`)
	}
}

func TestRowsWithoutWeightHideNobody(t *testing.T) {
	file := func(weight func(i int) bool) *Table {
		return read(t, "w,ward,y\n"+lines(60, func(i int) string {
			return fmt.Sprintf("%d,%s,%d.5", map[bool]int{true: 1}[weight(i)], []string{"east", "west"}[i%2], i%7)
		}), Options{Weights: "w", MinCount: 5})
	}
	testenv.Check(t, file(func(i int) bool { return i < 20 }).Vet(SummaryOptions{}))
	for want, weight := range map[string]func(i int) bool{
		"only 1 row with weight":       func(i int) bool { return i == 0 },
		`"west" in 1 row with weight`:  func(i int) bool { return i%2 == 0 || i == 1 },
		`"west" in 0 rows with weight`: func(i int) bool { return i%2 == 0 },
	} {
		wantFinding(t, want, fmt.Sprint(file(weight).Vet(SummaryOptions{})), want)
	}
}

func TestExposuresNameColumnsThatSingleOutRows(t *testing.T) {
	once := func(usual, odd string) cells {
		return func(i int, _ *rand.Rand) string { return map[bool]string{false: usual, true: odd}[i == 7] }
	}
	for name, c := range map[string]struct {
		cells, label cells
		want         []string
	}{
		"a flag":       {once("0", "1"), binary01, []string{`"c" (1 row)`}},
		"a code":       {once("2", "1"), binary01, []string{`"c" (1 row)`}},
		"one value":    {once("", "7.5"), binary01, []string{`"c" (1 row)`}},
		"a category":   {once("east", "hospice"), binary01, []string{`"c" (1 row)`}},
		"a class":      {weights, once("0", "1"), []string{`label "y" (1 row)`}},
		"a constant":   {among("3"), binary01, nil},
		"a tenth":      {among("0").everyTenth("1"), binary01, nil},
		"measurements": {weights, binary01, nil},
	} {
		wantFinding(t, name, strings.Join(read(t, site(1, c.cells, c.label), Options{}).Exposures(true), "\n"), c.want...)
	}
	wide := read(t, lines(60, func(i int) string { return fmt.Sprintf("%d %d:1", i%2, 1+i%5+99*(i/59)) }), Options{})
	wantFinding(t, "sparse", strings.Join(wide.Exposures(true), "\n"), "in feature 104 (1 row),")
}

func TestSparseRowsFromAnotherIndexBase(t *testing.T) {
	from := func(base int) *Table {
		return read(t, lines(200, func(i int) string { return fmt.Sprintf("%d %d:1 %d:1", i%2, base+i%5, base+5+i%97) }), Options{})
	}
	wantFinding(t, "shifted", findings(t, from(1), from(0), from(1)), "shifted by one", `0 at peer "p1"`, `"p2"`)
	wantFinding(t, "alike", findings(t, from(0), from(0)))
}

func TestMergedSummaryIsBoundedAndFreeOfOrder(t *testing.T) {
	var summaries []*Summary
	for k := range 12 {
		c := []cells{weights, weights.everyTenth("-999"), skewed(1e6), among(""), among("0", "1").everyTenth("-1"), among("1", "2")}[k%6]
		summaries = append(summaries, read(t, site(k, c, among("0", fmt.Sprint(1+k))), Options{}).Summarize(fmt.Sprint("p", k)))
	}
	var forwards, backwards Summary
	for k := range summaries {
		testenv.Check(t, forwards.Merge(summaries[k]))
		testenv.Check(t, backwards.Merge(summaries[len(summaries)-1-k]))
	}
	once := testenv.Must(forwards.MarshalBinary())
	if !reflect.DeepEqual(once, testenv.Must(backwards.MarshalBinary())) {
		t.Error("the order of merging shows")
	}
	table := read(t, site(0, weights, binary01), Options{})
	var sizes []int
	for k := range 5000 {
		testenv.Check(t, forwards.Merge(table.Summarize(fmt.Sprint("q", k))))
		if k == 499 || k == 4999 {
			sizes = append(sizes, len(testenv.Must(forwards.MarshalBinary())))
		}
	}
	if sizes[1] > sizes[0]+32 { // only counts grow, by their digits
		t.Errorf("500 peers take %d bytes, and 5,000 take %d", sizes[0], sizes[1])
	}
}

// Parts of one file never disagree, however they are dealt.
func TestPublicFilesRaiseNoFalseAlarm(t *testing.T) {
	for name, o := range map[string]Options{
		"Sacramentorealestatetransactions.csv": {Label: "price", Drop: []string{"street", "sale_date"}, Categorical: []string{"zip"}},
		"agaricus.txt.test":                    {}, "a9a.t": {}, "cpusmall": {}, "heart_scale": {}, "housing_scale": {},
		"bike_day.csv": {Drop: []string{"instant", "dteday"}},
		"penguins.csv": {Label: "species"}, "processed.cleveland.data": {}, "processed.hungarian.data": {},
		"processed.switzerland.data": {}, "processed.va.data": {}, "spambase.data": {}, "winequality-red.csv": {},
	} {
		table := testenv.Must(Read(testenv.Data(t, name), o))
		classes := !testenv.Must(merge(table)).manyLabels && name != "cpusmall"
		for _, by := range splitModes {
			for _, parts := range []int{1, 2, 3, 4, 8, 16} {
				all := new(Summary)
				for k, rows := range testenv.Must(Split(table, parts, SplitOptions{By: by, Seed: uint64(parts)})) {
					part := table.Subset(rows)
					part.dealt = false // as if it had been written out and read again
					testenv.Check(t, all.Merge(part.summarize(fmt.Sprint("p", k), classes)))
				}
				// Some of this hospital's patients do have a cholesterol of 0 for "not measured".
				alarms := slices.DeleteFunc(all.Findings(), func(w string) bool { return name == "processed.va.data" && strings.Contains(w, `"5=0"`) })
				wantFinding(t, fmt.Sprint(name, " in ", parts, " by ", by), strings.Join(alarms, "\n"))
			}
		}
	}
	var hospitals []*Table
	for _, name := range []string{"cleveland", "hungarian", "switzerland", "va"} {
		hospitals = append(hospitals, testenv.Must(Read(testenv.Data(t, "processed."+name+".data"), Options{})))
	}
	wantFinding(t, "the four hospitals", findings(t, hospitals...), `"5=0"`, "switzerland", "va.data")
}
