package dataset

import (
	"math"
	"slices"
	"strconv"
)

// A section is an optional part of a summary's encoding. One that is absent costs a bit.
type section struct {
	present bool
	fields  func(*codec)
}

// sections lists them in the order of their bits.
func (s *Summary) sections() []section {
	described := func(c columnSummary) bool { return c.profile.traits != nil || c.profile.scales != nil }
	return []section{
		{s.profiled.peers > 0, func(c *codec) {
			c.sites(&s.profiled)
			c.profile(&s.label.profile, s.label.values)
		}},
		{s.dealt, func(c *codec) {
			if c.decoder != nil {
				s.dealt = true
			}
		}},
		{s.traits != nil, func(c *codec) { c.traits(&s.traits, nil) }},
		{slices.ContainsFunc(s.columns, described), func(c *codec) {
			for j := range s.columns {
				c.profile(&s.columns[j].profile, s.columns[j].values)
			}
		}},
		{s.indexed != nil, func(c *codec) {
			list(c, &s.indexed, maxProfiledIndex+1, func(p *profile) { c.profile(p, nil) })
		}},
		{s.skipped.incomplete > 0, func(c *codec) { c.integer(&s.skipped.incomplete, maxRows) }},
		{s.roles != roleColumns{}, func(c *codec) {
			for r := range s.roles {
				c.text(&s.roles[r].name)
				c.integer(&s.roles[r].number, int64(s.fileColumns))
			}
		}},
	}
}

func (c *codec) sections(sections []section) {
	bits := 0
	for k, part := range sections {
		if part.present {
			bits |= 1 << k
		}
	}
	c.integer(&bits, 1<<len(sections)-1)
	for k, part := range sections {
		if bits>>k&1 == 1 {
			part.fields(c)
		}
	}
}

// sites writes a number for those that have come before. Most columns are alike at the same peers.
func (c *codec) sites(s *sites) {
	number := 1 + slices.IndexFunc(c.known, s.equal)
	if c.decoder != nil {
		number = 0
	}
	c.integer(&number, int64(len(c.known)))
	if number > 0 {
		if c.decoder != nil {
			*s = c.known[number-1]
		}
		return
	}
	list(c, &s.first, namedSites, c.origin)
	c.integer(&s.peers, maxRows)
	c.integer(&s.rows, maxRows)
	c.require(len(s.first) > 0 && s.peers >= len(s.first), "a set of peers is empty")
	if len(c.known) < math.MaxInt8 {
		c.known = append(c.known, *s)
	}
}

func (c *codec) profile(p *profile, values []string) {
	c.traits(&p.traits, values)
	c.scales(&p.scales)
}

func (c *codec) scales(scales *[]scale) {
	list(c, scales, 2*maxStep, func(s *scale) {
		// Zigzag coding gives the sizes from 1/256 to 256 one byte.
		zigzag, width := s.low<<1^s.low>>31, s.high-s.low
		c.integer(&zigzag, 2*maxStep)
		c.integer(&width, 2*maxStep)
		if c.decoder != nil {
			s.low = zigzag>>1 ^ -(zigzag & 1)
			s.high = s.low + width
		}
		c.sites(&s.sites)
	})
}

// leastValues is how many values the rules expect of each kind of trait.
var leastValues = [traitKinds]int{valuesTrait: 1, unitTrait: 1, findingTrait: 1, decimalTrait: 1, encodingTrait: 1, indicesTrait: 2}

func (c *codec) traits(all *traits, known []string) {
	list(c, all, maxFindings+int(traitKinds)*maxTraitsOfAKind, func(t *trait) {
		c.integer((*int)(&t.kind), int64(traitKinds-1))
		list(c, &t.values, maxTraitValues, func(value *string) { c.value(value, known) })
		c.require(len(t.values) >= leastValues[t.kind], "a trait lacks its values")
		c.sites(&t.sites)
	})
}

// value writes one byte for a small whole number or one of the first known values, and
// otherwise a zero and the text.
func (c *codec) value(value *string, known []string) {
	const numbers = maxCodes + 2 // from -1
	spell := func(token int) string {
		if token <= numbers {
			return strconv.Itoa(token - 2)
		}
		return known[token-numbers-1]
	}
	last := numbers + min(len(known), math.MaxInt8-numbers)
	token := 0
	for k := 1; k <= last && token == 0 && c.encoder != nil; k++ {
		if spell(k) == *value {
			token = k
		}
	}
	c.integer(&token, int64(last))
	if token == 0 {
		c.text(value)
	} else if c.decoder != nil {
		*value = spell(token)
	}
}
