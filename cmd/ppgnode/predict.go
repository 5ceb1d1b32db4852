package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg/model"
)

type predict struct {
	*job.Flags
	console           *console
	data, out, output string
	site              string
	keep              []string
	json              bool
}

func newPredict(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:   "predict MODEL.json --data FILE",
		Short: "Apply a model to rows, and score it if they have labels",
		Long:  "Write a prediction for each row, as CSV. If the rows have labels, also report how good the predictions are.",
		Example: `  ppgnode predict model.json --data new.csv --keep id --output probabilities --out predictions.csv
  ppgnode predict model.json --data test.csv --json`,
		Args: cobra.ExactArgs(1),
	}
	flags := command.Flags()
	flags.SortFlags = false
	p := &predict{Flags: job.NewFlags(flags), console: out}
	flags.StringVar(&p.data, "data", "", "the `file` of rows; - is standard input")
	flags.StringVar(&p.output, "output", string(model.OutputLabels), "labels, scores or probabilities")
	flags.StringVar(&p.out, "out", "", "write the predictions to this `file` (default: standard output)")
	flags.BoolVar(&p.json, "json", false, "print only the metrics, as one JSON object")
	flags.StringVar(&p.Label, "label", "", "the label's column, if it differs from the training file's")
	flags.StringVar(&p.site, "site", "", "the `name` of the peer whose intercept applies, for a model fitted with --site-intercepts")
	flags.StringSliceVar(&p.keep, "keep", nil, "`columns` to copy before each prediction, such as an id")
	p.BindOnly(&p.Columns, "missing")
	p.Bind(&p.Dialect)
	_ = command.MarkFlagRequired("data")
	command.RunE = func(command *cobra.Command, args []string) error { return p.run(command.Context(), args[0]) }
	return command
}

func (p *predict) run(ctx context.Context, path string) error {
	m, err := model.Load(path)
	if err != nil {
		return err
	}
	if err := m.CheckOutput(model.Output(p.output)); err != nil {
		return misuse(err)
	}
	if err := checkOutput(p.out, path, p.data); err != nil {
		return err
	}
	options := p.ReadOptions()
	options.Schema, options.Keep = m.Schema, p.keep
	table, err := read(ctx, p.console, p.data, options, dataset.Read)
	if err != nil {
		return err
	}
	predictions, warnings, err := m.PredictAt(p.site, table)
	if err != nil {
		return err
	}
	p.console.warn(warnings...)
	metrics, err := predictions.Metrics()
	if err == nil && (p.out != "" || !p.json) {
		err = writeOutput(ctx, p.console, p.out, func(w io.Writer) error { return predictions.WriteCSV(w, model.Output(p.output)) })
	}
	switch {
	case err != nil:
		return err
	case p.json:
		return printJSON(struct {
			Predictions int `json:"predictions"`
			*model.Metrics
		}{predictions.Len(), metrics})
	case metrics != nil && p.out != "":
		fmt.Println(metrics)
	case metrics != nil:
		p.console.log.Info().Msg(metrics.String())
	}
	return nil
}
