package blob

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// Squeeze leaves out the records, of size bytes each, that are all zero: each other one
// follows the count of those skipped. If that is no shorter, it returns data itself.
func Squeeze(data []byte, size int) []byte {
	zero := make([]byte, size)
	if !bytes.Contains(data, zero) {
		return data
	}
	var short []byte
	var skipped uint64
	for record := range slices.Chunk(data, size) {
		if bytes.Equal(record, zero) {
			skipped++
			continue
		}
		short, skipped = append(binary.AppendUvarint(short, skipped), record...), 0
	}
	if len(short) >= len(data) {
		return data
	}
	return short
}

// Expand reverses a Squeeze of n records. It allocates them all, so n must be trusted.
func Expand(short []byte, size, n int) ([]byte, error) {
	if len(short) == size*n {
		return short, nil
	}
	data := make([]byte, size*n)
	for rest := data; len(short) > 0; {
		skipped, used := binary.Uvarint(short)
		if used <= 0 || len(short) < used+size || skipped >= uint64(len(rest)/size) {
			return nil, ErrMalformed
		}
		rest = rest[int(skipped)*size:]
		copy(rest, short[used:][:size])
		rest, short = rest[size:], short[used+size:]
	}
	return data, nil
}
