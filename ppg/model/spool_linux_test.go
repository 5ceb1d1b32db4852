package model

import (
	"errors"
	"strings"
	"syscall"
	"testing"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

// A limit on the size of files stands in for a full disk. The rows take 1,600,000 bytes,
// so the second limit is met among the blocks' states.
func TestSolveFileOnAFullDisk(t *testing.T) {
	path, job := testenv.File(t, "rows", strings.Repeat("1 1:1\n2 1:3\n", 50_000)), testenv.Must(NewJob(Spec{Loss: "squared"}, nil))
	watchTemporaryFiles(t)
	var before syscall.Rlimit
	testenv.Check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &before))
	for _, room := range []uint64{1_000_000, 1_700_000} {
		testenv.Check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: room, Max: before.Max}))
		result, _, err := job.SolveFile(t.Context(), path, dataset.Options{}, smallLimit, ppg.Solver{})
		testenv.Check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &before))
		if !errors.Is(err, syscall.EFBIG) || result.Status != ppg.Failed || !strings.Contains(result.Reason, "TMPDIR") {
			t.Errorf("with room for %d bytes: %s and the error %v", room, result.Status, err)
		}
	}
}
