package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/pflag"

	"github.com/ppgnode/ppgnode/internal/show"
	"github.com/ppgnode/ppgnode/ppg/apps"
	"github.com/ppgnode/ppgnode/sim"
)

// linkFlags name a file of the links between sites.
type linkFlags struct {
	matrix, list string
	hideSites    bool
}

func (f *linkFlags) bindLinks(flags *pflag.FlagSet) {
	flags.StringVar(&f.matrix, "latencies", "", "a `file` with a square matrix of ms one way between sites; peers are dealt to those in turn")
	flags.StringVar(&f.list, "links", "", "the same as a list: a `file` with two sites, ms and optionally Mbit/s on each line")
	flags.BoolVar(&f.hideSites, "hide-sites", false, "draw the tour as if the peers did not know their sites")
}

func (f *linkFlags) linkFile() string { return cmp.Or(f.matrix, f.list) }

// readLinks puts the file's links into the network. Its sites set the default of --peers.
func (s *simulation) readLinks() (err error) {
	var links *sim.Links
	switch {
	case s.matrix != "" && s.list != "":
		return misuse(errors.New("--latencies and --links both describe the links; give one of them"))
	case s.matrix != "":
		links, err = sim.ReadLatencies(s.matrix)
	case s.list != "":
		links, err = sim.ReadLinks(s.list)
	default:
		return nil
	}
	if err != nil {
		return err
	}
	links.Hidden, s.network.Links = s.hideSites, links
	if s.files == nil && !s.flags.Changed("peers") {
		s.peers = []int{len(links.Names)}
	}
	if fewest := slices.Min(s.peers); fewest > 0 && fewest < len(links.Names) {
		s.study.Notes = append(s.study.Notes, fmt.Sprintf("%s has %d sites, and a run with %s uses only the first ones.",
			s.linkFile(), len(links.Names), show.Count(fewest, "peer")))
	}
	if len(s.topologies) == 1 {
		followTopology(links, s.topologies[0])
	}
	return nil
}

// followTopology numbers the sites as an edge list numbers its peers, if both use the same names.
func followTopology(links *sim.Links, topology string) {
	if _, err := os.Stat(topology); err != nil {
		return
	}
	edges, _ := apps.ReadEdges(topology) // reading the topology itself reports any error
	var names []string
	for _, e := range edges {
		for _, name := range []string{e.From, e.To} {
			if len(names) <= sim.MaxSites && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	links.Reorder(names)
}
