package main

import (
	"context"
	"fmt"
	"os"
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
		host, _ := os.Hostname()
		c.name = host + ":" + c.data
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
		later = c.laterSums()
	} else {
		lines = append(lines, "  the name of every vertex, matrix row or user in the file")
	}
	lines = append(lines, "Then, as the job goes on:")
	for _, kind := range append(later, "its address, a hash of its rows, and with each pass of the token a vector that depends on them") {
		lines = append(lines, "  "+kind)
	}
	total := 0
	for _, bytes := range r.Answers {
		total += bytes
	}
	return append(lines, fmt.Sprintf("Before the token starts, that is about %s of answers.", size(int64(total))),
		"No row is sent as such, but sums over few rows say much about each. This is not differential privacy.")
}

func (c *check) laterSums() []string {
	kinds := []string{
		"each feature's least and greatest value, rounded to a power of two, and the sums of the labels and of squares",
		"if the columns need scaling: each feature's mean, count of nonzeros and variance, or all their covariances",
		"at each check of the answer: the sum of the rows' losses, and gradients",
	}
	if c.Weights != "" || c.Offset != "" || c.Exposure != "" || c.Balanced || c.SiteIntercepts || c.Tune != "" {
		kinds = append(kinds, "totals of the rows' weights and offsets, also by class, and the losses of any folds")
	}
	if c.Inference {
		kinds = append(kinds, "for the standard errors: two matrices of sums over the rows, with an entry for each pair of coefficients")
	}
	return kinds
}
