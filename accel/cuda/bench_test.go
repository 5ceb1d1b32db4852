//go:build unix

package cuda

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel/cuda/internal/twin"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// BenchmarkWholeJobs solves the problems of docs/speed.md, and two larger ones, on the CPU and on the kernels' twin.
// It reports the CPU's processor time inside the device's calls, and the twin's counts with the time that they predict.
func BenchmarkWholeJobs(b *testing.B) {
	for _, data := range []struct {
		name  string
		read  func(testing.TB) *dataset.Table
		specs []model.Spec
		peers []int
	}{
		{"svm", paperRows, []model.Spec{{Loss: "hinge", L2: 0.1}}, []int{1, 4}},
		{"fashion", fashionRows, []model.Spec{{Loss: "logistic", L2: 1e-4}, {Loss: "hinge", L2: 1e-4}}, []int{1, 4}},
		{"a9a", adultRows, []model.Spec{{Loss: "logistic", L2: 1e-4}, {Loss: "hinge", L2: 1e-4}}, []int{1, 4}},
		{"classes", fashionClasses, []model.Spec{{Loss: "softmax", L2: 1e-4}}, []int{1}},
		{"wide", wideRows, []model.Spec{{Loss: "logistic", L2: 1e-2}}, []int{1}},
	} {
		b.Run(data.name, func(b *testing.B) {
			table := data.read(b)
			for _, spec := range data.specs {
				for _, peers := range data.peers {
					b.Run(fmt.Sprintf("%s/peers=%d", spec.Loss, peers), func(b *testing.B) { benchmarkJob(b, wholeJob{spec, table, peers, true}) })
				}
			}
		})
	}
}

func benchmarkJob(b *testing.B, job wholeJob) {
	var onCPU outcome
	report := func(b *testing.B, metrics map[string]float64) {
		b.ReportMetric(0, "ns/op")
		for unit, value := range metrics {
			b.ReportMetric(value, unit)
		}
	}
	b.Run("cpu", func(b *testing.B) {
		for b.Loop() {
			onCPU = job.run(b, oneThread)
		}
		report(b, map[string]float64{"laps": float64(onCPU.Laps), "s": onCPU.busy.Seconds()})
	})
	b.Run("twin", func(b *testing.B) {
		if onCPU.Laps == 0 { // the filter left it out
			onCPU = job.run(b, oneThread)
		}
		var onGPU outcome
		var counts twin.Counts
		for b.Loop() {
			gpu := twin.New(twinProcessors)
			onGPU = job.run(b, strict(b, gpu))
			counts = gpu.Counts()
		}
		onGPU.mustMatch(b, onCPU)
		report(b, map[string]float64{
			"laps": float64(onGPU.Laps), "sweeps": counts.Rows / float64(job.table.Len()), "launches": counts.Launches,
			"waits/visit": counts.Waits / onGPU.visits, "MB-moved": counts.Transferred / 1e6, "predicted-s": counts.Seconds(),
		})
	})
}

func paperRows(testing.TB) *dataset.Table {
	rows := testenv.Must(dataset.Generate(dataset.GenerateOptions{Rows: 131072, Features: 512, Noise: 0.1, Seed: 1}))
	return testenv.Must(dataset.FromRows("svm", rows))
}

func adultRows(t testing.TB) *dataset.Table {
	return testenv.Must(dataset.Read(testenv.Data(t, "a9a"), dataset.Options{}))
}

// wideRows are Gaussian, plus a factor that all columns share.
func wideRows(testing.TB) *dataset.Table {
	rows, random := testenv.Must(dataset.Generate(dataset.GenerateOptions{Rows: 32768, Features: 4096, Noise: 0.5, Seed: 1})), seeded(1)
	for row := range slices.Chunk(rows.Dense, rows.Width) {
		floats.AddConst(random.NormFloat64(), row)
	}
	return testenv.Must(dataset.FromRows("wide", rows))
}

// fashionRows sets the classes 0, 2, 4 and 6 against the rest.
func fashionRows(t testing.TB) *dataset.Table {
	return fashion(t, []float64{0: 1, 2: 1, 4: 1, 6: 1, 9: 0})
}

func fashionClasses(t testing.TB) *dataset.Table {
	return fashion(t, []float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9})
}

// fashion returns Fashion-MNIST's pixels over 255, with the given label for each class.
func fashion(t testing.TB, labels []float64) *dataset.Table {
	read := func(name string, header int) []byte {
		file, err := os.Open(filepath.Join("/usr/share/datasets/fashion-mnist", name))
		if err != nil {
			t.Skip("install Debian's dataset-fashion-mnist")
		}
		defer file.Close()
		return testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(file))))[header:]
	}
	images, classes := read("train-images-idx3-ubyte.gz", 16), read("train-labels-idx1-ubyte.gz", 8)
	rows := &dataset.Rows{N: len(classes), Width: 28 * 28, Dense: make([]float64, len(images)), Labels: make([]float64, len(classes))}
	for k, pixel := range images {
		rows.Dense[k] = float64(pixel) / 255
	}
	for j, class := range classes {
		rows.Labels[j] = labels[class]
	}
	return testenv.Must(dataset.FromRows("fashion", rows))
}
