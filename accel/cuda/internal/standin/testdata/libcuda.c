// A stand-in for NVIDIA's driver. It has the real prototypes and enforces the rules on
// initialisation, threads and handles. What a device would do, it asks of Go.

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { OK = 0, INVALID_VALUE = 1, NOT_INITIALIZED = 3, NO_DEVICE = 100, INVALID_DEVICE = 101,
       INVALID_CONTEXT = 201, INVALID_HANDLE = 400 };

// In the order of the requests in standin.go.
enum { COUNT, CAPABILITY, RETAIN, RELEASE, LOAD, UNLOAD, FUNCTION, ALLOC, FREE, UPLOAD, DOWNLOAD, LAUNCH };

// Handles are unlike their numbers and wider than 32 bits, so that a mix-up shows.
enum { DEVICE_BASE = 700 };
static const uintptr_t CONTEXT_BASE = 0xc0de00000000, MODULE = 0xbeef00000001;

typedef intptr_t (*Handler)(intptr_t request, intptr_t device, const void *pointer, uint64_t a, uint64_t b, uint64_t c);

static Handler handler;
static int devices = -1;
static unsigned sleepers; // a bit for each device whose context was told not to spin
static _Thread_local uintptr_t current;

void standinAttach(Handler h) { handler = h; }

static int check(int device) {
  if (devices < 0) return NOT_INITIALIZED;
  return device >= DEVICE_BASE && device < DEVICE_BASE + devices ? OK : INVALID_DEVICE;
}

static int about(int device, int request, const void *pointer) {
  return check(device) ?: handler(request, device - DEVICE_BASE, pointer, 0, 0, 0);
}

// in_context serves one call for each cuCtxSetCurrent. That is stricter than the real
// driver, and catches a caller that relies on an earlier goroutine's use of the thread.
static int in_context(int request, const void *pointer, uint64_t a, uint64_t b, uint64_t c) {
  uintptr_t context = current;
  current = 0;
  return context ? handler(request, context - CONTEXT_BASE, pointer, a, b, c) : INVALID_CONTEXT;
}

int cuInit(unsigned flags) {
  if (flags) return INVALID_VALUE;
  devices = handler(COUNT, 0, NULL, 0, 0, 0);
  return devices ? OK : NO_DEVICE;
}

int cuGetErrorString(int code, const char **text) {
  *text = code == 2 ? "out of memory" : code == INVALID_CONTEXT ? "invalid device context" : NULL;
  return *text ? OK : INVALID_VALUE;
}

int cuDriverGetVersion(int *version) { return *version = 12040, OK; }
int cuDeviceGetCount(int *count) { return *count = devices, devices < 0 ? NOT_INITIALIZED : OK; }
int cuDeviceGet(int *device, int ordinal) { return check(*device = DEVICE_BASE + ordinal); }
int cuDeviceTotalMem_v2(size_t *bytes, int device) { return *bytes = (size_t)12 << 30, check(device); }

int cuDeviceGetName(char *name, int size, int device) {
  memset(name, '?', size);
  snprintf(name, size, "Stand-in %d", device - DEVICE_BASE);
  return check(device);
}

int cuDeviceGetAttribute(int *value, int attribute, int device) {
  int capability = 0, result = about(device, CAPABILITY, &capability);
  switch (attribute) {
  case 16: return *value = 2, result;
  case 75: return *value = capability / 10, result;
  case 76: return *value = capability % 10, result;
  default: return INVALID_VALUE;
  }
}

int cuDevicePrimaryCtxSetFlags_v2(int device, unsigned flags) {
  if (!check(device) && flags == 4) sleepers |= 1u << (device - DEVICE_BASE);
  return check(device);
}

// Unlike the real driver, this one refuses a context that would spin while it waits.
int cuDevicePrimaryCtxRetain(void **context, int device) {
  if (!check(device) && !(sleepers >> (device - DEVICE_BASE) & 1)) return INVALID_VALUE;
  *context = (void *)(CONTEXT_BASE + device - DEVICE_BASE);
  return about(device, RETAIN, NULL);
}

int cuDevicePrimaryCtxRelease_v2(int device) { return about(device, RELEASE, NULL); }

int cuCtxSetCurrent(void *context) {
  if ((uintptr_t)context - CONTEXT_BASE >= (uintptr_t)devices) return INVALID_CONTEXT;
  current = (uintptr_t)context;
  return OK;
}

int cuModuleLoadDataEx(void **module, const void *image, unsigned count, int *options, void **values) {
  int result = in_context(LOAD, image, strlen(image), 0, 0);
  if (result == OK) return *module = (void *)MODULE, OK;
  char *log = NULL;
  size_t size = 0;
  for (unsigned i = 0; i < count; i++) {
    if (options[i] == 5) log = values[i];
    if (options[i] == 6) size = (size_t)values[i];
  }
  if (log) snprintf(log, size, "ptxas error   : bad instruction\nptxas fatal   : giving up\n");
  return result;
}

int cuModuleUnload(void *module) {
  return (uintptr_t)module == MODULE ? in_context(UNLOAD, NULL, 0, 0, 0) : INVALID_HANDLE;
}

int cuModuleGetFunction(void **function, void *module, const char *name) {
  struct { uint64_t handle; char name[56]; } query = {0};
  if ((uintptr_t)module != MODULE) return INVALID_HANDLE;
  snprintf(query.name, sizeof query.name, "%s", name);
  int result = in_context(FUNCTION, &query, strlen(query.name), 0, 0);
  *function = (void *)query.handle;
  return result;
}

int cuOccupancyMaxActiveBlocksPerMultiprocessor(int *blocks, void *function, int threads, size_t shared_bytes) {
  uintptr_t context = current;
  current = 0;
  *blocks = 640 / threads;
  return !context ? INVALID_CONTEXT : !function || shared_bytes ? INVALID_VALUE : OK;
}

int cuMemAlloc_v2(uint64_t *at, size_t bytes) { return in_context(ALLOC, at, bytes, 0, 0); }
int cuMemFree_v2(uint64_t at) { return in_context(FREE, NULL, at, 0, 0); }
int cuMemcpyHtoD_v2(uint64_t dst, const void *src, size_t bytes) { return in_context(UPLOAD, src, dst, bytes, 0); }
int cuMemcpyDtoH_v2(void *dst, uint64_t src, size_t bytes) { return in_context(DOWNLOAD, dst, src, bytes, 0); }

int cuLaunchKernel(void *function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                   unsigned block_y, unsigned block_z, unsigned shared_bytes, void *stream, void **parameters,
                   void **extra) {
  if (grid_y != 1 || grid_z != 1 || block_y != 1 || block_z != 1 || shared_bytes || stream || extra)
    return INVALID_VALUE;
  return in_context(LAUNCH, parameters[0], (uintptr_t)function, grid_x, block_x);
}
