package dataset

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

var splitModes = []string{"random", "contiguous", "label", "dirichlet", "unequal"}

// cycling has the labels c, b, a, c, b, a and so on.
func cycling(t *testing.T, rows int) *Table {
	return read(t, lines(rows, func(i int) string { return fmt.Sprintf("%c 1:%d", 'c'-i%3, i) }), Options{})
}

func TestSplitIsAPartition(t *testing.T) {
	const rows = 300
	quantities := testenv.Must(FromRows("rows", testenv.Must(Generate(GenerateOptions{Kind: "regression", Rows: rows, Features: 1}))))
	for _, table := range []*Table{cycling(t, rows), quantities} {
		for _, by := range splitModes {
			for _, parts := range []int{1, 2, 7, rows - 1, rows} {
				o := SplitOptions{By: by, Concentration: 1e-9, Seed: 1}
				lists := testenv.Must(Split(table, parts, o))
				bad := slices.ContainsFunc(lists, func(list []int) bool { return len(list) == 0 || !slices.IsSorted(list) })
				if bad || len(lists) != parts || !slices.Equal(slices.Sorted(slices.Values(slices.Concat(lists...))), sequence(rows)) {
					t.Errorf("%s into %d: got %v", by, parts, lists)
				}
				if !reflect.DeepEqual(lists, testenv.Must(Split(table, parts, o))) {
					t.Errorf("%s into %d: one seed gave two splits", by, parts)
				}
			}
		}
	}
}

func TestSplitShapes(t *testing.T) {
	for by, want := range map[string]string{"contiguous": "[[0 1] [2 3] [4 5]]", "label": "[[2 5] [1 4] [0 3]]"} {
		if got := fmt.Sprint(testenv.Must(Split(cycling(t, 6), 3, SplitOptions{By: by}))); got != want {
			t.Errorf("%s: got %s, want %s", by, got, want)
		}
	}
	table := cycling(t, 1100)
	for by, want := range map[string][]float64{"": {367, 367, 366}, "unequal": {600, 300, 200}} {
		lists := testenv.Must(Split(table, 3, SplitOptions{By: by}))
		for k, list := range lists {
			if math.Abs(float64(len(list))-want[k]) > 1 {
				t.Errorf("%q: part %d has %d rows, want %v", by, k, len(list), want[k])
			}
		}
		if reflect.DeepEqual(lists, testenv.Must(Split(table, 3, SplitOptions{By: by, Seed: 1}))) {
			t.Errorf("%q: two seeds gave one split", by)
		}
	}
	// Under Dirichlet(a) on k parts, a class's squared shares add up to (a+1)/(ka+1) on average.
	for _, a := range []float64{0.05, 0.5, 100} {
		const parts, seeds = 4, 200
		var squares float64
		for seed := range uint64(seeds) {
			for _, list := range testenv.Must(Split(table, parts, SplitOptions{By: "dirichlet", Concentration: a, Seed: seed})) {
				share := float64(len(slices.DeleteFunc(list, func(i int) bool { return i%3 != 0 }))) / 367
				squares += share * share / seeds
			}
		}
		if want := (a + 1) / (parts*a + 1); math.Abs(squares-want) > 0.05 {
			t.Errorf("concentration %v: got %v, want %v", a, squares, want)
		}
	}
}

func TestSplitRefusals(t *testing.T) {
	for want, c := range map[string]struct {
		parts int
		o     SplitOptions
	}{
		"3 rows into 4 parts": {parts: 4},
		"into 0 parts":        {},
		`"sorted"`:            {2, SplitOptions{By: "sorted"}},
		"Concentration":       {2, SplitOptions{By: "dirichlet", Concentration: math.NaN()}},
	} {
		_, err := Split(cycling(t, 3), c.parts, c.o)
		testenv.WantError(t, err, want)
	}
}

func TestPartsAddUpToTheWhole(t *testing.T) {
	texts := []string{
		"Title\nx;c;y\n1;a;?\n" + lines(40, func(i int) string { return fmt.Sprintf("%d,5;\"k\n%d\";%d", i, i%4, i%3) }),
		"# note\n" + lines(40, func(i int) string { return fmt.Sprintf("%d %d:1 # row", i%3, i) }),
	}
	sorted := func(s *Schema, tables ...*Table) [][]float64 {
		rows, _ := encode(t, s, tables...)
		return slices.SortedFunc(slices.Values(rows), slices.Compare)
	}
	for _, text := range texts {
		whole := read(t, text, Options{})
		want := testenv.Must(agree(classify, whole))
		for _, by := range splitModes {
			var subsets, files []*Table
			for _, list := range testenv.Must(Split(whole, 3, SplitOptions{By: by})) {
				subsets = append(subsets, whole.Subset(list))
			}
			for _, path := range testenv.Must(WriteParts(save(t, text), Options{}, t.TempDir(), 3, SplitOptions{By: by})) {
				files = append(files, testenv.Must(Read(path, Options{})))
			}
			for _, parts := range [][]*Table{subsets, files} {
				if s := testenv.Must(agree(classify, parts...)); !reflect.DeepEqual(s, want) || !reflect.DeepEqual(sorted(s, parts...), sorted(s, whole)) {
					t.Errorf("%s: the parts of %.20q differ from it: %+v", by, text, s)
				}
			}
		}
	}
}

func TestEveryWrittenPartHasALabelledRow(t *testing.T) {
	path := save(t, "x,y\n1,?\n2,?\n3,\n4,a\n5,b\n6,NA\n")
	for _, by := range splitModes {
		skipped := 0
		for _, part := range testenv.Must(WriteParts(path, Options{}, t.TempDir(), 2, SplitOptions{By: by})) {
			table, err := Read(part, Options{})
			if err != nil {
				t.Fatalf("%s: %v", by, err)
			}
			skipped += table.skipped.unlabelled
		}
		if skipped != 4 {
			t.Errorf("%s: the parts keep %d of 4 unlabelled rows", by, skipped)
		}
	}
}

func TestWritePartsOverwritesNothing(t *testing.T) {
	dir := t.TempDir()
	taken := filepath.Join(dir, "part-1.txt")
	testenv.Check(t, os.WriteFile(taken, []byte("mine"), 0o600))
	_, err := WriteParts(save(t, strings.Repeat("1 1:1\n", 3)), Options{}, dir, 3, SplitOptions{})
	testenv.WantError(t, err, taken, "another directory")
	if left := testenv.Must(os.ReadDir(dir)); len(left) != 1 || string(testenv.Must(os.ReadFile(taken))) != "mine" {
		t.Errorf("the directory holds %v", left)
	}
}
