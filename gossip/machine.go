package gossip

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/ppg"
)

// Never is the deadline of a machine that is waiting for nothing.
const Never = time.Duration(math.MaxInt64)

// A Machine is one peer. Times are measured from any fixed moment, and never go back.
// After each call the driver should look at [Machine.Deadline] and [Machine.Over].
// A Machine is not safe for concurrent use.
type Machine struct {
	// The machine hands each event to one of its parts, and changes the phase.
	env
	members  membership // who is in the job
	election election   // when to found a generation
	courier  courier    // getting a request to one peer
	surveyor surveyor   // asking all peers
	laps     surveyor   // forking the token, and merging the forks
	walk     walk       // moving the token
	leader   leader     // carrying out the controller's steps
	ending   ending     // agreeing on the outcome
	worker   worker     // arithmetic and saving
	reach    *reach     // which links work; nil until one has failed
}

// New returns a machine, which does nothing until [Machine.Start].
func New(config Config, driver Driver) (*Machine, error) {
	// Checking an edge list takes time in proportion to the job, so those who share a
	// roster must bring resolved rules.
	if config.Roster == nil {
		rules, err := config.Resolved()
		if err != nil {
			return nil, err
		}
		config.Rules = rules
	}
	if config.Source == nil || config.MinPeers == 0 {
		return nil, errors.New("a peer needs a Source and resolved Rules")
	}
	config.Patience = cmp.Or(config.Patience, 3*time.Second)
	m := &Machine{env: env{config: config, driver: driver}}
	m.members = membership{env: &m.env, roster: cmp.Or(config.Roster, new(Roster))}
	m.election = election{env: &m.env}
	m.courier = courier{env: &m.env}
	m.worker = worker{driver: driver, participant: ppg.NewParticipant(config.Self.Name, config.Source, config.Options)}
	m.surveyor = surveyor{env: &m.env, courier: &m.courier, worker: &m.worker, self: m, topic: topicSurvey}
	m.laps = surveyor{env: &m.env, courier: &m.courier, worker: &m.worker, self: &m.walk, topic: topicLap}
	m.walk = walk{env: &m.env, courier: &m.courier, worker: &m.worker, leader: &m.leader}
	m.leader = leader{env: &m.env, surveyor: &m.surveyor, laps: &m.laps, worker: &m.worker, walk: &m.walk, owner: m}
	m.ending = ending{env: &m.env, walk: &m.walk, surveyor: &m.surveyor, worker: &m.worker, owner: m, closeAt: Never, recallAt: Never}
	m.enter(generation{}, nil, 0)
	return m, nil
}

// Start begins the peer's part in the job.
func (m *Machine) Start(now time.Duration) {
	m.now, m.startedAt = now, now
	if m.config.Resume != nil {
		m.resume(m.config.Resume)
		m.config.Resume = nil
	}
	if err := m.members.checkRetired(); err != nil {
		m.halt(ppg.Failed, err.Error())
		return
	}
	m.members.introduce()
	if m.config.Follower {
		m.election.setAlarm(m.crossing(m.members.roster.view(viewKey{root: m.members.roster.members[0].ID}, &m.config.Rules)))
	} else {
		m.election.rosterChanged(m.members.roster)
	}
	m.courier.postponePings()
}

// Receive takes a message from another peer. An error means that it made no sense, and was ignored.
func (m *Machine) Receive(now time.Duration, from ID, message *Message) error {
	m.now = now
	if m.phase == closed {
		return nil
	}
	switch message.kind {
	case kindHop, kindAsk, kindProbe:
		return m.onRequest(from, message)
	case kindAck, kindAnswer, kindBusy, kindMissing, kindRefuse:
		return m.onReply(from, message)
	case kindNews, kindDigest, kindRoster:
		m.onMembers(from, message)
	case kindEvict:
		if m.phase < finished {
			m.evict(m.config.Self, message.reason)
		}
	case kindLeave:
		if m.phase < finished && slices.Contains(m.treeNeighbours(), from) {
			m.logf(true, "%s has left", m.members.name(from))
			m.found(append(slices.Clone(m.view.absent), from)...)
		}
	case kindOutcome:
		return m.onOutcome(from, message.outcome)
	case kindRelease:
		m.release(from)
	case kindLink:
		m.onLink(from, message)
	}
	return nil
}

