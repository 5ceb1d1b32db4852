package gossip

import (
	"fmt"
	"slices"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
)

// shortAnswer is the most bytes that are sent again merely because a probe came.
const shortAnswer = 4096

// A survey is this peer's part in one request down the tree and one answer up.
type survey struct {
	number uint64
	ask    *ask
	parent ID
	then   func(*answer) // set at the root, which has no parent

	children []ID
	answers  []*answer // this peer's, then the children's
	awaited  int
	result   *Message // kept in case it is lost
}

// askAll roots the next survey here. Only the holder of the token, or the founder, may.
func (m *Machine) askAll(a *ask, then func(*answer)) {
	s := &survey{number: censusNumber, ask: a, then: then}
	if m.survey != nil {
		s.number = m.survey.number + 1 // all peers take part in each, so all know the count
	}
	if m.take(s) != nil {
		m.fail(ppg.Diverged(m.config.Options).Reason) // the root's own ask can only be too large
	}
}

func (m *Machine) onAsk(from ID, message *Message) error {
	s := m.survey
	switch {
	case message.number == s.number && s.result == nil:
		m.reply(from, kindBusy, message.request)
	case message.number == s.number && (message.kind == kindAsk || s.result.Size() <= shortAnswer):
		m.send(from, s.result)
	case message.number < s.number:
	case message.kind == kindProbe:
		// A long answer may be on its way still. This reply queues behind it, so the parent
		// asks again only if it was lost.
		m.reply(from, kindMissing, message.request)
	case message.number != s.number+1 || !m.counted && message.ask.boot != m.config.Boot:
		m.refuse(from, message.request)
	default:
		return m.take(&survey{parent: from, number: message.number, ask: message.ask})
	}
	return nil
}

// take passes a survey on down the tree, and sets about this peer's own answer.
func (m *Machine) take(s *survey) error {
	z, err := m.readAsk(s.ask)
	if err != nil {
		return err
	}
	m.survey = s
	// Only a confused peer can start a survey before the last has ended.
	m.pending = slices.DeleteFunc(m.pending, func(p pending) bool { return p.message.ask != nil })
	m.rest()
	s.children = slices.DeleteFunc(m.treeNeighbours(), func(id ID) bool { return s.then == nil && id == s.parent })
	s.awaited = 1 + len(s.children)
	s.answers = make([]*answer, s.awaited)
	for _, child := range s.children {
		forward := *s.ask
		forward.boot = m.boots[child]
		m.expect(child, &Message{kind: kindAsk, request: request{m.gen, topicSurvey, s.number}, ask: &forward})
	}
	own := &answer{purpose: s.ask.purpose}
	m.respond(s.ask, z, own, func() { m.gather(s, 0, own) })
	return nil
}

// readAsk checks that the peer can answer, and unpacks the ask's vector if it has one.
func (m *Machine) readAsk(a *ask) ([]float64, error) {
	switch {
	case a.purpose == forCommit && (m.accepted == nil || m.accepted.gen != m.gen),
		(a.purpose == forQuery || a.purpose == forReference) && m.term == nil,
		!number.AllFinite(a.args):
		return nil, fmt.Errorf("%w: a survey is out of turn", errMalformed)
	case a.z.empty():
		return nil, nil
	}
	z := a.z.unpack(m.reference, m.term.problem.Dim)
	if z == nil || !number.AllFinite(z) {
		return nil, m.wrongDimension()
	}
	return z, nil
}

func (m *Machine) wrongDimension() error {
	return fmt.Errorf("%w: a vector does not have %d finite numbers", errMalformed, m.term.problem.Dim)
}

func (m *Machine) onAnswer(from ID, a *answer) {
	if a.purpose == forCensus {
		if m.boots == nil {
			m.boots = map[ID]uint64{}
		}
		m.boots[from] = a.boot
	}
	m.gather(m.survey, 1+slices.Index(m.survey.children, from), a)
}

// gather merges the answers once all are in, in a fixed order so that runs repeat exactly.
func (m *Machine) gather(s *survey, k int, a *answer) {
	s.answers[k] = a
	if s.awaited--; s.awaited > 0 {
		return
	}
	own := s.answers[0]
	finish := func() {
		s.answers = nil
		m.answered(s, own)
	}
	if len(s.answers) == 1 {
		finish()
		return
	}
	m.do(&Work{Cost: len(s.answers) * len(own.reply.Sum), then: finish, run: func(*ppg.Workspace) {
		for _, child := range s.answers[1:] {
			own.merge(child, s.ask, m.config.Source)
		}
	}})
}

func (m *Machine) answered(s *survey, a *answer) {
	if !number.AllFinite(a.reply.Sum) || !number.AllFinite(a.reply.Max) {
		a.reply, a.failure = ppg.Reply{}, ppg.Diverged(m.config.Options).Reason
	}
	if a.purpose == forPropose {
		a.traffic.Add(m.traffic)
	}
	if s.then != nil {
		s.then(a)
	} else {
		s.result = &Message{kind: kindAnswer, request: request{m.gen, topicSurvey, s.number}, answer: a}
		m.send(s.parent, s.result)
	}
}

func (a *answer) merge(o *answer, asked *ask, source ppg.Source) {
	a.lost = append(a.lost, o.lost...)
	if a.failure == "" {
		a.failure = o.failure
	}
	if a.failure != "" || o.lost != nil {
		return
	}
	var err error
	switch a.purpose {
	case forCensus:
		a.plans = [2]uint64{min(a.plans[0], o.plans[0]), max(a.plans[1], o.plans[1])}
		if o.newcomer.born > a.newcomer.born {
			a.newcomer = o.newcomer
		}
		generations := max(a.progress.generations, o.progress.generations)
		if o.progress.at > a.progress.at {
			a.progress = o.progress
		}
		a.progress.generations = generations
		if o.accepted != nil && (a.accepted == nil || o.accepted.gen.after(a.accepted.gen)) {
			a.accepted = o.accepted
		}
	case forDescribe:
		a.data, err = source.Merge(asked.data, a.data, o.data)
	case forQuery:
		err = a.reply.Merge(o.reply)
	case forPropose:
		a.traffic.Add(*o.traffic)
		if o.reply.Sum != nil {
			err = a.reply.Merge(o.reply)
		}
	}
	if err != nil {
		a.failure = err.Error()
	}
}

// converse holds one of package ppg's conversations with all peers, and then goes on. A
// vector may be rounded within the allowance, a squared error.
func (m *Machine) converse(s *ppg.Survey, allowance float64, then func()) {
	if s == nil {
		then()
		return
	}
	a := &ask{purpose: forQuery, query: s.Query.Kind, args: s.Query.Args, progress: m.progress}
	if z := s.Query.Z; z != nil {
		var read []float64
		a.z, read = pack(m.config.Wire, slices.Clone(z), m.reference, allowance)
		if a.query != ppg.QueryRound {
			copy(z, read) // a check judges the very point that the peers see
		}
	}
	m.askAll(a, func(merged *answer) {
		if merged.failure != "" {
			m.fail(merged.failure)
			return
		}
		var next *ppg.Survey
		m.do(&Work{
			Cost: len(merged.reply.Sum),
			run:  func(*ppg.Workspace) { next = s.Then(merged.reply) },
			then: func() { m.converse(next, allowance, then) },
		})
	})
}
