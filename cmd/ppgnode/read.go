package main

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/ppgnode/ppgnode/dataset"
)

var errInterrupted = errors.New("interrupted")

// interruptible runs work that takes no context, and abandons it if ctx ends. The program
// must then exit.
func interruptible(ctx context.Context, work func() error) error {
	finished := make(chan error, 1)
	go func() { finished <- work() }()
	select {
	case <-ctx.Done():
		return errInterrupted
	case err := <-finished:
		return err
	}
}

// meter makes the options record a reader's progress, and returns its bar.
func meter(path string, options *dataset.Options) (describe func() string) {
	var done, total atomic.Int64
	options.Progress = func(d, t int64) {
		done.Store(d)
		total.Store(t)
	}
	return func() string {
		if total.Load() <= 0 {
			return fmt.Sprintf("reading %s   %s", path, size(done.Load()))
		}
		return fmt.Sprintf("%s   reading %s", bar(done.Load(), total.Load()), path)
	}
}

// read runs a reader with a progress bar, and logs what it found.
func read[T interface{ Description() string }](
	ctx context.Context, out *console, path string, options dataset.Options, reader func(string, dataset.Options) (T, error),
) (none T, _ error) {
	defer out.follow(meter(path, &options))()
	var data T
	if err := interruptible(ctx, func() (err error) {
		data, err = reader(path, options)
		return err
	}); err != nil {
		return none, err
	}
	out.log.Info().Msg(data.Description())
	return data, nil
}
