package main

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

// skewedDevice solves a slightly different problem, and proves that one's optimum.
type skewedDevice struct{ accel.CPU }

func (d skewedDevice) Load(data accel.Data) accel.Shard {
	m := *data.Matrix
	m.Dense = floats.ScaleTo(make([]float64, len(m.Dense)), 0.5, m.Dense)
	data.Matrix = &m
	return d.CPU.Load(data)
}

func TestComparisonTellsASoundDeviceFromAFaultyOne(t *testing.T) {
	var report deviceReport
	compare := func(trial trialJob, device accel.Device, warning string) string {
		c := testenv.Must(trial.compare(t.Context(), func(warn func(string)) (accel.Device, error) {
			warn(warning)
			return device, nil
		}))
		if c.CPU.Laps == 0 || c.GPU.Laps == 0 {
			t.Errorf("got %+v", c)
		}
		report.Jobs = append(report.Jobs, c)
		return c.Problem
	}
	trials := trialJobs(1024)
	for _, trial := range trials {
		if problem := compare(trial, accel.CPU{Threads: 1}, ""); problem != "" {
			t.Errorf("%s: %s", trial.name, problem)
		}
	}
	if problem := compare(trials[0], skewedDevice{}, ""); !strings.Contains(problem, "where the CPU has converged at") {
		t.Errorf("a wrong optimum: %q", problem)
	}
	if problem := compare(trials[0], accel.CPU{}, "continuing on the CPU"); problem != "continuing on the CPU" {
		t.Errorf("a fall-back: %q", problem)
	}
	var text strings.Builder
	report.print(&text)
	if strings.Count(text.String(), "same optimum") != len(trials) || !strings.Contains(text.String(), "continuing on the CPU") {
		t.Errorf("the report is\n%s", &text)
	}
}
