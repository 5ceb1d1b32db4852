package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/internal/atomicfile"
	"github.com/ppgnode/ppgnode/sim"
	simreport "github.com/ppgnode/ppgnode/sim/report"
)

// simulation is the sim command: one run, or a study of a grid of them.
type simulation struct {
	sharding
	simFlags
	*training

	rows    job.Data
	study   simreport.Study
	reports map[*sim.Result]*report
	// target is the objective at which baselines stop when there is no --stop-at.
	target *float64
}

func newSim(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:   "sim",
		Short: "Simulate many peers in virtual time, and compare methods",
		Long: "Run the peers' own protocol over a modelled network, and count every byte. Lists of methods, peers, topologies, " +
			"wires, orders or tokens, and --repeats, make a study.",
		Example: `  ppgnode sim --peers 1000 --tol 1e-3
  ppgnode sim --peers 32 --drop 0.02 --crash holder@3s --partition 20s+30s --report faults.html
  ppgnode sim --data a9a --l2 1e-4 --intercept=false --method sppg,ppg,admm,cocoa --repeats 3 --report study.html`,
		Args: cobra.NoArgs,
	}
	s := &simulation{reports: map[*sim.Result]*report{}}
	s.bindStudy(command.Flags())
	s.training = newTraining(command, out, s.run)
	s.bindWorld(command.Flags())
	s.bind(command.Flags())
	return command
}

func (s *simulation) run(ctx context.Context, t *training, _ []string) error {
	if err := s.findFiles(t); err != nil {
		return err
	}
	if s.files != nil {
		s.peers = []int{len(s.files)}
	}
	cells, err := s.plan()
	if err != nil {
		return err
	}
	if err := t.prepare(); err != nil {
		return err
	}
	prepareMemory(s.mostPeers())
	s.rows, err = s.load(ctx, t, s.mostPeers())
	if err != nil {
		return err
	}
	t.solving = time.Now()
	if err := s.findOptimum(ctx, cells); err != nil {
		return err
	}
	if err := s.runGrid(ctx, cells); err != nil {
		return err
	}
	s.study.Command, s.study.Setting = commandLine(os.Args[1:]), s.setting()
	// The results are printed even if a file cannot be written.
	written := errors.Join(writeIfNamed(s.page, s.study.WriteHTML), writeIfNamed(s.trace, s.study.WriteCSV), writeIfNamed(s.plot, s.study.WriteSVG))
	if s.isStudy() {
		return cmp.Or(written, s.printStudy(ctx))
	}
	return cmp.Or(written, s.printRun())
}

func writeIfNamed(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	return atomicfile.Stream(path, 0o644, write)
}
