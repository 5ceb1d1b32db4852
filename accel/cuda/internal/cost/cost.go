// Package cost predicts how long a GPU takes over counted work. Its figures are assumptions
// about a card for data centres, of the class of NVIDIA's V100. None has been measured.
package cost

// The assumed figures, in bytes and seconds.
const (
	Bandwidth    = 700e9 // of the device's memory, as a kernel achieves it
	TransferRate = 10e9  // between the host's ordinary memory and the device
	Arithmetic   = 1e12  // float64 multiply-adds a second, from shared memory

	Launch     = 5e-6   // of a short kernel that depends on the one before
	Copy       = 10e-6  // the fixed part of an upload
	Wait       = 30e-6  // the fixed part of a download, in which the host sleeps
	Allocation = 100e-6 // with its release
	Turn       = 100e-9 // one barrier, and a few operations that depend on each other
	// Transposition is for the host to sort one sparse entry into its column.
	Transposition = 10e-9
	// Start is for the context, compiling the kernels and the self-test.
	Start = 0.5
)

// Work is what a device was asked to do.
type Work struct {
	Launches, Uploads, Waits, Allocations float64
	Transferred                           float64 // bytes, either way
	Streamed                              float64 // bytes that kernels read from the device's memory
	MultiplyAdds                          float64 // for Gram matrices; all others hide behind Streamed
	Turns                                 float64 // in sequence, however many blocks take them at once
}

// Seconds predicts the time of the work, as if no two parts of it overlapped.
func (w Work) Seconds() float64 {
	return w.Launches*Launch + w.Uploads*Copy + w.Waits*Wait + w.Allocations*Allocation +
		w.Transferred/TransferRate + w.Streamed/Bandwidth + w.MultiplyAdds/Arithmetic + w.Turns*Turn
}

// Turns returns what a row's dual step costs, in turns: one, and half a turn for each class of softmax.
func Turns(classes int) float64 {
	if classes == 1 {
		return 1
	}
	return 1 + float64(classes)/2
}

// SolvedTurns is how many times more a step costs if it needs Newton's method.
const SolvedTurns = 20

// GramWork returns how many multiply-adds an entry of a row costs in one product of two rows.
// Sparse rows are merged, with a branch for each entry of either.
func GramWork(sparse bool) float64 {
	if sparse {
		return 20
	}
	return 1
}
