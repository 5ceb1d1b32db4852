package dataset

import (
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

// The sums, of every feature and label, are from scikit-learn's load_svmlight_file and from
// Python's csv module, with means in the gaps and a 1 for each text cell.
func TestPublicFiles(t *testing.T) {
	for _, c := range []struct {
		name, drop  string
		rows, width int
		sum         float64
	}{
		{"Sacramentorealestatetransactions.csv", "street sale_date", 985, 50, 326167795.9736},
		{"a9a", "", 32561, 123, 434713},
		{"a9a.t", "", 16281, 122, 217142},
		{"agaricus.txt.test", "", 1611, 126, 36218},
		{"agaricus.txt.train", "", 6513, 126, 146426},
		{"bike_day.csv", "dteday", 731, 14, 6864900.115027},
		{"cleveland_excel_bom_crlf.csv", "", 303, 13, 178946},
		{"cpusmall", "", 8192, 12, 13316990349.82},
		{"heart_scale", "", 270, 13, -696.4008603},
		{"housing_scale", "", 506, 13, 9905.19223562},
		{"penguins.csv", "", 344, 12, 2227310.48538},
		{"processed.cleveland.data", "", 303, 13, 180805.1574017},
		{"processed.hungarian.data", "", 294, 13, 171452.5190768},
		{"processed.switzerland.data", "", 123, 13, 39883.45561578},
		{"processed.va.data", "", 200, 13, 102426.4230794},
		{"rcv1_sofia_demo.test", "", 1000, 109621, 176708},
		{"rcv1_sofia_demo.train", "", 1000, 47697, 177385},
		{"spambase.data", "", 4601, 57, 1614895.538},
		{"winequality-red.csv", "", 1599, 11, 152084.78194},
	} {
		t.Run(c.name, func(t *testing.T) {
			table := testenv.Must(Read(testenv.Data(t, c.name), Options{Drop: strings.Fields(c.drop)}))
			r, _, err := table.Encode(testenv.Must(agree(SchemaOptions{}, table)))
			if err != nil {
				t.Fatal(err)
			}
			sum := floats.Sum(r.Dense) + floats.Sum(r.Value) + floats.Sum(r.Labels)
			if r.N != c.rows || r.Width != c.width || math.Abs(sum-c.sum) > 1e-10*math.Abs(c.sum) {
				t.Errorf("got %d x %d with the sum %v, want %+v", r.N, r.Width, sum, c)
			}
		})
	}
}

func TestFourHospitalsEncodeLikeThePooledFile(t *testing.T) {
	var tables []*Table
	var text []byte
	for _, site := range []string{"cleveland", "hungarian", "switzerland", "va"} {
		path := testenv.Data(t, "processed."+site+".data")
		tables, text = append(tables, testenv.Must(Read(path, Options{}))), append(text, testenv.Must(os.ReadFile(path))...)
	}
	o := SchemaOptions{Classify: true, Positive: []string{"1", "2", "3", "4"}}
	pooled := read(t, string(text), Options{})
	s, want := testenv.Must(agree(o, tables...)), testenv.Must(agree(o, pooled))
	want.Findings = s.Findings // only peers can be compared
	if !reflect.DeepEqual(s, want) {
		t.Fatalf("got  %+v\nwant %+v", s, want)
	}
	rows, _ := encode(t, s, tables...)
	if wantRows, _ := encode(t, want, pooled); !reflect.DeepEqual(rows, wantRows) || len(rows) != 920 {
		t.Errorf("the %d rows differ from the pooled file's", len(rows))
	}
	if gaps := "filled 1759 missing cells"; strings.Count(string(text), "?") != 1759 || !strings.Contains(strings.Join(s.Warnings(), "\n"), gaps) {
		t.Errorf("got the warnings %q", s.Warnings())
	}
}
