package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/watch"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/node"
	"github.com/ppgnode/ppgnode/ppg"
)

type run struct {
	config         node.Config
	validate, http string
}

func newRun(out *console) *cobra.Command {
	command := &cobra.Command{
		Use:   "run JOB.toml --data SHARD",
		Short: "Be one peer of a job, with this machine's rows",
		Long: `Be one peer of a job. Peers may start in any order, and join through any member.
The problem's flags override the job file, and must then be the same on every peer.`,
		Example: `  ppgnode run job.toml --data rows.csv --state state --out model.json
  ppgnode run job.toml --data rows.csv --state state --out model.json --join 192.0.2.1:7470`,
		Args: cobra.ExactArgs(1),
	}
	r := new(run)
	newTraining(command, out, r.run)
	c, flags := &r.config, command.Flags()
	flags.StringSliceVar(&c.Join, "join", nil, "`address` of any member, which may be this one: HOST:PORT or a multiaddr")
	flags.StringSliceVar(&c.Listen, "listen", nil, "`address` to listen on (default: port 7470, or any that is free)")
	flags.StringVar(&c.StateDir, "state", "", "`directory` for this peer's identity and checkpoint")
	flags.StringVar(&c.Name, "name", "", "what other peers call this one (default: the host and the data's full path)")
	flags.StringVar(&c.Site, "site", "", "where this peer is, such as eu-west; the token then crosses between sites seldom")
	flags.StringSliceVar(&c.Announce, "announce", nil, "another `address` at which peers can reach this one, such as a forwarded port")
	flags.BoolVar(&c.Relay, "relay", false, "take calls through another peer, as behind a firewall; automatic behind NAT")
	flags.BoolVar(&c.MDNS, "mdns", false, "find peers on the local network")
	flags.DurationVar(&c.Wait, "wait", 0, "give up after lacking peers for this long (default: never)")
	flags.DurationVar(&c.Linger, "linger", 10*time.Second, "stay up this long after the end if a peer may have missed it")
	flags.DurationVar(&c.Patience, "patience", 3*time.Second, "silence after which a peer counts as absent")
	job.SetHeading(flags, headingPeer, "join", "listen", "name", "site", "announce", "relay", "mdns", "wait", "linger", "patience")
	flags.StringVar(&r.validate, "validate", "", "a `file` of held-back rows; the score covers those of all peers")
	bindPage(flags, &r.http)
	_ = command.MarkFlagRequired("data")
	return command
}

func (r *run) run(ctx context.Context, t *training, args []string) error {
	page, err := openPage(t.console, r.http)
	if err != nil {
		return err
	}
	defer page.Close()
	data, err := r.configure(ctx, t, args[0])
	if err != nil {
		return err
	}
	var ending error
	stop := func() {}
	r.config.Finished = func(o *gossip.Outcome) {
		stop()
		if o.Reason == "interrupted" && o.Gap != 0 {
			o.Reason += "; the objective is that of the last check, and the traffic is this peer's own"
		}
		result := t.conclude(o, data)
		page.Finish(result.Status, result.Reason)
		ending = t.print(result)
	}
	t.solving = time.Now()
	peer, err := node.New(r.config)
	if err != nil {
		return err
	}
	addresses := peer.Addresses()
	t.console.log.Info().Msgf("%s is peer %s, listening on %s", r.config.Name, peer.ID(), strings.Join(addresses, " and "))
	t.console.log.Info().Msgf("it holds %s, with the fingerprint %s", show.Count(r.config.Rows, "row"), fingerprintText(r.config.Shard))
	if len(addresses) > 0 {
		t.console.log.Info().Msgf("on the next machine: ppgnode run %s --data ITS_ROWS --state state --out model.json --join %s",
			shellWord(filepath.Base(args[0])), shellWord(addresses[0]))
	}
	page.Follow(watch.Job{Name: r.config.Name, Tol: t.Tol, Status: peer.Status, Obstacles: func() []watch.Obstacle {
		return describeObstacles(t.console, peer.Obstacles())
	}})
	stop = t.console.follow(func() string { return statusLine(peer.Status()) })
	defer stop()
	if _, err := peer.Run(ctx); !t.reported {
		page.Finish(ppg.Failed, t.console.hints.Rewrite(fmt.Sprint(err)))
		return err
	}
	return ending
}

