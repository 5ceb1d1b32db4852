// Command ppgnode fits one convex model to data that stays on separate machines.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// The exit codes.
const (
	exitFailed     = 1
	exitUsage      = 2
	exitUnfinished = 3
)

func main() { os.Exit(execute(os.Args[1:])) }

// An exit ends the program with a code. A nil error means that the reason is printed already.
type exit struct {
	code int
	err  error
}

func (e *exit) Error() string { return fmt.Sprint(e.err) }

// misuse marks an error in the flags, and passes nil through.
func misuse(err error) error {
	if err == nil {
		return nil
	}
	return &exit{exitUsage, err}
}

func misusef(format string, args ...any) error { return misuse(fmt.Errorf(format, args...)) }

func newRoot(out *console) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "ppgnode",
		Short: "Fit one convex model to data on separate machines, with no server and no rows moved",
		Example: `  ppgnode demo
  ppgnode init job.toml --loss logistic --l2 1e-4 --peers 3
  ppgnode run job.toml --data my-rows.csv --join 192.0.2.1:7470 --out model.json`,
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	out.bind(root.PersistentFlags())
	for _, command := range []func(*console) *cobra.Command{
		newDemo, newInit, newCheck, newRun, newSim, newSolve, newStatus, newRetire, newPredict, newExport,
		newSplit, newGenerate, newID, newDevices, newPaper, newVersion,
	} {
		root.AddCommand(command(out))
	}
	addHelp(root)
	return root
}

func execute(args []string) int {
	// The first signal asks for an orderly stop. The second has its usual effect.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)

	out := newConsole(args)
	root := newRoot(out)
	root.SetArgs(args)
	parsed := false
	root.PersistentPreRunE = func(command *cobra.Command, _ []string) error {
		err := errors.Join(command.ValidateRequiredFlags(), out.configure())
		parsed = err == nil
		return err
	}
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	ending := &exit{exitFailed, err}
	if !errors.As(err, &ending) && !parsed {
		ending.code = exitUsage
	}
	if ending.code == exitUsage {
		ending.err = fmt.Errorf("%w\nSee `%s --help`", ending.err, command.CommandPath())
	}
	if ending.err != nil {
		out.fail(ending.err)
	}
	return ending.code
}
