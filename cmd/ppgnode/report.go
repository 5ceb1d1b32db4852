package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/watch"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// A report is the end of a training command, and its --json.
type report struct {
	Status    ppg.Status `json:"status"`
	Reason    string     `json:"reason,omitempty"`
	Objective *float64   `json:"objective"`
	// Gap is the relative duality gap. Without one, Residual estimates the relative error.
	Gap         *float64        `json:"gap"`
	Residual    *float64        `json:"residual,omitempty"`
	Certificate ppg.Certificate `json:"certificate,omitempty"`
	Violation   float64         `json:"violation"`
	// Floor is the absolute error that stood in for the tolerance, at an optimum near zero.
	Floor float64 `json:"floor,omitempty"`

	Rows     int        `json:"rows"`
	Features int        `json:"features"`
	Peers    int        `json:"peers"`
	Missing  []absentee `json:"missing,omitempty"`
	Unseen   int        `json:"never_joined,omitempty"`
	// Fitted is empty where one process held all the rows.
	Fitted []dataset.Origin `json:"fitted,omitempty"`

	Laps        int `json:"laps"`
	Generations int `json:"generations"`
	watch.Traffic
	// NetworkBytes is an estimate; see gossip.Traffic.
	NetworkBytes int64 `json:"network_bytes"`

	Seconds      float64        `json:"seconds"`
	SolveSeconds float64        `json:"solve_seconds"`
	Validation   *model.Metrics `json:"validation,omitempty"`
	Saved        string         `json:"out,omitempty"`

	Inference *model.Inference `json:"inference,omitempty"`
	Tuning    *model.Tuning    `json:"tuning,omitempty"`

	model string // its description; empty for the other applications
}

type absentee struct {
	Name string `json:"name"`
	Rows int    `json:"rows"`
}

func newReport(o *gossip.Outcome) *report {
	r := &report{
		Status: o.Status, Reason: o.Reason, Certificate: o.Certificate, Violation: o.Violation, Floor: o.Floor,
		Rows: o.Rows, Peers: o.Peers, Unseen: o.Unseen, Laps: o.Laps, Generations: o.Generations,
		Traffic: watch.NewTraffic(o.Traffic), NetworkBytes: o.Traffic.NetworkBytes(),
	}
	if o.X != nil && (o.Objective != 0 || o.Gap != 0 || o.Certificate != "") {
		r.Objective = &o.Objective
	}
	switch o.Certificate {
	case ppg.DualityGap:
		r.Gap = &o.Gap
	case ppg.Residual:
		r.Residual = &o.Gap
	}
	for _, a := range o.Missing {
		r.Missing = append(r.Missing, absentee(a))
	}
	r.Fitted = origins(o.Fitted)
	return r
}

// origins lists the peers by name. Those of demo and sim have no fingerprints, and are not listed.
func origins(fitted []gossip.Contribution) (list []dataset.Origin) {
	for _, c := range fitted {
		if c.Shard != 0 {
			list = append(list, dataset.Origin{Name: c.Name, Rows: c.Rows, Fingerprint: fingerprintText(c.Shard)})
		}
	}
	slices.SortStableFunc(list, func(a, b dataset.Origin) int { return cmp.Compare(a.Name, b.Name) })
	return list
}

func fingerprintText(fingerprint uint64) string { return fmt.Sprintf("%016x", fingerprint) }

func size(bytes int64) string { return humanize.Bytes(uint64(bytes)) }

// rowWriter returns a function that writes one named line of a summary.
func rowWriter(w io.Writer) func(name, format string, args ...any) {
	return func(name, format string, args ...any) {
		fmt.Fprintf(w, "%-11s %s\n", name, show.Printable(fmt.Sprintf(format, args...)))
	}
}

