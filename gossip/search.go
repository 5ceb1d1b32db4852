package gossip

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/internal/draw"
)

const (
	// maxSearched is the largest job whose links are searched. The result travels with each
	// census, and takes about as many bytes as the roster.
	maxSearched = 1024
	// In a job of up to allPairs peers a search tries every link. In a larger one each peer
	// tries the links that it knows of, and as many more as sampledLinks.
	allPairs, sampledLinks = 32, 8
)

func (r *Roster) searchable() bool { return len(r.members) <= maxSearched }

// A pair is the two ends of a link, the lower ID first.
type pair [2]ID

func pairOf(a, b ID) pair { return pair{min(a, b), max(a, b)} }

// A finding is what a search knows of a link. Of two, the greater holds.
type finding uint8

const (
	untried    finding = iota
	unanswered         // reported only where the search does not try every link
	working
	doubted // it passes probes, but has failed one of its ends again after an earlier search
)

// A search finds out which peers can reach which. It follows evidence that a link is broken:
// one peer has found another silent, and a third gets an answer from it straight away.
//
// A survey cannot do that, since its tree is drawn before anything is known. So a search
// floods. Each peer passes the first probe of a round on to all the peers that it may be able
// to reach. Each probe that arrives is answered, which proves a link in both directions, and
// the proof travels back along the first probes to the root. Nothing is acknowledged: the root
// starts new rounds until they bring no news, and then founds a generation on the links found.
//
// A search has a generation of its own, in which no peer runs. That settles which of two
// searches goes on, and keeps others from founding generations that would meet the same link.
type search struct {
	*env
	targets []ID   // to which this peer passes probes
	sampled bool   // they are not all the others
	round   uint64 // the latest seen
	parent  ID     // from which that round came first

	links map[pair]finding // only the root keeps them from round to round

	root  bool          // the rest is for the root alone
	fresh bool          // the round has brought news
	pause time.Duration // its length
	due   time.Duration // its end, or Never
	// quiet is for how long there has been no news, and patience how long that may last while
	// some peers have not been reached.
	quiet, patience time.Duration
}

// newSearch returns a peer's part in the search of its generation. known lists the peers that
// it must try in any case.
func newSearch(e *env, roster *Roster, known []ID) *search {
	all := roster.view(viewKey{}, &e.config.Rules)
	targets := slices.Clone(all.present)
	sampled := len(targets) > allPairs
	if sampled {
		targets = slices.Clone(known)
		for k := range uint64(sampledLinks) {
			roll := draw.Mix(draw.Mix(e.config.Boot, uint64(e.gen.counter)), k)
			targets = append(targets, all.present[draw.Below(roll, len(all.present))])
		}
		if place, present := all.place(e.config.Self.ID); present && all.links != nil {
			targets = append(targets, all.neighbours(all.links, place)...)
		}
		slices.Sort(targets)
	}
	targets = slices.DeleteFunc(slices.Compact(targets), func(id ID) bool { return id == e.config.Self.ID })
	return &search{env: e, targets: targets, sampled: sampled, links: map[pair]finding{}, due: Never}
}

func (s *search) deadline() time.Duration {
	if s == nil {
		return Never
	}
	return s.due
}

// lead makes this peer the root.
func (s *search) lead(patience time.Duration) {
	s.root, s.patience = true, patience
	s.startRound(s.shortestRound())
}

func (s *search) shortestRound() time.Duration { return s.config.Patience / 12 }

func (s *search) startRound(pause time.Duration) {
	s.fresh, s.pause, s.due = false, pause, s.now+pause
	s.pass(s.round+1, s.config.Self.ID)
}

// pass starts a round at this peer, and says which probes of the last had no answer.
func (s *search) pass(round uint64, from ID) {
	previous, reported := s.links, s.sampled && s.round > 0
	if !s.root {
		s.links = map[pair]finding{}
	}
	s.round, s.parent = round, from
	for _, target := range s.targets {
		if link := pairOf(s.config.Self.ID, target); reported && previous[link] < working {
			s.onLink(link, unanswered)
		}
		if target != from {
			s.reply(target, kindProbe, request{s.gen, topicSearch, round})
		}
	}
}

// onProbe answers a probe, and passes it on if it is the first of its round.
func (s *search) onProbe(from ID, round uint64, f finding) {
	s.report(from, pairOf(from, s.config.Self.ID), f)
	if round > s.round && !s.root {
		s.pass(round, from)
	}
}

func (s *search) report(to ID, link pair, f finding) {
	s.send(to, &Message{kind: kindLink, extra: &extra{theirs: s.gen, link: link, finding: f}})
}

// onLink takes a finding a step nearer to the root. It does so once a round, since the way back
// is a circle if the root has restarted and joined its own search.
func (s *search) onLink(link pair, f finding) {
	if f <= s.links[link] {
		return
	}
	s.links[link], s.fresh = f, true
	if !s.root {
		s.report(s.parent, link, f)
	}
}

// endRound starts another round, or returns the generation to found. A round without news
// ends the search if it has reached all peers. Otherwise it is repeated at longer pauses, until
// those left have been silent for the search's patience.
func (s *search) endRound(roster *Roster) (key viewKey, done bool) {
	if s.fresh {
		s.quiet = 0
		s.startRound(s.shortestRound())
		return key, false
	}
	s.quiet += s.pause
	found := slices.SortedFunc(maps.Keys(s.links), func(a, b pair) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	found = slices.DeleteFunc(found, func(link pair) bool {
		return s.links[link] < working || !roster.active(link[0]) || !roster.active(link[1])
	})
	parts := components{}
	for _, link := range found {
		parts.join(link)
	}
	for _, member := range roster.members {
		if !member.gone && parts.of(member.ID) != parts.of(s.config.Self.ID) {
			key.absent = append(key.absent, member.ID)
		}
	}
	if key.absent != nil && s.quiet < s.patience {
		s.startRound(min(2*s.pause, s.config.Patience*2/3)) // the others take a longer pause for the root's death
		return viewKey{}, false
	}
	if v := roster.view(key, &s.config.Rules); s.findsFault(v) {
		key.detour = v.chooseDetour(found, s.links)
	}
	return key, true
}

// findsFault reports whether any of a view's links is in doubt. If none is, the peer that was
// found silent has merely come back in time for the first call.
func (s *search) findsFault(v *view) bool {
	if !s.sampled {
		return slices.ContainsFunc(v.pairs(), func(link pair) bool { return s.links[link] != working })
	}
	for link, f := range s.links {
		if f != working && v.linked(link) {
			return true
		}
	}
	return false
}

// components is a union-find structure. A peer that is not in the map is its own component's name.
type components map[ID]ID

func (c components) of(id ID) ID {
	next, joined := c[id]
	if !joined {
		return id
	}
	c[id] = c.of(next)
	return c[id]
}

// join reports whether the link's ends were apart.
func (c components) join(link pair) bool {
	a, b := c.of(link[0]), c.of(link[1])
	if a != b {
		c[a] = b
	}
	return a != b
}
