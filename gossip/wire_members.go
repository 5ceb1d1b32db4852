package gossip

import (
	"math"
	"slices"
)

// This file has the wire's layouts for who is in the job, and who reaches whom.

// codeExtra codes the fields of the rare kinds.
func (m *Message) codeExtra(c *coder) {
	switch m.kind {
	case kindRefuse:
		filled(c, &m.extra).theirs.code(c)
		c.bool(&m.settled)
	case kindNews, kindDigest, kindRoster:
		c.uint64(&filled(c, &m.extra).hash)
		codeList(c, &m.members, (*Member).code)
	case kindEvict:
		codeText(c, &filled(c, &m.extra).reason)
	case kindOutcome:
		filled(c, &filled(c, &m.extra).outcome).code(c)
	}
}

func (k *viewKey) code(c *coder) {
	codeWords(c, &k.absent)
	codeInt(c, &k.root, math.MaxUint64)
	codeList(c, &k.broken, func(pair *[2]ID, c *coder) {
		codeInt(c, &pair[0], math.MaxUint64)
		codeInt(c, &pair[1], math.MaxUint64)
	})
	c.require(len(k.broken) <= maxBroken)
	c.require(!c.reading() || slices.IsSorted(k.absent))
}

func (n *newcomer) code(c *coder) {
	codeInt(c, &n.id, math.MaxUint64)
	c.uint64(&n.born)
}

func (m *Member) code(c *coder) {
	codeInt(c, &m.ID, math.MaxUint64)
	codeText(c, &m.Name)
	c.uint64(&m.Shard)
	c.int(&m.Rows)
	c.uint64(&m.Born)
	codeText(c, &m.Contact)
	c.uint64(&m.version)
	c.bool(&m.gone)
}

func (o *Outcome) codeShards(c *coder) {
	codeList(c, &o.shards, func(s *heldShard, c *coder) {
		c.uint64(&s.shard)
		codeInt(c, &s.holder, math.MaxUint64)
		c.uint64(&s.version)
	})
	c.require(o.shards != nil)
}

func (n newcomer) younger(o newcomer) newcomer {
	if o.born > n.born {
		return o
	}
	return n
}
