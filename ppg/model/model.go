package model

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/atomicfile"
	"github.com/ppgnode/ppgnode/internal/textfile"
	"github.com/ppgnode/ppgnode/ppg"
)

const (
	// modelFormat is the latest version of the model file.
	modelFormat  = 2
	maxModelFile = 1 << 30
)

// A Model is a fitted linear model, in the user's units. It is also the model file.
type Model struct {
	Format int `json:"format"`
	// Status is anything but converged for a model that is unfinished or lacks some peers' rows.
	Status    ppg.Status `json:"status"`
	Objective float64    `json:"objective"`
	Problem   Spec       `json:"problem"`
	// Fitted says whose rows were fitted, if they were on separate peers.
	Fitted []dataset.Origin `json:"fitted,omitempty"`
	// Warnings reports what was filled in, skipped or suspicious in the whole job's data.
	Warnings []string `json:"warnings,omitempty"`

	// Coefficients are in column order. With more than two classes they are those of the
	// first class, and OneVsRest has every class's. The softmax loss has them in Softmax.
	Coefficients []float64 `json:"coefficients"`
	Intercept    float64   `json:"intercept"`
	OneVsRest    []Class   `json:"one_vs_rest,omitempty"`
	Softmax      []Class   `json:"softmax,omitempty"`
	// Sites is set by Spec.SiteIntercepts. The intercepts above are then the first site's.
	Sites []Site `json:"sites,omitempty"`

	// Inference and Tuning are set if the Spec asks for them and the job got that far.
	Inference *Inference `json:"inference,omitempty"`
	Tuning    *Tuning    `json:"tuning,omitempty"`

	// Features names the coefficients of a table's model.
	Features []string `json:"features,omitempty"`
	// Schema turns a file's cells into features and labels.
	Schema *dataset.Schema `json:"schema"`
}

// A Class is the linear function that scores one class.
type Class struct {
	Label        string    `json:"label"`
	Coefficients []float64 `json:"coefficients"`
	Intercept    float64   `json:"intercept"`
}

// Model returns the model that a run of the job ended with.
func (j *Job) Model(plan []byte, verdict ppg.Verdict) (*Model, error) {
	a, err := j.plans.ReadFinished(plan)
	if err != nil {
		return nil, err
	}
	if len(verdict.X) != a.dim() {
		return nil, fmt.Errorf("the solution has %d numbers, and the plan %d variables", len(verdict.X), a.dim())
	}
	schema := *a.schema
	schema.Findings = nil // they are among the warnings
	m := &Model{
		Format: a.modelFormat(), Status: verdict.Status, Objective: verdict.Objective, Problem: a.spec,
		Warnings: a.warnings(), Schema: &schema, Tuning: a.tuning(),
	}
	if m.Tuning != nil {
		m.Problem.Tune, m.Problem.Folds = "", 0 // the problem is now one with a given penalty
	} else if a.Folds != nil {
		m.Problem = j.spec
	}
	if a.schema.Format != "libsvm" {
		m.Features = a.schema.FeatureNames()
	}
	x := a.meanOfFolds(verdict.X)
	if a.Softmax && a.spec.unpenalised() {
		centreClasses(x, a.block(), 0)
	} else if a.Softmax {
		centreClasses(x, a.block(), a.penalised())
	}
	classes := make([]Class, a.classes())
	for c := range classes {
		coefficients, intercept := a.linearFunction(x[c*a.block():][:a.block()])
		intercept += a.LabelShift + a.ScoreShift
		classes[c] = Class{"", coefficients[:a.schema.Width], intercept}
		m.Sites = a.addIntercepts(m.Sites, intercept, coefficients[a.schema.Width:])
		if len(classes) > 1 {
			classes[c].Label = a.schema.Classes[c]
		} else {
			m.Inference = a.inference(slices.Concat([]float64{intercept}, coefficients), verdict.Sums)
		}
	}
	m.Warnings = append(m.Warnings, m.Inference.overdispersion()...)
	m.Coefficients, m.Intercept = classes[0].Coefficients, classes[0].Intercept
	if a.Softmax {
		m.Softmax = classes
	} else if len(classes) > 1 {
		m.OneVsRest = classes
	}
	return m, nil
}

