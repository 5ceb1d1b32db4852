//go:build !nocuda && linux && (amd64 || arm64)

// Package standin compiles a shared library that has the interface of NVIDIA's driver
// and runs kernels in package ptxsim. It is for tests only.
package standin

import (
	_ "embed"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"github.com/ebitengine/purego"
)

//go:embed testdata/libcuda.c
var source string

// In the order of the requests in libcuda.c.
const (
	requestCount = iota
	requestCapability
	requestRetain
	requestRelease
	requestLoad
	requestUnload
	requestFunction
	requestAlloc
	requestFree
	requestUpload
	requestDownload
	requestLaunch
)

// Compile builds the library with extra compiler flags and returns its path. Without
// a C compiler it skips the test.
func Compile(t testing.TB, flags ...string) string {
	t.Helper()
	if _, err := exec.LookPath("gcc"); err != nil {
		t.Skip("the stand-in driver needs gcc")
	}
	path := filepath.Join(t.TempDir(), "libcuda.so.1")
	cmd := exec.Command("gcc", append(flags, "-shared", "-fPIC", "-Wall", "-o", path, "-x", "c", "-")...)
	cmd.Stdin = strings.NewReader(source)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("gcc: %v\n%s", err, output)
	}
	return path
}

// Install returns the path of a new driver that sees the given devices.
func Install(t testing.TB, devices ...*Device) string {
	t.Helper()
	path := Compile(t)
	Attach(t, path, devices...)
	return path
}

// Attach gives devices to a library that [Compile] built.
func Attach(t testing.TB, path string, devices ...*Device) {
	t.Helper()
	library, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		t.Fatal(err)
	}
	var attach func(handler uintptr)
	purego.RegisterLibFunc(&attach, library, "standinAttach")
	var mutex sync.Mutex
	attach(purego.NewCallback(func(request, ordinal int, pointer unsafe.Pointer, a, b, c uint64) int {
		if request == requestCount {
			return len(devices)
		}
		mutex.Lock()
		defer mutex.Unlock()
		return int(devices[ordinal].serve(request, pointer, a, b, c))
	}))
}
