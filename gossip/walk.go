package gossip

import (
	"math"
	"slices"

	"github.com/ppgnode/ppgnode/internal/draw"
	"github.com/ppgnode/ppgnode/ppg"
)

// A walk moves tokens from peer to peer along the [route].
type walk struct {
	*env
	courier *courier
	worker  *worker
	leader  interface{ endLap(*walker) }

	// The last token seen, and whose it was. They outlast the generation, so that an
	// interrupted peer has a point to report.
	latest   *ppg.Token
	latestIn *view

	// The hops taken in the latest lap seen. Each step comes once a lap, so anything else
	// from that lap or before is a repeat.
	seenLap   int
	seenSteps []int32
	holding   receipt // the hop to acknowledge when the token moves on
	holder    int     // one more than the place where the token was last seen

	// In a fixed order a peer always gets the token from one peer and gives it to another.
	// A random order has too many links, so all of them use the last point that was checked.
	in, base  link
	out       *link // belongs to the work that is running
	reference []float64
	fork      *fork // at a head whose fork is out
}

func (k *walk) reset() {
	*k = walk{env: k.env, courier: k.courier, worker: k.worker, leader: k.leader, latest: k.latest, latestIn: k.latestIn}
}

// restart follows a rebuild of z̄, which may come with another route or another length.
func (k *walk) restart() { k.in, k.base, k.out, k.reference = link{}, link{}, new(link), nil }

// greet has the driver connect to the peers that the route will need, all side by side. The
// probes are not watched: a peer that is silent is found out when it matters.
func (k *walk) greet() {
	if k.route.links == nil {
		return
	}
	for _, place := range k.route.links.Neighbours(k.place) {
		if int(place) > k.place && !holds(k.view.tree.Neighbours(k.place), place) {
			k.reply(k.view.present[place], kindProbe, request{gen: k.gen, topic: topicPing})
		}
	}
}

// A walker is a token in this peer's hands.
type walker struct {
	token *ppg.Token
	at    position // of its next step
	// widened counts the hops since the reference changed that needed more bits than the wire's.
	widened uint32
}

// A receipt is an acknowledgement not yet sent.
type receipt struct {
	to ID
	request
}

// onHop takes the token, once.
func (k *walk) onHop(from ID, message *Message) error {
	at, r := position(message.number), k.route
	switch {
	case k.holding.request == message.request:
		k.reply(from, kindBusy, message.request)
		return nil
	case at.lap() < k.seenLap || at.lap() == k.seenLap && holds(k.seenSteps, int32(at.step())):
		k.reply(from, kindAck, message.request)
		return nil
	case message.kind == kindProbe:
		k.reply(from, kindMissing, message.request)
		return nil
	case !k.expects(at, message.hop):
		return errMalformed
	case r.passes(at.step()):
		k.see(at)
		k.sendToken(r.place(k.place, at+1, 0), at+1, message.hop)
		k.reply(from, kindAck, message.request)
		return nil
	}
	w, next, err := k.linkOr(&k.in).read(message.hop, k.worker.dim())
	if err != nil {
		return err
	}
	k.see(at)
	k.in, w.at = next, at
	if r.closes(at.step()) && r.forks > 1 {
		k.reply(from, kindAck, message.request) // the tree watches the heads
	} else {
		k.holding = receipt{from, message.request}
	}
	k.arrive(w)
	return nil
}

// expects reports whether the route could bring such a hop here.
func (k *walk) expects(at position, h *hop) bool {
	r, step := k.route, at.step()
	switch {
	case step >= r.steps(), r.closes(step) && (k.fork == nil || k.fork.end != at):
		return false
	case r.stops == nil:
		return h.sums.products == 0
	}
	return int(r.stops[step].Vertex) == k.place
}

func (k *walk) see(at position) {
	if at.lap() > k.seenLap {
		k.seenLap, k.seenSteps = at.lap(), k.seenSteps[:0]
	}
	index, _ := slices.BinarySearch(k.seenSteps, int32(at.step()))
	k.seenSteps = slices.Insert(k.seenSteps, index, int32(at.step()))
}

func holds(sorted []int32, n int32) bool {
	_, found := slices.BinarySearch(sorted, n)
	return found
}

