//go:build !nocuda && linux && (amd64 || arm64)

package driver_test

import (
	"errors"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/standin"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

func start(library *driver.Library, ordinal int) *driver.Context {
	info := testenv.Must(library.Describe(ordinal))
	return testenv.Must(library.Start(info, kernels.PTX(info.Capability), kernels.Names(), kernels.BlockSize))
}

func TestOpenSaysWhatIsMissing(t *testing.T) {
	if _, err := driver.Open(filepath.Join(t.TempDir(), "libcuda.so.1")); !errors.Is(err, driver.ErrNoDriver) {
		t.Errorf("no library: %v", err)
	}
	if _, err := driver.Open(standin.Install(t)); !errors.Is(err, driver.ErrNoDevice) {
		t.Errorf("no device: %v", err)
	}
	_, err := driver.Open(standin.Compile(t, "-DcuMemAlloc_v2=cuMemAlloc"))
	if err == nil || !strings.Contains(err.Error(), "lacks cuMemAlloc_v2") {
		t.Errorf("no symbol: %v", err)
	}
}

func TestDriversBeforeCUDA11(t *testing.T) {
	device := &standin.Device{Capability: 61}
	old := standin.Compile(t, "-DcuDevicePrimaryCtxRelease_v2=cuDevicePrimaryCtxRelease", "-DcuDevicePrimaryCtxSetFlags_v2=cuDevicePrimaryCtxSetFlags")
	standin.Attach(t, old, device)
	if err := start(testenv.Must(driver.Open(old)), 0).Close(); err != nil || device.Held != 0 {
		t.Errorf("%d things are held after Close: %v", device.Held, err)
	}
}

func TestDescribe(t *testing.T) {
	library := testenv.Must(driver.Open(standin.Install(t, &standin.Device{Capability: 61}, &standin.Device{Capability: 120})))
	info := testenv.Must(library.Describe(1))
	if library.Devices() != 2 || info.Name != "Stand-in 1" || info.Capability != 120 || info.Processors != 2 || info.Memory != 12<<30 {
		t.Errorf("%d devices, the second %+v", library.Devices(), info)
	}
	if blocks := start(library, 1).Occupancy("sweep"); blocks != 5 || library.Version() != "12.4" {
		t.Errorf("CUDA %s runs %d blocks at once", library.Version(), blocks)
	}
	if _, err := library.Describe(2); err == nil {
		t.Error("described a third device")
	}
}

func TestFailedStartExplainsAndHoldsNothing(t *testing.T) {
	device := &standin.Device{Capability: 86}
	library := testenv.Must(driver.Open(standin.Install(t, device)))
	for _, c := range []struct{ ptx, want string }{
		{"nonsense", "(CUDA error 218): ptxas error : bad instruction ptxas fatal : giving up"},
		{kernels.PTX(86), "kernel absent: cuModuleGetFunction: unknown error (CUDA error 500)"},
	} {
		_, err := library.Start(testenv.Must(library.Describe(0)), c.ptx, []string{"sweep", "absent"}, kernels.BlockSize)
		if err == nil || !strings.HasSuffix(err.Error(), c.want) || device.Held != 0 {
			t.Errorf("got %v with %d things held, want %q", err, device.Held, c.want)
		}
	}
}

func TestErrorsCarryTheDriversText(t *testing.T) {
	context := start(testenv.Must(driver.Open(standin.Install(t, &standin.Device{Capability: 86, MaxAlloc: 64}))), 0)
	// The low 32 bits of this size would fit.
	_, err := context.Alloc(1<<32 + 8)
	var got *driver.Error
	if want := (driver.Error{Call: "cuMemAlloc", Code: 2, Text: "out of memory"}); !errors.As(err, &got) || *got != want {
		t.Errorf("got %v", err)
	}
}

// doubled returns 2v, computed by a kernel of several blocks.
func doubled(gpu driver.GPU, v []float64) ([]float64, error) {
	x := make([]float64, len(v)+kernels.TallyCount)
	in, out := testenv.Must(gpu.Alloc(8*len(v))), testenv.Must(gpu.Alloc(8*len(x)))
	gather := kernels.Gather{Width: int64(len(v)), Classes: 1, Scale: 2, Pieces: in, PieceCount: 1, Slope: out}
	err := gpu.Upload(in, driver.Bytes(v))
	runtime.Gosched()
	return x[:len(v)], errors.Join(err, gather.Launch(gpu, 2), gpu.Download(driver.Bytes(x), out), gpu.Free(in), gpu.Free(out))
}

// The stand-in refuses any call whose thread has not just been given the context, and
// takes the device from it.
func TestEveryCallHasItsContextOnItsThread(t *testing.T) {
	devices := []*standin.Device{{Capability: 60}, {Capability: 90}}
	library := testenv.Must(driver.Open(standin.Install(t, devices...)))
	contexts := []*driver.Context{start(library, 0), start(library, 1)}
	var group sync.WaitGroup
	for worker := range 8 {
		group.Go(func() {
			v, want := make([]float64, 300), make([]float64, 300)
			for k := range v {
				v[k], want[k] = float64(worker+k), 2*float64(worker+k)
			}
			for round := range 50 {
				if got, err := doubled(contexts[round%2], v); err != nil || !slices.Equal(got, want) {
					t.Errorf("worker %d, round %d: wrong result, or %v", worker, round, err)
					return
				}
			}
		})
	}
	group.Wait()
	for i, target := range []string{".version 6.0\n.target sm_60\n", ".version 6.3\n.target sm_75\n"} {
		if err := contexts[i].Close(); err != nil || devices[i].Held != 0 {
			t.Errorf("device %d holds %d things after Close: %v", i, devices[i].Held, err)
		}
		if !strings.Contains(devices[i].PTX, target) {
			t.Errorf("device %d was not given %q", i, target)
		}
	}
}
