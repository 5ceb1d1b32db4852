package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg/apps"
)

func newSplit(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:   "split FILE --parts N --out DIR",
		Short: "Deal a file's rows into shards",
		Long: `Deal a file's rows into shards. Columns that --drop-columns or --columns leave out are not
written. With --problem network-utility, each user's rows stay together.`,
		Example: "  ppgnode split a9a --parts 4 --by dirichlet --out shards",
		Args:    cobra.ExactArgs(1),
	}
	flags := command.Flags()
	flags.SortFlags = false
	var options dataset.SplitOptions
	parts := flags.Int("parts", 0, "how many shards to write")
	dir := flags.String("out", "", "the `directory` for them")
	bindSplit(flags, "by", &options)
	flags.Uint64Var(&options.Seed, "seed", 0, "seed of the deal")
	f := job.NewFlags(flags)
	f.BindOnly(&f.Statement, "problem", "vertex-column")
	f.Bind(&f.Columns, &f.Dialect)
	flags.Lookup("min-count").Hidden = true // it is accepted with a job's other flags, and changes nothing here
	_, _ = command.MarkFlagRequired("parts"), command.MarkFlagRequired("out")
	command.RunE = func(command *cobra.Command, args []string) error {
		if err := checkSplit(options); err != nil {
			return err
		}
		if *parts < 1 {
			return misusef("parts is %d; it must be positive", *parts)
		}
		reading := f.ReadOptions()
		if !slices.Contains(choices["problem"], f.Problem) {
			return misusef("%q is not a problem; use one of %s", f.Problem, strings.Join(choices["problem"], ", "))
		}
		if f.Problem == string(apps.NetworkUtility) {
			reading.Key, options.WholeKeys = cmp.Or(f.VertexColumn, "1"), true
		}
		stop := out.follow(meter(args[0], &reading))
		paths, err := writeParts(command.Context(), *dir, func() ([]string, error) {
			return dataset.WriteParts(args[0], reading, *dir, *parts, options)
		})
		stop()
		if err == nil && len(f.DropColumns)+len(f.OnlyColumns) > 0 {
			out.log.Info().Msg("the parts lack the columns that were left out: do not drop them again, and count columns anew")
		}
		for _, path := range paths {
			fmt.Println(path)
		}
		return err
	}
	return command
}

// writeParts can be interrupted only until the first part appears in dir, since a part
// that was cut short would pass for a whole shard.
func writeParts(ctx context.Context, dir string, write func() ([]string, error)) ([]string, error) {
	before, _ := os.ReadDir(dir)
	written := make(chan []string, 1)
	failure := make(chan error, 1)
	go func() {
		paths, err := write()
		written <- paths
		failure <- err
	}()
	select {
	case paths := <-written:
		return paths, <-failure
	case <-ctx.Done():
	}
	if now, _ := os.ReadDir(dir); len(now) <= len(before) {
		return nil, errInterrupted
	}
	return <-written, <-failure
}
