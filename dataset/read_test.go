package dataset

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

func scanAll(path string, o Options, blockBytes int) (blocks []*Table, err error) {
	err = Scan(path, o, blockBytes, func(t *Table) error {
		blocks = append(blocks, t)
		return nil
	})
	return blocks, err
}

func TestScanGivesTheRowsOfRead(t *testing.T) {
	const rows, blockBytes = 6000, 8 << 10
	for name, text := range map[string]string{
		"dense":   lines(rows, func(i int) string { return fmt.Sprintf("%d 1:%d 2:0.5 3:-1", i%3, i) }),
		"growing": lines(rows, func(i int) string { return fmt.Sprintf("%d %d:1", i%3, (i/200+1)%30) }),
		"table": "x,c,y\n" + lines(rows, func(i int) string {
			return fmt.Sprintf("%s,\"k\n%d\",%s", []string{"?", "1.5", "7"}[i%3], i/500, []string{"b", "", "a", "c"}[i/7%4])
		}),
	} {
		for _, o := range []Options{{}, {Float32: true}} {
			whole, blocks := read(t, text, o), testenv.Must(scanAll(save(t, text), o, blockBytes))
			s := testenv.Must(agree(classify, whole))
			want, _ := encode(t, s, whole)
			inBlocks := testenv.Must(agree(classify, blocks...))
			inBlocks.Findings = s.Findings // they take the blocks for peers, and name them
			if got, _ := encode(t, s, blocks...); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(inBlocks, s) {
				t.Errorf("%s: the blocks differ from the whole", name)
			}
			for _, block := range blocks {
				r := block.rows
				if size := 8*len(r.Dense) + 4*len(r.Dense32) + 12*len(r.Value) + 8*r.N; r.N == 0 || size > blockBytes {
					t.Errorf("%s: a block has %d rows in %d bytes", name, r.N, size)
				}
			}
		}
	}
}

func TestScanStops(t *testing.T) {
	path, enough, calls := save(t, strings.Repeat("1 1:1\n", 10_000)+"1 1:x\n"), errors.New("enough"), 0
	err := Scan(path, Options{}, 1000, func(*Table) error {
		calls++
		return enough
	})
	if !errors.Is(err, enough) || err.Error() != "enough" || calls != 1 {
		t.Errorf("got %v after %d calls", err, calls)
	}
	_, err = scanAll(path, Options{}, 1000)
	testenv.WantError(t, err, "rows.txt: line 10001")
	_, err = scanAll(path, Options{}, 0)
	testenv.WantError(t, err, "block size")
}
