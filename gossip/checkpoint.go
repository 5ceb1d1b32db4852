package gossip

import (
	"bytes"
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

// checkpointTag opens a checkpoint of format 2. Format 1 has no tag, and cannot start with
// this first byte, which msgpack never uses.
const checkpointTag = "\xc1\x02"

// MarshalBinary encodes the checkpoint. Whoever stores it must add a version and a checksum.
func (k *Checkpoint) MarshalBinary() ([]byte, error) {
	return encode([]byte(checkpointTag), k.code), nil
}

// UnmarshalBinary reverses the MarshalBinary of this or any earlier release. It is safe on any input.
func (k *Checkpoint) UnmarshalBinary(data []byte) error {
	*k = Checkpoint{}
	body, tagged := bytes.CutPrefix(data, []byte(checkpointTag))
	return decode(body, func(c *coder) {
		c.format1 = !tagged
		k.code(c)
	})
}

// Forget is for use after the shard or the job has changed. It keeps only the members, and
// not even those if there are more than the job now has, for it would wait for them all.
func (k *Checkpoint) Forget(peers int) {
	*k = Checkpoint{members: k.members, counter: k.counter}
	if NewRoster(k.members).size(0) > peers {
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
	k := &Checkpoint{members: m.members.roster.members, counter: m.election.highest, progress: m.progress, traffic: m.traffic}
	m.ending.store(k)
	m.worker.do(&Work{keep: true, then: then, run: func(*ppg.Workspace) {
		if plan, _, peer := m.worker.participant.Built(); peer != nil {
			if state := peer.State(); number.AllFinite(state) {
				k.hasTerm, k.plan, k.state = true, plan, state
			}
		}
		m.config.Save(k)
	}})
}

func (m *Machine) resume(k *Checkpoint) {
	// The peer may have answered any census with this counter, so it refuses them all.
	m.election.highest, m.gen = k.counter, generation{k.counter, math.MaxUint64}
	m.progress, m.traffic = k.progress, k.traffic
	m.members.restore(k)
	m.ending.restore(k)
	m.worker.doubted = m.config.Self.Shard == 0
	if k.hasTerm {
		m.worker.do(&Work{keep: true, run: func(*ppg.Workspace) {
			// If the plan no longer fits, the census shows it and the peers agree on another.
			if m.worker.participant.Build(k.plan) == nil {
				m.worker.peer().Restore(k.state)
			}
		}})
	}
}
