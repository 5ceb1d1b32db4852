package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg"
)

// SolveFile is [Job.Solve] in about limitBytes of memory: the paper's big-data mode. The
// rows and each block's z_i stay in a temporary directory, and only z̄ and one block are
// in memory. The file is read three or four times, so it cannot be a pipe.
//
// Blocks take turns, so solver.Workers is ignored; the device uses its cores on each.
func (j *Job) SolveFile(ctx context.Context, path string, options dataset.Options, limitBytes int64, solver ppg.Solver) (ppg.Result, []byte, error) {
	solver.Order, solver.Workers = cmp.Or(solver.Order, ppg.Shuffle), 1
	solver.Plain = solver.Plain || solver.Method == ppg.PPG || solver.Order == ppg.Tour // see ppg.Store
	resolved, err := solver.Resolved()
	if err != nil {
		return failed(nil, err)
	}
	if j.spec.Tune != "" {
		return failed(nil, errors.New("Spec.Tune needs the rows in memory, so it does not work with SolveFile; tune on a sample of the rows"))
	}
	if options.MinCount > 0 {
		return failed(nil, errors.New("Options.MinCount guards what leaves a peer, and does not apply to SolveFile; leave it out"))
	}
	limit := memoryLimit(limitBytes)
	if err := limit.require(0); err != nil {
		return failed(nil, err)
	}
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return failed(nil, fmt.Errorf("SolveFile reads its data several times, and %q is not a regular file; save the rows to one", path))
	}
	disk, err := newSpool()
	if err != nil {
		return failed(nil, err)
	}
	defer disk.remove()

	file := &fileSource{Source: j.Source(path, nil), source: source{job: j, peer: path}, ctx: ctx, options: options, limit: limit}
	plan, err := ppg.Agree([]ppg.Source{file})
	if err != nil {
		return failed(nil, err)
	}
	store, err := file.store(plan, disk, resolved)
	if err != nil {
		return failed(plan, err)
	}
	debug.FreeOSMemory() // the reader's garbage would otherwise stay resident beside the block
	result, err := solver.SolveStored(ctx, &store.agreed.problem, store)
	return result, plan, err
}

// A memoryLimit shares out a number of bytes. Only two fifths are ever in use, since the
// collector lets the heap grow to twice that.
type memoryLimit int64

const (
	minBlockBytes = 400 << 10
	// vectorsInUse bounds the vectors that a visit or a check keeps beside its block.
	vectorsInUse = 48
)

// scanBytes is the size of a block of the file as read. The reader holds a few, and
// one-hot encoding may triple one.
func (l memoryLimit) scanBytes() int { return int(min(l/32, 64<<20)) }

// blockBytes is what the given number of float64s leave for a block.
func (l memoryLimit) blockBytes(numbers int) int {
	return int(min(int64(l)/5*2-8*int64(numbers), 1<<30))
}

// require refuses a limit that the given number of float64s leave no block in.
func (l memoryLimit) require(numbers int) error {
	if need := (int64(numbers)*8 + minBlockBytes) * 5 / 2; int64(l) < need {
		return fmt.Errorf("the memory limit of %d bytes is too small; raise limitBytes to %d MiB or more", l, (need+1<<20-1)>>20)
	}
	return nil
}

// fileSource answers each survey by a scan of the file, with every block as a peer.
type fileSource struct {
	ppg.Source // merges and decides, which takes no rows
	source     // without a table
	ctx        context.Context
	options    dataset.Options
	limit      memoryLimit
	rows       int // in the first scan
}

func (f *fileSource) scan(each func(block *source) error) error {
	block := f.source
	err := dataset.Scan(f.peer, f.options, f.limit.scanBytes(), func(table *dataset.Table) error {
		if err := f.ctx.Err(); err != nil {
			return fmt.Errorf("interrupted while reading %s: %w", f.peer, err)
		}
		block.table = table
		err := each(&block)
		block.before += table.Len()
		return err
	})
	f.rows = cmp.Or(f.rows, block.before)
	if err == nil && f.rows != block.before {
		return fmt.Errorf("%s changed from %d rows to %d while it was read; run again once it is complete", f.peer, f.rows, block.before)
	}
	return err
}

func (f *fileSource) Describe(question []byte) (merged []byte, err error) {
	if len(question) > 0 {
		a, err := f.job.plans.Read(question)
		if err == nil {
			err = f.limit.require(vectorsInUse / 4 * a.schema.Width)
		}
		if err != nil {
			return nil, err
		}
	}
	err = f.scan(func(block *source) error {
		description, err := block.steps().Describe(question)
		if err == nil && merged != nil {
			description, err = f.Merge(question, merged, description)
		}
		merged = description
		return err
	})
	return merged, err
}

// store writes the rows to disk in the plan's metric, and groups them into blocks.
func (f *fileSource) store(plan []byte, disk *spool, options ppg.Options) (*diskStore, error) {
	a, err := f.job.plans.ReadFinished(plan)
	if err != nil {
		return nil, err
	}
	numbers := (vectorsInUse + 4*len(a.structure)) * a.dim()
	if err := f.limit.require(numbers); err != nil {
		return nil, err
	}
	s := &diskStore{job: f.job, agreed: a, options: options, disk: disk, budget: f.limit.blockBytes(numbers)}
	err = f.scan(func(block *source) error {
		rows, err := block.encode(a.plan)
		if err != nil {
			return err
		}
		return s.write(rows)
	})
	s.pack()
	return s, err
}
