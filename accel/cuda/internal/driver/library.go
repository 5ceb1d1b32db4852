package driver

import (
	"bytes"
	"cmp"
	"fmt"
	"unsafe"
)

// A Library is a loaded and initialised driver. It stays loaded until the process ends.
type Library struct {
	devices, version int32

	init         func(flags uint32) result
	getVersion   func(version *int32) result
	errorString  func(code result, text **byte) result
	deviceCount  func(count *int32) result
	deviceGet    func(device *int32, ordinal int32) result
	deviceName   func(name *byte, size, device int32) result
	deviceMemory func(bytes *uintptr, device int32) result
	attribute    func(value *int32, attribute, device int32) result
	setFlags     func(device int32, flags uint32) result
	retain       func(context *uintptr, device int32) result
	release      func(device int32) result
	setCurrent   func(context uintptr) result
	loadModule   func(module *uintptr, image string, count uint32, options *int32, values unsafe.Pointer) result
	unloadModule func(module uintptr) result
	function     func(function *uintptr, module uintptr, name string) result
	occupancy    func(blocks *int32, function uintptr, threads int32, sharedBytes uintptr) result
	alloc        func(at *Address, bytes uintptr) result
	free         func(at Address) result
	upload       func(dst Address, src *byte, bytes uintptr) result
	download     func(dst *byte, src Address, bytes uintptr) result
	launch       func(function uintptr, gridX, gridY, gridZ, blockX, blockY, blockZ, sharedBytes uint32,
		stream uintptr, parameters **byte, extra uintptr) result
}

// A symbol pairs an exported name with a pointer to the Go function that calls it.
type symbol struct {
	name     string
	function any
}

// Open loads the driver from the named shared library, normally [SystemLibrary].
func Open(name string) (*Library, error) {
	l := new(Library)
	// The _v2 functions are those that cuda.h names. For memory, their namesakes take only 32 bits.
	if err := bind(name, []symbol{
		{"cuInit", &l.init},
		{"cuDriverGetVersion", &l.getVersion},
		{"cuGetErrorString", &l.errorString},
		{"cuDeviceGetCount", &l.deviceCount},
		{"cuDeviceGet", &l.deviceGet},
		{"cuDeviceGetName", &l.deviceName},
		{"cuDeviceTotalMem_v2", &l.deviceMemory},
		{"cuDeviceGetAttribute", &l.attribute},
		{"cuDevicePrimaryCtxSetFlags_v2", &l.setFlags},
		{"cuDevicePrimaryCtxRetain", &l.retain},
		{"cuDevicePrimaryCtxRelease_v2", &l.release},
		{"cuCtxSetCurrent", &l.setCurrent},
		{"cuModuleLoadDataEx", &l.loadModule},
		{"cuModuleUnload", &l.unloadModule},
		{"cuModuleGetFunction", &l.function},
		{"cuOccupancyMaxActiveBlocksPerMultiprocessor", &l.occupancy},
		{"cuMemAlloc_v2", &l.alloc},
		{"cuMemFree_v2", &l.free},
		{"cuMemcpyHtoD_v2", &l.upload},
		{"cuMemcpyDtoH_v2", &l.download},
		{"cuLaunchKernel", &l.launch},
	}); err != nil {
		return nil, err
	}
	if code := l.init(0); code == noDevice {
		return nil, ErrNoDevice
	} else if code != success {
		return nil, l.check("cuInit", code)
	}
	if err := cmp.Or(l.check("cuDeviceGetCount", l.deviceCount(&l.devices)), l.check("cuDriverGetVersion", l.getVersion(&l.version))); err != nil {
		return nil, err
	}
	if l.devices == 0 {
		return nil, ErrNoDevice
	}
	return l, nil
}

// Devices returns how many GPUs the driver sees: at least one.
func (l *Library) Devices() int { return int(l.devices) }

// Version returns the latest version of CUDA that the driver supports, such as "12.4".
func (l *Library) Version() string { return fmt.Sprintf("%d.%d", l.version/1000, l.version%1000/10) }

// Info describes a device.
type Info struct {
	Name       string
	Capability int // 10·major + minor
	Processors int
	Memory     uint64 // in bytes

	device int32
}

// Values of CUdevice_attribute.
const (
	attributeProcessors = 16
	attributeMajor      = 75
	attributeMinor      = 76
)

// Describe looks up a device by its number, counting from zero.
func (l *Library) Describe(ordinal int) (Info, error) {
	if ordinal < 0 || ordinal >= l.Devices() {
		return Info{}, fmt.Errorf("no such GPU: the driver sees %d, numbered from 0", l.devices)
	}
	var (
		device, major, minor, processors int32
		memory                           uintptr
		name                             [256]byte
	)
	err := cmp.Or(
		l.check("cuDeviceGet", l.deviceGet(&device, int32(ordinal))),
		l.check("cuDeviceGetName", l.deviceName(&name[0], int32(len(name)), device)),
		l.check("cuDeviceTotalMem", l.deviceMemory(&memory, device)),
		l.check("cuDeviceGetAttribute", l.attribute(&major, attributeMajor, device)),
		l.check("cuDeviceGetAttribute", l.attribute(&minor, attributeMinor, device)),
		l.check("cuDeviceGetAttribute", l.attribute(&processors, attributeProcessors, device)),
	)
	if err != nil {
		return Info{}, err
	}
	return Info{
		Name:       untilNUL(name[:]),
		Capability: int(10*major + minor),
		Processors: int(processors),
		Memory:     uint64(memory),
		device:     device,
	}, nil
}

// check turns the result of a call into an [*Error], or nil.
func (l *Library) check(call string, code result) error {
	if code == success {
		return nil
	}
	var text *byte
	if l.errorString(code, &text) != success || text == nil {
		return &Error{Call: call, Code: int(code), Text: "unknown error"}
	}
	length := 0
	for *(*byte)(unsafe.Add(unsafe.Pointer(text), length)) != 0 {
		length++
	}
	return &Error{Call: call, Code: int(code), Text: string(unsafe.Slice(text, length))}
}

func untilNUL(buffer []byte) string {
	text, _, _ := bytes.Cut(buffer, []byte{0})
	return string(text)
}
