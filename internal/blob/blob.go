// Package blob packs numbers and byte strings into bytes, little-endian. Unpacking
// never allocates more than the input's size suggests, or than the caller asks for.
package blob

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrMalformed reports bytes that this package did not write.
var ErrMalformed = errors.New("malformed data")

// AppendFloats appends eight bytes for each number.
func AppendFloats(dst []byte, values []float64) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, 8*len(values))...)
	for k, v := range values {
		binary.LittleEndian.PutUint64(dst[start+8*k:], math.Float64bits(v))
	}
	return dst
}

// Floats reverses AppendFloats. It refuses NaN and infinities.
func Floats(data []byte) ([]float64, error) {
	if len(data)%8 != 0 {
		return nil, ErrMalformed
	}
	if len(data) == 0 {
		return nil, nil
	}
	const exponent = 0x7ff << 52
	values := make([]float64, len(data)/8)
	for k := range values {
		bits := binary.LittleEndian.Uint64(data[8*k:])
		if bits&exponent == exponent {
			return nil, errors.New("a number is NaN or infinite")
		}
		values[k] = math.Float64frombits(bits)
	}
	return values, nil
}

// Join puts each part behind its length.
func Join(parts ...[]byte) []byte {
	var data []byte
	for _, part := range parts {
		data = append(binary.AppendUvarint(data, uint64(len(part))), part...)
	}
	return data
}

// Split reverses a Join of n parts. They share data's memory.
func Split(data []byte, n int) ([][]byte, error) {
	parts := make([][]byte, n)
	for k := range parts {
		size, used := binary.Uvarint(data)
		if used <= 0 || size > uint64(len(data)-used) {
			return nil, ErrMalformed
		}
		parts[k], data = data[used:][:size:size], data[used+int(size):]
	}
	if len(data) != 0 {
		return nil, ErrMalformed
	}
	return parts, nil
}
