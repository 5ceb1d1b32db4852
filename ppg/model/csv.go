package model

import (
	"bufio"
	"io"
	"strconv"
	"strings"

	"github.com/ppgnode/ppgnode/internal/show"
)

// WriteCSV writes a header and then one line a row. The table's Options.Keep columns come first.
func (p *Predictions) WriteCSV(w io.Writer, output Output) error {
	if err := p.model.CheckOutput(output); err != nil {
		return err
	}
	classes := p.model.Schema.Classes
	header, numbers := []string{"prediction"}, func(row int) []float64 { return []float64{p.Value(row)} }
	switch {
	case output == OutputProbabilities:
		header, numbers = textCells("probability_", classes), p.Probabilities
	case output == OutputScores && p.columns > 1:
		header, numbers = textCells("score_", classes), p.Scores
	case output == OutputScores:
		header, numbers = []string{"score"}, p.Scores
	}
	out, labels := bufio.NewWriter(w), textCells("", classes)
	line := append(appendKept(nil, p.keptNames), strings.Join(header, ",")+"\n"...)
	for row := range p.Len() {
		if p.kept != nil {
			line = appendKept(line, p.kept[row])
		}
		if output == OutputLabels && len(classes) > 0 {
			line = append(line, labels[int(p.Value(row))]...)
		} else {
			line = appendNumbers(line, ',', numbers(row))
		}
		line = append(line, '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
		line = line[:0]
	}
	_, _ = out.Write(line) // the header, if there were no rows; Flush reports a failure
	return out.Flush()
}

func appendKept(line []byte, texts []string) []byte {
	for _, cell := range textCells("", texts) {
		line = append(append(line, cell...), ',')
	}
	return line
}

func appendNumbers(line []byte, separator byte, numbers []float64) []byte {
	for k, v := range numbers {
		if k > 0 {
			line = append(line, separator)
		}
		line = strconv.AppendFloat(line, v, 'g', -1, 64)
	}
	return line
}

// textCells returns prefix+text for each text, as a CSV cell that no spreadsheet takes for
// a formula. Unlike encoding/csv it quotes semicolons and tabs, where some would split.
func textCells(prefix string, texts []string) []string {
	cells := make([]string, len(texts))
	for k, text := range texts {
		cell := show.Inert(prefix + text)
		if cell == "" || strings.ContainsAny(cell, "\",;\t\r\n") {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		cells[k] = cell
	}
	return cells
}