// describeObstacles puts a node's obstacles into the command's words.
func describeObstacles(out *console, obstacles []node.Obstacle) (described []watch.Obstacle) {
	for _, o := range obstacles {
		o.Reason, o.Remedy = out.hints.Rewrite(o.Reason), out.hints.Rewrite(o.Remedy)
		described = append(described, watch.Obstacle{From: o.From, To: o.To, Address: o.Address, Reason: o.Reason, Remedy: o.Remedy, Text: o.String()})
	}
	return described
}

// configure reads the job file and the rows.
func (r *run) configure(ctx context.Context, t *training, path string) (job.Data, error) {
	c := &r.config
	if c.Wait < 0 || c.Linger < 0 || c.Patience < 100*time.Millisecond || c.Patience > time.Hour {
		return nil, misusef("--wait and --linger cannot be negative, and --patience must be from 100ms to 1h")
	}
	if err := node.CheckAddresses(slices.Concat(c.Join, c.Listen, c.Announce)...); err != nil {
		return nil, misuse(err)
	}
	file, err := job.Load(path)
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(path); err == nil && info.Mode()&0o004 != 0 && runtime.GOOS != "windows" {
		t.console.warn(fmt.Sprintf("every user of this machine can read the secret in %s; run chmod 600 %s", path, shellWord(path)))
	}
	columns := file.Columns
	t.Override(&file.Settings)
	t.console.hints.Keys = t.KeysFrom(file, filepath.Base(path))
	if err := file.Validate(); err != nil {
		return nil, misuse(err)
	}
	// A peer's own file may call its columns otherwise. The peers compare what they find there.
	t.Settings, file.Columns = file.Settings, columns
	if err := cmp.Or(checkOutput(t.out, path, r.validate), t.prepare()); err != nil {
		return nil, err
	}
	data, err := t.read(ctx)
	if err != nil {
		return nil, err
	}
	if c.Name == "" {
		c.Name = defaultName(t.data)
	}
	c.Job, c.Logger = file.Job(), t.console.log
	c.Source, c.Shard, c.Rows = t.task.Source(c.Name, data), data.Fingerprint(), data.Len()
	if r.validate != "" {
		return data, r.scoreWith(ctx, t)
	}
	return data, nil
}

// defaultName tells apart peers on one host, even if each calls its file the same.
func defaultName(data string) string {
	host, _ := os.Hostname()
	if path, err := filepath.Abs(data); err == nil {
		data = path
	}
	return host + ":" + data
}

// scoreWith reads the held-back rows now, to find faults early, and again once the model says how.
func (r *run) scoreWith(ctx context.Context, t *training) error {
	if !t.Linear() {
		return misusef("--validate works for linear models only")
	}
	if r.validate == "-" {
		return misusef("--validate needs a file that can be read twice")
	}
	r.config.Score = func(o *gossip.Outcome) []float64 {
		tally, err := r.tally(t, o)
		if err != nil {
			t.console.warn(fmt.Sprintf("the validation score leaves out this peer's rows: %v", err))
		}
		return tally
	}
	_, err := read(ctx, t.console, r.validate, t.ReadOptions(), dataset.Read)
	return err
}

func (r *run) tally(t *training, o *gossip.Outcome) ([]float64, error) {
	m, err := t.task.Linear.Model(o.Plan, o.Verdict)
	if err != nil {
		return nil, err
	}
	options := t.ReadOptions()
	options.Schema = m.Schema
	table, err := dataset.Read(r.validate, options)
	if err != nil {
		return nil, err
	}
	predictions, warnings, err := m.PredictAt(r.config.Name, table)
	if err != nil {
		return nil, err
	}
	t.console.warn(warnings...)
	return predictions.Tally(), nil
}

var plainWord = regexp.MustCompile(`^[\w./:@%+=,-]+$`)

// shellWord quotes a word for a command that is meant to be pasted.
func shellWord(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(show.Printable(word), "'", `'\''`) + "'"
}
