// Package cuda runs a peer's row arithmetic on an NVIDIA GPU. It loads the driver at
// run time and needs no CUDA toolkit; the build tag nocuda leaves the loader out.
//
// The kernels are tested in an interpreter and have not run on hardware, so no GPU is
// used until it has matched the CPU in a self-test.
package cuda

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
)

// ErrSpec is wrapped by the error of [Select] for a malformed spec.
var ErrSpec = errors.New("use auto, cpu, cuda or cuda:N")

// Select resolves a device's name: "auto", "cpu", "cuda" (the first GPU) or "cuda:N".
//
// Auto starts every shard on cpu, and moves it to the first GPU that passes the self-test
// once its visits have shown that this should pay. Until then no GPU is started. The device's
// Name says what has been used so far. If there is no GPU, auto returns cpu and a one-line
// reason; otherwise the reason is empty.
// A GPU that is named and cannot be used is an error, which gives the remedy.
//
// Shards that the GPU later cannot hold or run continue on cpu. warn, if not nil,
// hears of the first, on the goroutine that uses that shard.
func Select(spec string, cpu accel.CPU, warn func(string)) (device accel.Device, reason string, err error) {
	return selectFrom(driver.SystemLibrary, spec, cpu, warn)
}

func selectFrom(libraryName, spec string, cpu accel.CPU, warn func(string)) (accel.Device, string, error) {
	switch spec {
	case "cpu":
		return cpu, "", nil
	case "auto":
		library, err := driver.Open(libraryName)
		if err != nil {
			return cpu, err.Error(), nil
		}
		candidates, err := recentGPUs(library)
		if err != nil {
			return cpu, err.Error(), nil
		}
		return newAutoDevice(library, candidates, cpu, warn), "", nil
	}
	ordinal, err := parseOrdinal(spec)
	if err != nil {
		return nil, "", err
	}
	g, err := named(libraryName, ordinal)
	if err != nil {
		return nil, "", fmt.Errorf(`%w; %s, or select the device "cpu"`, err, remedy(err))
	}
	return newDevice(g.String(), g.context, cpu, warn), "", nil
}

func parseOrdinal(spec string) (int, error) {
	if spec == "cuda" {
		return 0, nil
	}
	digits, ok := strings.CutPrefix(spec, "cuda:")
	ordinal, err := strconv.ParseUint(digits, 10, 31)
	if !ok || err != nil {
		return 0, fmt.Errorf("unknown device %q: %w", spec, ErrSpec)
	}
	return int(ordinal), nil
}

func named(libraryName string, ordinal int) (*gpu, error) {
	library, err := driver.Open(libraryName)
	if err != nil {
		return nil, err
	}
	g := &gpu{ordinal: ordinal}
	return g, g.start(library)
}

// recentGPUs returns the GPUs that are recent enough for the kernels, or why there is none.
func recentGPUs(library *driver.Library) (found []*gpu, err error) {
	var problems []string
	for ordinal := range library.Devices() {
		g := &gpu{ordinal: ordinal}
		if err := g.describe(library); err != nil {
			problems = append(problems, err.Error())
		} else {
			found = append(found, g)
		}
	}
	if found == nil {
		return nil, errors.New(strings.Join(problems, "; "))
	}
	return found, nil
}

func remedy(err error) string {
	switch {
	case errors.Is(err, driver.ErrNotBuilt):
		return "build for Linux or Windows on amd64 or arm64 without -tags nocuda"
	case errors.Is(err, driver.ErrNoDriver):
		return "install NVIDIA's driver (in a container, start it with --gpus all)"
	case errors.Is(err, driver.ErrNoDevice):
		return "check nvidia-smi and CUDA_VISIBLE_DEVICES"
	}
	return "check the driver with nvidia-smi and the GPUs with cuda.Survey"
}
