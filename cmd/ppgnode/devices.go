package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/accel/cuda"
	"github.com/ppgnode/ppgnode/internal/show"
)

func newDevices(*console) *cobra.Command {
	command := &cobra.Command{
		Use:     "devices",
		Short:   "List, self-test and time the CPU and any GPUs",
		Example: "  ppgnode devices",
		Args:    cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print one JSON object")
	command.RunE = func(*cobra.Command, []string) error {
		reports, err := cuda.Survey()
		var noGPU string
		if err != nil {
			noGPU = err.Error()
		}
		if *asJSON {
			return printJSON(struct {
				Devices []cuda.Report `json:"devices"`
				NoGPU   string        `json:"no_gpu,omitempty"`
			}{reports, noGPU})
		}
		for _, r := range reports {
			fmt.Printf("%-7s %s\n", r.Device, show.Printable(r.Name))
			if r.Capability != "" {
				fmt.Printf("        compute capability %s, %s\n", r.Capability, size(int64(r.MemoryBytes)))
			}
			if r.Usable {
				fmt.Printf("        on 32,768 x 512: gradient %.1f ms (%s/s), prox %.1f ms\n", 1e3*r.GradientSeconds, size(int64(r.BytesPerSecond)), 1e3*r.ProxSeconds)
			} else {
				fmt.Printf("        unusable: %s\n", show.Printable(r.Problem))
			}
		}
		if noGPU != "" {
			fmt.Printf("%-7s none: %s\n", "cuda", show.Printable(noGPU))
		}
		return nil
	}
	return command
}
