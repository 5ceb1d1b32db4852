package apps_test

import (
	"reflect"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg/apps"
)

func utf16(text string) string {
	return testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text))
}

func TestReadEdges(t *testing.T) {
	want := []apps.Edge{{From: "São Paulo", To: "b"}, {From: "b", To: "c", Weight: 2.5}}
	for name, text := range map[string]string{
		"spaces":       "# a graph, by hand\n\"São Paulo\"   b\n\n  b c 2.5 ",
		"tabs":         "São Paulo\tb\t\nb\tc\t2.5\n",
		"Excel":        "\ufeffSource,Target,Weight\r\nSão Paulo,b,\r\n,,\r\nb, c ,2.5\r\n",
		"Windows-1252": "from;to;weight\r\nS\xe3o Paulo;b\r\nb;c;2,5\r\n",
		"UTF-16":       utf16("São Paulo,b\r\nb,c,2.5\r\n"),
		"both ways":    "São Paulo,b\rb,c,2.5\rb,São Paulo,1\rc,b,2.5\r",
	} {
		if got, err := apps.ReadEdges(writeFile(t, text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, want)
		}
	}
}

func TestReadEdgesNamesTheFault(t *testing.T) {
	for text, fault := range map[string]string{
		"a b\n# note\nc\n":    `line 3: "c" is not an edge`,
		"a b 1 2\n":           "line 1",
		"a,b\na,,2\n":         "line 2",
		"a b\nb c heavy\n":    `line 2: the weight "heavy"`,
		"a b 0\n":             "line 1: the weight",
		"a b nan\n":           "line 1: the weight",
		"a b 1\nc d\nb a 2\n": "line 3: line 1 gives the same edge",
		"a b\n\"c d\n":        "line 2",
		"from,to\n":           "no edges",
	} {
		path := writeFile(t, text)
		_, err := apps.ReadEdges(path)
		testenv.WantError(t, err, path, fault)
	}
	_, err := apps.ReadEdges("absent.txt")
	testenv.WantError(t, err, "absent.txt")
}

func TestReadGroups(t *testing.T) {
	got, err := apps.ReadGroups(writeFile(t, utf16("# acids\r\nfixed acidity,pH,3\r\nresidual sugar,,\r\n")))
	if want := [][]string{{"fixed acidity", "pH", "3"}, {"residual sugar"}}; err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
	for text, fault := range map[string]string{"1 2\nage Age\n": `line 2: the group holds "Age" twice`, "\n": "no groups"} {
		path := writeFile(t, text)
		_, err := apps.ReadGroups(path)
		testenv.WantError(t, err, path, fault)
	}
}

func FuzzLists(f *testing.F) {
	f.Add("from;to\r\n\"a b\";c;1,5\n# x\n")
	f.Add("1 2\n2\t3\n\"")
	f.Fuzz(func(t *testing.T, text string) {
		path := writeFile(t, text)
		if edges, err := apps.ReadEdges(path); err == nil {
			if err := (apps.Spec{Problem: apps.NetworkLasso, Lambda2: 1, Edges: edges}).Validate(); err != nil {
				t.Error(err)
			}
		}
		groups, _ := apps.ReadGroups(path)
		for _, group := range groups {
			if len(group) == 0 {
				t.Error("a group is empty")
			}
		}
	})
}