// summarise says how good the result is, how sure that is, and what it cost.
func (r *report) summarise(w io.Writer) {
	row := rowWriter(w)
	row("status", "%s", strings.TrimSuffix(string(r.Status)+": "+r.Reason, ": "))
	switch {
	case r.Floor > 0:
		row("objective", "%.9g, within %.1e of the optimum (absolute, since the optimum may be zero)", *r.Objective, r.Floor)
	case r.Gap != nil && *r.Gap >= 1:
		row("objective", "%.9g, which may be far from the optimum", *r.Objective)
	case r.Gap != nil:
		row("objective", "%.9g, within %.1e of the optimum (relative; proven by the duality gap)", *r.Objective, *r.Gap)
	case r.Residual != nil:
		row("objective", "%.9g, within %.1e of the optimum (relative; estimated from the residual)", *r.Objective, *r.Residual)
	case r.Objective != nil:
		row("objective", "%.9g, with no bound on its error", *r.Objective)
	}
	if r.Violation > 0 {
		row("constraints", "missed by at most %.1e", r.Violation)
	}
	if r.Validation != nil {
		row("validation", "%s", r.Validation)
	}
	if r.model != "" {
		row("model", "%s", r.model)
	}
	var width string // unknown until there is a solution
	if r.model != "" {
		width = show.Count(r.Features, "feature") + ", "
	} else if r.Features > 0 {
		width = show.Count(r.Features, "variable") + ", "
	}
	if r.Peers > 0 {
		row("data", "%s, %s%s", show.Count(r.Rows, "row"), width, show.Count(r.Peers, "peer"))
	}
	listPeers(row, "fitted", r.Fitted, func(o dataset.Origin) string {
		return fmt.Sprintf("%s, with %s (fingerprint %s)", o.Name, show.Count(o.Rows, "row"), o.Fingerprint)
	})
	listPeers(row, "left out", r.Missing, func(a absentee) string { return a.Name + ", with " + show.Count(a.Rows, "row") })
	if r.Unseen > 0 {
		row("left out", "%s that never joined", show.Count(r.Unseen, "peer"))
	}
	if r.Messages == 0 {
		row("work", "%s in %.2f s", show.Count(r.Laps, "lap"), r.SolveSeconds)
	} else {
		row("work", "%s, %s and %s in %.2f s", show.Count(r.Laps, "lap"), show.Count(r.Hops, "hop"), show.Count(r.Generations, "generation"), r.SolveSeconds)
		row("traffic", "%s", describeTraffic(r.Traffic))
		row("network", "about %s, with handshakes, encryption and TCP/IP headers (an estimate)", size(r.NetworkBytes))
	}
	if r.Saved != "" {
		row("saved", "%s", r.Saved)
	}
}

// printTables writes those that the job has made, after its summary.
func (r *report) printTables(w io.Writer) {
	if r.Tuning != nil {
		printTuning(w, r.Tuning)
	}
	if r.Inference != nil {
		printInference(w, r.Inference)
	}
}

// listPeers gives the first few peers a row each.
func listPeers[T any](row func(name, format string, args ...any), name string, peers []T, describe func(T) string) {
	const most = 20
	for _, p := range peers[:min(most, len(peers))] {
		row(name, "%s", describe(p))
	}
	if len(peers) > most {
		row(name, "and %d others", len(peers)-most)
	}
}

// describeModel shows what the defaults and the labels made of the problem. A nil model has no description.
func describeModel(m *model.Model) string {
	if m == nil {
		return ""
	}
	text := m.Problem.Loss + " loss"
	for _, penalty := range []struct {
		name   string
		weight float64
	}{{"l2", m.Problem.L2}, {"l1", m.Problem.L1}, {"group lasso", m.Problem.GroupLasso}, {"fused lasso", m.Problem.FusedLasso}} {
		if penalty.weight != 0 {
			text += fmt.Sprintf(", %s %v", penalty.name, penalty.weight)
		}
	}
	if m.Tuning != nil {
		text += " (by cross-validation)"
	}
	for _, role := range []struct {
		name   string
		column *dataset.Column
	}{{"weights", m.Schema.Weights}, {"offset", m.Schema.Offset}, {"exposure", m.Schema.Exposure}} {
		if role.column != nil {
			text += fmt.Sprintf(", %s %.40q", role.name, role.column.Name)
		}
	}
	if m.Problem.Balanced {
		text += ", balanced"
	}
	if len(m.Sites) > 1 {
		text += fmt.Sprintf(", an intercept for each of %d sites", len(m.Sites))
	}
	if classes := m.Schema.Classes; m.Softmax != nil {
		text += fmt.Sprintf("; %d classes", len(classes))
	} else if len(classes) == 2 {
		text += fmt.Sprintf("; class %.40s against %.40s", classes[1], classes[0])
	} else if len(classes) > 2 {
		text += fmt.Sprintf("; %d classes, each against the rest", len(classes))
	}
	return text
}

func describeTraffic(t watch.Traffic) string {
	var parts []string
	for class := range gossip.Classes {
		if bytes := t.BytesByKind[class.String()]; bytes > 0 {
			parts = append(parts, class.String()+" "+size(bytes))
		}
	}
	return strings.TrimSuffix(fmt.Sprintf("%s in %s (%s)", size(t.Bytes), show.Count(t.Messages, "message"), strings.Join(parts, ", ")), " ()")
}

// ending returns the exit that the status calls for.
func (r *report) ending() error {
	switch r.Status {
	case ppg.Converged:
		return nil
	case ppg.Failed:
		return fmt.Errorf("%s", cmp.Or(r.Reason, "failed"))
	}
	return &exit{code: exitUnfinished}
}

// progressLine is the live line.
func progressLine(lap int, objective, gap float64) string {
	if gap == 0 {
		return fmt.Sprintf("lap %d", lap)
	}
	return fmt.Sprintf("lap %d   objective %.7g   gap %.1e", lap, objective, gap)
}

func statusLine(s gossip.Status) string {
	if s.Phase != gossip.Running {
		return ""
	}
	_, bytes := s.Traffic.Total()
	return progressLine(s.Lap, s.Objective, s.Gap) + "   sent " + size(bytes)
}
