package dataset

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

func save(t testing.TB, text string) string {
	t.Helper()
	return testenv.File(t, "rows.txt", text)
}

func read(t testing.TB, text string, o Options) *Table {
	t.Helper()
	table, err := Read(save(t, text), o)
	if err != nil {
		t.Fatalf("%.80q: %v", text, err)
	}
	return table
}

// merge merges summaries as peers do, through their encoding.
func merge(tables ...*Table) (*Summary, error) {
	all := new(Summary)
	for i, table := range tables {
		var received Summary
		if err := received.UnmarshalBinary(testenv.Must(table.Summarize(fmt.Sprint("p", i)).MarshalBinary())); err != nil {
			panic(err)
		}
		if err := all.Merge(&received); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func agree(o SchemaOptions, tables ...*Table) (*Schema, error) {
	all, err := merge(tables...)
	if err != nil {
		return nil, err
	}
	return all.Schema(o)
}

// expand returns each row's features and then its label, whatever the storage.
func expand(r *Rows) (rows [][]float64) {
	for i := range r.N {
		row := make([]float64, r.Width)
		for j := 0; r.Start == nil && j < r.Width; j++ {
			row[j] = r.at(i, j)
		}
		if r.Start != nil {
			for k := r.Start[i]; k < r.Start[i+1]; k++ {
				row[r.Index[k]] = r.Value[k]
			}
		}
		if r.Labels != nil {
			row = append(row, r.Labels[i])
		}
		rows = append(rows, row)
	}
	return rows
}

// encode returns the expanded rows of all the tables, and their warnings.
func encode(t testing.TB, s *Schema, tables ...*Table) (rows [][]float64, warnings string) {
	t.Helper()
	for _, table := range tables {
		r, list, err := table.Encode(s)
		if err != nil {
			t.Fatal(err)
		}
		rows, warnings = append(rows, expand(r)...), warnings+strings.Join(list, "\n")
	}
	return rows, warnings
}

// numbers reads the only shard of a regression, and prints its expanded rows.
func numbers(t testing.TB, text string, o Options) string {
	t.Helper()
	table := read(t, text, o)
	s, err := agree(SchemaOptions{}, table)
	if err != nil {
		t.Fatalf("%.80q: %v", text, err)
	}
	rows, _ := encode(t, s, table)
	return fmt.Sprint(rows)
}

// refusal is a file that Read must refuse, naming it and saying each of want.
type refusal struct {
	text string
	o    Options
	want []string
}

func refuses(text string, want ...string) refusal { return refusal{text: text, want: want} }

func (r refusal) with(o Options) refusal { return refusal{r.text, o, r.want} }

func checkRefusals(t *testing.T, refusals ...refusal) {
	t.Helper()
	for _, r := range refusals {
		_, err := Read(save(t, r.text), r.o)
		testenv.WantError(t, err, append(r.want, "rows.txt")...)
	}
}

// lines joins line(0) to line(n-1), each with a newline.
func lines(n int, line func(i int) string) string {
	var text strings.Builder
	for i := range n {
		text.WriteString(line(i) + "\n")
	}
	return text.String()
}
