package cuda

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/resident"
)

// A Report describes one device.
type Report struct {
	// Device is the spec that selects it: "cpu" or "cuda:N".
	Device string `json:"device"`
	Name   string `json:"name"`
	// Capability, such as "8.6", and MemoryBytes are given for a GPU.
	Capability  string `json:"capability,omitempty"`
	MemoryBytes uint64 `json:"memory_bytes,omitempty"`
	// So are the number of multiprocessors, and the version of CUDA that the driver supports.
	Processors int    `json:"processors,omitempty"`
	Driver     string `json:"driver,omitempty"`

	// Usable is true of the CPU, and of a GPU that passed the self-test and the timing.
	// Otherwise Problem says what went wrong.
	Usable  bool   `json:"usable"`
	Problem string `json:"problem,omitempty"`

	// A usable device is timed on 32,768 dense rows of 512 with the logistic loss: one
	// gradient, the rate at which that reads the rows, and a first prox of two passes.
	GradientSeconds float64 `json:"gradient_seconds,omitempty"`
	BytesPerSecond  float64 `json:"bytes_per_second,omitempty"`
	ProxSeconds     float64 `json:"prox_seconds,omitempty"`

	// A usable GPU also has the time to start and self-test it, the time to load those rows, and
	// what the choice of "auto" predicts for the gradient and the prox.
	StartSeconds             float64 `json:"start_seconds,omitempty"`
	LoadSeconds              float64 `json:"load_seconds,omitempty"`
	PredictedGradientSeconds float64 `json:"predicted_gradient_seconds,omitempty"`
	PredictedProxSeconds     float64 `json:"predicted_prox_seconds,omitempty"`
}

// Survey lists, self-tests and times the devices, the CPU first. The error says why
// no GPU is listed; the CPU's report comes with it.
func Survey() ([]Report, error) {
	return surveyFrom(driver.SystemLibrary, sample{storage: kernels.Dense64, rows: 32768, cols: 512})
}

func surveyFrom(libraryName string, workload sample) ([]Report, error) {
	data := workload.data(accel.Loss{Kind: accel.Logistic}, rand.New(rand.NewPCG(1, 1)))
	var cpu accel.CPU
	onCPU, _ := timed(Report{Device: "cpu", Name: cpu.Name()}, cpu, data)
	reports := []Report{onCPU}

	library, err := driver.Open(libraryName)
	if err != nil {
		return reports, fmt.Errorf("%w; %s", err, remedy(err))
	}
	for ordinal := range library.Devices() {
		reports = append(reports, surveyGPU(library, ordinal, data))
	}
	return reports, nil
}

func surveyGPU(library *driver.Library, ordinal int, data accel.Data) Report {
	g := &gpu{ordinal: ordinal}
	var err error
	start := seconds(func() { err = g.start(library) })
	report := Report{Device: g.spec(), Name: g.info.Name, MemoryBytes: g.info.Memory, Processors: g.info.Processors, Driver: library.Version()}
	if g.info.Capability != 0 {
		report.Capability = dotted(g.info.Capability)
	}
	if err != nil {
		report.Problem = err.Error()
		return report
	}
	defer g.context.Close()

	device := newDevice(g.String(), g.context, accel.CPU{}, func(warning string) { report.Problem = warning })
	measured, load := timed(report, device, data)
	if report.Problem != "" {
		return report // after a fall-back the times are the CPU's
	}
	forecast := resident.NewForecast(data, g.info.Processors)
	measured.StartSeconds, measured.LoadSeconds = start, load
	measured.PredictedGradientSeconds, measured.PredictedProxSeconds = forecast.Sweep(), forecast.Prox(timedStep, timedEffort)
	return measured
}

// The prox that is timed.
const timedStep = 100

var timedEffort = accel.Effort{Passes: 2}

// timed completes the report of a usable device with the best of a few runs, and times the load.
func timed(report Report, device accel.Device, data accel.Data) (_ Report, load float64) {
	const runs = 3
	var shard accel.Shard
	load = seconds(func() { shard = device.Load(data) })
	defer shard.Close()
	dst, origin, cold := make([]float64, data.Dim()), make([]float64, data.Dim()), make([]float64, len(data.Labels))

	report.Usable, report.GradientSeconds, report.ProxSeconds = true, math.Inf(1), math.Inf(1)
	for range runs {
		report.GradientSeconds = min(report.GradientSeconds, seconds(func() { shard.Gradient(dst, origin) }))
		shard.SetDuals(cold)
		report.ProxSeconds = min(report.ProxSeconds, seconds(func() { shard.Prox(dst, origin, timedStep, timedEffort) }))
	}
	report.BytesPerSecond = 8 * float64(data.Matrix.Stored()) / report.GradientSeconds
	return report, load
}

// seconds is never zero, however coarse the clock.
func seconds(f func()) float64 {
	start := time.Now()
	f()
	return max(time.Since(start), time.Nanosecond).Seconds()
}
