package dataset

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

const claims = "age,claims,w,base,years\n30,1,2,0.5,1\n40,0,0,-1,4\n50,3,0.1,0,0.5\n"

var claimsRoles = Options{Weights: "W", Offset: "4", Exposure: "years"}

func encoded(t *testing.T, table *Table, s *Schema) *Rows {
	t.Helper()
	rows, _, err := table.Encode(s)
	testenv.Check(t, err)
	return rows
}

func TestWeightsAndOffsets(t *testing.T) {
	o := claimsRoles
	o.Float32 = true // which must round features alone
	table := read(t, claims, o)
	s := testenv.Must(agree(SchemaOptions{}, table))
	weights, offsets := []float64{2, 0, 0.1}, []float64{0.5, -1 + math.Log(4), math.Log(0.5)}
	rows := encoded(t, table, s)
	if s.Label != "claims" || s.Width != 1 || !s.NeedsFormat2() || !slices.Equal(rows.Weights, weights) || !slices.Equal(rows.Offsets, offsets) {
		t.Fatalf("%+v\n%+v", s, rows)
	}
	if rows = encoded(t, table.Subset([]int{2, 0}), s); rows.Weights[0] != 0.1 || rows.Offsets[1] != 0.5 {
		t.Errorf("a subset has %+v", rows)
	}
	if read(t, strings.Replace(claims, "0.1", "0.2", 1), o).Fingerprint() == table.Fingerprint() {
		t.Error("a weight is not in the fingerprint")
	}

	saved := new(Schema)
	testenv.Check(t, json.Unmarshal(testenv.Must(json.Marshal(s)), saved))
	for text, weighted := range map[string]bool{claims: true, "years,base,age\n1,0.5,30\n": false, "30,2,0.5,1\n": true} {
		if rows = encoded(t, read(t, text, Options{Schema: saved}), saved); rows.Offsets[0] != 0.5 || (rows.Weights != nil) != weighted {
			t.Errorf("%q gives %+v", text, rows)
		}
	}
	checkRefusals(t,
		refuses("age,base\n1,2\n", `"years" is missing`).with(Options{Schema: saved}),
		refuses(claims+"1,1,-2,0,1\n", "line 5", `"w"`, "negative").with(o),
		refuses(claims+"1,1,2,0,0\n", "line 5", `"years"`, "positive").with(o),
		refuses(claims+"1,1,2,NA,1\n", "line 5", `"base"`, "Options.DropIncomplete").with(o),
		refuses(claims+"1,1,two,0,1\n", "line 5", `"two"`).with(o),
		refuses(claims, "Options.Weights", "Options.Label").with(Options{Label: "w", Weights: "w"}),
		refuses("1 1:2\n", "Options.Exposure applies to tables").with(Options{Exposure: "1"}),
	)
	_, err := merge(table, read(t, claims, Options{Drop: []string{"w"}, Offset: "base", Exposure: "years"}))
	testenv.WantError(t, err, `column "w"`, "absent", "Options.Weights")
}

func TestWeightsFollowTheirRowsThroughAScan(t *testing.T) {
	text := "x,y,w\n" + lines(3000, func(i int) string { return fmt.Sprintf("%d,1,%d", i, i) })
	s, blocks := testenv.Must(agree(SchemaOptions{}, read(t, text, Options{Weights: "w"}))), 0
	testenv.Check(t, Scan(save(t, text), Options{Weights: "w"}, 4096, func(block *Table) error {
		blocks++
		if rows := encoded(t, block, s); !slices.Equal(rows.Weights, rows.Dense) || rows.Offsets != nil {
			t.Errorf("block %d has other weights", blocks)
		}
		return nil
	}))
	if blocks < 3 || s.NeedsFormat2() {
		t.Errorf("%d blocks under %+v", blocks, s)
	}
}

func TestDropIncomplete(t *testing.T) {
	const text = "x,note,ward,w,y\n1,,a,1,2\n,,b,1,3\n2,,NA,1,4\n3,,c,,5\n4,,d,1,\n"
	table := read(t, text, Options{Drop: []string{"note"}, Weights: "w", DropIncomplete: true})
	s := testenv.Must(agree(SchemaOptions{}, table, table))
	if got := fmt.Sprint(s.Rows, s.FeatureNames(), s.Warnings()); got != "2 [x ward=a] [skipped 2 rows with no label left out 6 rows with a missing cell]" {
		t.Error(got)
	}
	checkRefusals(t, refuses(text, "every row has a missing cell").with(Options{DropIncomplete: true}))
}

func TestReferenceCoding(t *testing.T) {
	table := read(t, "ward,x,pay,y\nb,7,<=5,1\na,8,>5,2\nc,9,,3\n", Options{})
	for want, o := range map[string]SchemaOptions{
		"[ward=b ward=c x pay=>5] [[1 0 7 0 1] [0 0 8 1 2] [0 1 9 0 3]]":               {ReferenceCoding: true},
		"[ward=a ward=c x pay=>5] [[0 0 7 0 1] [1 0 8 1 2] [0 1 9 0 3]]":               {Reference: []string{"Ward=B", "pay=<=5"}},
		"[ward=a ward=b ward=c x pay=<=5] [[0 1 0 7 1 1] [1 0 0 8 0 2] [0 0 1 9 0 3]]": {Reference: []string{"pay=>5"}, KeepFirstWhole: true},
	} {
		s := testenv.Must(agree(o, table))
		rows, _ := encode(t, s, table)
		if got := fmt.Sprint(s.FeatureNames(), rows); got != want || !s.NeedsFormat2() || !strings.Contains(s.Warnings()[0], "Options.DropIncomplete") {
			t.Errorf("%+v gives %s and %q", o, got, s.Warnings())
		}
	}
	for reference, want := range map[string]string{"ward=d": `"a", "b", "c"`, "x=7": `"ward", "pay"`, "ward": "column=level"} {
		_, err := agree(SchemaOptions{Reference: []string{reference}}, table)
		testenv.WantError(t, err, want)
	}
}
