package gossip

import (
	"slices"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
)

// shortAnswer is the most bytes that are sent again merely because a probe came.
const shortAnswer = 4096

// A surveyor is one peer's part in surveys: it passes an ask down the spanning tree, and
// one answer up, merged from its own and its children's.
//
// A generation holds one survey of a topic at a time, and numbers them in rising order, so a
// peer can tell a repeat from the next. All peers take part in those of topicSurvey, and so
// all know their count.
type surveyor struct {
	*env
	courier *courier
	worker  *worker
	self    respondent
	topic   topic

	latest *survey
	boots  map[ID]uint64 // of the children, from the census; see ask.boot
}

// A respondent gives a peer's own answers.
type respondent interface {
	// neighbours returns the peers next to this one in the surveys' tree.
	neighbours() []ID
	// admit checks that the peer can answer. respond then fills in own, and calls done at
	// once or later.
	admit(a *ask) (respond func(own *answer, done func()), err error)
}

// A survey is one ask, as one peer sees it.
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

// noSurvey is the latest before the first. Nothing changes it.
var noSurvey survey

func (s *surveyor) reset() { s.latest, s.boots = &noSurvey, nil }

// askAll roots the next survey here. Only the holder of the token, or the founder, may.
func (s *surveyor) askAll(a *ask, then func(*answer)) { s.root(s.latest.number+1, a, then) }

func (s *surveyor) root(number uint64, a *ask, then func(*answer)) {
	if s.take(&survey{number: number, ask: a, then: then}) != nil {
		// All that can be wrong with the root's own ask is a number that is not finite.
		then(&answer{purpose: a.purpose, failure: ppg.Diverged(s.config.Options).Reason})
	}
}

// onAsk takes an ask or a probe of this generation, and reports whether it is in turn.
func (s *surveyor) onAsk(from ID, message *Message) (inTurn bool, err error) {
	latest := s.latest
	switch {
	case message.number == latest.number && latest.result == nil:
		s.reply(from, kindBusy, message.request)
	case message.number == latest.number && (message.kind == kindAsk || latest.result.Size() <= shortAnswer):
		s.send(from, latest.result)
	case message.number < latest.number:
	case message.kind == kindProbe:
		// A long answer may be on its way still. This reply queues behind it, so the parent
		// asks again only if it was lost.
		s.reply(from, kindMissing, message.request)
	case s.topic == topicSurvey && message.number != latest.number+1 || s.phase != running && message.ask.boot != s.config.Boot:
		return false, nil
	default:
		err = s.take(&survey{parent: from, number: message.number, ask: message.ask})
	}
	return true, err
}

// take passes a survey on down the tree, and sets about this peer's own answer.
func (s *surveyor) take(next *survey) error {
	respond, err := s.self.admit(next.ask)
	if err != nil {
		return err
	}
	s.latest = next
	// Only a confused peer can start a survey before the last has ended.
	s.courier.pending = slices.DeleteFunc(s.courier.pending, func(p pending) bool { return p.message.topic == s.topic })
	s.courier.postponePings()
	next.children = slices.DeleteFunc(s.self.neighbours(), func(id ID) bool { return next.then == nil && id == next.parent })
	next.awaited = 1 + len(next.children)
	next.answers = make([]*answer, next.awaited)
	var forward *Message // shared by all children that get the same boot number
	for _, child := range next.children {
		if boot := s.boots[child]; forward == nil || boot != forward.ask.boot {
			forward = &Message{kind: kindAsk, request: s.request(next.number), ask: next.ask}
			if boot != next.ask.boot {
				forward.ask = new(*next.ask)
				forward.ask.boot = boot
			}
		}
		s.courier.deliver(child, forward)
	}
	own := &answer{purpose: next.ask.purpose}
	respond(own, func() { s.gather(next, 0, own) })
	return nil
}

func (s *surveyor) request(number uint64) request { return request{s.gen, s.topic, number} }

func (s *surveyor) onAnswer(from ID, a *answer) {
	if a.purpose == forCensus {
		if s.boots == nil {
			s.boots = map[ID]uint64{}
		}
		s.boots[from] = a.boot
	}
	s.gather(s.latest, 1+slices.Index(s.latest.children, from), a)
}

// gather merges the answers once all are in, in a fixed order so that runs repeat exactly.
func (s *surveyor) gather(current *survey, k int, a *answer) {
	current.answers[k] = a
	current.awaited--
	if current.awaited > 0 {
		return
	}
	own, others := current.answers[0], current.answers[1:]
	current.answers = nil
	if len(others) == 0 {
		s.finish(current, own)
		return
	}
	s.worker.do(&Work{
		Cost: (1 + len(others)) * len(own.reply.Sum),
		run: func(*ppg.Workspace) {
			for _, other := range others {
				own.merge(other, current.ask, s.worker.participant)
			}
		},
		then: func() { s.finish(current, own) },
	})
}

func (s *surveyor) finish(current *survey, a *answer) {
	if !number.AllFinite(a.reply.Sum) || !number.AllFinite(a.reply.Max) {
		a.reply, a.failure = ppg.Reply{}, ppg.Diverged(s.config.Options).Reason
	}
	if a.purpose == forPropose {
		a.traffic.Add(s.traffic) // only now does it hold all that this peer has sent
	}
	if current.then != nil {
		current.then(a)
		return
	}
	current.result = &Message{kind: kindAnswer, request: s.request(current.number), answer: a}
	if a.purpose == forPropose {
		a.traffic.addSelfCounted(current.result, 1)
	}
	s.send(current.parent, current.result)
}

func (a *answer) merge(o *answer, asked *ask, merger *ppg.Participant) {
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
		a.mergeCensus(o)
	case forQuery:
		err = merger.Merge(ppg.Query{Kind: asked.query, Data: asked.data}, &a.reply, o.reply)
	case forLap:
		a.widened += o.widened
		err = a.sums.add(o.sums)
		if err == nil && o.reply.Sum != nil {
			err = a.reply.Merge(o.reply)
		}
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

// mergeCensus keeps the latest of everything that the peers hold.
func (a *answer) mergeCensus(o *answer) {
	a.plans = [2]uint64{min(a.plans[0], o.plans[0]), max(a.plans[1], o.plans[1])}
	a.newcomer = a.newcomer.younger(o.newcomer)
	generations := max(a.progress.generations, o.progress.generations)
	if o.progress.at > a.progress.at {
		a.progress = o.progress
	}
	a.progress.generations = generations
	if o.accepted != nil && (a.accepted == nil || o.accepted.gen.after(a.accepted.gen)) {
		a.accepted = o.accepted
	}
}
