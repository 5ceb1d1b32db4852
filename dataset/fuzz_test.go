package dataset

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

var decimalPattern = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)

func FuzzNumber(f *testing.F) {
	for _, seed := range []string{"-0.5", "9007199254740993", "1e23", "4.9e-324", "0.000000000000000000001234567890123456789", "1.2.3", "1e"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := plainNumbers.parse([]byte(text))
		text = strings.Replace(text, "−", "-", 1)
		want, err := strconv.ParseFloat(text, 64)
		if ok != (err == nil && decimalPattern.MatchString(text)) || ok && math.Float64bits(got) != math.Float64bits(want) {
			t.Errorf("%q: got %v, %v; strconv gives %v, %v", text, got, ok, want, err)
		}
	})
}

// FuzzPairs compares the parser with strconv on one line.
func FuzzPairs(f *testing.F) {
	f.Add("1:0.5 2:-1.234567890123456 30:12345678 400:1e3")
	f.Add("7:0 3:1. 0:-.5")
	f.Fuzz(func(t *testing.T, pairs string) {
		if strings.ContainsFunc(pairs, func(r rune) bool { return r < ' ' || r > '~' || r == '#' || r == 'q' }) {
			t.Skip("only pairs are compared")
		}
		want, valid := map[int32]float64{}, true
		for _, pair := range strings.Fields(pairs) {
			digits, number, _ := strings.Cut(pair, ":")
			index, indexErr := strconv.ParseUint(digits, 10, 31)
			value, err := strconv.ParseFloat(number, 64)
			_, repeated := want[int32(index)]
			valid = valid && indexErr == nil && err == nil && index <= maxFeatures && !repeated && decimalPattern.MatchString(number)
			want[int32(index)] = value
		}
		var b block
		b.reset(1)
		// The padding lets the eight-digit scanner reach the last pair.
		err := libsvmParser{}.parse(chunk{[]byte("1 " + pairs + strings.Repeat("\n", pairWindow)), 1}, &b)
		if valid != (err == nil) {
			t.Fatalf("%q: got %v", pairs, err)
		}
		for k, index := range b.rows.Index {
			want[index] -= b.rows.Value[k]
		}
		for index, difference := range want {
			if valid && difference != 0 {
				t.Errorf("%q: index %d is off by %v", pairs, index, difference)
			}
		}
	})
}

// FuzzRead takes any accepted file through every later step, whole and in blocks.
func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		"1 1:0.5 3:2 # c\n-1 qid:1 0:1\n", "a,b,y\n1,x,no\n?,\"z\n\"\"\",yes\n", "Title\n1,5;2;0\n3;;1\n", "sep=|\n,a|y\n1|2\n3|4\n",
		"a b y\n1 2 3\n4 5 6\n", "\xff\xfe1\x00,\x002\x00", "x,c,y\n" + strings.Repeat("1.25,\"a\nb\",1\n?,c,2\n", 30),
	} {
		f.Add(seed, false)
		f.Add(seed, true)
	}
	path := save(f, "")
	f.Fuzz(func(t *testing.T, text string, single bool) {
		testenv.Check(t, os.WriteFile(path, []byte(text), 0o600))
		o := Options{Float32: single}
		whole, err := Read(path, o)
		if err != nil {
			testenv.WantError(t, err, path)
			return
		}
		s, err := agree(SchemaOptions{Classify: len(whole.label.words) > 0}, whole)
		if err != nil || s.Width > 1000 {
			return
		}
		var stored Schema
		if testenv.Check(t, json.Unmarshal(testenv.Must(json.Marshal(s)), &stored)); stored.Validate() != nil {
			t.Fatalf("the schema does not survive JSON: %+v", s)
		}
		rows, _, err := whole.Encode(&stored)
		if err != nil || rows.validate() != nil {
			t.Fatalf("got %v and %v", err, rows.validate())
		}
		if blocks, err := scanAll(path, o, 1); err == nil { // a small first block may show ids
			if got, _ := encode(t, s, blocks...); !reflect.DeepEqual(got, expand(rows)) {
				t.Errorf("Scan gives %v, and Read %v", got, expand(rows))
			}
		}
		if o.Schema = s; whole.skipped.unlabelled == 0 {
			if again, err := Read(path, o); err != nil {
				t.Errorf("the model cannot read its training file: %v", err)
			} else if got, _ := encode(t, s, again); fmt.Sprint(got) != fmt.Sprint(expand(rows)) {
				t.Errorf("the model reads its training file as %v, not %v", got, expand(rows))
			}
		}
	})
}

func FuzzSummary(f *testing.F) {
	f.Add(testenv.Must(os.ReadFile(sampleSummary)))
	f.Add(testenv.Must(read(f, "1 0:1\n2 5:1\n", Options{}).Summarize("p").MarshalBinary()))
	f.Add(testenv.Must(new(Summary).MarshalBinary()))
	f.Fuzz(func(t *testing.T, data []byte) {
		var s, again Summary
		if s.UnmarshalBinary(data) != nil {
			return
		}
		encoded := testenv.Must(s.MarshalBinary())
		if testenv.Check(t, again.UnmarshalBinary(encoded)); !bytes.Equal(testenv.Must(again.MarshalBinary()), encoded) {
			t.Error("the summary changes when it is passed on")
		}
		_ = again.Merge(&s) // only a panic would be a fault
		for _, o := range []SchemaOptions{{}, classify, {Classify: true, Positive: []string{"1"}}} {
			if schema, err := again.Schema(o); err == nil && schema.Validate() != nil {
				t.Errorf("got the invalid schema %+v", schema)
			}
		}
	})
}
