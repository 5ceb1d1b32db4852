package gossip

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv/bowl"
	"github.com/ppgnode/ppgnode/ppg"
)

// A world is a hostile network for machines, in virtual time.
type world struct {
	rules       Rules
	dim         int
	random      *rand.Rand
	now         time.Duration
	events      []event // the latest first
	handled     int     // events so far
	space       ppg.Workspace
	hosts       []*host
	ledger      ledger
	faults      []string      // broken promises
	calmAt      time.Duration // when the last of a schedule's faults has passed
	retirements int           // that a machine has accepted
	log         strings.Builder

	drop, repeat, straggle float64
	latency                time.Duration // of every message, beside a few random milliseconds
	// refusing has a machine told when its message is for a host that is down or behind a wall, as a
	// refused dial would tell it. Otherwise such a message vanishes.
	refusing bool
	// revive restarts machines that have exited, so that a late peer finds the outcome.
	revive    bool
	unaudited bool
	// hasty saves half the time: it keeps no log, and passes messages and checkpoints on as they
	// are. Otherwise each goes through its real encoding.
	hasty bool
	// equip, if set, gives a new host other data than its bowl.
	equip func(h *host)
	// judge returns what is wrong with an outcome for the rows of the given hosts, if anything.
	judge func(o *Outcome, fitted []*host) string
	// walls, if set, says which peers can never reach each other.
	walls func(a, b ID) bool
	// blocked, if set, loses the messages for which it is true.
	blocked func(from, to ID, m *Message) bool
	// tamper, if set, sees each message just before its receiver does.
	tamper func(h *host, m *Message)
	// narrate, if set, gets a line for each message sent and each line logged.
	narrate func(line string)
}

// These end a run in which messages breed, or time stands still.
const maxEvents, maxQueued = 20_000_000, 100_000

type event struct {
	at time.Duration
	do func()
}

// A host runs one machine after another with the same identity and disk.
type host struct {
	*world
	self     Member
	bowl     *bowl.Bowl
	source   ppg.Source
	machine  *Machine // nil while down
	disk     *Checkpoint
	clock    time.Duration // how far ahead it is
	outcome  *Outcome      // the first that a job gave it
	thawAt   time.Duration
	timer    time.Duration
	workTime time.Duration
}

func newWorld(seed uint64, rules Rules, dim int) *world {
	rules.Seed, rules.Tol = seed, cmp.Or(rules.Tol, 1e-7)
	rules, err := rules.Resolved()
	if err != nil {
		panic(err)
	}
	w := &world{rules: rules, dim: dim, random: rand.New(rand.NewPCG(seed, 1)), ledger: ledger{map[ledgerKey][]float64{}, map[generation][][]float64{}}}
	w.judge = w.judgeBowls
	for range rules.Peers {
		w.add()
	}
	return w
}

func (w *world) add() *host {
	id, b := ID(len(w.hosts)), bowl.Random(w.random, w.dim)
	h := &host{world: w, bowl: b, source: sourceOf(b), workTime: 2 * time.Millisecond,
		self: Member{ID: id, Name: fmt.Sprint("p", id), Shard: uint64(100 + id), Rows: b.Rows}}
	w.hosts = append(w.hosts, h)
	if w.equip != nil {
		w.equip(h)
	}
	return h
}

func (w *world) after(delay time.Duration, do func()) {
	at := w.now + delay
	k := len(w.events)
	for k > 0 && w.events[k-1].at <= at {
		k--
	}
	w.events = slices.Insert(w.events, k, event{at, do})
}

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit)))
}

func (w *world) faultf(format string, args ...any) {
	w.faults = append(w.faults, fmt.Sprintf("at %v: ", w.now)+fmt.Sprintf(format, args...))
}

// report gives the faults, with the end of the log and each machine's state.
func (w *world) report() string {
	log := w.log.String()
	text := fmt.Sprintf("%s\n%+v\n%s", strings.Join(w.faults, "\n"), w.rules, log[max(0, len(log)-600):])
	for _, h := range w.hosts {
		if m := h.machine; m != nil {
			s := m.Status()
			text += fmt.Sprintf("%s is %s at lap %d of generation %d, gap %.2g, knowing %d peers and watching %d\n",
				h.self.Name, s.Phase, s.Lap, m.gen.counter, s.Gap, len(s.Peers), len(m.courier.pending))
		}
	}
	return text
}

// runUntil reports whether the condition came true within the time.
func (w *world) runUntil(limit time.Duration, condition func() bool) bool {
	for end := w.now + limit; !condition(); {
		last := len(w.events) - 1
		if last < 0 || w.events[last].at > end || w.faults != nil {
			w.now = end
			return false
		}
		e := w.events[last]
		w.events, w.now = w.events[:last], e.at
		w.handled++
		if w.handled == maxEvents || last > maxQueued {
			w.faultf("the peers are in a frenzy: %d events so far, and %d to come", w.handled, last)
		}
		e.do()
	}
	return true
}

func (w *world) runFor(d time.Duration) { w.runUntil(d, func() bool { return false }) }

func (w *world) allFinished() bool {
	return !slices.ContainsFunc(w.hosts, func(h *host) bool { return h.machine != nil && h.machine.ending.outcome == nil })
}

// hostIn returns the first host whose machine is in some state, or nil.
func (w *world) hostIn(in func(*Machine) bool) *host {
	for _, h := range w.hosts {
		if h.machine != nil && in(h.machine) {
			return h
		}
	}
	return nil
}

func (w *world) startAll() *world {
	for _, h := range w.hosts {
		h.start()
	}
	return w
}

