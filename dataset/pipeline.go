package dataset

import (
	"runtime"
	"sync"
)

// block is one chunk, parsed. Its buffers are reused from chunk to chunk.
type block struct {
	rows    Rows // columns are the file's own indices; text is coded by tallies
	shape   shape
	keys    []string
	kept    [][]string
	skipped skippedRows
	oddLines
	faults  []error // in single rows; if there are any, the rows are not to be used
	tallies []tally // one for each feature column of a table, then the label's
}

// oddLines are the first lines of their kinds, or zero.
type oddLines struct {
	commentedRow int // a comment with the cells of a row
	emptyRow     int // a row with no value, which gets a prediction
}

func (b *block) reset(columns int) {
	r := &b.rows
	*r = Rows{Dense: r.Dense[:0], Start: r.Start[:0], Index: r.Index[:0], Value: r.Value[:0], Labels: r.Labels[:0], Weights: r.Weights[:0], Offsets: r.Offsets[:0]}
	b.shape, b.keys, b.skipped = shape{}, b.keys[:0], skippedRows{}
	b.kept, b.oddLines, b.faults = b.kept[:0], oddLines{}, nil
	if b.tallies == nil {
		b.tallies = make([]tally, columns)
	}
	clear(b.tallies)
}

// parser reads one format. Its methods are safe for concurrent use.
type parser interface {
	// boundary returns the length of the complete records that text starts with.
	boundary(text []byte) int
	// measure cheaply predicts the shape that parse will find. A wrong
	// prediction costs a copy of the matrix, never a wrong result.
	measure(text []byte) shape
	// parse fills a block that has been reset.
	parse(c chunk, into *block) error
	// records calls each with the text, the label and the key of every row. A missing label is empty.
	records(c chunk, each func(text []byte, label, key string)) error
}

// chunksInFlight is enough to keep the cores busy while one chunk is gathered.
func chunksInFlight() int { return min(2*runtime.GOMAXPROCS(0), 16) }

// parseAll parses the rest of the input on all cores, in chunks of about size
// bytes. It calls gather from the caller's goroutine, in the file's order.
// An error in parsing is the last fault of the last block.
func (in *input) parseAll(size int, gather func(*block) error) error {
	type slot struct {
		chunk   chunk
		block   block
		parsing sync.WaitGroup
		err     error
	}
	slots := make([]slot, chunksInFlight())
	defer func() {
		for i := range slots {
			slots[i].parsing.Wait()
		}
	}()
	var (
		started, gathered int
		ended             bool
		readErr           error
	)
	for {
		for !ended && started-gathered < len(slots) {
			s := &slots[started%len(slots)]
			s.chunk, readErr = in.source.next(s.chunk.text, size, in.parser.boundary)
			ended = len(s.chunk.text) == 0
			if !ended {
				started++
				s.parsing.Go(func() {
					s.block.reset(len(in.layout.columns) + 1)
					s.err = in.parser.parse(s.chunk, &s.block)
				})
			}
		}
		if gathered == started {
			return readErr
		}
		s := &slots[gathered%len(slots)]
		s.parsing.Wait()
		if s.err != nil {
			s.block.faults = append(s.block.faults, s.err)
		}
		if err := gather(&s.block); err != nil || s.err != nil {
			return err
		}
		gathered++
		in.reportProgress()
	}
}
