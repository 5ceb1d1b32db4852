package cuda

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/cost"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/resident"
)

const (
	// autoMinWork is the fewest stored numbers for which a shard is worth timing. The CPU
	// passes over fewer in about the millisecond that a visit's launches take.
	autoMinWork = 1 << 20
	// forecastMargin is how many times longer than its forecast a visit is taken to last on the GPU.
	forecastMargin = 2
	// trialVisits is how many visits are timed on each device before a shard moves.
	trialVisits = 3
)

// autoDevice starts every shard on the CPU, and times its visits there. Nobody knows how long a
// job will last, so a shard moves to the GPU once that would have saved what the move costs, and
// the first also pays for starting the GPU. A short job thus never starts it, and one that ends
// just after the move has lost no more than it had already spent. A shard that then proves slower
// on the GPU moves back for good.
type autoDevice struct {
	cpu        accel.CPU
	library    *driver.Library
	candidates []*gpu // described, and not started
	warn       func(string)
	now        func() time.Time

	// start returns the first candidate that passes the self-test, or nil.
	start func() *device

	mutex           sync.Mutex
	saving          float64 // seconds, of all shards
	tried           bool    // start has returned
	started         *device
	moved, returned int // shards
}

func newAutoDevice(library *driver.Library, candidates []*gpu, cpu accel.CPU, warn func(string)) *autoDevice {
	d := &autoDevice{cpu: cpu, library: library, candidates: candidates, warn: warn, now: time.Now}
	d.start = sync.OnceValue(d.startFirstSound)
	return d
}

// Name says what has been used so far.
func (d *autoDevice) Name() string {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	switch {
	case !d.tried:
		return fmt.Sprintf("%s; %v is idle unless it is expected to be faster", d.cpu.Name(), d.candidates[0])
	case d.moved == 0:
		return d.cpu.Name()
	case d.returned == 0:
		return fmt.Sprintf("%s, then %s for %d of the shards", d.cpu.Name(), d.started.name, d.moved)
	}
	return fmt.Sprintf("%s, then %s for %d of the shards, of which %d went back", d.cpu.Name(), d.started.name, d.moved, d.returned)
}

// Host returns the CPU, for a caller whose own solver there suits a shard better than any that Load gives.
func (d *autoDevice) Host() accel.CPU { return d.cpu }

func (d *autoDevice) Load(data accel.Data) accel.Shard {
	onCPU := d.cpu.Load(data)
	if float64(data.Matrix.Stored())*float64(len(data.Labels)) < autoMinWork*float64(data.Matrix.Rows) {
		return onCPU
	}
	return &autoShard{Shard: onCPU, device: d, data: data, forecast: resident.NewForecast(data, d.candidates[0].info.Processors)}
}

func (d *autoDevice) startFirstSound() (started *device) {
	var problems []string
	for _, g := range d.candidates {
		err := g.start(d.library)
		if err == nil {
			started = newDevice(g.String(), g.context, d.cpu, d.warn)
			break
		}
		problems = append(problems, err.Error())
	}
	if started == nil && d.warn != nil {
		d.warn(strings.Join(problems, "; ") + "; continuing on the CPU")
	}
	d.update(func() { d.tried, d.started = true, started })
	return started
}

func (d *autoDevice) update(change func()) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	change()
}

// worthStarting reports whether the shards' savings cover the start, if it is still to come, and a load.
func (d *autoDevice) worthStarting(load float64) bool {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.tried || d.saving > cost.Start+load
}

// A stage is how far an [autoShard] has got in choosing its device.
type stage int

const (
	timingCPU stage = iota
	timingGPU
	settled
)

// An autoShard passes each call to the device that now holds the rows.
type autoShard struct {
	accel.Shard
	device   *autoDevice
	data     accel.Data
	forecast resident.Forecast

	stage  stage
	visits int     // in this stage
	saving float64 // seconds that the GPU is predicted to have saved
	// The seconds of the latest visits on each device.
	onCPU, onGPU [trialVisits]float64
}

func (s *autoShard) Prox(dst, v []float64, alpha float64, effort accel.Effort) {
	s.visit(s.forecast.Prox(alpha, effort), func() { s.Shard.Prox(dst, v, alpha, effort) })
}

func (s *autoShard) RowStep(dst, v []float64, alpha float64) (size, change float64) {
	s.visit(s.forecast.Sweep(), func() { size, change = s.Shard.RowStep(dst, v, alpha) })
	return size, change
}

func (s *autoShard) Gradient(dst, x []float64) {
	s.visit(s.forecast.Sweep(), func() { s.Shard.Gradient(dst, x) })
}

// visit times a call that changes β. A shard moves only just before such a call, so that
// a proof finds the β that it audited.
func (s *autoShard) visit(predicted float64, call func()) {
	d := s.device
	s.reconsider()
	began := d.now()
	call()
	seconds := d.now().Sub(began).Seconds()
	switch s.stage {
	case timingCPU:
		before := s.saving
		s.onCPU[s.visits%trialVisits], s.saving = seconds, max(0, before+seconds-forecastMargin*predicted)
		d.update(func() { d.saving += s.saving - before })
	case timingGPU:
		s.onGPU[s.visits%trialVisits] = seconds
	}
	s.visits++
}

func (s *autoShard) reconsider() {
	d, load := s.device, s.forecast.Load()
	switch {
	case s.stage == timingCPU && s.visits >= trialVisits && s.saving > load && d.worthStarting(load):
		s.stage = settled
		if started := d.start(); started != nil {
			if onGPU := started.tryLoad(s.data); onGPU != nil {
				s.moveTo(onGPU)
				s.stage, s.visits = timingGPU, 0
				d.update(func() { d.moved++ })
			}
		}
	case s.stage == timingGPU && s.visits > trialVisits: // the first visit, which prepares the solver, is forgotten by now
		s.stage = settled
		if floats.Sum(s.onGPU[:]) > floats.Sum(s.onCPU[:]) {
			s.moveTo(d.cpu.Load(s.data))
			d.update(func() { d.returned++ })
		}
	}
}

func (s *autoShard) moveTo(next accel.Shard) {
	beta := make([]float64, len(s.data.Labels)*s.data.Loss.Scores())
	s.Duals(beta)
	s.Close()
	next.SetDuals(beta)
	s.Shard = next
}
