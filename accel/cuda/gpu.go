package cuda

import (
	"fmt"

	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
)

// A gpu is one of the driver's devices. Its methods fill in as much as they get to.
type gpu struct {
	ordinal int
	info    driver.Info
	context *driver.Context
}

func (g *gpu) spec() string { return fmt.Sprintf("cuda:%d", g.ordinal) }

func (g *gpu) String() string {
	if g.info.Name == "" {
		return g.spec()
	}
	return fmt.Sprintf("%s (%s)", g.spec(), g.info.Name)
}

// describe looks the device up, and refuses one that is too old. It does not start it.
func (g *gpu) describe(library *driver.Library) (err error) {
	g.info, err = library.Describe(g.ordinal)
	if err != nil {
		return fmt.Errorf("%v: %w", g, err)
	}
	if g.info.Capability < kernels.MinCapability {
		return fmt.Errorf("%v: compute capability %s is below %s", g, dotted(g.info.Capability), dotted(kernels.MinCapability))
	}
	return nil
}

// start loads the kernels and runs the self-test. If it fails it holds nothing on the device.
func (g *gpu) start(library *driver.Library) error {
	err := g.describe(library)
	if err != nil {
		return err
	}
	g.context, err = library.Start(g.info, kernels.PTX(g.info.Capability), kernels.Names(), kernels.BlockSize)
	if err != nil {
		return fmt.Errorf("%v: %w", g, err)
	}
	err = selfTest(g.context)
	if err != nil {
		g.context.Close()
		return fmt.Errorf("%v: self-test failed: %w", g, err)
	}
	return nil
}

func dotted(capability int) string { return fmt.Sprintf("%d.%d", capability/10, capability%10) }
