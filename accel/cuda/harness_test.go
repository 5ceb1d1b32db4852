package cuda

import (
	"errors"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/driver"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/kernels"
	"github.com/ppgnode/ppgnode/accel/cuda/internal/ptxsim"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

var (
	lossNames    = []string{"hinge", "squared-hinge", "logistic", "squared", "huber", "quantile", "poisson", "gamma", "softmax"}
	storageNames = []string{"dense", "float32", "sparse"}
	storages     = []kernels.Storage{kernels.Dense64, kernels.Dense32, kernels.Sparse}

	oneThread = accel.CPU{Threads: 1}
)

// twinProcessors is the number of multiprocessors of the card that package cost assumes.
const twinProcessors = 80

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 7)) }

// interpreter runs the committed PTX. With two multiprocessors, small shards are enough
// to make blocks loop.
func interpreter() driver.GPU { return testenv.Must(ptxsim.New(kernels.PTX(kernels.MinCapability), 2)) }

// hardware is the machine's first GPU, whether or not it would pass the self-test.
var hardware = sync.OnceValues(func() (driver.GPU, error) {
	library, err := driver.Open(driver.SystemLibrary)
	if err != nil {
		return nil, err
	}
	info, err := library.Describe(0)
	if err != nil {
		return nil, err
	}
	return library.Start(info, kernels.PTX(info.Capability), kernels.Names(), kernels.BlockSize)
})

// onEachGPU runs a test in the interpreter, and on hardware if there is any. A GPU
// that is present and does not start is a failure.
func onEachGPU(t *testing.T, test func(t *testing.T, gpu driver.GPU)) {
	t.Parallel()
	t.Run("interpreter", func(t *testing.T) { test(t, interpreter()) })
	t.Run("hardware", func(t *testing.T) {
		gpu, err := hardware()
		if errors.Is(err, driver.ErrNotBuilt) || errors.Is(err, driver.ErrNoDriver) || errors.Is(err, driver.ErrNoDevice) {
			t.Skip(err)
		}
		testenv.Check(t, err)
		test(t, gpu)
	})
}

// strict returns a device that fails the test if it falls back, since the CPU would
// then pass in the kernels' place.
func strict(t testing.TB, gpu driver.GPU) *device {
	return newDevice("gpu", gpu, oneThread, func(warning string) { t.Error(warning) })
}

// forgiving returns a device and the list of its warnings.
func forgiving(gpu driver.GPU) (*device, *[]string) {
	warnings := new([]string)
	return newDevice("gpu", gpu, oneThread, func(warning string) { *warnings = append(*warnings, warning) }), warnings
}

var (
	errBroken = errors.New("the device broke")
	errFull   = errors.New("the device is full")
)

// A probe measures the use of a GPU, and makes it fail on demand.
type probe struct {
	driver.GPU
	breakAt  int // if not zero, this call and all later ones fail
	capacity int // if not zero, the most bytes held at once

	mutex              sync.Mutex
	calls, moved, held int
	sizes              map[driver.Address]int
}

// use counts a call that moves so many bytes.
func (p *probe) use(bytes int, call func() error) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.calls++; p.breakAt != 0 && p.calls >= p.breakAt {
		return errBroken
	}
	p.moved += bytes
	return call()
}

func (p *probe) holds() int {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.held
}

func (p *probe) Alloc(bytes int) (at driver.Address, err error) {
	err = p.use(0, func() (err error) {
		if p.capacity != 0 && p.held+bytes > p.capacity {
			return errFull
		}
		if p.sizes == nil {
			p.sizes = make(map[driver.Address]int)
		}
		at, err = p.GPU.Alloc(bytes)
		p.sizes[at], p.held = bytes, p.held+bytes
		return err
	})
	return at, err
}

// Free works even on a broken device, so that leaks show.
func (p *probe) Free(at driver.Address) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.held -= p.sizes[at]
	return p.GPU.Free(at)
}

func (p *probe) Upload(dst driver.Address, src []byte) error {
	return p.use(len(src), func() error { return p.GPU.Upload(dst, src) })
}

// Download leaves NaNs behind if it fails.
func (p *probe) Download(dst []byte, src driver.Address) error {
	for i := range dst {
		dst[i] = 0xff
	}
	return p.use(len(dst), func() error { return p.GPU.Download(dst, src) })
}

func (p *probe) Launch(kernel string, blocks, threads int, parameter []byte) error {
	return p.use(len(parameter), func() error { return p.GPU.Launch(kernel, blocks, threads, parameter) })
}

// A call is one use of a shard. It returns every number that the shard gave back.
type call func(accel.Shard) []float64

func gradientAt(x []float64) call {
	return func(s accel.Shard) []float64 {
		dst := make([]float64, len(x))
		s.Gradient(dst, x)
		return dst
	}
}

func rowStepAt(v []float64, alpha float64) call {
	return func(s accel.Shard) []float64 {
		dst := make([]float64, len(v))
		size, change := s.RowStep(dst, v, alpha)
		return append(dst, size, change)
	}
}

func proxAt(v []float64, alpha float64, effort accel.Effort) call {
	return func(s accel.Shard) []float64 {
		dst := make([]float64, len(v))
		s.Prox(dst, v, alpha, effort)
		return dst
	}
}

func auditAt(x []float64) call {
	return func(s accel.Shard) []float64 {
		slope := make([]float64, len(x))
		sums := s.Audit(slope, x)
		return append(slope, sums.Loss, sums.Conjugate)
	}
}

func dualsOf(count int) call {
	return func(s accel.Shard) []float64 {
		beta := make([]float64, count)
		s.Duals(beta)
		return beta
	}
}

func setDuals(beta []float64) call {
	return func(s accel.Shard) []float64 {
		s.SetDuals(beta)
		return nil
	}
}

func dualCount(data accel.Data) int { return len(data.Labels) * data.Loss.Scores() }

// exactCalls uses every method but Prox, for which each device has its own solver.
func exactCalls(data accel.Data, random *rand.Rand) []call {
	point, rows := func() []float64 { return normalVector(data.Dim(), random) }, dualCount(data)
	return []call{
		auditAt(point()), rowStepAt(point(), 0.3), rowStepAt(point(), 20), dualsOf(rows),
		gradientAt(point()), rowStepAt(point(), 1), auditAt(point()),
		setDuals(normalVector(rows, random)), rowStepAt(point(), 2), dualsOf(rows),
	}
}

// play makes the calls on a new shard.
func play(device accel.Device, data accel.Data, calls []call) (results []float64) {
	shard := device.Load(data)
	defer shard.Close()
	for _, c := range calls {
		results = append(results, c(shard)...)
	}
	return results
}
