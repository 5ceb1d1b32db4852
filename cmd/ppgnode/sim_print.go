package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/ppg"
	simreport "github.com/ppgnode/ppgnode/sim/report"
)

// simReport is the --json of one run.
type simReport struct {
	*report
	Method   string `json:"method"`
	Topology string `json:"topology"`
	Wire     string `json:"wire"`
	Order    string `json:"order,omitempty"`
	Tokens   int    `json:"tokens,omitempty"`
	Seed     uint64 `json:"seed"`
	// Step is a baseline's, and StepsTried the size of the sweep that chose it, starting from FirstStep.
	Step       float64 `json:"step,omitempty"`
	FirstStep  float64 `json:"first_step,omitempty"`
	StepsTried int     `json:"steps_tried,omitempty"`
	// Bits is the width of its rounded numbers, and SweepBytes what the sweep would have sent.
	Bits       int     `json:"bits,omitempty"`
	SweepBytes int64   `json:"sweep_bytes,omitempty"`
	Vectors    float64 `json:"vectors_per_peer"`

	VirtualSeconds float64  `json:"virtual_seconds"`
	Busiest        peerLoad `json:"busiest_peer"`
	Crashes        int      `json:"crashes"`
}

type peerLoad struct {
	Peer        int              `json:"peer"`
	Sent        int64            `json:"sent"`
	Received    int64            `json:"received"`
	BytesByKind map[string]int64 `json:"bytes_by_kind"` // both ways
}

func newSimReport(base *report, c *simreport.Case, r simreport.Run) *simReport {
	peer, _ := r.Busiest()
	load := r.Loads[peer]
	out := &simReport{
		report: base, Method: c.Method, Topology: c.Topology, Wire: c.Wire, Order: c.Order, Tokens: c.Tokens, Seed: r.Seed,
		Step: r.Step, FirstStep: r.FirstStep, StepsTried: len(r.Sweep), Bits: r.Bits, SweepBytes: r.SweepBytes, Vectors: r.Vectors,
		VirtualSeconds: r.Time.Seconds(), Busiest: peerLoad{Peer: peer, BytesByKind: map[string]int64{}},
	}
	out.Busiest.Sent, out.Busiest.Received = load.Total()
	for class := range gossip.Classes {
		out.Busiest.BytesByKind[class.String()] = load.Sent[class] + load.Received[class]
	}
	for _, incident := range r.Incidents {
		if !incident.Partition {
			out.Crashes++
		}
	}
	return out
}

func (s *simulation) printRun() error {
	c := &s.study.Cases[0]
	r := newSimReport(s.reports[c.Runs[0].Result], c, c.Runs[0])
	s.console.warn(s.study.Notes...)
	s.reported = true
	if s.json {
		return cmp.Or(printJSON(r), r.ending())
	}
	if r.Status == ppg.Failed {
		return r.ending()
	}
	r.summarise(os.Stdout)
	row := rowWriter(os.Stdout)
	row("simulated", "%s of virtual time on the %s network", roundTime(c.Runs[0].Time), s.preset)
	row("busiest", "%s sent %s and received %s", show.PeerName(r.Busiest.Peer), size(r.Busiest.Sent), size(r.Busiest.Received))
	if r.Crashes > 0 {
		row("crashes", "%d", r.Crashes)
	}
	if r.StepsTried > 0 {
		row("step", "%.3g, the best of %d tried; the sweep would have sent %s", r.Step, r.StepsTried, size(r.SweepBytes))
	}
	if r.Bits > 0 {
		row("wire", "differences of %d bits a number", r.Bits)
	}
	r.printTables(os.Stdout)
	return r.ending()
}

func roundTime(t time.Duration) time.Duration {
	if t >= time.Minute {
		return t.Round(time.Second)
	}
	return t.Round(time.Millisecond)
}

// printStudy succeeds if every run was made and none failed: a limit is a finding.
func (s *simulation) printStudy(ctx context.Context) error {
	type refusal struct {
		Method string `json:"method"`
		Peers  int    `json:"peers"`
		Reason string `json:"reason"`
	}
	out := struct {
		Optimum *float64     `json:"optimum"`
		Runs    []*simReport `json:"runs"`
		Refused []refusal    `json:"refused,omitempty"`
		Notes   []string     `json:"notes,omitempty"`
	}{Optimum: s.study.Optimum, Notes: s.study.Notes}
	var ending error
	for k := range s.study.Cases {
		c := &s.study.Cases[k]
		if c.Refusal != "" {
			out.Refused = append(out.Refused, refusal{c.Method, c.Peers, c.Refusal})
		}
		for _, r := range c.Runs {
			out.Runs = append(out.Runs, newSimReport(s.reports[r.Result], c, r))
			if r.Status == ppg.Failed {
				ending = fmt.Errorf("%s failed: %s", c.Method, r.Reason)
			}
		}
	}
	if ctx.Err() != nil {
		ending = &exit{code: exitUnfinished}
	}
	s.reported = true
	if s.json {
		return cmp.Or(printJSON(out), ending)
	}
	return cmp.Or(s.study.WriteTable(os.Stdout), ending)
}

// setting describes the study in a line.
func (s *simulation) setting() string {
	parts := []string{"generated rows", s.Problem}
	if s.data != "" {
		parts[0] = filepath.Base(s.data)
	}
	if s.Linear() {
		parts[1] = s.Loss
	}
	if s.L2 != 0 {
		parts = append(parts, fmt.Sprint("l2 = ", s.L2))
	}
	if s.L1 != 0 {
		parts = append(parts, fmt.Sprint("l1 = ", s.L1))
	}
	if len(s.peers) == 1 {
		parts = append(parts, show.Count(s.peers[0], "peer"))
	}
	shards := s.split.By + " shards"
	if s.files != nil {
		shards = "one file a peer"
	}
	network := s.preset + " network"
	if file := s.linkFile(); file != "" {
		network += " with the links of " + filepath.Base(file)
	}
	return strings.Join(append(parts, shards, network), ", ")
}

func commandLine(args []string) string {
	words := []string{"ppgnode"}
	for _, arg := range args {
		words = append(words, shellWord(arg))
	}
	return strings.Join(words, " ")
}
