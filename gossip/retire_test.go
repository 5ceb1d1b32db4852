package gossip

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

func (s scene) tryRetiring(asked, retired *host) (err error) {
	asked.call(asked.machine, func() { err = asked.machine.Retire(s.now, retired.self.ID) })
	if err == nil {
		s.retirements++
	}
	return err
}

func (s scene) retires(asked, retired *host) {
	s.t.Helper()
	if err := s.tryRetiring(asked, retired); err != nil {
		s.t.Fatal(err)
	}
}

func (s scene) nobodyFinishes() {
	s.t.Helper()
	if s.runFor(time.Minute); slices.ContainsFunc(s.hosts, func(h *host) bool { return h.outcome != nil }) {
		s.t.Fatalf("a peer has finished: %s", s.report())
	}
}

func TestRetiredPeerIsLeftOutAndNamed(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	lost := s.hosts[2]
	lost.kill()
	s.nobodyFinishes()
	s.retires(s.hosts[1], lost)
	if o := s.ends(ppg.Partial); !slices.Equal(o.Missing, []Absentee{{"p2", lost.self.Rows}}) || o.Unseen != 0 {
		t.Errorf("got %+v", o)
	}
}

// counting counts the times that a source describes its data.
type counting struct {
	ppg.Source
	count *int
}

func (c counting) Describe(question []byte) ([]byte, error) {
	*c.count++
	return c.Source.Describe(question)
}

func TestStrayThatTookPartIsRetired(t *testing.T) {
	for _, peers := range []int{2, 3} {
		for _, killed := range []bool{false, true} {
			s, agreements := scene{newWorld(1, Rules{Peers: peers}, 3), t}, 0
			stray := s.add()
			s.hosts[0].source = counting{s.hosts[0].source, &agreements}
			s.startAll()
			s.until("all at work", func() bool {
				m := s.hosts[0].machine
				return m.phase == running && len(m.view.present) > peers
			})
			if killed {
				stray.kill()
				s.nobodyFinishes()
			}
			agreements = 0
			s.retires(s.hosts[0], stray)
			if !killed {
				s.refused(stray, "has been retired")
			}
			if o := s.ends(ppg.Converged); o.Peers != peers || o.Missing != nil || agreements == 0 {
				t.Errorf("after %d new agreements: %+v", agreements, o)
			}
		}
	}
}

func TestJobWaitsForAnotherPeerInPlaceOfOneRetiredBeforeItsStart(t *testing.T) {
	s := scene{newWorld(1, Rules{Peers: 3}, 3), t}
	stray := s.add()
	s.hosts[0].start()
	stray.start()
	s.runFor(10 * time.Second)
	stray.kill()
	s.retires(s.hosts[0], stray)
	s.hosts[1].start()
	if s.nobodyFinishes(); s.hosts[1].machine.Status().Unseen != 1 {
		t.Errorf("the status is %+v", s.hosts[1].machine.Status())
	}
	s.hosts[2].start()
	s.ends(ppg.Converged)
}

func TestRetirementOutlastsRestarts(t *testing.T) {
	s := midJob(t, Rules{Peers: 5})
	s.hosts[3].kill()
	s.hosts[4].kill()
	s.retires(s.hosts[0], s.hosts[4])
	s.nobodyFinishes()
	for _, h := range s.hosts[:3] {
		h.kill()
		h.start()
	}
	s.hosts[4].start()
	s.refused(s.hosts[4], "p4 has been retired")
	s.hosts[3].start()
	s.ends(ppg.Partial)
}

// partitionAndRetire cuts a job in two from its so-manyth message on, and each side's operator
// retires as many of the others as it can. It reports whether the job had that many messages.
func partitionAndRetire(t *testing.T, peers int, side []ID, message int) (came bool) {
	s := scene{newWorld(1, Rules{Peers: peers, Options: ppg.Options{Tol: 0.3}}, 1), t}
	s.hasty = true
	s.startAll()
	s.until("the start", func() bool { return s.hostIn(func(m *Machine) bool { return m.phase != running }) == nil })
	apart := func(a, b ID) bool { return slices.Contains(side, a) != slices.Contains(side, b) }
	s.blocked = func(from, to ID, _ *Message) bool {
		message--
		return message < 0 && apart(from, to)
	}
	came = s.runUntil(time.Minute, func() bool { return message < 0 })
	s.runFor(time.Second)
	for _, asked := range s.hosts {
		for _, other := range s.hosts {
			if apart(asked.self.ID, other.self.ID) {
				_ = s.tryRetiring(asked, other)
			}
		}
		s.runFor(time.Second)
	}
	s.runFor(15 * time.Second)
	if s.hostIn(func(m *Machine) bool { return m.phase >= finished }) != nil || 2*len(side) != peers {
		s.verify()
	}
	if s.faults != nil {
		t.Fatalf("with %v cut off: %s", side, s.report())
	}
	return came
}

