package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// printTable writes a blank line and then aligned columns. The first column may be a user's text.
func printTable(w io.Writer, lines [][]string) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table)
	for _, cells := range lines {
		fmt.Fprintln(table, strings.Join(append([]string{show.Printable(cells[0])}, cells[1:]...), "\t"))
	}
	_ = table.Flush() // like the summary's other writes, a failed one has nowhere to be reported
}

// signed leaves room for a sign, so that a column's digits start together.
func signed(v float64) string { return fmt.Sprintf("% .5g", v) }

// printInference writes the table of coefficients. Where the loss has ratios, the interval is theirs.
func printInference(w io.Writer, table *model.Inference) {
	header := []string{"term", " estimate", "std error", "robust", "p"}
	if table.Ratio != "" {
		header = append(header, table.Ratio)
	}
	lines := [][]string{append(header, "95% interval")}
	for _, term := range table.Terms {
		p := fmt.Sprintf("%.3g", term.PValue)
		if term.PValue < 1e-16 {
			p = "<1e-16"
		}
		cells := []string{term.Name, signed(term.Estimate), fmt.Sprintf("%.5g", term.StdError), fmt.Sprintf("%.5g", term.RobustStdError), p}
		switch {
		case table.Ratio == "":
			cells = append(cells, fmt.Sprintf("%.5g to %.5g", term.Low, term.High))
		case term.Ratio == 0: // beyond float64
			cells = append(cells, fmt.Sprintf("e^%.4g", term.Estimate), fmt.Sprintf("e^%.4g to e^%.4g", term.Low, term.High))
		default:
			cells = append(cells, fmt.Sprintf("%.5g", term.Ratio), fmt.Sprintf("%.5g to %.5g", term.RatioLow, term.RatioHigh))
		}
		lines = append(lines, cells)
	}
	printTable(w, lines)
	fmt.Fprintf(w, "\ndeviance %.7g on %s of freedom, AIC %.7g", table.Deviance, show.Count(table.DegreesOfFreedom, "degree"), table.AIC)
	if table.Dispersion != 1 {
		fmt.Fprintf(w, ", dispersion %.5g", table.Dispersion)
	}
	fmt.Fprintln(w)
}

// printTuning writes the curve of a cross-validation.
func printTuning(w io.Writer, tuning *model.Tuning) {
	lines := [][]string{{tuning.Penalty, fmt.Sprintf("held-out loss (%d folds)", tuning.Folds), "std error"}}
	for _, point := range tuning.Curve {
		cells := []string{fmt.Sprint(point.Value), fmt.Sprintf("%.6g", point.Loss), fmt.Sprintf("%.2g", point.StdError)}
		if point.Value == tuning.Chosen {
			cells[2] += "  (chosen)"
		}
		lines = append(lines, cells)
	}
	printTable(w, lines)
}
