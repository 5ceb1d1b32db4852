//go:build !nocuda && (linux || windows) && (amd64 || arm64)

package driver

import (
	"fmt"
	"runtime"

	"github.com/ebitengine/purego"
)

// olderNames has the functions that serve, with the same prototype, in drivers before CUDA 11.
var olderNames = map[string]string{
	"cuDevicePrimaryCtxSetFlags_v2": "cuDevicePrimaryCtxSetFlags",
	"cuDevicePrimaryCtxRelease_v2":  "cuDevicePrimaryCtxRelease",
}

// bind loads a shared library and points each symbol's Go function at it.
func bind(name string, symbols []symbol) error {
	// The loader keeps the text of an error for each thread, and it is fetched by a second call.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	library, err := openLibrary(name)
	if err != nil {
		return fmt.Errorf("%w (%w)", ErrNoDriver, err)
	}
	for _, s := range symbols {
		address, err := findSymbol(library, s.name)
		if older, ok := olderNames[s.name]; ok && err != nil {
			address, err = findSymbol(library, older)
		}
		if err != nil {
			return fmt.Errorf("the NVIDIA driver is too old or damaged: %s lacks %s", name, s.name)
		}
		purego.RegisterFunc(s.function, address)
	}
	return nil
}
