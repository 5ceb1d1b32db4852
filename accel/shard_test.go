package accel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/floats"
)

// A bed is a shard beside its rows as plain slices, with the bias as their last column.
type bed struct {
	Shard
	data   Data
	rows   [][]float64
	random *rand.Rand
}

var storages = []string{"dense", "float32", "sparse"}

// drawMatrix returns numbers that float32 holds exactly. Row 3 is empty.
func drawMatrix(storage string, rows, cols int, random *rand.Rand) (*Matrix, [][]float64) {
	m, plain := &Matrix{Rows: rows, Cols: cols}, make([][]float64, rows)
	start, index, value := []int{0}, []int32(nil), []float64(nil)
	for j := range plain {
		plain[j] = make([]float64, cols)
		for k := range plain[j] {
			if j != 3 && random.IntN(3) > 0 {
				plain[j][k] = float64(float32(random.NormFloat64()))
				index, value = append(index, int32(k)), append(value, plain[j][k])
			}
		}
		start = append(start, len(index))
	}
	switch storage {
	case "dense":
		m.Dense = slices.Concat(plain...)
	case "float32":
		for _, v := range slices.Concat(plain...) {
			m.Dense32 = append(m.Dense32, float32(v))
		}
	default:
		m.Start, m.Index, m.Value = start, index, value
	}
	return m, plain
}

// onEachBed covers every loss and storage, on one thread and five. Half of the beds have
// a bias, half have only some of the matrix's rows, and a third have weights and offsets.
func onEachBed(t *testing.T, test func(t *testing.T, b *bed)) {
	for i, loss := range testLosses {
		for k, storage := range storages {
			for _, threads := range []int{1, 5} {
				t.Run(fmt.Sprintf("%v/%s/%d", loss, storage, threads), func(t *testing.T) {
					b := &bed{random: rand.New(rand.NewPCG(uint64(i), uint64(k)))}
					matrix, plain := drawMatrix(storage, 41, 21, b.random)
					b.data = Data{Matrix: matrix, Loss: loss, Bias: 0.5 * float64((i+k)%2)}
					for j, row := range plain {
						if some := (i/2+k)%2 == 0; some && j%4 == 1 {
							continue
						} else if some {
							b.data.Rows = append(b.data.Rows, int32(j))
						}
						b.rows = append(b.rows, append(row, b.data.Bias)[:b.data.Dim()])
						b.data.Labels = append(b.data.Labels, drawLabel(loss, b.random))
					}
					if (i+k)%3 == 0 {
						for j := range b.rows {
							b.data.Weights = append(b.data.Weights, 0.7*float64(j%4))
							b.data.Offsets = append(b.data.Offsets, 0.5*b.random.NormFloat64())
						}
						floats.Scale(float64(len(b.rows))/floats.Sum(b.data.Weights), b.data.Weights)
					}
					if b.Shard = newSerial(b.data); threads > 1 {
						spread := newThreaded(b.data, threads)
						b.Shard, spread.schedule.rows = spread, 2 // several rounds a pass
					}
					defer b.Close()
					test(t, b)
				})
			}
		}
	}
}

func (b *bed) point() []float64 {
	x := make([]float64, b.data.Dim())
	for k := range x {
		x[k] = 0.3 * b.random.NormFloat64()
	}
	return x
}

func (b *bed) duals() []float64 {
	beta := make([]float64, len(b.rows))
	b.Duals(beta)
	return beta
}

// plainAudit returns u and the sums, straight from their definitions.
func (b *bed) plainAudit(beta, x []float64) (slope []float64, sums Sums) {
	slope, m := make([]float64, len(x)), float64(len(b.rows))
	for j, row := range b.rows {
		share, offset := b.data.Weight(j)/m, b.data.Offset(j)
		floats.AddScaled(slope, share*beta[j], row)
		sums.Loss += share * b.data.Loss.Value(floats.Dot(row, x)+offset, b.data.Labels[j])
		sums.Conjugate += share * (b.data.Loss.Conjugate(beta[j], b.data.Labels[j]) - beta[j]*offset)
	}
	return slope, sums
}

func expect(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, tolerance) {
		t.Fatalf("%s is %.6g, want %.6g", what, got, want)
	}
}

func TestGradientAndAudit(t *testing.T) {
	onEachBed(t, func(t *testing.T, b *bed) {
		x, elsewhere, got := b.point(), b.point(), b.point()
		var beta []float64
		for j, row := range b.rows {
			beta = append(beta, b.data.Loss.Derivative(floats.Dot(row, x)+b.data.Offset(j), b.data.Labels[j]))
			if b.data.Weight(j) == 0 {
				beta[j] = 0
			}
		}
		slope, want := b.plainAudit(beta, elsewhere)
		b.Gradient(got, x)
		expect(t, "the gradient", got, slope, 1e-12)
		sums := b.Audit(got, elsewhere)
		expect(t, "the audit", append(got, sums.Loss, sums.Conjugate), append(slope, want.Loss, want.Conjugate), 1e-12)
		expect(t, "β", b.duals(), beta, 1e-12)
	})
}

// A point is the prox exactly when it is v − αu and the duality gap there is zero. The
// argument wanders first, so that rows which are being skipped must become active again.
func TestProxConverges(t *testing.T) {
	onEachBed(t, func(t *testing.T, b *bed) {
		const alpha = 2
		var v []float64
		x, gap := b.point(), math.Inf(1)
		for visit := 0; gap > 1e-10; visit++ {
			if visit < 5 {
				v = b.point()
			} else if visit == 1000 {
				t.Fatalf("the gap is still %g", gap)
			}
			b.Prox(x, v, alpha, Effort{Passes: 1 + visit%4, Tolerance: 0.01})
			slope, sums := b.plainAudit(b.duals(), x)
			expect(t, "the result", x, floats.AddScaledTo(b.point(), v, -alpha, slope), 1e-11)
			if gap = sums.Loss + sums.Conjugate - floats.Dot(slope, x); !(gap > -1e-12) {
				t.Fatalf("the gap is %g", gap)
			}
		}
	})
}