// modelFormat returns the oldest format whose readers apply the plan's model rightly.
func (a *agreed) modelFormat() int {
	if a.schema.NeedsFormat2() || a.Softmax || a.spec.loss().Kind == accel.Gamma || a.Sites != nil {
		return 2
	}
	return 1
}

// functions returns the model's linear functions: one, or one for each class.
func (m *Model) functions() []Class {
	switch {
	case m.Problem.loss().Kind == accel.Softmax:
		return m.Softmax
	case len(m.OneVsRest) > 0:
		return m.OneVsRest
	}
	return []Class{{Coefficients: m.Coefficients, Intercept: m.Intercept}}
}

// Save writes the model file. A reader sees the old file or the new, never a part.
func (m *Model) Save(path string) error { return atomicfile.WriteJSON(path, m) }

// Load reads a model file.
func Load(path string) (*Model, error) {
	text, err := textfile.ReadAll(path, maxModelFile)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%w; train a model and write it with Model.Save first", err)
	} else if err != nil {
		return nil, err
	}
	m := new(Model)
	var syntax *json.SyntaxError
	err = json.Unmarshal(text, m)
	switch {
	case m.Format > modelFormat:
		return nil, fmt.Errorf("%s has format %d, and this release reads up to %d; upgrade ppgnode", path, m.Format, modelFormat)
	case errors.As(err, &syntax):
		err = fmt.Errorf("line %d: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	case err == nil:
		err = cmp.Or(m.validate(), checkNumbers(text))
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not a linear model's file (%w); use one written by Model.Save", path, err)
	}
	return m, nil
}

// checkNumbers refuses a missing intercept and a null, which package json would take for zero.
func checkNumbers(text []byte) error {
	type function struct{ Coefficients, Intercept json.RawMessage }
	var file struct {
		function
		OneVsRest []function `json:"one_vs_rest"`
		Softmax   []function
	}
	if err := json.Unmarshal(text, &file); err != nil {
		return err
	}
	for _, f := range slices.Concat(file.OneVsRest, file.Softmax, []function{file.function}) {
		if f.Intercept == nil || string(f.Intercept) == "null" || bytes.Contains(f.Coefficients, []byte("null")) {
			return errors.New("an intercept or a coefficient is missing or null")
		}
	}
	return nil
}

func (m *Model) validate() error {
	if m.Format < 1 || m.Schema == nil {
		return errors.New("it has no format or no schema")
	}
	if err := errors.Join(m.Problem.Validate(), m.Schema.Validate()); err != nil {
		return err
	}
	classes := len(m.Schema.Classes)
	layout := plan{schema: m.Schema, planScalars: planScalars{Softmax: m.Problem.loss().Kind == accel.Softmax}}
	if m.Problem.Classifies() != (classes >= 2) || len(m.functions()) != layout.classes() {
		return fmt.Errorf("its %d classes do not fit its loss or its coefficients", classes)
	}
	if slices.ContainsFunc(m.Sites, func(s Site) bool { return len(s.Intercepts) != layout.classes() }) {
		return fmt.Errorf("a site does not have %d intercepts", layout.classes())
	}
	for c, f := range m.functions() {
		if layout.classes() > 1 && f.Label != m.Schema.Classes[c] {
			return fmt.Errorf("its coefficients are for class %q where the schema has %q", f.Label, m.Schema.Classes[c])
		}
		if len(f.Coefficients) != m.Schema.Width {
			return fmt.Errorf("it has %d coefficients for %d features", len(f.Coefficients), m.Schema.Width)
		}
	}
	return nil
}
