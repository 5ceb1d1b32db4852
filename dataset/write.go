package dataset

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
)

// Write writes labelled rows as "libsvm", with indices from 1, or as "csv",
// with the header x1,...,y. [Read] gives back the same numbers exactly.
func Write(w io.Writer, r *Rows, format string) error {
	if format != formatLIBSVM && format != "csv" {
		return fmt.Errorf("the format is %q; it must be libsvm or csv", format)
	}
	if err := r.validate(); err != nil {
		return err
	}
	if r.Labels == nil {
		return errors.New("the rows have no labels")
	}
	if r.Weights != nil || r.Offsets != nil {
		return errors.New("weights and offsets cannot be written")
	}
	var line []byte
	appendLine := appendLIBSVM
	if format == "csv" {
		if r.Width >= maxColumns {
			return fmt.Errorf("%d features and a label are more than the limit of %d columns; write libsvm", r.Width, maxColumns)
		}
		for j := range r.Width {
			line = fmt.Appendf(line, "x%d,", j+1)
		}
		line, appendLine = append(line, "y\n"...), appendCSV
	}
	out := bufio.NewWriterSize(w, chunkBytes)
	var scratch sparseRow
	for i := range r.N {
		line = append(appendLine(line, r, i, r.row(i, &scratch)), '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
		line = line[:0]
	}
	return out.Flush()
}

func appendNumber(line []byte, v float64) []byte { return strconv.AppendFloat(line, v, 'g', -1, 64) }

// appendLIBSVM spells out the last feature of the first row even if it is
// zero, so that the file keeps the width.
func appendLIBSVM(line []byte, r *Rows, i int, row sparseRow) []byte {
	line = appendNumber(line, r.Labels[i])
	for k, j := range row.index {
		line = strconv.AppendInt(append(line, ' '), int64(j)+1, 10)
		line = appendNumber(append(line, ':'), row.value[k])
	}
	if i == 0 && (row.Len() == 0 || int(row.index[row.Len()-1]) < r.Width-1) {
		line = fmt.Appendf(line, " %d:0", r.Width)
	}
	return line
}

func appendCSV(line []byte, r *Rows, i int, row sparseRow) []byte {
	k := 0
	for j := range r.Width {
		value := 0.0
		if k < row.Len() && int(row.index[k]) == j {
			value, k = row.value[k], k+1
		}
		line = append(appendNumber(line, value), ',')
	}
	return appendNumber(line, r.Labels[i])
}
