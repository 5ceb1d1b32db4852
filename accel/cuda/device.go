package cuda

import (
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
	warn     func(string)
	warned   sync.Once
}

func newDevice(name string, gpu driver.GPU, cpu accel.CPU, warn func(string)) *device {
	return &device{name: name, resident: resident.NewDevice(gpu), cpu: cpu, warn: warn}
}

func (d *device) Name() string { return d.name }

func (d *device) Load(data accel.Data) accel.Shard {
	if onGPU := d.tryLoad(data); onGPU != nil {
		return onGPU
	}
	return d.cpu.Load(data)
}

// tryLoad returns nil, after a warning, if the GPU cannot take the shard.
func (d *device) tryLoad(data accel.Data) *shard {
	onGPU, err := d.resident.Load(data)
	if err != nil {
		d.report(err)
		return nil
	}
	return newShard(d, data, onGPU)
}

func (d *device) report(err error) {
	if d.warn != nil {
		d.warned.Do(func() { d.warn(fmt.Sprintf("%s: %v; continuing on the CPU", d.name, err)) })
	}
}
