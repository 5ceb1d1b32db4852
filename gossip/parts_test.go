package gossip

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/ppg"
)

// A rig is the env of one peer with no machine, for testing a part alone. It records what
// is sent, and runs work when told to.
type rig struct {
	env
	t       *testing.T
	roster  *Roster
	courier courier
	worker  worker
	sent    []string
	last    *Message
}

// newRig returns peer 0 of n, running in its first generation.
func newRig(t *testing.T, n int) *rig {
	members := make([]Member, n)
	for k := range members {
		members[k] = Member{ID: ID(k), Name: fmt.Sprint("p", k), Rows: 10}
	}
	rules, _ := Rules{Peers: n}.Resolved()
	r := &rig{t: t, roster: NewRoster(members)}
	r.env = env{
		config: Config{Rules: rules, Self: members[0], Boot: 7, Patience: 3 * time.Second}, driver: r,
		phase: running, gen: generation{1, 7}, view: r.roster.view(viewKey{}, &rules),
	}
	r.route = r.routeFor(1)
	r.courier = courier{env: &r.env, pingAt: Never}
	r.worker = worker{driver: r, participant: ppg.NewParticipant("p0", nil, rules.Options)}
	return r
}

func (r *rig) Send(to ID, m *Message) {
	r.sent, r.last = append(r.sent, fmt.Sprintf("p%d %s", to, caption(m))), m
}

func (*rig) Begin(*Work) {}

func (r *rig) finishWork() {
	for r.worker.running != nil {
		r.worker.running.Run(new(ppg.Workspace))
		r.worker.done(func() {})
	}
}

// expect checks what has been sent since the last call.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	if !slices.Equal(r.sent, want) {
		r.t.Fatalf("sent %q, want %q", r.sent, want)
	}
	r.sent = nil
}

func (r *rig) ping() *Message {
	return &Message{kind: kindProbe, request: request{gen: r.gen, topic: topicPing}}
}

func TestCourierWaitsForABusyPeerAndGivesUpOnASilentOne(t *testing.T) {
	r := newRig(t, 2)
	c, request := &r.courier, r.ping()
	c.deliver(1, request)
	for r.now < time.Hour {
		r.now = c.deadline()
		if _, lost := c.probe(); lost {
			t.Fatalf("gave up on a busy peer at %v", r.now)
		}
		_, _ = c.onReply(1, &Message{kind: kindBusy, request: request.request})
	}
	r.sent = nil
	silentFrom := r.now
	for lost := false; !lost; {
		r.now = c.deadline()
		_, lost = c.probe()
	}
	if len(r.sent) < minProbes || r.now-silentFrom < r.config.Patience || c.deadline() != Never {
		t.Errorf("gave up after %d probes and %v, with the deadline %v", len(r.sent), r.now-silentFrom, c.deadline())
	}
}

func TestCourierRepeatsARequestOnceForEachProbe(t *testing.T) {
	r := newRig(t, 3)
	c, request := &r.courier, &Message{kind: kindAsk, request: request{r.gen, topicSurvey, 2}, ask: &ask{purpose: forWaiting, progress: new(progress)}}
	missing := &Message{kind: kindMissing, request: request.request}
	c.deliver(1, request)
	r.now = c.deadline()
	c.probe()
	for _, from := range []ID{2, 1, 1} {
		_, _ = c.onReply(from, missing)
	}
	r.expect("p1 ask: waiting", "p1 probe: survey", "p1 ask: waiting")
	if _, err := c.onReply(1, &Message{kind: kindAck, request: request.request}); err == nil {
		t.Error("an acknowledgement was taken for an answer")
	}
}

func TestWorkerKeepsOrderAndCancelsAllButSaves(t *testing.T) {
	r := newRig(t, 1)
	var log []string
	add := func(name string, keep bool) {
		r.worker.do(&Work{keep: keep, run: func(*ppg.Workspace) { log = append(log, name) }, then: func() { log = append(log, "after "+name) }})
	}
	add("begun", false)
	add("queued", false)
	add("save", true)
	r.worker.cancel()
	add("later", false)
	r.finishWork()
	if want := []string{"begun", "save", "later", "after later"}; !slices.Equal(log, want) {
		t.Errorf("got %q, want %q", log, want)
	}
}

func TestMembershipSpreadsNewsOnceAndRaisesTheQuorum(t *testing.T) {
	r := newRig(t, 3)
	m := membership{env: &r.env, roster: r.roster}
	news := &Message{kind: kindNews, extra: &extra{members: []Member{{ID: 9, Name: "p9"}}}}
	for _, want := range []bool{true, false} {
		if changed, err := m.merge(1, news); changed != want || err != nil {
			t.Fatalf("changed is %v and the error %v", changed, err)
		}
	}
	r.expect("p2 news")
	if m.quorum() != 4 {
		t.Errorf("the quorum is %d", m.quorum())
	}
}

func TestMembershipDeniesThatItIsGone(t *testing.T) {
	r := newRig(t, 2)
	m := membership{env: &r.env, roster: r.roster}
	_, _ = m.merge(1, &Message{kind: kindNews, extra: &extra{members: []Member{{ID: 0, version: 5, gone: true}}}})
	r.expect("p1 news")
	if self, _ := m.roster.Member(0); self.gone || self.version != 6 || r.last.members[0] != self {
		t.Errorf("its entry is %+v, and it sent %+v", self, r.last.members)
	}
}

