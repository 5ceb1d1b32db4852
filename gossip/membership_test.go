package gossip

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv/bowl"
	"github.com/ppgnode/ppgnode/ppg"
)

func TestPeerJoinsARunningJob(t *testing.T) {
	s := midJob(t, Rules{Peers: 4})
	s.add().start()
	if o := s.ends(ppg.Converged); o.Peers != 5 {
		t.Errorf("%d peers took part", o.Peers)
	}
}

func TestPeerThatComesTooLateIsToldSo(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.loseOne(kindRelease)
	s.ends(ppg.Converged)
	late := s.add()
	late.start()
	if s.until("an outcome", s.allFinished); late.outcome.Status != ppg.Partial || late.outcome.Missing[0].Name != late.self.Name {
		t.Errorf("got %+v", late.outcome)
	}
}

// refused waits for a host to fail alone, for the given reason.
func (s scene) refused(h *host, reason string) {
	s.t.Helper()
	s.until("a refusal", func() bool { return h.machine.ending.outcome != nil })
	if o := h.machine.Outcome(); o.Status != ppg.Failed || !strings.Contains(o.Reason, reason) {
		s.t.Fatalf("%s ended %s: %s", h.self.Name, o.Status, o.Reason)
	}
	h.kill()
}

func TestSameShardTwice(t *testing.T) {
	for _, ahead := range []int{1, 3} {
		s := midJob(t, Rules{Peers: 3})
		twin := s.standby(s.hosts[1])
		s.hosts[ahead].clock = 2 * time.Hour
		s.hosts[1].kill()
		s.hosts[1].start()
		s.hosts[2].kill() // so that the job waits
		s.runFor(10 * time.Second)
		twin.start()
		s.refused(twin, "p3 has the same rows as p1")
		s.hosts[2].start()
		s.ends(ppg.Converged)
	}
}

func TestNewIdentityTakesOverADeadPeersShard(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.hosts[1].kill()
	s.standby(s.hosts[1]).start()
	s.ends(ppg.Converged)
}

func TestNewcomerThatDoesNotFitIsDismissed(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	misfit := s.add()
	misfit.source = ppg.Fixed(7, nil, ppg.Term{})
	misfit.start()
	s.refused(misfit, "does not fit the running job")
	s.ends(ppg.Converged)
}

func TestRestartingAllPeersResumesWarm(t *testing.T) {
	cold := midJob(t, Rules{Peers: 5}).ends(ppg.Converged)
	s := midJob(t, Rules{Peers: 5})
	s.find("a late lap", func(m *Machine) bool { return m.progress.at.lap() >= cold.Laps*3/4 })
	for _, h := range s.hosts {
		h.call(h.machine, func() { h.machine.Leave(s.now) })
	}
	s.runFor(time.Second)
	for _, h := range s.hosts {
		if o := h.machine.Outcome(); !h.machine.Over() || o.Status != ppg.Limit || o.X == nil {
			t.Fatalf("%s left with %+v", h.self.Name, o)
		}
	}
	if s.startAll(); s.ends(ppg.Converged).Laps > cold.Laps*3/2 {
		t.Errorf("took %d laps in all, and %d without a restart", s.hosts[0].outcome.Laps, cold.Laps)
	}
}

func TestPeersStoppedInTurnReportTheSameRows(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.find("a lap", func(m *Machine) bool { return m.progress.at.lap() >= 5 })
	for _, h := range s.hosts {
		h.call(h.machine, func() { h.machine.Leave(s.now) })
		s.runFor(10 * time.Second)
		if o := h.machine.Outcome(); o.X == nil || o.Peers != 3 || o.Missing != nil {
			t.Errorf("%s left with %+v", h.self.Name, o)
		}
	}
}

func TestChangedShardReopensAFinishedJob(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.ends(ppg.Converged)
	s.runFor(time.Second)
	changed := s.hosts[2]
	changed.bowl, changed.disk, changed.self.Shard = bowl.Random(s.random, 3), nil, 999
	changed.source = sourceOf(changed.bowl)
	for _, h := range s.hosts {
		h.outcome = nil
	}
	s.startAll()
	s.ends(ppg.Converged)
}

// standby adds a host with another's rows and an identity of its own.
func (s scene) standby(of *host) *host {
	h := s.add()
	h.self.Shard, h.self.Rows, h.bowl, h.source = of.self.Shard, of.self.Rows, of.bowl, of.source
	return h
}

