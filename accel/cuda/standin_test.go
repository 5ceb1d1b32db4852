//go:build !nocuda && linux && (amd64 || arm64)

package cuda

import (
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/standin"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// faulty returns a GPU that runs the kernels with one instruction in place of another.
func faulty(from, to string) *standin.Device {
	return &standin.Device{Capability: 86, Edit: func(ptx string) string { return strings.ReplaceAll(ptx, from, to) }}
}

func TestUnusableGPUsAreRefused(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		gpu  *standin.Device
		want string
	}{
		"old":             {&standin.Device{Capability: 52}, "compute capability 5.2 is below 6.0"},
		"full":            {&standin.Device{Capability: 86, MaxAlloc: 8}, "out of memory"},
		"rejects the PTX": {faulty("fma.rn", "fma.xx"), "bad instruction"},
		"divides wrongly": {faulty("div.rn.f64", "mul.rn.f64"), "where the CPU has"},
		"has no barriers": {faulty("bar.sync", "// "), "CUDA error 700"},
	} {
		t.Run(name, func(t *testing.T) {
			device, _, err := selectFrom(standin.Install(t, c.gpu), "cuda", oneThread, nil)
			if device != nil || err == nil {
				t.Fatalf("got %v, %v", device, err)
			}
			mentions(t, err.Error(), "cuda:0 (Stand-in 0): ", c.want)
			if c.want != "CUDA error 700" && c.gpu.Held != 0 { // after a fault the driver frees nothing
				t.Errorf("%d things are still held", c.gpu.Held)
			}
		})
	}
}

func TestNamedGPUIsNeverSwapped(t *testing.T) {
	library := standin.Install(t, &standin.Device{Capability: 52}, &standin.Device{Capability: 86})
	for spec, want := range map[string]string{"cuda": "is below 6.0", "cuda:2": "cuda:2: no such GPU: the driver sees 2"} {
		device, _, err := selectFrom(library, spec, oneThread, nil)
		if device != nil || err == nil {
			t.Fatalf("%s: got %v", spec, device)
		}
		mentions(t, err.Error(), want, `the device "cpu"`)
	}
	if _, _, err := selectFrom(standin.Install(t), "cuda", oneThread, nil); err == nil {
		t.Error("selected a GPU where there is none")
	} else {
		mentions(t, err.Error(), "sees no GPU", "CUDA_VISIBLE_DEVICES")
	}
}

func TestTrainingThroughTheDriver(t *testing.T) {
	t.Parallel()
	gpu := &standin.Device{Capability: 86}
	var warnings []string
	device, _, err := selectFrom(standin.Install(t, gpu), "cuda", oneThread, func(w string) { warnings = append(warnings, w) })
	testenv.Check(t, err)
	tr, start := newTraining(accel.Loss{Kind: accel.Logistic}, model.SplitShard, kernels.Dense64), gpu.Launches
	if tr.reachOptimum(t, device); warnings != nil || gpu.Launches == start {
		t.Fatalf("%d launches; warned %q", gpu.Launches-start, warnings)
	}

	gpu.FaultAt = gpu.Launches + (gpu.Launches-start)/2
	if tr.reachOptimum(t, device); len(warnings) != 1 {
		t.Fatalf("warned %q", warnings)
	}
	mentions(t, warnings[0], "cuda:0", "CUDA error 700", "continuing on the CPU")
}

func TestSurvey(t *testing.T) {
	t.Parallel()
	// The last holds the self-test's shards and not the workload.
	gpus := []*standin.Device{{Capability: 120}, faulty("div.rn.f64", "mul.rn.f64"), {Capability: 86, MaxAlloc: 1 << 18}}
	reports, err := surveyFrom(standin.Install(t, gpus...), sample{storage: kernels.Dense64, rows: 2, cols: 17000})
	if err != nil || len(reports) != 4 {
		t.Fatalf("got %+v, %v", reports, err)
	}
	for i, want := range []struct{ device, problem string }{
		{"cpu", ""}, {"cuda:0", ""}, {"cuda:1", "self-test failed"}, {"cuda:2", "(Stand-in 2): cuMemAlloc: out of memory"},
	} {
		r, usable := reports[i], want.problem == ""
		timed := r.GradientSeconds > 0 && r.BytesPerSecond > 0 && r.ProxSeconds > 0
		if r.Device != want.device || r.Usable != usable || timed != usable || (r.Problem == "") != usable {
			t.Errorf("got %+v, want %v", r, want)
		}
		mentions(t, r.Problem, want.problem)
	}
	if r := reports[1]; r.Name != "Stand-in 0" || r.Capability != "12.0" || r.MemoryBytes != 12<<30 || r.Driver != "12.4" || r.Processors != 2 ||
		min(r.StartSeconds, r.LoadSeconds, r.PredictedGradientSeconds, r.PredictedProxSeconds) <= 0 {
		t.Errorf("got %+v", r)
	}
	for i, gpu := range gpus {
		if gpu.Held != 0 {
			t.Errorf("cuda:%d still holds %d things", i, gpu.Held)
		}
	}
}
