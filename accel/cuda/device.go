package cuda

import (
	"errors"
	"fmt"
	"sync"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/resident"
)

// device is a GPU with a CPU to fall back on.
type device struct {
	name     string
	resident *resident.Device
	cpu      accel.CPU
	minWork  float64 // shards with fewer stored numbers stay on the CPU
	warn     func(string)
	warned   sync.Once
}

func newDevice(name string, gpu driver.GPU, cpu accel.CPU, minWork float64, warn func(string)) *device {
	return &device{name: name, resident: resident.NewDevice(gpu), cpu: cpu, minWork: minWork, warn: warn}
}

func (d *device) Name() string { return d.name }

func (d *device) Load(data accel.Data) accel.Shard {
	rows := len(data.Labels)
	if float64(data.Matrix.Stored())*float64(rows) < d.minWork*float64(data.Matrix.Rows) {
		return d.cpu.Load(data)
	}
	if data.Weights != nil || data.Offsets != nil || data.Loss.Kind > accel.Poisson {
		d.report(errors.New("the kernels do not cover weights, offsets, folds, or the gamma and softmax losses"))
		return d.cpu.Load(data)
	}
	onGPU, err := d.resident.Load(data)
	if err != nil {
		d.report(err)
		return d.cpu.Load(data)
	}
	return newShard(d, data, onGPU)
}

func (d *device) report(err error) {
	if d.warn != nil {
		d.warned.Do(func() { d.warn(fmt.Sprintf("%s: %v; continuing on the CPU", d.name, err)) })
	}
}