// The reference keeps a whole vector for each row, as the paper does.
func TestRowStepIsEveryRowsOwnProx(t *testing.T) {
	onEachBed(t, func(t *testing.T, b *bed) {
		const alpha = 0.7
		m := float64(len(b.rows))
		for range 3 {
			v, got, before := b.point(), b.point(), b.duals()
			slope, _ := b.plainAudit(before, v)
			want := make([]float64, len(v)+2)
			for j, row := range b.rows {
				own := floats.AddScaledTo(b.point(), v, -alpha, slope)
				floats.AddScaled(own, alpha*before[j], row)
				norm := floats.Dot(row, row)
				beta := bisectStep(b.data.Loss, floats.Dot(row, own)+b.data.Offset(j), b.data.Labels[j], 0, alpha*norm)
				floats.AddScaled(own, -alpha*beta, row)
				floats.AddScaled(want, b.data.Weight(j)/m, append(own, beta*beta*norm, (beta-before[j])*(beta-before[j])*norm))
			}
			size, change := b.RowStep(got, v, alpha)
			expect(t, "the mean, size and change", append(got, size, change), want, 1e-8)
		}
	})
}

func TestSetDualsKeepsToTheDomain(t *testing.T) {
	onEachBed(t, func(t *testing.T, b *bed) {
		var given, want []float64
		for j, y := range b.data.Labels {
			lo, hi := b.data.Loss.Domain(y)
			given = append(given, 2*b.random.NormFloat64())
			want = append(want, max(lo, min(given[j], hi)))
		}
		b.SetDuals(given)
		expect(t, "β", b.duals(), want, 0)
		x, v := b.point(), b.point()
		b.Prox(x, v, 1, Effort{Passes: 1}) // which starts from the slope that SetDuals left
		slope, _ := b.plainAudit(b.duals(), x)
		expect(t, "the next prox", x, floats.SubTo(v, v, slope), 1e-11)
	})
}

func TestVisitsAllocateNothing(t *testing.T) {
	onEachBed(t, func(t *testing.T, b *bed) {
		dst, v := b.point(), b.point()
		count := testing.AllocsPerRun(20, func() {
			b.Prox(dst, v, 1, Effort{Passes: 3})
			b.RowStep(dst, v, 1)
			b.Gradient(dst, v)
			b.Audit(dst, v)
		})
		if count != 0 {
			t.Errorf("%v allocations", count)
		}
	})
}

func TestLargeShardsUseThreadsUntilClosed(t *testing.T) {
	defer goleak.VerifyNone(t)
	const rows, cols = 4096, 1024
	data := Data{Matrix: &Matrix{Rows: rows, Cols: cols, Dense32: make([]float32, rows*cols)}, Labels: make([]float64, rows)}
	shard := CPU{Threads: 3}.Load(data)
	if spread, ok := shard.(*threaded); !ok || len(spread.parts) != 3 {
		t.Errorf("three threads gave a %T", shard)
	}
	shard.Close()
	shard.Close()
}

func TestMatrixSlicesAndRanges(t *testing.T) {
	for _, storage := range storages {
		whole, plain := drawMatrix(storage, 9, 21, rand.New(rand.NewPCG(1, 1)))
		m, plain := whole.Slice(2, 7), plain[2:7]
		lo, hi, wantLo, wantHi := make([]float64, 21), make([]float64, 21), make([]float64, 21), make([]float64, 21)
		var squares float64
		for j, row := range plain {
			sum := make([]float64, 21)
			m.AddRow(sum, 1, j)
			norm := floats.Dot(row, row)
			expect(t, storage+" row", append(sum, m.SquaredNorm(j), m.Dot(j, plain[0])), slices.Concat(row, []float64{norm, floats.Dot(row, plain[0])}), 1e-13)
			for k, v := range row {
				wantLo[k], wantHi[k] = min(wantLo[k], v), max(wantHi[k], v)
			}
			squares += norm
		}
		expect(t, storage+" squares", []float64{m.Ranges(lo, hi)}, []float64{squares}, 1e-13)
		expect(t, storage+" ranges", append(lo, hi...), append(wantLo, wantHi...), 0)
	}
}

func TestRangesOfALargeMatrix(t *testing.T) {
	const rows, cols = 1 << 20, 3
	m := &Matrix{Rows: rows, Cols: cols, Dense32: make([]float32, rows*cols)}
	m.Dense32[0], m.Dense32[rows*cols-3], m.Dense32[rows*cols-1] = -2, 3, 4
	lo, hi := make([]float64, cols), make([]float64, cols)
	squares := m.Ranges(lo, hi)
	expect(t, "the ranges and squares", slices.Concat(lo, hi, []float64{squares}), []float64{-2, 0, 0, 3, 0, 4, 29}, 0)
}

func TestAShuffleInRunsIsAPermutation(t *testing.T) {
	const rows = 4*minRuns + 3
	s := newSerial(Data{Matrix: &Matrix{Rows: rows, Cols: 1, Dense: make([]float64, rows)}, Labels: make([]float64, rows)})
	s.run = 4
	s.beginPass(true)
	breaks := 0
	for k := 1; k < rows; k++ {
		if s.active[k] != s.active[k-1]+1 {
			breaks++
		}
	}
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(s.active)))); distinct != rows || breaks < rows/5 || breaks > rows/4+2 {
		t.Errorf("%d of %d rows are left, with %d breaks in their order", distinct, rows, breaks)
	}
}
