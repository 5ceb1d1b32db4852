package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda"
	"github.com/ppgnode/ppgnode/internal/show"
)

// deviceReport is all that the command prints.
type deviceReport struct {
	Program string        `json:"program"`
	Devices []cuda.Report `json:"devices"`
	NoGPU   string        `json:"no_gpu,omitempty"`
	Jobs    []comparison  `json:"jobs,omitempty"`
}

func newDevices(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:     "devices",
		Short:   "List, self-test and time the CPU and any GPUs",
		Example: "  ppgnode devices\n  ppgnode devices --compare > gpu-report.txt",
		Args:    cobra.NoArgs,
	}
	compare := command.Flags().Bool("compare", false, "also solve generated problems on the CPU and on each GPU, for a report to send to the developers")
	asJSON := command.Flags().Bool("json", false, "print one JSON object")
	command.RunE = func(command *cobra.Command, _ []string) error {
		r := deviceReport{Program: fmt.Sprintf("ppgnode %s, %s %s/%s", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)}
		var noGPU, err error
		r.Devices, noGPU = cuda.Survey()
		if noGPU != nil {
			r.NoGPU = noGPU.Error()
		}
		if *compare {
			err = r.compareGPUs(command.Context(), out)
		}
		if *asJSON {
			return cmp.Or(printJSON(r), err)
		}
		if *compare {
			fmt.Println(r.Program)
		}
		r.print(os.Stdout)
		return err
	}
	return command
}

// compareGPUs runs the trial jobs on every usable GPU. It fails if there is none, or if one errs.
func (r *deviceReport) compareGPUs(ctx context.Context, out *console) error {
	for _, found := range r.Devices[1:] { // after the CPU
		if !found.Usable {
			continue
		}
		for _, trial := range trialJobs(trialRows) {
			out.log.Info().Msgf("%s: %s", found.Device, trial.name)
			c, err := trial.compare(ctx, func(warn func(string)) (accel.Device, error) {
				device, _, err := cuda.Select(found.Device, accel.CPU{}, warn)
				return device, err
			})
			if err != nil {
				return err
			}
			c.Device = found.Device
			r.Jobs = append(r.Jobs, c)
		}
	}
	if r.Jobs == nil {
		return errors.New("there is no usable GPU to compare with the CPU")
	}
	for _, c := range r.Jobs {
		if c.Problem != "" {
			return fmt.Errorf("%s failed a comparison; use --device cpu, and please send the report to the developers", c.Device)
		}
	}
	return nil
}

func (r *deviceReport) print(w io.Writer) {
	for _, d := range r.Devices {
		fmt.Fprintf(w, "%-7s %s\n", d.Device, show.Printable(d.Name))
		if d.Capability != "" {
			fmt.Fprintf(w, "        compute capability %s, %d multiprocessors, %s, driver for CUDA %s\n", d.Capability, d.Processors, size(int64(d.MemoryBytes)), d.Driver)
		}
		if !d.Usable {
			fmt.Fprintf(w, "        unusable: %s\n", show.Printable(d.Problem))
			continue
		}
		fmt.Fprintf(w, "        on 32,768 x 512: gradient %.1f ms (%s/s), prox %.1f ms\n", 1e3*d.GradientSeconds, size(int64(d.BytesPerSecond)), 1e3*d.ProxSeconds)
		if d.StartSeconds > 0 {
			fmt.Fprintf(w, "        predicted: gradient %.1f ms, prox %.1f ms\n", 1e3*d.PredictedGradientSeconds, 1e3*d.PredictedProxSeconds)
			fmt.Fprintf(w, "        start and self-test %.2f s, loading the rows %.1f ms\n", d.StartSeconds, 1e3*d.LoadSeconds)
		}
	}
	if r.NoGPU != "" {
		fmt.Fprintf(w, "%-7s none: %s\n", "cuda", show.Printable(r.NoGPU))
	}
	if r.Jobs == nil {
		return
	}
	lines := [][]string{{"device", "job", "CPU laps", "CPU time", "GPU laps", "GPU time", "speed-up", "result"}}
	for _, c := range r.Jobs {
		lines = append(lines, []string{
			c.Device, c.Job, fmt.Sprint(c.CPU.Laps), fmt.Sprintf("%.3f s", c.CPU.Seconds), fmt.Sprint(c.GPU.Laps), fmt.Sprintf("%.3f s", c.GPU.Seconds),
			fmt.Sprintf("%.2fx", c.CPU.Seconds/c.GPU.Seconds), show.Printable(cmp.Or(c.Problem, "same optimum")),
		})
	}
	printTable(w, lines)
}