func TestStandbyGivesAMinorityNoQuorum(t *testing.T) {
	s := midJob(t, Rules{Peers: 3, MinPeers: 2})
	replacement := s.standby(s.hosts[1])
	s.cutOff(s.hosts[2], replacement)
	replacement.start()
	if s.runFor(10 * time.Minute); s.hosts[0].outcome == nil || s.hosts[2].outcome != nil {
		t.Fatalf("exactly the majority should finish: %s", s.report())
	}
}

// The leader's partner loses its disk, and then finishes a job of two with a newcomer.
func TestProposalNeedsAQuorumThoughEveryPeerIsNeeded(t *testing.T) {
	s := midJob(t, Rules{Peers: 2})
	s.blocked = func(_, _ ID, m *Message) bool { return m.ask != nil && m.ask.purpose == forPropose }
	leader := s.find("a proposal", func(m *Machine) bool { return m.ending.accepted != nil })
	s.cutOff(leader)
	partner := s.hosts[1-leader.self.ID]
	partner.kill()
	partner.disk = nil
	partner.start()
	s.add().start()
	if s.runFor(time.Minute); partner.outcome == nil || leader.outcome != nil {
		t.Errorf("exactly one side should finish: %s", s.report())
	}
}

// The same, but all three then restart, and the abandoned proposal is of the later generation.
func TestCommittedOutcomeOutranksAnAbandonedProposal(t *testing.T) {
	s := midJob(t, Rules{Peers: 2})
	s.blocked = func(_, _ ID, m *Message) bool { return m.ask != nil && m.ask.purpose == forPropose }
	leader := s.find("a proposal", func(m *Machine) bool { return m.ending.accepted != nil })
	s.runFor(time.Second)
	leader.kill()
	leader.disk.accepted.gen.counter += 100
	partner := s.hosts[1-leader.self.ID]
	partner.kill()
	partner.disk, s.blocked = nil, nil
	partner.start()
	s.add().start()
	s.ends(ppg.Converged)
	s.runFor(time.Second)
	s.startAll()
	s.until("the leader's end", func() bool { return leader.outcome != nil })
	if !slices.Equal(leader.outcome.X, partner.outcome.X) {
		t.Errorf("the job has two models: %s", s.report())
	}
}

func TestNamesakesAreNeverTakenForEachOther(t *testing.T) {
	s := scene{newWorld(1, Rules{Peers: 3}, 3), t}
	s.add()
	for _, h := range s.hosts {
		h.self.Name = "clone"
	}
	s.startAll()
	victim := s.find("a generation of four", func(m *Machine) bool { return m.phase == running && len(m.view.present) == 4 })
	victim.kill()
	if s.runFor(10 * time.Minute); s.hosts[(victim.self.ID+1)%4].outcome != nil {
		t.Fatal("the job finished without one of its peers")
	}
	victim.start()
	if o := s.ends(ppg.Converged); o.Peers != 4 {
		t.Errorf("%d peers took part", o.Peers)
	}
}

func TestOldOutcomeIsRefusedAfterAShardChanges(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.ends(ppg.Converged)
	s.runFor(time.Second)
	changed := s.hosts[1]
	changed.bowl, changed.disk, changed.self.Shard = bowl.Random(s.random, 3), nil, 999
	changed.source = sourceOf(changed.bowl)
	for _, h := range s.hosts {
		h.kill()
		h.outcome = nil
	}
	early := s.hosts[2]
	early.start()
	s.until("the old outcome", func() bool { return early.outcome != nil })
	s.cutOff(early)
	s.hosts[0].start()
	changed.start()
	s.runFor(2 * time.Second)
	s.blocked = nil
	s.runFor(time.Minute)
	early.outcome = nil
	early.start()
	s.ends(ppg.Converged)
}

func TestStrayThatLeftBeforeTheStartIsForgotten(t *testing.T) {
	s := scene{newWorld(1, Rules{Peers: 3}, 3), t}
	stray := s.add()
	s.hosts[0].start()
	stray.start()
	s.until("the stray's arrival", func() bool { return len(s.hosts[0].machine.Status().Peers) == 2 })
	s.runFor(time.Second)
	stray.call(stray.machine, func() { stray.machine.Leave(s.now) })
	s.runFor(time.Second)
	stray.kill()
	s.hosts[1].start()
	s.hosts[2].start()
	if o := s.ends(ppg.Converged); o.Peers != 3 {
		t.Errorf("%d peers took part", o.Peers)
	}
}

