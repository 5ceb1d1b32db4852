package cuda

import (
	"runtime"
	"slices"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/resident"
	"github.com/ppgnode/ppgnode/internal/softmax"
)

// shard tries each call on the GPU, and moves to the CPU for good when one fails.
//
// A failed device gives nothing back, so the host keeps a copy of β and a journal of
// the visits since, which the CPU repeats. The copy is renewed when the journal has
// grown as large, which costs at most one vector a visit on average.
type shard struct {
	device *device
	data   accel.Data
	onGPU  *resident.Shard // nil after a failure
	onCPU  accel.Shard     // nil before one

	saved    []float64
	incoming []float64 // a download that fails halfway must not spoil saved
	journal  []visit
}

// A visit is a call that changes β, in a form that the CPU can repeat.
type visit struct {
	point []float64
	do    func(cpu accel.Shard, dst, point []float64)
}

func newShard(d *device, data accel.Data, onGPU *resident.Shard) *shard {
	duals := len(data.Labels) * data.Loss.Scores()
	s := &shard{device: d, data: data, onGPU: onGPU, saved: make([]float64, duals), incoming: make([]float64, duals)}
	// A ppg.Problem has no Close, so most shards are simply dropped.
	runtime.AddCleanup(s, (*resident.Shard).Close, onGPU)
	return s
}

// try reports whether the call was done on the GPU. If not, onCPU is ready for it.
func (s *shard) try(call func() error) bool {
	if s.onGPU == nil {
		return false
	}
	err := call()
	if err != nil {
		s.device.report(err)
		s.moveToCPU()
	}
	return err == nil
}

func (s *shard) moveToCPU() {
	s.onGPU.Close()
	s.onCPU = s.device.cpu.Load(s.data)
	s.onCPU.SetDuals(s.saved)
	discard := make([]float64, s.data.Dim())
	for _, v := range s.journal {
		v.do(s.onCPU, discard, v.point)
	}
	s.onGPU, s.saved, s.incoming, s.journal = nil, nil, nil, nil
}

// save brings saved up to date.
func (s *shard) save() error {
	if len(s.journal) == 0 {
		return nil
	}
	err := s.onGPU.Duals(s.incoming)
	if err == nil {
		s.saved, s.incoming, s.journal = s.incoming, s.saved, nil
	}
	return err
}

// visit runs onGPU and notes v in the journal, or else does v on the CPU.
func (s *shard) visit(dst []float64, v visit, onGPU func() error) {
	if !s.try(func() error {
		if len(s.journal)*len(v.point) >= len(s.saved) {
			if err := s.save(); err != nil {
				return err
			}
		}
		return onGPU()
	}) {
		v.do(s.onCPU, dst, v.point)
		return
	}
	s.journal = append(s.journal, visit{slices.Clone(v.point), v.do})
}

func (s *shard) Prox(dst, v []float64, alpha float64, effort accel.Effort) {
	onCPU := func(cpu accel.Shard, dst, v []float64) { cpu.Prox(dst, v, alpha, effort) }
	s.visit(dst, visit{v, onCPU}, func() error { return s.onGPU.Prox(dst, v, alpha, effort) })
}

func (s *shard) RowStep(dst, v []float64, alpha float64) (size, change float64) {
	onCPU := func(cpu accel.Shard, dst, v []float64) { size, change = cpu.RowStep(dst, v, alpha) }
	s.visit(dst, visit{v, onCPU}, func() (err error) {
		size, change, err = s.onGPU.RowStep(dst, v, alpha)
		return err
	})
	return size, change
}

func (s *shard) Gradient(dst, x []float64) {
	s.journal = nil // the new β does not depend on the old
	s.visit(dst, visit{x, accel.Shard.Gradient}, func() error { return s.onGPU.Gradient(dst, x) })
}

// Audit saves β first. A proof combines its results with later calls of Duals, and
// needs the very same β, which a Prox repeated on the CPU would not give.
func (s *shard) Audit(slope, x []float64) (sums accel.Sums) {
	if s.try(func() (err error) {
		err = s.save()
		if err == nil {
			sums, err = s.onGPU.Audit(slope, x)
		}
		return err
	}) {
		return sums
	}
	return s.onCPU.Audit(slope, x)
}

func (s *shard) Duals(dst []float64) {
	if s.try(s.save) {
		copy(dst, s.saved)
	} else {
		s.onCPU.Duals(dst)
	}
}

func (s *shard) SetDuals(beta []float64) {
	s.journal = nil
	if !s.try(func() error {
		copy(s.saved, beta)
		intoDomain(s.saved, &s.data)
		return s.onGPU.SetDuals(s.saved)
	}) {
		s.onCPU.SetDuals(beta)
	}
}

// intoDomain moves each row's dual variables into the domain of ℓ*, as the CPU does.
func intoDomain(beta []float64, data *accel.Data) {
	classes := data.Loss.Scores()
	for j, y := range data.Labels {
		switch own := beta[j*classes:][:classes]; {
		case data.Loss.Kind != accel.Softmax:
			lo, hi := data.Loss.Domain(y)
			own[0] = max(lo, min(own[0], hi))
		case data.Weight(j) == 0:
			clear(own)
		default:
			softmax.Complete(own, int(y))
		}
	}
}

func (s *shard) Close() {
	if s.onGPU != nil {
		s.onGPU.Close()
	} else {
		s.onCPU.Close()
	}
	runtime.KeepAlive(s) // so that the cleanup does not close it at the same time
}
