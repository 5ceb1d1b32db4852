package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/internal/show"
)

type check struct {
	*job.Flags
	console    *console
	data, name string
}

func newCheck(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:   "check JOB.toml --data FILE",
		Short: "Show how a file is read, its problems, and what would leave this site",
		Long: `Show how "ppgnode run" would read a file, what is wrong with it, and what it would tell
the other peers about it. This contacts nobody. It exits with 1 if the peer could not take part.`,
		Example: "  ppgnode check job.toml --data rows.csv --min-count 10",
		Args:    cobra.ExactArgs(1),
	}
	flags := command.Flags()
	flags.SortFlags = false
	c := &check{Flags: job.NewFlags(flags), console: out}
	flags.StringVar(&c.data, "data", "", "the `file` of this site's rows; - is standard input")
	flags.StringVar(&c.name, "name", "", "what other peers call this one (default: the host and the data's path)")
	c.Bind(&c.Statement, &c.Columns, &c.Dialect)
	_ = command.MarkFlagRequired("data")
	command.RunE = func(command *cobra.Command, args []string) error { return c.run(command.Context(), args[0]) }
	return command
}

func (c *check) run(ctx context.Context, path string) error {
	task, err := c.loadJob(path)
	if err != nil {
		return err
	}
	defer task.Close()
	data, err := read(ctx, c.console, c.data, c.ReadOptions(), task.Read)
	if err != nil {
		return err
	}
	if c.name == "" {
		c.name = defaultName(c.data)
	}
	var r job.Rehearsal
	if err := interruptible(ctx, func() error {
		r = task.Rehearse(c.name, data)
		return nil
	}); err != nil {
		return err
	}
	c.section("How the file is read", append([]string{data.Description()}, r.Table.Explanation()...))
	c.section("Problems", problems(r))
	c.section("What would be sent", c.sent(r))
	return r.Refusal
}

// loadJob applies the flags to the job file as run does.
func (c *check) loadJob(path string) (*job.Task, error) {
	if err := c.Load(); err != nil {
		return nil, err
	}
	file, err := job.Load(path)
	if err != nil {
		return nil, err
	}
	c.Override(&file.Settings)
	c.console.hints.Keys = c.KeysFrom(file, filepath.Base(path))
	if err := file.Validate(); err != nil {
		return nil, misuse(err)
	}
	c.Settings = file.Settings
	task, err := job.NewTask(c.Settings, nil)
	return task, misuse(err)
}

func (c *check) section(heading string, lines []string) {
	fmt.Println(heading)
	for _, line := range lines {
		fmt.Println("  " + show.Printable(c.console.hints.Rewrite(line)))
	}
}

func problems(r job.Rehearsal) (lines []string) {
	if r.Refusal != nil {
		lines = append(lines, r.Refusal.Error())
	}
	if r.Alone != nil {
		lines = append(lines, "unless the other peers' rows mend it, the job will fail: "+r.Alone.Error())
	}
	lines = append(lines, r.Warnings...)
	if lines == nil {
		return []string{"none in this file; only the job can compare it with the other peers' files"}
	}
	return lines
}

// sent lists the first answer exactly. What follows depends on all peers' rows, and is listed by kind.
func (c *check) sent(r job.Rehearsal) []string {
	if r.Summary == nil {
		return []string{"nothing, as the peer would not take part"}
	}
	lines := []string{"First, to agree on the columns:"}
	for _, fact := range r.Summary.Disclosure() {
		lines = append(lines, "  "+fact)
	}
	later := []string{"each column's sum of squares, and further sums by key or column"}
	if c.Linear() {
		later = c.laterSums(r.Table.Len(), r.Classifies)
	} else {
		lines = append(lines, "  the name of every vertex, matrix row or user in the file")
	}
	lines = append(lines, "Then, as the job goes on:")
	for _, kind := range append(later,
		"its address, a hash of its rows, and with each pass of the token a vector that depends on them",
		"if it fails: the reason, which may name a row and its label",
	) {
		lines = append(lines, "  "+kind)
	}
	total := 0
	for _, bytes := range r.Answers {
		total += bytes
	}
	lines = append(lines, fmt.Sprintf("Before the token starts, that is about %s of answers.", size(int64(total))))
	for _, exposure := range r.Exposures {
		lines = append(lines, "Take care: "+exposure+".")
	}
	return append(lines, "No row is sent as such, but sums over few rows say much about each. This is not differential privacy.")
}

// laterSums lists what a linear model asks of a file with that many rows, under the job's settings.
func (c *check) laterSums(rows int, classifies bool) (kinds []string) {
	const defaultFolds = 5
	folds := cmp.Or(c.Folds, defaultFolds)
	for _, kind := range []struct {
		sent bool
		text string
	}{
		{true, "each feature's least and greatest value, rounded to a power of two, and the sums of the labels and of squares"},
		{true, "each feature's mean, count of nonzeros and variance if the columns need scaling, and their covariances if they are few"},
		{true, "at each check of the answer: sums of the rows' losses, of their gradients and of their curvatures, by feature or pair of features"},
		{classifies, "with the gradients, in effect: each class's count of rows, and its sum of each feature"},
		{c.Weights != "", "for the weights: the count of rows that have any, their total, also by class, and the least, rounded to a power of two"},
		{c.Offset != "" || c.Exposure != "", "for the offsets: the total exposure, and the mean and variance of what they leave of the labels"},
		{c.Balanced, "to balance the classes: each one's total weight"},
		{c.SiteIntercepts, "this site's own intercept, which every peer's model keeps under the site's name"},
		{c.Tune != "", fmt.Sprintf("for tuning: such sums for each of %d folds, which have about %d of these rows, and each fold's total by class", folds, rows/folds)},
		{c.Inference, "for the standard errors: all covariances, sums of curvatures and of squared scores for each pair of coefficients, and the log-likelihood"},
		{true, "if run is given --validate: that file's count of rows, sums of errors, and for each class a fine histogram of the scores"},
	} {
		if kind.sent {
			kinds = append(kinds, kind.text)
		}
	}
	return kinds
}