// start boots a machine, which keeps asking the others to let it join, as a node does.
func (h *host) start() {
	config := Config{
		Rules: h.rules, Self: h.self, Source: h.source, Boot: h.random.Uint64(), Linger: 100 * time.Hour,
		Save: h.save, Resume: h.disk, Observe: func(_ int, t *ppg.Token) { h.audit(t, true) },
	}
	if !h.hasty {
		config.Log = func(_ bool, text string) {
			fmt.Fprintln(&h.log, h.now, h.self.Name, text)
			if h.narrate != nil {
				h.narrate(fmt.Sprintf("%s logs %q", h.self.Name, text))
			}
		}
	}
	config.Self.Born = uint64(h.now + h.clock)
	m, err := New(config, h)
	if err != nil {
		panic(err)
	}
	h.machine, h.timer = m, Never
	h.call(m, func() { m.Start(h.now) })
	var join func()
	join = func() {
		h.call(m, func() {
			if (m.view == nil || m.members.roster.unseen(h.rules.Peers) > 0 || h.stranded()) && m.ending.outcome == nil {
				if other := h.hosts[h.random.IntN(len(h.hosts))]; other != h && (h.walls == nil || !h.walls(h.self.ID, other.self.ID)) {
					m.Meet(h.now, other.self.ID)
				}
				h.after(300*time.Millisecond, join)
			}
		})
	}
	h.after(0, join)
}

// stranded reports whether walls part the host from every peer that it knows. Only the address
// through which it joins can then help, and a node calls that for as long as the job stands still.
func (h *host) stranded() bool {
	return h.walls != nil && !slices.ContainsFunc(h.machine.members.roster.members, func(m Member) bool {
		return m.ID != h.self.ID && !h.walls(h.self.ID, m.ID)
	})
}

func (h *host) save(k *Checkpoint) {
	h.disk = k
	if h.hasty {
		return
	}
	stored, _ := k.MarshalBinary()
	h.disk = new(Checkpoint)
	if err := h.disk.UnmarshalBinary(stored); err != nil {
		h.faultf("%s cannot read its checkpoint: %v", h.self.Name, err)
	}
}

func (h *host) kill() { h.machine = nil }

// call runs an event on a machine if it is still up, once it has thawed.
func (h *host) call(m *Machine, do func()) {
	if m == nil || h.machine != m {
		return
	}
	if h.now < h.thawAt {
		h.after(h.thawAt-h.now, func() { h.call(m, do) })
		return
	}
	do()
	if o := m.ending.outcome; o != nil && o.shards != nil && h.outcome == nil {
		h.outcome = m.Outcome()
	}
	if m.Over() && h.revive && !m.leaving {
		h.kill()
		h.after(5*time.Second, h.start)
	}
	if due := m.Deadline(); due < h.timer {
		h.timer = due
		h.after(max(0, due-h.now), func() {
			h.call(m, func() {
				if h.timer == due {
					h.timer = Never
					m.Tick(h.now)
				}
			})
		})
	}
}

func (h *host) Begin(work *Work) {
	m := h.machine
	gen := m.gen
	h.after(h.workTime/2+h.upTo(h.workTime), func() {
		h.call(m, func() {
			work.Run(&h.space)
			h.ledger.noteShare(m, gen)
			m.Done(h.now)
		})
	})
}

func (h *host) Send(to ID, message *Message) {
	from := h.self.ID
	if h.narrate != nil {
		h.narrate(fmt.Sprintf("p%d → p%d %s", from, to, caption(message)))
	}
	if uint64(to) >= uint64(len(h.hosts)) {
		return
	}
	walled := h.walls != nil && h.walls(from, to)
	if m := h.machine; h.refusing && (walled || h.hosts[to].machine == nil) {
		h.after(2*h.latency+time.Millisecond, func() { h.call(m, func() { m.Unreachable(h.now, to) }) })
		return
	}
	if walled || h.random.Float64() < h.drop || h.blocked != nil && h.blocked(from, to, message) {
		return
	}
	for again := true; again; again = h.random.Float64() < h.repeat {
		delay := h.latency + time.Millisecond + h.upTo(10*time.Millisecond)
		if h.random.Float64() < h.straggle {
			delay = h.upTo(12 * time.Second)
		}
		h.after(delay, func() { h.hosts[to].deliver(from, message) })
	}
}

func (h *host) deliver(from ID, sent *Message) {
	m := h.machine
	h.call(m, func() {
		message, err := h.transmit(sent)
		if err == nil {
			if h.tamper != nil {
				h.tamper(h, message)
			}
			visits := m.traffic.Visits
			if err = m.Receive(h.now, from, message); message.kind == kindHop && m.traffic.Visits > visits && m.route.forks == 1 {
				h.audit(m.walk.latest, false)
			}
		}
		if err != nil {
			h.faultf("%s refused a message from p%d: %v", h.self.Name, from, err)
		}
	})
}

// transmit returns a message as its receiver gets it.
func (w *world) transmit(message *Message) (*Message, error) {
	if w.hasty {
		return message, nil
	}
	frame := message.AppendFrame(nil)
	if len(frame) != message.Size() {
		return nil, fmt.Errorf("one of kind %d has %d bytes and claims %d", message.kind, len(frame), message.Size())
	}
	_, prefix := binary.Uvarint(frame)
	return Decode(frame[prefix:])
}

func sourceOf(b *bowl.Bowl) ppg.Source {
	return ppg.Fixed(len(b.Centre), bowl.Penalty, ppg.Term{G: b, Weight: float64(b.Rows)})
}
