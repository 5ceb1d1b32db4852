package model

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/internal/atomicfile"
)

// ExportLIBLINEAR writes the model in LIBLINEAR's format, atomically. That format knows only
// whole-number labels and features counted from 1, so the notes tell the user what must
// differ in the files that they give to LIBLINEAR.
func (m *Model) ExportLIBLINEAR(path string) (notes []string, err error) {
	if err := m.validate(); err != nil {
		return nil, fmt.Errorf("the model is invalid: %w", err)
	}
	if hasOffsets(m.Schema) || len(m.Sites) > 1 {
		return nil, errors.New("LIBLINEAR's format has no offsets and only one intercept, so it cannot hold this model")
	}
	notes = append(m.statusWarnings(), m.liblinearNotes()...)
	// A regression claims two classes and lists none.
	text := fmt.Appendf(nil, "solver_type %s\nnr_class %d\n", liblinearSolver(m.Problem), max(2, len(m.Schema.Classes)))
	if m.Problem.Classifies() {
		labels, note := liblinearLabels(m.Schema.Classes)
		if len(labels) == 2 { // a positive score stands for the first
			labels[0], labels[1] = labels[1], labels[0]
		}
		text, notes = fmt.Appendf(text, "label %s\n", strings.Join(labels, " ")), append(notes, note...)
	}

	// The intercept is the weight of a last feature whose value is the bias; −1 means none.
	functions, bias := m.functions(), -1
	if len(functions) == 2 { // of a softmax; LIBLINEAR has one function for two classes
		difference := floats.SubTo(make([]float64, m.Schema.Width), functions[1].Coefficients, functions[0].Coefficients)
		functions = []Class{{Coefficients: difference, Intercept: functions[1].Intercept - functions[0].Intercept}}
	}
	intercepts, weights := make([]float64, len(functions)), make([]float64, len(functions))
	for c, f := range functions {
		intercepts[c] = f.Intercept
		if f.Intercept != 0 {
			bias = 1
		}
	}
	text = fmt.Appendf(text, "nr_feature %d\nbias %d\nw\n", m.Schema.Width, bias)
	for k := range m.Schema.Width {
		for c, f := range functions {
			weights[c] = f.Coefficients[k]
		}
		text = append(appendNumbers(text, ' ', weights), '\n')
	}
	if bias > 0 {
		text = append(appendNumbers(text, ' ', intercepts), '\n')
	}
	if err := atomicfile.Write(path, text, 0o644); err != nil {
		return nil, err
	}
	return notes, nil
}

// liblinearSolver names the nearest solver. In prediction it decides only whether the model
// is a regression and whether it has probabilities.
func liblinearSolver(spec Spec) string {
	switch kind, lasso := spec.loss().Kind, spec.L1 > 0 && spec.L2 == 0; {
	case spec.probabilistic() && lasso:
		return "L1R_LR"
	case spec.probabilistic():
		return "L2R_LR"
	case kind == accel.SquaredHinge && lasso:
		return "L1R_L2LOSS_SVC"
	case kind == accel.SquaredHinge:
		return "L2R_L2LOSS_SVC"
	case kind == accel.Hinge:
		return "L2R_L1LOSS_SVC_DUAL"
	case kind == accel.Quantile:
		return "L2R_L1LOSS_SVR_DUAL"
	}
	return "L2R_L2LOSS_SVR"
}

// liblinearLabels keeps the classes if each fits a C int, and otherwise numbers them from 0.
func liblinearLabels(classes []string) (labels, notes []string) {
	var numbers, meanings []string
	for c, class := range classes {
		if label, err := strconv.ParseInt(class, 10, 32); err == nil {
			labels = append(labels, strconv.FormatInt(label, 10))
		}
		numbers, meanings = append(numbers, strconv.Itoa(c)), append(meanings, fmt.Sprintf("%d for %q", c, class))
	}
	if len(labels) == len(classes) {
		return labels, nil
	}
	return numbers, []string{"LIBLINEAR's labels are whole numbers, so it uses " + strings.Join(meanings, ", ")}
}

func (m *Model) liblinearNotes() (notes []string) {
	if m.Schema.Format != "libsvm" {
		notes = append(notes, `LIBLINEAR reads no tables: give it LIBSVM rows whose index k is the k-th of the model file's "features", `+
			`with categories as 0 or 1 and missing numbers replaced by their column's "fill"`)
	} else if m.Schema.IndexBase == 0 {
		notes = append(notes, "the training data's indices start at 0 and LIBLINEAR's at 1: add 1 to every index in the files you give it")
	}
	if m.Problem.logLink() {
		notes = append(notes, "LIBLINEAR has no "+m.Problem.Loss+" loss: it prints the logarithm of the predicted mean")
	}
	if len(m.Softmax) > 2 {
		notes = append(notes, "LIBLINEAR has no softmax loss: it gives the same labels, but other probabilities")
	}
	return notes
}
