package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/node"
)

func newRetire(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:   "retire JOB.toml PEER",
		Short: "Make a running job go on without one of its peers",
		Long: `Ask a running peer to go on without another, for good. PEER is a name or an ID, as logs and
the status show them. No peer needs a restart. Fewer than half of a job's peers can be retired.`,
		Example: `  ppgnode retire job.toml site-c
  ppgnode retire job.toml site-c --join 192.0.2.1:7470`,
		Args: cobra.ExactArgs(2),
	}
	address := command.Flags().String("join", "127.0.0.1:7470", "`address` of the running peer to ask")
	state := command.Flags().String("state", "", "if the job has an allow list, the state `directory` of a peer on it other than the one asked")
	command.RunE = func(command *cobra.Command, args []string) error {
		if err := node.CheckAddresses(*address); err != nil {
			return misuse(err)
		}
		file, err := job.Load(args[0])
		if err != nil {
			return err
		}
		config := node.Config{Job: file.Job(), Join: []string{*address}, StateDir: *state, Logger: out.log}
		r, err := node.Retire(command.Context(), config, args[1])
		if err != nil {
			return err
		}
		next := "goes on with " + show.Count(r.Left, "peer")
		if r.Awaited > 0 {
			next = fmt.Sprintf("has %s, and waits for %d more", show.Count(r.Left, "peer"), r.Awaited)
		}
		fmt.Printf("retired %s, with %s; the job %s\n", show.Printable(r.Name), show.Count(r.Rows, "row"), next)
		return nil
	}
	return command
}
