package sim

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/show"
)

// MaxSites is the most sites that [Links] may join.
const MaxSites = 4096

// A Link is the way from one site to another. A zero field means the [Network]'s own value.
type Link struct {
	// Latency is the time one way. The network's Jitter and Connect grow in proportion.
	Latency time.Duration
	// Bandwidth, in bytes a second, limits each stream over the link, beside its peers' own limits.
	Bandwidth float64
}

// Links put the peers at sites, and say how those are joined. Peer k is at site k modulo
// their number, so with as many sites as peers each pair of peers has a link of its own.
type Links struct {
	// Names has one entry a site.
	Names []string
	// Between[a][b] leads from site a to site b. The diagonal joins peers at the same site.
	Between [][]Link
	// Hidden keeps the sites from the peers. Otherwise each knows its own, as by
	// gossip.Member.Site, and a tour crosses between sites seldom.
	Hidden bool
}

func (l *Links) validate() error {
	n := len(l.Names)
	if n < 1 || n > MaxSites || len(l.Between) != n || slices.ContainsFunc(l.Between, func(row []Link) bool { return len(row) != n }) {
		return fmt.Errorf("the links name %d sites; they need from 1 to %d, and a square table of that size", n, MaxSites)
	}
	for a, row := range l.Between {
		for b, link := range row {
			if err := link.validate(); err != nil {
				return fmt.Errorf("from %.40q to %.40q: %w", l.Names[a], l.Names[b], err)
			}
		}
	}
	return nil
}

func (l Link) validate() error {
	switch {
	case l.Latency < 0 || l.Latency > time.Minute:
		return fmt.Errorf("the latency is %v; it must be from 0 to 1m", l.Latency)
	case l.Bandwidth != 0 && !(l.Bandwidth >= 0.01*megabit):
		return fmt.Errorf("the bandwidth is %v Mbit/s; it must be at least 0.01", l.Bandwidth/megabit)
	}
	return nil
}

// A path is how a network treats the messages from one peer to another.
type path struct {
	latency, jitter, connect time.Duration
	bandwidth                float64 // or zero if only the peers limit it
}

func (n *Network) path(from, to int) path {
	p := path{latency: n.Latency, jitter: n.Jitter, connect: n.Connect}
	if n.Links == nil {
		return p
	}
	sites := len(n.Links.Names)
	link := n.Links.Between[from%sites][to%sites]
	p.latency, p.bandwidth = cmp.Or(link.Latency, n.Latency), link.Bandwidth
	if n.Latency > 0 {
		scale := float64(p.latency) / float64(n.Latency)
		p.jitter, p.connect = seconds(min(60, scale*n.Jitter.Seconds())), seconds(min(360, scale*n.Connect.Seconds()))
	}
	return p
}

// delays returns the least latency between any two of the peers, and the greatest mean delay.
func (n *Network) delays(peers int) (least, most time.Duration) {
	if n.Links == nil || peers == 1 {
		return n.Latency, n.Latency + n.Jitter
	}
	sites := len(n.Links.Names)
	least = time.Minute
	for a := range min(sites, peers) {
		for b := range min(sites, peers) {
			if p := n.path(a, b); a != b || a+sites < peers {
				least, most = min(least, p.latency), max(most, p.latency+p.jitter)
			}
		}
	}
	return least, most
}

func (s *setup) members() []gossip.Member {
	members := make([]gossip.Member, s.Peers)
	for k := range members {
		members[k] = gossip.Member{ID: gossip.ID(k), Name: show.PeerName(k), Rows: s.rows(k)}
	}
	for k, site := range s.siteNames() {
		members[k].Site = site
	}
	return members
}

// siteNames returns each peer's gossip.Member.Site, or nil if they have none. A tour takes
// sites in the order of their names, so these follow a short way round: from each site to the
// nearest that is left, with ties broken at random.
func (s *setup) siteNames() []string {
	links := s.Network.Links
	if links == nil || links.Hidden {
		return nil
	}
	sites := min(len(links.Names), s.Peers)
	left, names := rand.New(rand.NewPCG(s.Seed, forSites)).Perm(sites), make([]string, s.Peers)
	for at, rank := 0, 0; ; rank++ {
		names[at], left = fmt.Sprintf("%04d", rank), slices.DeleteFunc(left, func(site int) bool { return site == at })
		if len(left) == 0 {
			break
		}
		at = slices.MinFunc(left, func(a, b int) int { return cmp.Compare(s.Network.path(at, a).latency, s.Network.path(at, b).latency) })
	}
	for peer := range names {
		names[peer] = names[peer%sites]
	}
	return names
}