// onRequest is the fence: of another generation, only a later one's census or search gets past it.
func (m *Machine) onRequest(from ID, message *Message) (err error) {
	m.election.highest = max(m.election.highest, message.gen.counter)
	current := m.view != nil && message.gen == m.gen
	newCensus := message.topic == topicSurvey && message.number == censusNumber && message.gen.after(m.gen)
	taken := true
	switch {
	case m.phase == finished && (!current || message.topic != topicSurvey || message.number > m.surveyor.latest.number):
		m.ending.tell(from)
	case m.leaving:
	case message.topic >= topicCall && !m.members.roster.active(from):
		m.members.sendRoster(from) // it must first join, or learn that it is gone
	case message.topic == topicSearch:
		m.onSearchProbe(from, message.request)
	case message.topic == topicCall:
		m.members.remember(from)
		taken = false
	case newCensus && message.kind == kindProbe:
		m.reply(from, kindMissing, message.request)
	case newCensus:
		err = m.onCensus(from, message)
	case !current || message.topic <= topicLap && (m.phase != running || m.worker.term == nil):
		taken = false
	case message.topic == topicSurvey:
		taken, err = m.surveyor.onAsk(from, message)
	case message.topic == topicHop:
		err = m.walk.onHop(from, message)
	case message.topic == topicLap:
		taken, err = m.laps.onAsk(from, message)
	default:
		m.reply(from, kindAck, message.request)
	}
	if !taken {
		// The sender may wait for this peer's census, if that is under way and includes it.
		settled := m.view == nil || m.surveyor.latest.number > censusNumber || !m.view.has(from)
		m.send(from, &Message{kind: kindRefuse, request: message.request, extra: &extra{theirs: m.gen, settled: settled}})
	}
	return err
}

func (m *Machine) onReply(from ID, reply *Message) error {
	if reply.kind == kindRefuse {
		m.election.highest = max(m.election.highest, reply.theirs.counter)
	}
	if reply.topic == topicCall {
		m.onCallAnswered(from, reply.request)
		return nil
	}
	final, err := m.courier.onReply(from, reply)
	switch {
	case final && reply.kind == kindRefuse:
		m.onRefusal(from, reply)
	case final && reply.topic == topicLap:
		m.laps.onAnswer(from, reply.answer)
	case final && reply.answer != nil:
		m.surveyor.onAnswer(from, reply.answer)
	}
	return err
}

func (m *Machine) onMembers(from ID, message *Message) {
	if m.phase == finished {
		m.warnOfOtherRows(message.members)
		m.ending.tell(from)
		return
	}
	before := m.members.roster
	changed, err := m.members.merge(from, message)
	if err != nil {
		m.halt(ppg.Failed, err.Error())
	}
	if !changed {
		return
	}
	m.noteDepartures(before)
	if m.searching() == nil { // a search ends in a generation anyway
		m.election.rosterChanged(m.members.roster)
	}
	if early := m.election.early; early != nil && early.ask.roster == m.members.roster.hash {
		m.election.early = nil
		_ = m.onRequest(m.election.earlyFrom, early) // a malformed census is sent again, and reported then
	}
}

// Deadline returns when [Machine.Tick] is next due.
func (m *Machine) Deadline() time.Duration {
	if m.phase == closed {
		return Never
	}
	return min(m.election.deadline(), m.courier.deadline(), m.searching().deadline(), m.ending.recallAt, m.ending.closeAt)
}

// Tick acts on the timers that have run out.
func (m *Machine) Tick(now time.Duration) {
	m.now = now
	if now >= m.ending.closeAt {
		m.phase = closed
	}
	if m.phase == closed {
		return
	}
	if now >= m.ending.recallAt {
		m.ending.recallAt = Never
		if stored := m.ending.accepted.outcome; !stored.outdated(m.members.roster) {
			m.enter(m.gen, nil, 0)
			m.finish(stored)
		}
	}
	for {
		lost, found := m.courier.probe()
		if !found {
			break
		}
		m.onSilence(lost)
	}
	if now >= m.election.alarm {
		m.onAlarm()
	}
	if calls := m.election.calls; calls != nil && now >= calls.due {
		calls.callAgain()
	}
	if now >= m.searching().deadline() {
		m.endSearchRound()
	}
	if now >= m.courier.pingAt {
		m.courier.postponePings()
		m.members.sendDigests()
		m.courier.ping()
	}
}

// Done reports that the work begun last has been run.
func (m *Machine) Done(now time.Duration) {
	m.now = now
	m.worker.done(func() { m.walk.latest = nil }) // it is in the variables of the old plan
	if m.leaving {
		m.Leave(now)
	}
}
