package gossip

import (
	"math"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
)

// A Checkpoint is what a peer keeps across a restart. The method converges from any state,
// so an old checkpoint or none costs only time.
type Checkpoint struct {
	members  []Member
	counter  uint32
	progress progress
	traffic  Traffic
	hasTerm  bool
	plan     []byte
	state    []float64
	accepted *proposal
	final    bool // the accepted outcome is committed
}

func (k *Checkpoint) code(c *coder) {
	codeList(c, &k.members, (*Member).code)
	c.uint32(&k.counter)
	k.progress.code(c)
	k.traffic.code(c)
	c.bool(&k.hasTerm)
	c.bytes(&k.plan)
	c.floats(&k.state)
	if c.flag(k.accepted != nil) {
		filled(c, &k.accepted).code(c)
		c.bool(&k.final)
	}
}

// MarshalBinary encodes the checkpoint. Whoever stores it must add a version and a checksum.
func (k *Checkpoint) MarshalBinary() ([]byte, error) { return encode(nil, k.code), nil }

// UnmarshalBinary reverses MarshalBinary. It is safe on any input.
func (k *Checkpoint) UnmarshalBinary(data []byte) error {
	*k = Checkpoint{}
	return decode(data, k.code)
}

// Forget is for use after the shard or the job has changed. It keeps only the members, and
// not even those if there are more than the job now has, for it would wait for them all.
func (k *Checkpoint) Forget(peers int) {
	if *k = (Checkpoint{members: k.members, counter: k.counter}); NewRoster(k.members).shards > peers {
		k.members = nil
	}
}

// Checkpoint asks for a call of Config.Save, once the work in hand is done.
func (m *Machine) Checkpoint() { m.checkpoint(nil) }

func (m *Machine) checkpoint(then func()) {
	if m.config.Save == nil {
		if then != nil {
			then()
		}
		return
	}
	k := &Checkpoint{members: m.roster.members, counter: m.highest, progress: m.progress, traffic: m.traffic}
	switch {
	case m.outcome != nil && m.outcome.lasting():
		k.accepted, k.final = &proposal{m.gen, m.outcome}, true
	case m.accepted != nil && m.accepted.outcome.lasting():
		k.accepted, k.final = m.accepted, m.recallAt != Never
	case m.accepted != nil:
		k.progress.at = 0 // a job that met its limit gets as many laps again
	}
	m.do(&Work{keep: true, then: then, run: func(*ppg.Workspace) {
		if t := m.work.term; t != nil {
			if state := t.peer.State(); number.AllFinite(state) {
				k.hasTerm, k.plan, k.state = true, t.plan, state
			}
		}
		m.config.Save(k)
	}})
}

func (m *Machine) resume() {
	k := m.config.Resume
	if k == nil {
		return
	}
	m.config.Resume = nil
	m.roster, _ = m.roster.with(k.members)
	m.highest, m.gen = k.counter, generation{k.counter, math.MaxUint64}
	m.progress, m.traffic, m.accepted = k.progress, k.traffic, k.accepted
	if k.hasTerm {
		m.do(&Work{keep: true, run: func(*ppg.Workspace) {
			// If the plan no longer fits, the census shows it and the peers agree on another.
			if m.build(k.plan) == nil {
				m.work.term.peer.Restore(k.state)
			}
		}})
	}
	if k.final {
		m.recallAt = m.now + 2*m.config.Patience
	}
}
