package blob

import (
	"bytes"
	"testing"
)

func TestSqueeze(t *testing.T) {
	data := make([]byte, 2*1000)
	data[3], data[2*300] = 7, 9
	if got, want := Squeeze(data, 2), []byte{1, 0, 7, 0xaa, 2, 9, 0}; !bytes.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for name, short := range map[string][]byte{"past the end": {4, 1, 1}, "cut short": {0, 1}, "no count": {0x80}} {
		if _, err := Expand(short, 2, 4); err == nil {
			t.Errorf("a record %s is accepted", name)
		}
	}
}

func FuzzSqueeze(f *testing.F) {
	for _, seed := range [][]byte{nil, {0, 0}, {1, 2, 3, 4}, {0, 0, 1, 1, 1, 1}, {0, 0, 0, 0, 0, 1, 0, 0}} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if expanded, err := Expand(data, 2, 50); err == nil && len(expanded) != 100 {
			t.Errorf("%v expands to %d bytes", data, len(expanded))
		}
		data = data[:len(data)&^1]
		short := Squeeze(data, 2)
		if back, err := Expand(short, 2, len(data)/2); err != nil || !bytes.Equal(back, data) || len(short) > len(data) {
			t.Errorf("%v becomes %v, and then %v (%v)", data, short, back, err)
		}
	})
}
