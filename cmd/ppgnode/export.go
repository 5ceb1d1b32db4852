package main

import (
	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/ppg/model"
)

func newExport(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:     "export MODEL.json --out FILE",
		Short:   "Write a model in LIBLINEAR's format",
		Example: "  ppgnode export model.json --out model.txt && liblinear-predict test.libsvm model.txt predictions.txt",
		Args:    cobra.ExactArgs(1),
	}
	path := command.Flags().String("out", "", "the `file` to write")
	_ = command.MarkFlagRequired("out")
	command.RunE = func(_ *cobra.Command, args []string) error {
		m, err := model.Load(args[0])
		if err == nil {
			err = checkOutput(*path, args[0])
		}
		if err != nil {
			return err
		}
		notes, err := m.ExportLIBLINEAR(*path)
		out.warn(notes...)
		return err
	}
	return command
}