// leaves stops a host as SIGTERM does.
func (s scene) leaves(h *host) {
	h.call(h.machine, func() { h.machine.Leave(s.now) })
	s.until("its exit", h.machine.Over)
	h.kill()
}

func TestForgottenStrayDoesNotHastenTheStart(t *testing.T) {
	s := scene{newWorld(1, Rules{Peers: 3, MinPeers: 2}, 3), t}
	stray := s.add()
	s.hosts[0].start()
	stray.start()
	s.until("the stray's arrival", func() bool { return len(stray.machine.Status().Peers) == 2 })
	s.leaves(stray)
	s.runFor(time.Minute)
	s.hosts[1].start()
	s.runFor(5 * time.Second)
	s.hosts[2].start()
	s.ends(ppg.Converged)
}

func TestStrayThatLeavesAfterTheAgreementIsNotInThePlan(t *testing.T) {
	s, agreements := scene{newWorld(1, Rules{Peers: 3}, 3), t}, 0
	s.hosts[0].source = counting{s.hosts[0].source, &agreements}
	s.add()
	s.startAll()
	for _, h := range s.hosts[1:] {
		h.machine.Meet(0, 0)
	}
	s.blocked = func(_, _ ID, m *Message) bool {
		return m.ask != nil && m.ask.purpose == forQuery && m.ask.query == ppg.QueryRebuild
	}
	s.until("a plan for all four", func() bool { return s.hostIn(func(m *Machine) bool { return m.worker.term == nil }) == nil })
	stray := s.find("a follower", func(m *Machine) bool { return m.place != m.home && m.place > 0 })
	s.leaves(stray)
	s.blocked, agreements = nil, 0
	if s.ends(ppg.Converged); agreements == 0 {
		t.Error("the job kept a plan that describes the stray's rows")
	}
}

// Whether it is forgotten must not depend on who founds the generation that waits.
func TestStrayThatOnlyWaitedIsForgotten(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.hosts[2].kill()
	stray := s.add()
	stray.start()
	s.until("the stray's own census", func() bool { return stray.machine.phase == waiting && stray.machine.home == stray.machine.place })
	s.leaves(stray)
	s.hosts[2].start()
	if !s.runUntil(time.Minute, s.allFinished) {
		t.Fatalf("the job waits for the stray: %s", s.report())
	}
	s.ends(ppg.Converged)
}

// A peer that restarts with a committed outcome settles for it after a while. It must not then
// settle for a later proposal, which may never be committed.
func TestRestartedPeerTakesNoProposalForCommitted(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.ends(ppg.Converged)
	s.runFor(time.Second)
	h := s.hosts[0]
	s.cutOff(h)
	h.kill()
	h.start()
	m := h.machine
	other := *m.ending.accepted.outcome
	other.X = []float64{1, 2, 3}
	m.ending.keep(&other, new(answer), func() {})
	if s.runFor(time.Minute); m.Outcome() != nil || h.disk.final {
		t.Errorf("it took %v for the model", other.X)
	}
}

func TestPeerThatLeftBeforeTheStartMayReturn(t *testing.T) {
	s := scene{newWorld(1, Rules{Peers: 3}, 3), t}
	early := s.hosts[1]
	s.hosts[0].start()
	early.start()
	s.runFor(5 * time.Second)
	early.call(early.machine, func() { early.machine.Leave(s.now) })
	s.hosts[2].start()
	s.runFor(time.Minute)
	if s.hosts[0].outcome != nil {
		t.Fatal("two peers of three finished")
	}
	early.start()
	s.ends(ppg.Converged)
}

func TestFinishedPeerNamesRowsThatCameTooLate(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.blocked = func(_, _ ID, m *Message) bool { return m.kind == kindRelease }
	o := s.ends(ppg.Converged)
	changed := s.hosts[0]
	former := Contribution{changed.self.Name, changed.self.Rows, changed.self.Shard}
	changed.kill()
	changed.disk, changed.self.Shard, changed.self.Rows = nil, 999, 77
	changed.start()
	s.runFor(time.Minute)
	warning := "p2 " + changed.self.Name + " has come with 77 rows that the model was not fitted to"
	if strings.Count(s.log.String(), warning) != 1 || !slices.Contains(o.Fitted, former) || strings.Count(s.log.String(), "rows that have since changed") != 1 {
		t.Errorf("fitted %v, and logged\n%s", o.Fitted, &s.log)
	}
}
