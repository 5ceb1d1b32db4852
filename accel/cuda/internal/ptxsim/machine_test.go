package ptxsim

import (
	_ "embed"
	"errors"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

//go:embed testdata/reverse.ptx
var reverse string

const threads, blocks = 64, 2

func mutate(t *testing.T, from, to string) string {
	t.Helper()
	if strings.Count(reverse, from) != 1 {
		t.Fatalf("%q is not in the kernel exactly once", from)
	}
	return strings.Replace(reverse, from, to, 1)
}

// runReverse runs a variant of the kernel on in[t] = t.
func runReverse(ptx string) ([]int32, error) {
	m := testenv.Must(New(ptx, 1))
	input, output := make([]int32, threads), make([]int32, blocks*threads)
	for i := range input {
		input[i] = int32(i)
	}
	in, out := testenv.Must(m.Alloc(4*len(input))), testenv.Must(m.Alloc(4*len(output)))
	if err := m.Upload(in, driver.Bytes(input)); err != nil {
		return nil, err
	}
	if err := m.Launch("reverse", blocks, threads, driver.Bytes([]int64{int64(in), int64(out)})); err != nil {
		return nil, err
	}
	return output, m.Download(driver.Bytes(output), out)
}

func TestSoundKernelRuns(t *testing.T) {
	for i, got := range testenv.Must(runReverse(reverse)) {
		if want := int32(63 - (i%threads ^ 1)); got != want {
			t.Fatalf("out[%d] = %d, want %d", i, got, want)
		}
	}
}

func TestSeededFaultsAreCaught(t *testing.T) {
	for _, c := range []struct {
		name, from, to string
		want           error
	}{
		{"one past the end", "%r2, [%rd4]", "%r2, [%rd4+4]", ErrBounds},
		{"one before the start", "%r2, [%rd4]", "%r2, [%rd4+-4]", ErrBounds},
		{"past shared memory", "[%rd6+252]", "[%rd6+256]", ErrBounds},
		{"past the parameter", "[buffers+8]", "[buffers+16]", ErrBounds},
		{"null pointer", "ld.param.u64 %rd0, [buffers]", "mov.u64 %rd0, 0", ErrBounds},
		{"wrong space", "ld.shared", "ld.global", ErrBounds},
		{"misaligned", "%r2, [%rd4]", "%r2, [%rd4+2]", ErrAlignment},
		{"unwritten shared memory", "st.shared", "@%p0 st.shared", ErrUnwritten},
		{"unwritten global memory", "%r2, [%rd4]", "%r2, [%rd1]", ErrUnwritten},
		{"unwritten output", "st.global", "@%p0 st.global", ErrUnwritten},
		{"read after write without a barrier", "bar.sync 0;", "bar.sync 0;\nst.shared.u32 [%rd5], %r2;", ErrRace},
		{"write after read without a barrier", "$PAST_SHUFFLE:", "@!%p1 st.shared.u32 [%rd5], %r2;", ErrRace},
		{"two threads write one word", "st.shared.u32 [%rd5]", "st.shared.u32 [%rd2]", ErrRace},
		{"two blocks write one word", "%r1, 256", "%r1, 0", ErrRace},
		{"a block writes what another read", "ret;", "setp.eq.u32 %p0, %r1, 1;\n@%p0 st.global.u32 [%rd4], %r2;", ErrRace},
		{"some lanes skip the barrier", "ret;", "@%p0 bra $END;\nbar.sync 0;\n$END:", ErrDivergence},
		{"a warp skips the barrier", "ret;", "@%p1 bra $END;\nbar.sync 0;\n$END:", ErrDivergence},
		{"some lanes skip the shuffle", "shfl", "@%p0 bra $PAST_SHUFFLE;\nshfl", ErrDivergence},
		{"endless loop", "ret;", "$AGAIN:\nbra.uni $AGAIN;", ErrRunaway},
		{"parameter of another size", "buffers[16]", "buffers[24]", ErrLaunch},
	} {
		t.Run(c.name, func(t *testing.T) {
			if _, err := runReverse(mutate(t, c.from, c.to)); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

func TestUnknownPTXIsRefused(t *testing.T) {
	for name, edit := range map[string][2]string{
		"atomic":              {"st.global.u32 [%rd7], %r4", "atom.global.add.f64 %rd0, [%rd7], %rd0"},
		"unrounded product":   {"mul.wide.u32 %rd7", "mul.f64 %rd7"},
		"undeclared register": {"%r<8>", "%r<4>"},
		"missing label":       {"ret;", "bra $NOWHERE;"},
		"external function":   {".address_size 64", ".extern .func log1p;"},
		"partial shuffle":     {"31, -1", "31, 15"},
	} {
		if _, err := New(mutate(t, edit[0], edit[1]), 1); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestHostAccessIsChecked(t *testing.T) {
	m := testenv.Must(New(reverse, 1))
	at := testenv.Must(m.Alloc(8))
	if err := m.Upload(at, make([]byte, 12)); !errors.Is(err, ErrBounds) {
		t.Errorf("long upload: %v", err)
	}
	if err := m.Free(at); err != nil {
		t.Fatal(err)
	}
	if err := m.Upload(at, make([]byte, 8)); !errors.Is(err, ErrBounds) {
		t.Errorf("use after free: %v", err)
	}
	if err := m.Free(at); !errors.Is(err, ErrBounds) {
		t.Errorf("second free: %v", err)
	}
}