func TestYoungerOfTwoProcessesWithOneIdentityGivesUp(t *testing.T) {
	for _, born := range [][2]uint64{{1000, 9_000_000}, {9_000_000, 1000}} {
		var rigs [2]*rig
		var processes [2]membership
		for k, age := range []time.Duration{time.Minute, time.Second} {
			rigs[k] = newRig(t, 2)
			rigs[k].now, rigs[k].config.Self.Born = age, born[k]
			processes[k] = membership{env: &rigs[k].env, roster: rigs[k].roster}
			processes[k].introduce()
		}
		var err error
		turn := 0
		for ; err == nil && turn < 100; turn++ {
			_, err = processes[turn%2].merge(1, &Message{kind: kindNews, extra: &extra{members: processes[1-turn%2].roster.members}})
		}
		if err == nil || turn%2 != 0 {
			t.Errorf("born %v: after %d turns the error is %v", born, turn, err)
		}
	}
}

func TestElectionWaitsForEnoughPeersAndCallsTheMissing(t *testing.T) {
	r := newRig(t, 3)
	r.phase = outside
	e := election{env: &r.env, highest: 4}
	e.cancel()
	e.rosterChanged(NewRoster(r.roster.members[:2]))
	if e.deadline() != Never {
		t.Error("two peers of three set the alarm")
	}
	e.rosterChanged(r.roster)
	if e.deadline() > r.config.Patience || e.next().counter != 5 {
		t.Errorf("with all peers the alarm is at %v, and the counter %d", e.deadline(), e.highest)
	}
	r.view = r.roster.view(viewKey{absent: []ID{2}}, &r.config.Rules)
	calls := startCalls(&r.env, nil)
	first := calls.pause
	calls.callAgain()
	r.expect("p2 probe: call", "p2 probe: call")
	if calls.pause != 2*first {
		t.Errorf("the pause went from %v to %v", first, calls.pause)
	}
}

// counter answers every query with a sum of one.
type counter struct{ *env }

func (counter) admit(*ask) (func(*answer, func()), error) {
	return func(own *answer, done func()) {
		own.reply.Sum, own.traffic = []float64{1}, new(Traffic)
		done()
	}, nil
}

func (c counter) neighbours() []ID { return c.treeNeighbours() }

func (r *rig) surveyor() *surveyor {
	return &surveyor{env: &r.env, courier: &r.courier, worker: &r.worker, self: counter{&r.env}, topic: topicSurvey, latest: &survey{number: censusNumber}}
}

func TestSurveyorMergesItsSubtreeAndAnswersARepeatFromMemory(t *testing.T) {
	r := newRig(t, 3)
	s := r.surveyor()
	asked := &Message{kind: kindAsk, request: s.request(2), ask: &ask{purpose: forQuery}}
	for range 2 {
		_, _ = s.onAsk(1, asked)
	}
	r.expect("p2 ask: query", "p1 busy: survey")
	s.onAnswer(2, &answer{purpose: forQuery, reply: ppg.Reply{Sum: []float64{5}}})
	r.finishWork()
	_, _ = s.onAsk(1, asked)
	r.expect("p1 answer: query", "p1 answer: query")
	if sum := r.last.answer.reply.Sum; sum[0] != 6 {
		t.Errorf("the sum is %v", sum)
	}
	if inTurn, _ := s.onAsk(1, &Message{kind: kindAsk, request: s.request(4), ask: asked.ask}); inTurn {
		t.Error("survey 4 was taken after survey 2")
	}
}

// endingOwner notes what an ending asks of its machine.
type endingOwner struct {
	saved    func()
	released bool
}

func (o *endingOwner) checkpoint(then func()) { o.saved = then }
func (o *endingOwner) release(ID)             { o.released = true }

func TestEndingAnswersOnlyOnceSavedAndCommitsOnlyOnceAllHave(t *testing.T) {
	r, owner := newRig(t, 2), new(endingOwner)
	e := ending{env: &r.env, surveyor: r.surveyor(), worker: &r.worker, owner: owner, recallAt: Never}
	outcome, answered := e.describe(ppg.Verdict{Status: ppg.Converged}, r.view), false
	e.accept(&ask{outcome: outcome}, new(answer), func() { answered = true })
	var k Checkpoint
	e.store(&k)
	if answered || k.accepted == nil || k.final || len(k.accepted.outcome.shards) != 2 {
		t.Fatalf("before the save it has answered: %v; the checkpoint is %+v", answered, k)
	}
	owner.saved()
	e.propose(outcome)
	for _, p := range []purpose{forPropose, forCommit} {
		r.expect("p1 ask: " + purposeNames[p])
		if !answered || owner.released {
			t.Fatalf("answered is %v and released %v", answered, owner.released)
		}
		e.surveyor.onAnswer(1, &answer{purpose: p, traffic: new(Traffic)})
		r.finishWork()
	}
	if !owner.released {
		t.Error("the peers were never released")
	}
}
