package dataset

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

const sampleSummary = "testdata/summary-v1.msgpack"

func TestSampleSummaryOpensWhole(t *testing.T) {
	data := testenv.Must(os.ReadFile(sampleSummary))
	var s Summary
	testenv.Check(t, s.UnmarshalBinary(data))
	schema := testenv.Must(s.Schema(classify))
	const want = `[{"name":"x","number":1,"fill":2,"missing":1},{"name":"c","number":2,"categories":["a","b"]}][no yes] 3 1`
	if got := fmt.Sprint(string(testenv.Must(json.Marshal(schema.Columns))), schema.Classes, schema.Rows, schema.SkippedRows); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for cut := range data {
		testenv.WantError(t, s.UnmarshalBinary(data[:cut]), "invalid data summary")
	}
	testenv.WantError(t, s.UnmarshalBinary(append(bytes.Clone(data), 0)), "trailing")
	testenv.WantError(t, s.UnmarshalBinary(append([]byte{9}, data[1:]...)), "version 9")
	testenv.WantError(t, s.UnmarshalBinary([]byte("\x01\xdb\xff\xff\xff\xff")), "too long")
	if !bytes.Equal(testenv.Must(s.MarshalBinary()), data) {
		t.Error("the summary does not encode to the bytes that it came from")
	}
}
