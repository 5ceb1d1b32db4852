package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim"
	"github.com/ppgnode/ppgnode/sim/baseline"
	simreport "github.com/ppgnode/ppgnode/sim/report"
)

// maxSimRuns bounds a study.
const maxSimRuns = 10_000

type simMethod struct {
	name     string
	baseline sim.Method // nil for the protocol's own
	// walks is set if --order applies, and gradient if --split should default to it.
	walks, gradient bool
}

var simMethods = []simMethod{
	{name: "sppg", walks: true},
	{name: "ppg"},
	{name: "admm", baseline: baseline.ADMM{}},
	{name: "spi", baseline: baseline.SPI{}, walks: true},
	{name: "walkman", baseline: baseline.Walkman{}, walks: true},
	{name: "nids", baseline: baseline.NIDS{}, gradient: true},
	{name: "gossip-sgd", baseline: baseline.GossipSGD{}},
	{name: "fedavg", baseline: baseline.FedAvg{}},
	{name: "cocoa", baseline: baseline.CoCoA{}},
	{name: "lbfgs", baseline: baseline.LBFGS{}, gradient: true},
	{name: "newton", baseline: baseline.Newton{}, gradient: true},
	{name: "scaffold", baseline: baseline.SCAFFOLD{}, gradient: true},
	{name: "scaffnew", baseline: baseline.Scaffnew{}, gradient: true},
}

func simMethodNames() (names []string) {
	for _, m := range simMethods {
		names = append(names, m.name)
	}
	return names
}

// A simCell is one case of the study, ready to run.
type simCell struct {
	simreport.Case
	method simMethod
	rules  gossip.Rules
}

// plan checks all that needs no data, and lists the cases.
func (s *simulation) plan() ([]simCell, error) {
	// An empty name leaves the choice to the method.
	unlessSet(s.flags, "wire", &s.wires, []string{""})
	unlessSet(s.flags, "order", &s.orders, []string{""})
	size := float64(s.repeats)
	for _, list := range []int{len(s.methods), len(s.peers), len(s.topologies), len(s.wires), len(s.orders), len(s.tokens)} {
		size *= float64(list)
	}
	switch {
	case size < 1 || size > maxSimRuns:
		return nil, misusef("the lists and --repeats make %.0f runs; a study has from 1 to %d", size, maxSimRuns)
	case s.out != "" && s.isStudy():
		return nil, misusef("--out takes the model of one run; leave it out of a study")
	case !number.Finite(s.stopAt) || s.maxTime < 0:
		return nil, misusef("stop-at is %v and max-time %v; they must be finite, and the time not negative", s.stopAt, s.maxTime)
	}
	if err := cmp.Or(s.ValidateProblem(), s.checkNames(), s.resolveNetwork()); err != nil {
		return nil, misuse(err)
	}
	if err := s.checkFiles(); err != nil {
		return nil, err
	}
	if err := s.readLinks(); err != nil {
		return nil, err
	}
	var cells []simCell
	for _, name := range s.topologies {
		edges, err := job.ReadTopology(name)
		if err != nil {
			return nil, err
		}
		topology := gossip.Topology{Name: name, Edges: edges}
		if edges != nil && s.files == nil && !s.flags.Changed("peers") && len(s.topologies) == 1 {
			s.peers = []int{0}
			for _, e := range edges {
				s.peers[0] = max(s.peers[0], 1+int(max(e[0], e[1])))
			}
		}
		for _, peers := range s.peers {
			if _, err := (gossip.Rules{Peers: peers, Topology: topology}).Resolved(); err != nil {
				return nil, misuse(err)
			}
			cells = append(cells, s.cellsOn(topology, peers)...)
		}
	}
	return cells, cmp.Or(misuse(s.resolveFaults()), refusedAll(cells))
}

func (s *simulation) checkNames() error {
	for _, name := range s.methods {
		if !slices.Contains(simMethodNames(), name) {
			return fmt.Errorf("method %q is unknown; use %s", name, strings.Join(simMethodNames(), ", "))
		}
	}
	for _, text := range s.tokens {
		if err := new(job.Tokens).Set(text); err != nil {
			return err
		}
	}
	for _, wire := range s.wires {
		for _, order := range s.orders {
			rules := gossip.Rules{Options: s.Options(), Peers: 1, Wire: gossip.Wire(wire)}
			rules.Order = ppg.Order(order)
			if _, err := rules.Resolved(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *simulation) checkFiles() error {
	taken := map[string]bool{}
	for _, path := range []string{s.out, s.page, s.trace, s.plot} {
		if path == "" {
			continue
		}
		if taken[filepath.Clean(path)] {
			return misusef("two outputs are both %s; name another file", path)
		}
		taken[filepath.Clean(path)] = true
		if err := checkOutput(path, slices.Concat([]string{s.data, s.linkFile()}, s.files, s.topologies)...); err != nil {
			return err
		}
	}
	return nil
}

// cellsOn lists each method's variants. A list that does not apply to a method gives it one.
func (s *simulation) cellsOn(topology gossip.Topology, peers int) (cells []simCell) {
	for _, name := range s.methods {
		method := simMethods[slices.Index(simMethodNames(), name)]
		orders, tokens := s.orders, s.tokens
		if !method.walks {
			orders = []string{""}
		}
		if name != string(ppg.SPPG) {
			tokens = []string{"auto"}
		}
		for _, wire := range s.wires {
			for _, order := range orders {
				for _, text := range tokens {
					var k job.Tokens
					_ = k.Set(text) // checkNames has seen it
					c := simreport.Case{Method: name, Peers: peers, Topology: topology.Name, Wire: wire, Order: order, Tokens: int(k)}
					cells = append(cells, s.cell(c, method, topology))
				}
			}
		}
	}
	return cells
}

func (s *simulation) cell(c simreport.Case, method simMethod, topology gossip.Topology) simCell {
	rules := gossip.Rules{Options: s.Options(), Peers: c.Peers, MinPeers: s.MinPeers, Tokens: c.Tokens, Topology: topology, Wire: gossip.Wire(c.Wire)}
	rules.Order = ppg.Order(c.Order)
	if method.baseline == nil {
		rules.Method = ppg.Method(method.name)
	}
	// The simulator has its own defaults for these.
	unlessSet(s.flags, "tol", &rules.Tol, 0)
	unlessSet(s.flags, "max-laps", &rules.MaxLaps, 0)
	if method.baseline != nil {
		rules.Tokens = 1
	}
	resolved, err := rules.Resolved()
	if err != nil {
		c.Refusal = s.console.hints.Rewrite(err.Error())
	}
	// The case is named for what the defaults have come to.
	c.Wire = string(resolved.Wire)
	if method.baseline != nil { // it gets the protocol's defaults, which package sim would not give it
		rules.Wire, rules.Order = resolved.Wire, resolved.Order
	}
	if method.walks {
		c.Order = string(resolved.Order)
	}
	if method.name == string(ppg.SPPG) {
		c.Tokens = resolved.Tokens
	}
	return simCell{c, method, rules}
}

// refusedAll is an error if no case can run.
func refusedAll(cells []simCell) error {
	var reasons []error
	for _, c := range cells {
		if c.Refusal == "" {
			return nil
		}
		reasons = append(reasons, fmt.Errorf("%s: %s", c.Method, c.Refusal))
	}
	return misuse(errors.Join(slices.CompactFunc(reasons, func(a, b error) bool { return a.Error() == b.Error() })...))
}
