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
	case kindLink:
		filled(c, &m.extra).theirs.code(c)
		m.link.code(c)
		codeInt(c, &m.finding, uint64(doubted))
	case kindEvict:
		codeText(c, &filled(c, &m.extra).reason)
	case kindOutcome:
		filled(c, &filled(c, &m.extra).outcome).code(c)
	}
}

func (k *viewKey) code(c *coder) {
	codeWords(c, &k.absent)
	codeInt(c, &k.root, math.MaxUint64)
	codeList(c, &k.detour, (*pair).code)
	c.require(len(k.detour) <= maxDetour)
	c.require(!c.reading() || slices.IsSorted(k.absent))
}

func (p *pair) code(c *coder) {
	codeInt(c, &p[0], math.MaxUint64)
	codeInt(c, &p[1], math.MaxUint64)
}

func (n *newcomer) code(c *coder) {
	codeInt(c, &n.id, math.MaxUint64)
	c.uint64(&n.age)
}

func (m *Member) code(c *coder) {
	codeInt(c, &m.ID, math.MaxUint64)
	codeText(c, &m.Name)
	c.uint64(&m.Shard)
	c.int(&m.Rows)
	c.uint64(&m.Born)
	codeText(c, &m.Contact)
	if !c.format1 {
		codeText(c, &m.Site)
	}
	c.uint64(&m.version)
	c.bool(&m.gone)
	if m.gone && !c.format1 {
		codeInt(c, &m.retiredAmong, 2*MaxPeers)
		c.bool(&m.retiredEarly)
	}
}

func (o *Outcome) codeShards(c *coder) {
	codeList(c, &o.shards, func(s *heldShard, c *coder) {
		c.uint64(&s.shard)
		codeInt(c, &s.holder, math.MaxUint64)
		c.uint64(&s.version)
	})
	c.require(o.shards != nil)
	if !c.format1 {
		codeList(c, &o.Fitted, func(f *Contribution, c *coder) {
			codeText(c, &f.Name)
			c.int(&f.Rows)
			c.uint64(&f.Shard)
		})
	}
}
