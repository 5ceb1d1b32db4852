package driver

import (
	"cmp"
	"fmt"
	"runtime"
	"strings"
	"unsafe"
)

// A Context is a [GPU] reached through the driver. It uses the device's primary
// context and the default stream, which puts all goroutines' work in one order.
type Context struct {
	library   *Library
	info      Info
	handle    uintptr
	module    uintptr
	functions map[string]uintptr
	occupancy map[string]int
}

// Values of CUjit_option.
const (
	optionErrorLog     = 5
	optionErrorLogSize = 6
)

// blockingSync is the CUctx_flags value under which a thread sleeps while it waits for the device.
// By default it would spin, and take a core from the peers that compute on the CPU.
const blockingSync = 4

// Start has the driver compile ptx for a device, and looks up the named kernels, which will
// be launched in blocks of so many threads.
func (l *Library) Start(info Info, ptx string, kernels []string, threads int) (*Context, error) {
	c := &Context{library: l, info: info, functions: make(map[string]uintptr), occupancy: make(map[string]int)}
	// Older drivers refuse this once other code in the process has the context, whose flags then serve.
	_ = l.setFlags(info.device, blockingSync)
	if err := l.check("cuDevicePrimaryCtxRetain", l.retain(&c.handle, info.device)); err != nil {
		return nil, err
	}
	if err := c.load(ptx, kernels, threads); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Context) load(ptx string, kernels []string, threads int) error {
	log := make([]byte, 4096)
	var pinner runtime.Pinner
	pinner.Pin(&log[0])
	defer pinner.Unpin()
	options := [...]int32{optionErrorLog, optionErrorLogSize}
	values := struct {
		log  *byte
		size uintptr
	}{&log[0], uintptr(len(log))}

	err := c.call("cuModuleLoadDataEx", func() result {
		return c.library.loadModule(&c.module, ptx, uint32(len(options)), &options[0], unsafe.Pointer(&values))
	})
	if err != nil {
		if words := strings.Fields(untilNUL(log)); len(words) > 0 {
			return fmt.Errorf("%w: %s", err, strings.Join(words, " "))
		}
		return err
	}
	for _, name := range kernels {
		var function uintptr
		if err := c.call("cuModuleGetFunction", func() result { return c.library.function(&function, c.module, name) }); err != nil {
			return fmt.Errorf("kernel %s: %w", name, err)
		}
		var blocks int32
		if err := c.call("cuOccupancyMaxActiveBlocksPerMultiprocessor", func() result {
			return c.library.occupancy(&blocks, function, int32(threads), 0)
		}); err != nil {
			return fmt.Errorf("kernel %s: %w", name, err)
		}
		c.functions[name], c.occupancy[name] = function, max(1, int(blocks))
	}
	return nil
}

// call runs f with the context current. The driver keeps that for each OS thread, and
// a goroutine may have moved to another since its last call.
func (c *Context) call(name string, f func() result) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := c.library.check("cuCtxSetCurrent", c.library.setCurrent(c.handle)); err != nil {
		return err
	}
	return c.library.check(name, f())
}

// Close gives the device back.
func (c *Context) Close() error {
	var err error
	if c.module != 0 {
		err = c.call("cuModuleUnload", func() result { return c.library.unloadModule(c.module) })
	}
	return cmp.Or(err, c.library.check("cuDevicePrimaryCtxRelease", c.library.release(c.info.device)))
}

// Processors implements [GPU].
func (c *Context) Processors() int { return c.info.Processors }

// Occupancy implements [GPU].
func (c *Context) Occupancy(kernel string) int { return c.occupancy[kernel] }

// Alloc implements [GPU].
func (c *Context) Alloc(bytes int) (at Address, err error) {
	err = c.call("cuMemAlloc", func() result { return c.library.alloc(&at, uintptr(bytes)) })
	return at, err
}

// Free implements [GPU].
func (c *Context) Free(at Address) error {
	return c.call("cuMemFree", func() result { return c.library.free(at) })
}

// Upload implements [GPU].
func (c *Context) Upload(dst Address, src []byte) error {
	return c.call("cuMemcpyHtoD", func() result { return c.library.upload(dst, &src[0], uintptr(len(src))) })
}

// Download implements [GPU].
func (c *Context) Download(dst []byte, src Address) error {
	return c.call("cuMemcpyDtoH", func() result { return c.library.download(&dst[0], src, uintptr(len(dst))) })
}

// Launch implements [GPU]. The driver copies the parameter before it returns.
func (c *Context) Launch(kernel string, blocks, threads int, parameter []byte) error {
	first := &parameter[0]
	var pinner runtime.Pinner
	pinner.Pin(first)
	defer pinner.Unpin()
	return c.call("cuLaunchKernel", func() result {
		return c.library.launch(c.functions[kernel], uint32(blocks), 1, 1, uint32(threads), 1, 1, 0, 0, &first, 0)
	})
}
