package job

import (
	"fmt"
	"os"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg/apps"
)

const samplePath, sampleSecret = "testdata/job-v1.toml", "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"

func sampleText() string { return string(testenv.Must(os.ReadFile(samplePath))) }

func store(t *testing.T, text string) string {
	return testenv.File(t, "job.toml", text)
}

func TestFormat1(t *testing.T) {
	want := &File{1, sampleSecret, []string{"12D3KooWKteiC5ZWjZuPeGN2njEuP6piwYJPHEHNZZHNhU1Y1PDF"}, Settings{
		Statement{
			Problem: "linear", Loss: "hinge", L2: 0.01, L1: 0.002, Quantile: 0.5, HuberDelta: 1, Split: "shard", Positive: []string{"1", "2"},
			GroupLasso: 0.1, Groups: [][]string{{"âge", "poids"}, {"poids", "taille"}},
		},
		Solving{Tol: 1e-6, MaxLaps: 500, Seed: 7, Order: "uniform"},
		Network{Peers: 3, MinPeers: 2, Tokens: 1, Topology: "line.txt", TopologyEdges: [][2]int32{{0, 1}, {1, 2}}, Wire: "q8"},
		Columns{Label: "résultat", DropColumns: []string{"id"}},
		Dialect{Format: "table", Delimiter: ";", SkipRows: 1},
	}}
	windows := strings.ReplaceAll(sampleText(), "\n", "\r\n")
	texts := []string{sampleText(), windows}
	for _, e := range []encoding.Encoding{unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), charmap.Windows1252} {
		texts = append(texts, testenv.Must(e.NewEncoder().String(windows)))
	}
	for k, text := range texts {
		path := store(t, text)
		if got, err := Load(path); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("form %d gave %+v and %v", k, got, err)
		}
		if _, err := dataset.Read(path, dataset.Options{}); err == nil || !strings.Contains(err.Error(), "is a job file") {
			t.Errorf("form %d, read as data, gave %v", k, err)
		}
	}
	if _, err := dataset.Read(store(t, "secret,label\n"+sampleSecret+",1\n"), dataset.Options{}); err != nil {
		t.Errorf("a table was refused: %v", err)
	}
}

func TestSavedFileIsPrivateAndWhole(t *testing.T) {
	settings := Defaults()
	settings.Problem, settings.Lambda2, settings.Edges = "network-lasso", 1, []apps.Edge{{From: `it's "a"`, To: "b\\c", Weight: 2}}
	file, path := NewFile(settings, []string{}), store(t, "")
	if err := os.Chmod(path, 0o644); err != nil {
		t.Fatal(err)
	}
	if err := file.Save(path); err != nil {
		t.Fatal(err)
	}
	if mode := testenv.Must(os.Stat(path)).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the mode is %v", mode)
	}
	if got, err := Load(path); err != nil || !reflect.DeepEqual(got, file) {
		t.Errorf("got %+v and %v, want %+v", got, err, file)
	}
	if NewFile(settings, nil).Secret == file.Secret {
		t.Error("two jobs have one secret")
	}
}

func TestMistakesAreNamed(t *testing.T) {
	quoted := "'" + sampleSecret + "'"
	for _, c := range []struct{ old, new, want string }{
		{"max_laps", "max-laps", `:24: unknown key "max-laps"; did you mean "max_laps"?`},
		{"loss =", "los =", `:10: unknown key "los"; did you mean "loss"?`},
		{"format = 1", "format = 3\nnovelty = 1", "has format 3, and this release reads up to 2; upgrade"},
		{"l2 = 0.01", "C = 1", `:11: unknown key "C"; ` + InsteadOfC},
		{"format = 1", "", "has no format key"},
		{"l2 = 0.01", "l2 = 0,01", ":11: l2 must be given once, as a number"},
		{"l2 = 0.01", "l2 = 0.01\nl2 = 1", ":12: l2 must be given once"},
		{"l2 = 0.01", "l2 = 0.01\nL2 = 1", ":12: l2 is also set on line 11"},
		{"l2 = 0.01", "'L2' = 1\n\nl2 = 0.01", ":13: l2 is also set on line 11"},
		{"l2 = 0.01", "edges = [{from = 'a', to = 'b'},\n{from = 'b', to = 'c', To = 'd'}]", ":12: to is also set on line 12"},
		{"'hinge'", "“hinge”", ":10: loss must be given once, as a text in straight quotes"},
		{"peers = 3", "peers = 2.5", "peers must be given once, as a whole number"},
		{"peers = 3", "", "peers is 0"},
		{"l2 = 0.01", "l2 = nan", "l2 is NaN"},
		{"[1, 2]]", "[1, 9]]", "topology"},
		{"seed = 7", "budget = 1", "budget has no meaning"},
		{quoted, quoted[:60] + "'", "64 hexadecimal digits"},
		{quoted, sampleSecret, ":4: secret must be"},
		{"secret = " + quoted, sampleSecret + " = 1", "unknown key"},
		{"'hinge'", quoted, "is unknown"},
	} {
		_, err := Load(store(t, strings.Replace(sampleText(), c.old, c.new, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), sampleSecret[:16]) {
			t.Errorf("with %q: got %v, want %q and no secret", c.new, err, c.want)
		}
	}
}

func TestOnlyGivenFlagsOverrideTheFile(t *testing.T) {
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	f := NewFlags(set)
	f.Bind(&f.Statement, &f.Solving, &f.Network)
	if err := set.Parse([]string{"--intercept", "--topology", "ring"}); err != nil || f.Load() != nil {
		t.Fatal("the flags were refused")
	}
	got, want := testenv.Must(Load(samplePath)), testenv.Must(Load(samplePath))
	f.Override(&got.Settings)
	want.Intercept, want.Topology, want.TopologyEdges = true, "ring", nil
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// FuzzLoad checks that a file is refused without its secret, or else survives being saved.
func FuzzLoad(f *testing.F) {
	f.Add(sampleText())
	f.Add("format = 1\nsecret = '" + sampleSecret + "'\npeers = 2\nproblem = 'network-lasso'\nedges = [{from = 'a', to = 'b'}]\n")
	f.Add("[secret]\n[[allow]]\nl2.x = 1979-05-27")
	f.Fuzz(func(t *testing.T, text string) {
		path := store(t, text)
		file, err := Load(path)
		if err != nil {
			if !strings.Contains(err.Error(), path) || strings.Contains(err.Error(), sampleSecret[:24]) {
				t.Fatalf("the error lacks the file's name, or has its secret: %v", err)
			}
			return
		}
		if err := file.Save(path); err != nil {
			t.Fatal(err)
		}
		if again, err := Load(path); err != nil || again.Secret != file.Secret || fmt.Sprint(again.Job()) != fmt.Sprint(file.Job()) {
			t.Fatalf("%+v came back as %+v and %v", file, again, err)
		}
	})
}

func TestOnlyNewKeysRaiseTheFormat(t *testing.T) {
	s := Defaults()
	s.Label, s.Decimal = "y", ","
	old := NewFile(s, nil).Version
	s.Weights = "w"
	if raised := NewFile(s, nil).Version; old != 1 || raised != 2 {
		t.Errorf("the formats are %d and %d", old, raised)
	}
}
