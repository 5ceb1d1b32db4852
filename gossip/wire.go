package gossip

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/ppgnode/ppgnode/internal/frame"
	"github.com/ppgnode/ppgnode/internal/number"
)

const (
	// Version is that of the wire format. Drivers compare it before any message.
	Version = 2
	// MaxFrame is the most bytes that a message may have.
	MaxFrame = 1 << 30
)

// Size returns the length of the message's frame.
func (m *Message) Size() int { return frame.Whole(m.bodySize()) }

func (m *Message) bodySize() int {
	if m.size == 0 {
		m.size = measure(m.code)
	}
	return m.size
}

// AppendFrame appends the length of the message's body as a varint, and then the body.
func (m *Message) AppendFrame(dst []byte) []byte {
	return encode(binary.AppendUvarint(slices.Grow(dst, m.Size()), uint64(m.bodySize())), m.code)
}

// Decode reads a frame's body. It is safe on any input, keeps none of it, and allocates at
// most a fixed multiple of its length. The machine checks the lengths of the vectors.
func Decode(body []byte) (*Message, error) {
	m := &Message{size: len(body)}
	if err := decode(body, m.code); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Message) code(c *coder) {
	header := uint8(m.kind) | uint8(m.topic)<<4
	codeInt(c, &header, uint64(topics)<<4-1)
	if c.reading() {
		m.kind, m.topic = kind(header&15), topic(header>>4)
	}
	c.require(m.kind < kinds && (m.kind <= kindRefuse || m.topic == 0))
	if m.kind <= kindRefuse {
		m.gen.code(c)
		if m.topic == topicHop {
			(*position)(&m.number).code(c)
		} else {
			c.uint64(&m.number)
		}
		c.require(m.topic != topicLap || m.number > 0 && m.number <= math.MaxInt32)
	}
	switch m.kind {
	case kindHop:
		c.require(m.topic == topicHop)
		filled(c, &m.hop).code(c)
	case kindAsk:
		filled(c, &m.ask).code(c)
		if m.ask.purpose != forLap {
			c.require(m.topic == topicSurvey && (m.ask.purpose == forCensus) == (m.number == censusNumber))
		} else if c.reading() {
			c.require(m.topic == topicLap)
			m.ask.lap = int(m.number - 1)
		}
	case kindAnswer:
		filled(c, &m.answer).code(c)
		c.require(m.topic == topicSurvey && m.answer.purpose != forLap || m.topic == topicLap && m.answer.purpose == forLap)
	default:
		m.codeExtra(c)
	}
}

func (g *generation) code(c *coder) {
	c.uint32(&g.counter)
	c.uint64(&g.founder)
}

func (p *position) code(c *coder) {
	lap, step := p.lap(), p.step()
	if c.format1 {
		var both int
		codeInt(c, &both, 1<<52-1)
		lap, step = both>>21, both&(1<<21-1)
	} else {
		codeInt(c, &lap, math.MaxInt32)
		codeInt(c, &step, 1<<stepBits-1)
	}
	if c.reading() {
		*p = positionOf(lap, step)
	}
}

func (h *hop) code(c *coder) {
	c.sparse(h.scalars[:], scalarBytes[:])
	c.compact(&h.weights)
	h.sums.code(c)
	h.z.code(c)
}

func (s *sums) code(c *coder) {
	codeInt(c, &s.products, math.MaxInt8)
	c.bytes(&s.packed)
}

func (a *ask) code(c *coder) {
	codeInt(c, &a.purpose, uint64(purposes-1))
	c.uint64(&a.boot)
	switch a.purpose {
	case forCensus:
		c.uint64(&a.roster)
		a.viewKey.code(c)
		c.int(&a.home)
	case forWaiting:
		filled(c, &a.progress).code(c)
	case forQuery:
		codeInt(c, &a.query, math.MaxUint8)
		c.compact(&a.args)
		c.bytes(&a.data)
		if c.flag(a.progress != nil) {
			filled(c, &a.progress).code(c)
			codeInt(c, &a.tour, math.MaxUint8)
			c.int(&a.home)
			c.compact(&a.z)
		}
	case forReference:
		c.compact(&a.z)
	case forLap:
		filled(c, &a.hop).code(c)
	case forPropose:
		filled(c, &a.outcome).code(c)
		c.uint64(&a.point)
		c.compact(&a.args)
	case forCommit:
		filled(c, &a.traffic).code(c)
		c.floats(&a.args)
	}
}

func (a *answer) code(c *coder) {
	codeInt(c, &a.purpose, uint64(purposes-1))
	if c.flag(a.failure != "" || a.lost != nil) {
		codeText(c, &a.failure)
		codeWords(c, &a.lost)
	}
	switch a.purpose {
	case forCensus:
		c.uint64(&a.boot)
		c.uint64(&a.plans[0])
		c.uint64(&a.plans[1])
		a.newcomer.code(c)
		a.progress.code(c)
		if c.flag(a.accepted != nil) {
			filled(c, &a.accepted).code(c)
		}
	case forQuery:
		c.compact(&a.reply.Sum)
		c.compact(&a.reply.Max)
		c.bytes(&a.reply.Data)
	case forLap:
		c.compact(&a.reply.Sum)
		a.sums.code(c)
		c.uint32(&a.widened)
	case forPropose:
		filled(c, &a.traffic).code(c)
		c.floats(&a.reply.Sum)
	}
}

func (p *progress) code(c *coder) {
	p.at.code(c)
	c.uint32(&p.generations)
	codeInt(c, &p.objective, math.MaxUint32)
	codeInt(c, &p.gap, math.MaxUint32)
	c.require(number.Finite(p.objective.value()) && number.Finite(p.gap.value()))
}

func (p *proposal) code(c *coder) {
	p.gen.code(c)
	filled(c, &p.outcome).code(c)
}

func (t *Traffic) code(c *coder) {
	if c.format1 {
		var words []int64
		codeWords(c, &words)
		c.require(len(words) == int(2*Classes+1))
		if c.err == nil {
			t.Messages, t.Bytes, t.Visits = [Classes]int64(words), [Classes]int64(words[Classes:]), words[2*Classes]
		}
		return
	}
	for class := range Classes {
		codeInt(c, &t.Messages[class], math.MaxInt64)
		codeInt(c, &t.Bytes[class], math.MaxInt64)
	}
	codeInt(c, &t.Visits, math.MaxInt64)
	codeInt(c, &t.Connections, math.MaxInt64)
}

func (o *Outcome) code(c *coder) {
	codeText(c, &o.Status)
	codeText(c, &o.Certificate)
	codeText(c, &o.Reason)
	c.scalars(&o.Objective, &o.Gap, &o.Violation)
	c.floats(&o.X)
	if !c.format1 {
		c.floats(&o.Sums)
		if c.flag(o.Floor != 0) {
			c.scalars(&o.Floor)
		}
		codeList(c, &o.Warnings, func(text *string, c *coder) { codeText(c, text) })
	}
	for _, n := range []*int{&o.Laps, &o.Generations, &o.Peers, &o.Rows, &o.Unseen} {
		c.int(n)
	}
	codeList(c, &o.Missing, func(a *Absentee, c *coder) {
		codeText(c, &a.Name)
		c.int(&a.Rows)
	})
	if c.flag(o.shards != nil) {
		o.codeShards(c)
		c.bytes(&o.Plan)
		o.Traffic.code(c)
		c.floats(&o.Score)
	}
}
