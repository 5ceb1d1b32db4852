package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/ppg"
)

// sites are the rows of a --data that is a directory: one shard a file, never pooled or dealt.
type sites []job.Data

func (s sites) Len() (rows int) {
	for _, shard := range s {
		rows += shard.Len()
	}
	return rows
}

// Fingerprint is zero, which stands for none: only a shard has one.
func (sites) Fingerprint() uint64 { return 0 }

func (s sites) Description() string {
	return show.Count(s.Len(), "row") + " in " + show.Count(len(s), "file")
}

// listSites returns a directory's files in the order of their names, without hidden files
// and subdirectories. It returns nil if the path is no directory.
func listSites(dir string, flags *pflag.FlagSet) (files []string, err error) {
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return nil, nil // the reader explains a path that it cannot open
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if info, err := os.Stat(path); !strings.HasPrefix(entry.Name(), ".") && (err != nil || !info.IsDir()) {
			files = append(files, path)
		}
	}
	switch peers := flags.Lookup("peers"); {
	case files == nil:
		return nil, fmt.Errorf("the directory %s has no files; put one in it for each peer", dir)
	case peers.Changed && strings.Trim(peers.Value.String(), "[]") != fmt.Sprint(len(files)):
		return nil, misusef("%s has %s, one for each peer; leave out --peers", dir, show.Count(len(files), "file"))
	case flags.Changed("shards"):
		return nil, misusef("the files in %s are the shards already; leave out --shards", dir)
	}
	return files, nil
}

// readSites reads each file as its own peer would, and logs what the first few hold.
func readSites(ctx context.Context, t *training, files []string) (all sites, err error) {
	const logged = 20
	defer t.console.follow(func() string { return "reading " + t.data })()
	all = make(sites, len(files))
	for k, path := range files {
		if err := interruptible(ctx, func() (err error) {
			all[k], err = t.task.Read(path, t.ReadOptions())
			return err
		}); err != nil {
			return nil, err
		}
		if err := t.task.Vet(all[k]); err != nil {
			return nil, err
		}
		if k < logged {
			t.console.log.Info().Msgf("%s has %s", show.PeerName(k), all[k].Description())
		}
	}
	t.console.log.Info().Msgf("%s: %s", t.data, all.Description())
	return all, nil
}

// solvePooled solves the problem of all the rows on this machine.
func solvePooled(ctx context.Context, task *job.Task, rows job.Data, solver ppg.Solver) (ppg.Result, error) {
	shards, apart := rows.(sites)
	if !apart {
		result, _, err := task.Solve(ctx, "the pooled data", rows, solver)
		return result, err
	}
	sources := make([]ppg.Source, len(shards))
	for k, shard := range shards {
		sources[k] = task.Source(show.PeerName(k), shard)
	}
	problem, _, err := ppg.Pool(sources)
	if err != nil {
		return ppg.Result{}, err
	}
	return solver.Solve(ctx, problem)
}