func TestRetiringNeverLetsBothSidesFinish(t *testing.T) {
	testenv.SkipIfShort(t)
	for peers, sides := range map[int][][]ID{2: {{0}}, 3: {{0}, {1}, {2}}, 4: {{0, 1}}, 5: {{0, 1}, {2, 3}}} {
		for _, side := range sides {
			for message := 0; partitionAndRetire(t, peers, side, message); {
				message++
			}
		}
	}
}

func TestRetiringIsRefusedWithAReason(t *testing.T) {
	s := midJob(t, Rules{Peers: 4})
	s.hosts[3].kill()
	s.retires(s.hosts[0], s.hosts[3])
	s.retires(s.hosts[0], s.hosts[3])
	for reason, h := range map[string]*host{"at most 1 of 4": s.hosts[2], "cannot retire itself": s.hosts[0], "not in the job": s.add()} {
		if err := s.tryRetiring(s.hosts[0], h); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
	s.ends(ppg.Partial)
}

// Only the others remember that the job had started.
func TestPeerThatLostItsStateRetiresAnother(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	asked, lost := s.hosts[1], s.hosts[2]
	lost.kill()
	asked.kill()
	asked.disk = nil
	s.blocked = func(from, _ ID, m *Message) bool { return from == asked.self.ID && m.kind == kindAsk }
	asked.start()
	s.until("another's census", func() bool { return asked.machine.phase == waiting && asked.machine.home != asked.machine.place })
	s.blocked = nil
	s.retires(asked, lost)
	if !s.runUntil(time.Minute, s.allFinished) {
		t.Fatalf("the job waits for a replacement: %s", s.report())
	}
	s.ends(ppg.Partial)
}

func TestPlanIsAgreedAgainThoughAllRestartAfterARetirement(t *testing.T) {
	s, agreements := midJob(t, Rules{Peers: 3}), 0
	s.hosts[2].kill()
	s.blocked = func(_, _ ID, m *Message) bool { return m.kind == kindAsk }
	s.retires(s.hosts[0], s.hosts[2])
	s.runFor(time.Second)
	s.blocked = nil
	for _, h := range s.hosts[:2] {
		h.kill()
		h.source = counting{h.source, &agreements}
		h.start()
	}
	if s.ends(ppg.Partial); agreements == 0 {
		t.Error("the job kept a plan that describes the retired peer's rows")
	}
}

func TestJobFailsOnceTooManyAreRetired(t *testing.T) {
	s := midJob(t, Rules{Peers: 5})
	s.hosts[2].kill()
	s.hosts[3].kill()
	s.hosts[4].kill()
	s.cutOff(s.hosts[0])
	s.retires(s.hosts[0], s.hosts[2])
	s.retires(s.hosts[0], s.hosts[3])
	s.retires(s.hosts[1], s.hosts[4])
	s.runFor(time.Minute)
	s.blocked = nil
	if !s.runUntil(time.Minute, s.allFinished) {
		t.Fatalf("the peers wait for nobody: %s", s.report())
	}
	for _, h := range s.hosts[:2] {
		s.refused(h, "3 of 5 peers have been retired")
	}
}

// The retired peer may have finished with the outcome, so the others must keep it.
func TestPeersWarnOfRetiredRowsInTheModel(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	s.until("a stored proposal", func() bool { return s.hostIn(func(m *Machine) bool { return m.ending.accepted == nil }) == nil })
	lost := s.find("the leader", func(m *Machine) bool { return m.place == m.home })
	lost.kill()
	s.retires(s.hosts[(lost.self.ID+1)%3], lost)
	if o := s.ends(ppg.Converged); o.Peers != 3 || strings.Count(s.log.String(), "the model includes the rows of "+lost.self.Name) != 2 {
		t.Errorf("%d peers were fitted, and the log is\n%s", o.Peers, &s.log)
	}
}