// linkOr returns own in a fixed order, and otherwise the link that all peers share.
func (k *walk) linkOr(own *link) *link {
	if k.route.stops != nil {
		return own
	}
	return &link{z: k.reference}
}

// acknowledge ends the sender's watch over this peer, which now watches the next.
func (k *walk) acknowledge() {
	if k.holding != (receipt{}) {
		k.reply(k.holding.to, kindAck, k.holding.request)
		k.holding = receipt{}
	}
}

// note records the token for the status, and for an interruption.
func (k *walk) note(w *walker) {
	k.latest, k.latestIn, k.progress.at, k.holder = w.token, k.view, w.at, k.place+1
	if w.token.Gap != 0 {
		k.progress.objective, k.progress.gap = roughly(w.token.Objective), roughly(w.token.Gap)
	}
}

// arrive takes a step that is at this peer.
func (k *walk) arrive(w *walker) {
	if k.route.closes(w.at.step()) {
		k.closeFork(w)
		return
	}
	k.note(w)
	k.traffic.Visits++
	k.courier.postponePings()
	w.at++
	k.proceed(w, true)
}

// proceed takes the token to its next step, after a visit here if that is asked for.
func (k *walk) proceed(w *walker, visit bool) {
	r, wire, out, next := k.route, k.config.Wire, k.linkOr(k.out), k.place
	ended := w.at.step() == r.steps()
	if !ended {
		// A new generation draws afresh, lest it meet the same broken link at the same step.
		next = r.place(k.place, w.at, draw.Mix(k.config.Seed, uint64(k.progress.generations)))
	}
	stays := next == k.place
	var h *hop
	work := &Work{
		run: func(space *ppg.Workspace) {
			t := w.token
			if visit {
				visitSafely(k.worker.peer(), t, space)
			}
			if !stays {
				h, *out = out.write(w, r, wire, allowance(w, r))
				if h.z.rounded() {
					k.worker.peer().KeepRoundoff(t.Z, out.z, t.Rho)
				}
			}
		},
		then: func() {
			switch {
			case ended:
				k.leader.endLap(w)
			case !stays:
				k.sendToken(next, w.at, h)
				w.token.Z, w.token.Products = out.z, nil // it lives on as the latest, which needs no memory of its own
				k.acknowledge()
			case !k.leaving:
				k.arrive(w)
			}
		},
	}
	if visit {
		work.Cost = k.worker.term.cost
	}
	k.worker.do(work)
}

// visitSafely visits with a healthy token. Of one that has overflowed it leaves only the bad
// news, in finite numbers that the wire can carry to the end of the lap.
func visitSafely(peer *ppg.Peer, t *ppg.Token, space *ppg.Workspace) {
	if t.Healthy() {
		peer.Visit(t, space)
	}
	if !t.Healthy() {
		clear(t.Z)
		clear(t.Products)
		t.Motion = ppg.Motion{Energy: math.MaxFloat64}
	}
}

func (k *walk) sendToken(place int, at position, h *hop) {
	k.holder = place + 1
	k.courier.deliver(k.view.present[place], &Message{kind: kindHop, request: request{k.gen, topicHop, uint64(at)}, hop: h})
}

// mixingNoise returns the share of a step |δ| that all n peers' rounding together may reach in an
// accelerated lap, where it disturbs the residuals that are to cancel. With many peers most of δ
// cancels in z̄, whose own move must still show through the noise. Up to a few hundred, finer
// rounding saves no laps.
func mixingNoise(n float64) float64 { return 0.03 * min(1, max(0.1, 256*256/(n*n))) }

// allowance is the squared error that one rounding may add to z̄. A visit changes z̄ by about
// |δ|/n, and an error as large as that does not slow the plain method. |δ|² is α times the
// energy: the last lap's if the token carries it, or else this one's as far as it has come.
func allowance(w *walker, r *route) float64 {
	t, n := w.token, float64(len(r.view.present))
	energy := t.Energy
	if energy == 0 {
		before, _ := r.taken(w.at.step())
		energy = t.Motion.Energy * n / float64(max(1, before))
	}
	if len(t.Products) > 0 {
		return t.Alpha * energy * mixingNoise(n) * mixingNoise(n) / n
	}
	return t.Alpha * energy / (n * n)
}
