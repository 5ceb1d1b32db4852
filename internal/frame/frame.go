// Package frame gives the sizes of the wire's parts, so that the protocol and the
// simulator's baselines are charged by one rule.
package frame

import (
	"math"
	"math/bits"
)

// Whole returns the size of a body behind its length, a varint.
func Whole(body int) int { return (bits.Len(uint(body))+6)/7 + body }

// Integer returns the size of a msgpack integer.
func Integer(n uint64) int {
	if n < 1<<7 {
		return 1
	}
	return 1 + width(n)
}

// Blob returns the size of n bytes as msgpack binary.
func Blob(n int) int { return 1 + width(uint64(n)) + n }

func width(n uint64) int {
	switch {
	case n < 1<<8:
		return 1
	case n < 1<<16:
		return 2
	case n < 1<<32:
		return 4
	}
	return 8
}

// Floats returns how many bytes hold the numbers: eight each, or if that is shorter, a
// bitmap and eight for each nonzero.
func Floats(values []float64) int {
	nonzeros := 0
	for _, x := range values {
		if math.Float64bits(x)<<1 != 0 { // x != 0, but with no branch
			nonzeros++
		}
	}
	return min(8*len(values), (len(values)+7)/8+8*nonzeros)
}
