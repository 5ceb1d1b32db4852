package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda"
	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/atomicfile"
	"github.com/ppgnode/ppgnode/ppg"
)

// training is what the commands that fit a model have in common.
type training struct {
	*job.Flags
	console           *console
	data, out, device string
	threads           int
	json              bool

	hardware       accel.Device
	announced      string // the device's name at the start; it changes if auto takes a GPU
	task           *job.Task
	began, solving time.Time
	reported       bool
}

// newTraining gives a command the problem's flags, and run as its body. With --json, even
// a failure prints an object.
func newTraining(command *cobra.Command, out *console, run func(ctx context.Context, t *training, args []string) error) *training {
	flags := command.Flags()
	flags.SortFlags = false
	t := &training{Flags: job.NewFlags(flags), console: out}
	flags.StringVar(&t.data, "data", "", "rows: a LIBSVM `file` or a table, which may be compressed or .xlsx; - is standard input")
	flags.StringVar(&t.out, "out", "", "write the model to this JSON `file`")
	flags.BoolVar(&t.json, "json", false, "print the result as one JSON object")
	t.Bind(&t.Statement, &t.Solving, &t.Network, &t.Columns, &t.Dialect)
	flags.StringVar(&t.device, "device", "auto", "auto, cpu, cuda or cuda:N")
	flags.IntVar(&t.threads, "threads", 0, "cores to use (default: all)")
	job.SetHeading(flags, headingHardware, "device", "threads")
	command.RunE = func(command *cobra.Command, args []string) error {
		t.began = time.Now()
		err := t.Load()
		if err == nil {
			err = run(command.Context(), t, args)
		}
		if t.task != nil {
			t.task.Close()
			if used := t.hardware.Name(); used != t.announced {
				out.log.Info().Msg("computed on " + used)
			}
		}
		if ending := new(exit); err != nil && t.json && !t.reported && !errors.As(err, &ending) {
			r := newReport(&gossip.Outcome{Verdict: ppg.Verdict{Status: ppg.Failed, Reason: out.hints.Rewrite(err.Error())}})
			r.Seconds = time.Since(t.began).Seconds()
			err = errors.Join(err, printJSON(r))
		}
		return err
	}
	return t
}

// prepare checks what it can before any long work, and makes the task.
func (t *training) prepare() error {
	if t.threads < 0 {
		return misusef("threads is %d; it must be positive", t.threads)
	} else if t.threads > 0 {
		runtime.GOMAXPROCS(t.threads)
	}
	if err := checkOutput(t.out, t.data); err != nil {
		return err
	}
	device, reason, err := cuda.Select(t.device, accel.CPU{}, func(text string) { t.console.warn(text) })
	if errors.Is(err, cuda.ErrSpec) {
		return misuse(err)
	} else if err != nil {
		return err
	}
	if t.device != "cpu" {
		// Most machines have no GPU, and `ppgnode devices` gives the loader's own words.
		if brief, _, _ := strings.Cut(reason, " ("); brief == "no NVIDIA driver found" {
			reason = brief
		}
		t.console.log.Info().Msg(strings.TrimSuffix("computing on "+device.Name()+"; "+reason, "; "))
	}
	if t.Linear() && t.Alpha != 0 && t.L2 == 0 && t.L1 == 0 && t.GroupLasso == 0 && t.FusedLasso == 0 {
		t.console.warn("the model has no penalty: --alpha is the method's step, and scikit-learn's alpha is nearer to --l2 or --l1")
	}
	t.hardware, t.announced = device, device.Name()
	t.task, err = job.NewTask(t.Settings, device)
	return misuse(err)
}

// checkOutput refuses an output that cannot be written or is one of the inputs.
func checkOutput(path string, inputs ...string) error {
	if path == "" {
		return nil
	}
	if target, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			if source, err := os.Stat(input); err == nil && os.SameFile(source, target) {
				return misusef("writing %s would overwrite the input %s; name another file", path, input)
			}
		}
	}
	return atomicfile.Check(path)
}

// read refuses rows that may not take part, before the command has contacted any peer.
func (t *training) read(ctx context.Context) (job.Data, error) {
	data, err := read(ctx, t.console, t.data, t.ReadOptions(), t.task.Read)
	if err != nil {
		return nil, err
	}
	return data, t.task.Vet(data)
}

// conclude saves the model, if there is one, and returns the report.
func (t *training) conclude(o *gossip.Outcome, own ...job.Data) *report {
	r := newReport(o)
	r.SolveSeconds = time.Since(t.solving).Seconds()
	var err error
	if o.X != nil && o.Status != ppg.Failed {
		err = t.save(r, o, own)
	}
	if err != nil {
		r.Status, r.Reason = ppg.Failed, err.Error()
	}
	r.Reason, r.Seconds = t.console.hints.Rewrite(r.Reason), time.Since(t.began).Seconds()
	return r
}

func (t *training) save(r *report, o *gossip.Outcome, own []job.Data) error {
	product, err := t.task.Product(o.Plan, o.Verdict, own...)
	if err != nil {
		return err
	}
	*product.Fitted = r.Fitted
	r.Features, r.model = product.Features, describeModel(product.Model)
	if m := product.Model; m != nil {
		r.Inference, r.Tuning = m.Inference, m.Tuning
		if m.Problem.Inference && m.Inference == nil {
			t.console.warn("there is no table of standard errors, because the job did not end by proving its optimum")
		}
	}
	t.console.warn(product.Warnings...)
	t.console.warn(o.Warnings...)
	if o.Score != nil && product.Model != nil {
		r.Validation, err = product.Model.Metrics(o.Score)
		if err != nil {
			t.console.warn(err.Error())
		}
	}
	if t.out == "" {
		return nil
	}
	if err := product.Save(t.out); err != nil {
		return rescue(product, err)
	}
	r.Saved = t.out
	return nil
}

// rescue keeps a model that could not be written where it was asked for.
func rescue(product job.Product, cause error) error {
	spare := filepath.Join(os.TempDir(), fmt.Sprintf("ppgnode-model-%s.json", rand.Text()[:8]))
	if product.Save(spare) != nil {
		return cause
	}
	return fmt.Errorf("%w; the model is in %s instead", cause, spare)
}

// print writes the report to standard output, and returns the exit that it calls for.
func (t *training) print(r *report) error {
	t.reported = true
	if t.json {
		return cmp.Or(printJSON(r), r.ending())
	}
	if r.Status != ppg.Failed {
		r.summarise(os.Stdout)
		r.printTables(os.Stdout)
	}
	return r.ending()
}
