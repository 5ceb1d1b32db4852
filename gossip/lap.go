package gossip

import (
	"math"
	"slices"

	"github.com/ppgnode/ppgnode/ppg"
)

// launch sets a new token going.
func (m *Machine) launch(w *walker) {
	if m.tokens() > 1 {
		w.home = uint32(m.place)
	}
	if m.config.Method == ppg.PPG {
		m.rounds = new(ppg.Rounds)
	}
	m.beginLap(w)
}

func (m *Machine) beginLap(w *walker) {
	m.note(w)
	switch t := w.token; {
	case m.rounds != nil:
		// Each round gathers z̄ afresh, so an error well below its step does not add up.
		m.converse(m.rounds.Next(t, m.config.Options), 1e-4*t.Alpha*t.Energy, func() { m.endLap(w) })
	case m.tokens() > 1:
		m.fork(w)
	default:
		m.pass(w)
	}
}

// endLap runs the step rule, and the stop rule or a change of reference if one is due.
func (m *Machine) endLap(w *walker) {
	t, options, n := w.token, m.config.Options, len(m.view.present)
	lap := w.at.lap() + 1
	w.at = positionOf(lap, 0)
	m.note(w)
	if !t.Healthy() {
		m.conclude(ppg.Diverged(options))
		return
	}
	check := t.EndLap(lap, options)
	if m.config.Observe != nil {
		m.config.Observe(lap, t)
	}
	switch {
	case m.leaving:
	case check:
		m.check(w)
	case m.rounds == nil && t.Worn(m.peakRho):
		fresh := func(rebuilt *ppg.Token) { t.Z, t.Rho = rebuilt.Z, rebuilt.Rho }
		m.converse(ppg.Start(m.term.problem, options, lap, fresh), 0, func() { m.beginLap(w) })
	case int(w.widened) > n/2:
		// Wide hops have by now cost about what a new reference does.
		w.widened = 0
		reference, _ := pack(m.config.Wire, slices.Clone(t.Z), m.reference, math.MaxFloat64)
		m.askAll(&ask{purpose: forReference, z: reference}, func(*answer) { m.beginLap(w) })
	default:
		m.beginLap(w)
	}
}

func (m *Machine) check(w *walker) {
	var verdict ppg.Verdict
	judged := w.token.Clone()
	survey := ppg.Check(m.term.problem, m.config.Options, judged, w.at.lap(), func(v ppg.Verdict) { verdict = v })
	m.converse(survey, m.allowance(w)*float64(len(m.view.present)), func() {
		if verdict.Status != "" {
			m.conclude(verdict)
			return
		}
		judged.Z = w.token.Z
		w.token, w.widened = judged, 0
		m.beginLap(w)
	})
}

// forks is a lap walked by several tokens, as their home sees it.
type forks struct {
	base    *walker
	tokens  []*ppg.Token // those back so far
	awaited int
}

func (m *Machine) fork(w *walker) {
	widened := w.widened
	w.widened = 0
	h := m.wrap(w)
	w.widened = widened
	m.forks = &forks{base: w, tokens: make([]*ppg.Token, m.tokens()), awaited: m.tokens()}
	for fork := range m.tokens() {
		at := positionOf(w.at.lap(), m.firstStep(fork))
		if next := m.choose(m.place, at); next != m.place {
			m.sendToken(next, topicHop, at, h)
		} else {
			m.visit(&walker{token: w.token.Clone(), at: at, route: h.route})
		}
	}
}

func (m *Machine) bringHome(w *walker, fork int) {
	if !w.token.Healthy() {
		// The wire takes finite numbers only, and the home needs no more than the bad news.
		w.token = &ppg.Token{Z: make([]float64, len(w.token.Z)), Rho: 1, Alpha: 1, Motion: ppg.Motion{Energy: math.MaxFloat64}}
	}
	if int(w.home) != m.place {
		m.sendToken(int(w.home), topicReturn, positionOf(w.at.lap(), fork), m.wrap(w))
	}
	m.acknowledge()
	if int(w.home) == m.place && m.forks != nil {
		m.join(w, fork)
	}
}

func (m *Machine) onReturn(from ID, message *Message) error {
	f, at := m.forks, position(message.number)
	switch {
	case f == nil || at.lap() != f.base.at.lap() || at.step() >= len(f.tokens) || f.tokens[at.step()] != nil:
		m.reply(from, kindAck, message.request)
	case message.kind == kindProbe:
		m.reply(from, kindMissing, message.request)
	default:
		w, err := m.unwrap(message)
		if err != nil {
			return err
		}
		m.reply(from, kindAck, message.request)
		m.join(w, at.step())
	}
	return nil
}

func (m *Machine) join(w *walker, fork int) {
	f := m.forks
	f.tokens[fork] = w.token
	f.base.widened += w.widened
	if f.awaited--; f.awaited == 0 {
		m.forks = nil
		f.base.token = f.base.token.Clone() // the forks' messages still hold its vector
		f.base.token.Merge(f.tokens)
		m.endLap(f.base)
	}
}
