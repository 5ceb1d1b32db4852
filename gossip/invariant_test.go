package gossip

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/testenv/bowl"
	"github.com/ppgnode/ppgnode/ppg"
)

// A ledger records what each peer last held in each generation: its ppg.Peer.Share.
type ledger struct {
	shares map[ledgerKey][]float64
	// totals has the sum of the shares at the end of each of a generation's laps.
	totals map[generation][][]float64
}

type ledgerKey struct {
	gen generation
	id  ID
}

func (l ledger) noteShare(m *Machine, workOf generation) {
	if m.phase == running && m.gen == workOf && m.worker.peer() != nil {
		l.shares[ledgerKey{m.gen, m.config.Self.ID}] = m.worker.peer().Share()
	}
}

// audit checks the invariant on a token that the host has taken: Rho·Z is the sum of its
// generation's shares, which count the rounding that peers keep. At a lap's end the token
// is already mixed, as the peers will be. If one mixes otherwise, the next lap's end shows it.
func (h *host) audit(t *ppg.Token, lapEnded bool) {
	if h.unaudited || !lapEnded && len(t.Weights) > 0 {
		return
	}
	m := h.machine
	want, size := make([]float64, len(t.Z)+1), 0.0
	for _, id := range m.view.present {
		share := h.ledger.shares[ledgerKey{m.gen, id}]
		if share == nil {
			h.faultf("%s took a token that lacks p%d", h.self.Name, id)
			return
		}
		floats.Add(want, share)
		size += floats.Norm(share, 1)
	}
	if lapEnded {
		h.ledger.totals[m.gen] = append(h.ledger.totals[m.gen], slices.Clone(want))
	}
	if len(t.Weights) > 0 {
		clear(want)
		totals := h.ledger.totals[m.gen]
		for j, weight := range t.Weights {
			floats.AddScaled(want, weight, totals[len(totals)-len(t.Weights)+j])
		}
	}
	got := append(slices.Clone(t.Z), 1)
	floats.Scale(t.Rho, got)
	if off := floats.Distance(got, want, 1) / (size + floats.Norm(got, 1)); !(off < 1e-10) {
		h.faultf("%s took a token that is off by %.2g", h.self.Name, off)
	}
}

// verify checks that the hosts that have finished agree, and that they have the optimum
// for the rows that the outcome claims.
func (w *world) verify() {
	var first *Outcome
	for _, h := range w.hosts {
		o := h.outcome
		if o == nil {
			continue
		}
		if first == nil {
			first = o
		}
		var fitted []*host
		var claimed []Contribution
		for _, other := range w.hosts {
			if o.covers(other.self) && !slices.ContainsFunc(fitted, func(f *host) bool { return f.self.Shard == other.self.Shard }) {
				fitted, claimed = append(fitted, other), append(claimed, Contribution{Rows: other.self.Rows, Shard: other.self.Shard})
			}
		}
		unclaimed := func(f Contribution) bool {
			return !slices.Contains(claimed, Contribution{Rows: f.Rows, Shard: f.Shard})
		}
		switch {
		case !o.lasting():
			w.faultf("%s ended %s: %s", h.self.Name, o.Status, o.Reason)
		case !slices.Equal(o.X, first.X):
			w.faultf("%s has a model of its own", h.self.Name)
		case o.Status == ppg.Converged && (len(fitted) < w.rules.Peers || !o.covers(h.self)):
			w.faultf("%s claims to have converged with %d peers", h.self.Name, len(fitted))
		case len(fitted) < max(w.rules.MinPeers-w.retirements, w.rules.Peers/2+1):
			w.faultf("%s finished with %d peers", h.self.Name, len(fitted))
		case len(o.Fitted) != len(fitted) || slices.ContainsFunc(o.Fitted, unclaimed):
			w.faultf("%s says that it fitted %v, and fitted %v", h.self.Name, o.Fitted, claimed)
		default:
			if wrong := w.judge(o, fitted); wrong != "" {
				w.faultf("%s %s", h.self.Name, wrong)
			}
		}
	}
	if first == nil {
		w.faultf("nobody finished")
	}
}

func (w *world) judgeBowls(o *Outcome, fitted []*host) string {
	var bowls []*bowl.Bowl
	for _, h := range fitted {
		bowls = append(bowls, h.bowl)
	}
	has, optimum := bowl.Objective(bowls, o.X), bowl.Optimum(bowls)
	if has > optimum*(1+w.rules.Tol) || math.Abs(o.Objective/has-1) > 1e-12 {
		return fmt.Sprintf("claims %v and has %v; the optimum is %v", o.Objective, has, optimum)
	}
	return ""
}
