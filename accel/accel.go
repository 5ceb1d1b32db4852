// Package accel does a peer's row arithmetic, on the CPU or on a CUDA device.
//
// The unit of work is a [Shard]: m rows a_j with labels y_j, a [Loss] ℓ, and one
// dual variable β_j a row, an estimate of ℓ'(a_j·x, y_j). Its mean loss is
// g(x) = mean_j ℓ(a_j·x, y_j) and its slope is u = mean_j β_j a_j.
//
// If the rows have weights ω_j, each term of every such mean is multiplied by its ω_j. If they
// have offsets, a row's offset is added to its score a_j·x.
package accel

// Data describes a shard. A device reads its slices and never changes them.
type Data struct {
	Matrix *Matrix
	// Rows lists the matrix rows that belong to the shard; nil means all.
	Rows []int32
	// Labels has one entry for each row of the shard: ±1 for the losses of two classes.
	Labels []float64
	// Weights and Offsets are nil, or have one entry for each row of the shard. No weight is
	// negative, and a row whose weight is zero takes no part. [Softmax] takes no offsets.
	Weights, Offsets []float64
	// Bias, if not zero, is the value of a constant column after the matrix's last.
	Bias float64
	Loss Loss
	// Seed fixes the order in which Prox takes the rows.
	Seed uint64
}

// Dim returns the length of the shard's vectors.
func (d *Data) Dim() int {
	if d.Bias != 0 {
		return d.Loss.Scores() * (d.Matrix.Cols + 1)
	}
	return d.Loss.Scores() * d.Matrix.Cols
}

// Index returns the place in the matrix of the shard's row j.
func (d *Data) Index(j int) int {
	if d.Rows != nil {
		return int(d.Rows[j])
	}
	return j
}

// Weight returns the weight of the shard's row j, which is one if there are no weights.
func (d *Data) Weight(j int) float64 {
	if d.Weights != nil {
		return d.Weights[j]
	}
	return 1
}

// Offset returns the offset of the shard's row j, which is zero if there are no offsets.
func (d *Data) Offset(j int) float64 {
	if d.Offsets != nil {
		return d.Offsets[j]
	}
	return 0
}

// Subset returns the data of the shard's rows at the given places. It shares the matrix.
func (d *Data) Subset(places []int32) Data {
	pick := func(values []float64) (picked []float64) {
		if values != nil {
			picked = make([]float64, len(places))
			for k, j := range places {
				picked[k] = values[j]
			}
		}
		return picked
	}
	sub := *d
	sub.Rows, sub.Labels, sub.Weights, sub.Offsets = make([]int32, len(places)), pick(d.Labels), pick(d.Weights), pick(d.Offsets)
	for k, j := range places {
		sub.Rows[k] = int32(d.Index(int(j)))
	}
	return sub
}

// Effort bounds the inner solve of [Shard.Prox].
type Effort struct {
	// Passes is the most work allowed, in passes over all rows; at least one is made.
	Passes int
	// Tolerance ends the solve once a pass gains this share of what the first gained.
	Tolerance float64
}

// Sums are means over a shard's rows.
type Sums struct {
	Loss      float64 // ℓ(a_j·x, y_j)
	Conjugate float64 // ℓ*(β_j, y_j) less β_j times any offset, so that g(x') ≥ u·x' − Conjugate for every x'
}

// A Shard holds rows and their dual variables, which start at zero and stay in the
// domain of ℓ*. Vectors have length [Data.Dim] and do not overlap. A Shard is not
// safe for concurrent use.
type Shard interface {
	// Prox approximates dst = prox_{αg}(v) by dual ascent from the current β.
	// Whatever the effort, dst = v − αu on return.
	Prox(dst, v []float64, alpha float64, effort Effort)

	// RowStep is one PPG step with every row a term of its own. Row j's argument is
	// v_j = v + α(β_j a_j − u); its prox is v_j − αβ_j a_j for the new β_j, and dst is
	// the mean of those. It returns the means of |β_j a_j|² and of |Δβ_j a_j|². Any
	// weights should average to about one.
	RowStep(dst, v []float64, alpha float64) (size, change float64)

	// Gradient sets β_j = ℓ'(a_j·x, y_j) and dst = u = ∇g(x).
	Gradient(dst, x []float64)

	// Audit evaluates the loss at x, and sets slope = u afresh from β, free of the
	// rounding that updates have gathered.
	Audit(slope, x []float64) Sums

	// Duals copies β into dst, which holds [Loss.Scores] numbers for each row.
	Duals(dst []float64)

	// SetDuals replaces β, moving each value into the domain of ℓ*.
	SetDuals(beta []float64)

	// Close releases what the shard holds on its device.
	Close()
}

// A Device makes shards. It is safe for concurrent use.
type Device interface {
	// Name describes the device for a person.
	Name() string
	// Load returns a shard with at least one row. A device that cannot hold or run
	// it continues on the CPU.
	Load(data Data) Shard
}
