package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/dataset"
)

func newGenerate(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:   "generate",
		Short: "Write random rows with a hidden linear model",
		Example: `  ppgnode generate --rows 131072 --features 512 --out svm.libsvm
  ppgnode generate --kind regression --out rows.csv`,
		Args: cobra.NoArgs,
	}
	flags := command.Flags()
	flags.SortFlags = false
	var options dataset.GenerateOptions
	path := flags.String("out", "", "the `file` to write (default: standard output)")
	format := flags.String("format", "", "libsvm or csv (default: csv if the file's name says so)")
	flags.StringVar(&options.Kind, "kind", "classification", "classification, regression or counts")
	flags.IntVar(&options.Rows, "rows", 20_000, "rows to generate")
	bindGenerate(flags, &options)
	flags.Uint64Var(&options.Seed, "seed", 0, "seed of the rows and of their hidden model; for a test set, split one file")
	force := flags.Bool("force", false, "replace an existing file")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *format == "" && strings.EqualFold(filepath.Ext(*path), ".csv") {
			*format = "csv"
		} else if *format == "" {
			*format = "libsvm"
		}
		if *format != "csv" && *format != "libsvm" {
			return misusef("format %q is unknown; use libsvm or csv", *format)
		}
		if info, err := os.Stat(*path); err == nil && info.Mode().IsRegular() && info.Size() > 0 && !*force {
			return fmt.Errorf("%s exists, and its rows would be lost; name another file, or add --force", *path)
		}
		if err := checkOutput(*path); err != nil {
			return err
		}
		var rows *dataset.Rows
		if err := interruptible(command.Context(), func() (err error) {
			rows, err = dataset.Generate(options)
			return misuse(err)
		}); err != nil {
			return err
		}
		return writeOutput(command.Context(), out, *path, func(w io.Writer) error { return dataset.Write(w, rows, *format) })
	}
	return command
}
