package gossip

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv/bowl"
	"github.com/ppgnode/ppgnode/ppg"
)

// A scene is a world with a test's words for it.
type scene struct {
	*world
	t *testing.T
}

// midJob returns a job that is in its third lap.
func midJob(t *testing.T, rules Rules) scene {
	s := scene{newWorld(1, rules, 3).startAll(), t}
	s.until("the third lap", func() bool { return s.hosts[0].machine.progress.at.lap() >= 2 })
	return s
}

func (s scene) until(what string, condition func() bool) {
	s.t.Helper()
	if !s.runUntil(100*time.Hour, condition) {
		s.t.Fatalf("%s never came: %s", what, s.report())
	}
}

// find waits for a machine to be in some state.
func (s scene) find(what string, in func(*Machine) bool) (found *host) {
	s.t.Helper()
	s.until(what, func() bool {
		found = s.hostIn(in)
		return found != nil
	})
	return found
}

func (s scene) holder() *host {
	return s.find("a visit", func(m *Machine) bool { return m.walk.holding != receipt{} && m.worker.running != nil })
}

// loseOne drops the next message of a kind.
func (s scene) loseOne(k kind) {
	s.blocked = func(_, _ ID, m *Message) bool {
		if m.kind == k {
			s.blocked = nil
		}
		return m.kind == k
	}
}

func (s scene) cutOff(hosts ...*host) {
	s.blocked = func(from, to ID, _ *Message) bool {
		return slices.Contains(hosts, s.hosts[from]) != slices.Contains(hosts, s.hosts[to])
	}
}

// ends runs the job out, and checks its status and that it has the optimum.
func (s scene) ends(status ppg.Status) *Outcome {
	s.t.Helper()
	s.until("the end", s.allFinished)
	s.verify()
	o := s.hosts[slices.IndexFunc(s.hosts, func(h *host) bool { return h.outcome != nil })].outcome
	if s.faults != nil || o.Status != status {
		s.t.Fatalf("ended %s, want %s: %s", o.Status, status, s.report())
	}
	return o
}

func (s scene) endsAfterGenerations(want int) {
	s.t.Helper()
	if got := s.ends(ppg.Converged).Generations; got != want {
		s.t.Errorf("%d generations had a token, want %d", got, want)
	}
}

func TestLostMessagesAreRepeatedWithinTheGeneration(t *testing.T) {
	for name, k := range map[string]kind{"token": kindHop, "acknowledgement": kindAck, "question": kindAsk, "answer": kindAnswer} {
		t.Run(name, func(t *testing.T) {
			s := midJob(t, Rules{Peers: 5})
			s.loseOne(k)
			if s.endsAfterGenerations(1); s.blocked != nil {
				t.Error("nothing was lost")
			}
		})
	}
}

func TestRepeatedMessagesChangeNothing(t *testing.T) {
	clean := midJob(t, Rules{Peers: 5}).ends(ppg.Converged)
	s := midJob(t, Rules{Peers: 5})
	s.repeat = 0.5
	if o := s.ends(ppg.Converged); !slices.Equal(o.X, clean.X) || o.Traffic.Visits != clean.Traffic.Visits {
		t.Errorf("got %v after %d visits, want %v after %d", o.X, o.Traffic.Visits, clean.X, clean.Traffic.Visits)
	}
}

func TestKilledHolderIsAwaitedAndNamed(t *testing.T) {
	s := midJob(t, Rules{Peers: 5})
	victim := s.holder()
	victim.kill()
	s.runFor(time.Minute)
	for _, h := range s.hosts {
		if h != victim {
			if status := h.machine.Status(); status.Phase != Waiting || !status.Peers[victim.self.ID].Missing {
				t.Fatalf("%s is not waiting for %s: %+v", h.self.Name, victim.self.Name, status)
			}
		}
	}
	victim.start()
	returned := s.now
	s.until("the next visit", func() bool { return victim.machine.phase == running })
	if s.endsAfterGenerations(2); s.now-returned > 5*time.Second {
		t.Errorf("the job took %v more", s.now-returned)
	}
}

func TestHolderAndWatcherKilledTogether(t *testing.T) {
	s := midJob(t, Rules{Peers: 7, MinPeers: 4})
	holder := s.holder()
	s.hosts[holder.machine.walk.holding.to].kill()
	holder.kill()
	if o := s.ends(ppg.Partial); len(o.Missing) != 2 || !slices.Contains(o.Missing, Absentee{holder.self.Name, holder.self.Rows}) {
		t.Errorf("missing: %v", o.Missing)
	}
}

func TestSurveyRootKilled(t *testing.T) {
	for name, p := range map[string]purpose{"in a check": forQuery, "proposing": forPropose, "committing": forCommit} {
		t.Run(name, func(t *testing.T) {
			s := midJob(t, Rules{Peers: 9})
			s.revive = true
			root := s.find("the survey", func(m *Machine) bool {
				return m.surveyor.latest.then != nil && m.surveyor.latest.ask.purpose == p && len(m.courier.pending) > 0
			})
			root.kill()
			s.after(20*time.Second, root.start)
			s.runFor(21 * time.Second)
			s.ends(ppg.Converged)
		})
	}
}

func TestFrozenHolderWakesWithAnOldToken(t *testing.T) {
	s := midJob(t, Rules{Peers: 5})
	s.holder().thawAt = s.now + time.Minute
	s.endsAfterGenerations(2)
}

func TestSlowProxIsNotAFailure(t *testing.T) {
	s := midJob(t, Rules{Peers: 4, Options: ppg.Options{Tol: 1e-3}})
	s.hosts[2].workTime = 5 * time.Minute
	s.endsAfterGenerations(1)
}

func TestOnlyTheMajorityFinishes(t *testing.T) {
	s := midJob(t, Rules{Peers: 5, MinPeers: 3})
	s.cutOff(s.hosts[:2]...)
	s.runFor(10 * time.Minute)
	for k, h := range s.hosts {
		if finished := h.outcome != nil; finished != (k >= 2) {
			t.Fatalf("%s finished: %v\n%s", h.self.Name, finished, s.report())
		}
	}
	s.blocked = nil
	if o := s.ends(ppg.Partial); o.Peers != 3 || o.Rows != s.hosts[2].self.Rows+s.hosts[3].self.Rows+s.hosts[4].self.Rows {
		t.Errorf("%d peers with %d rows", o.Peers, o.Rows)
	}
}

func TestOneWayPartitionHeals(t *testing.T) {
	s := midJob(t, Rules{Peers: 5})
	s.blocked = func(_, to ID, _ *Message) bool { return to == 3 }
	if s.runFor(time.Minute); s.hosts[0].outcome != nil {
		t.Fatal("finished without a peer")
	}
	s.blocked = nil
	s.ends(ppg.Converged)
}

// timid starts with a step that must grow by many orders of magnitude.
type timid struct{ ppg.Source }

func (s timid) Build(plan []byte) (*ppg.Problem, error) {
	problem, err := s.Source.Build(plan)
	problem.Step = 1e-11
	return problem, err
}

func TestInvariantSurvivesAGrowingStep(t *testing.T) {
	for _, wire := range []Wire{F64, Q8} {
		s := scene{newWorld(1, Rules{Peers: 4, Wire: wire, Options: ppg.Options{Order: ppg.Shuffle}}, 3), t}
		for _, h := range s.hosts {
			h.source = timid{h.source}
		}
		s.startAll()
		s.endsAfterGenerations(1)
	}
}

type overflowing struct{ *bowl.Bowl }

func (overflowing) Prox(dst, _ []float64, _ float64) { dst[0] = math.NaN() }

type unreadable struct{ ppg.Source }

func (unreadable) Describe([]byte) ([]byte, error) { return nil, errors.New("p1: bad row") }

func TestOnePeersFailureEndsTheJobEverywhere(t *testing.T) {
	for name, rules := range map[string]Rules{"one token": {}, "two": {Tokens: 2}, "rounds": {Options: ppg.Options{Method: ppg.PPG}}, "q8": {Wire: Q8}} {
		for reason, spoil := range map[string]func(*host){
			"overflowed":  func(h *host) { h.source = ppg.Fixed(3, bowl.Penalty, ppg.Term{G: overflowing{h.bowl}}) },
			"p1: bad row": func(h *host) { h.source = unreadable{h.source} },
		} {
			rules.Peers = 4
			s := scene{newWorld(1, rules, 3), t}
			s.unaudited = true
			spoil(s.hosts[1])
			s.startAll()
			s.until("the end", s.allFinished)
			for _, h := range s.hosts {
				if h.outcome.Status != ppg.Failed || !strings.Contains(h.outcome.Reason, reason) {
					t.Errorf("%s: %s ended %s: %s", name, h.self.Name, h.outcome.Status, h.outcome.Reason)
				}
			}
		}
	}
}

func TestOutcomeCountsEveryMessage(t *testing.T) {
	s := midJob(t, Rules{Peers: 9})
	o := s.ends(ppg.Converged)
	s.runFor(time.Minute)
	var sent Traffic
	for _, h := range s.hosts {
		if sent.Add(h.machine.Traffic()); !h.machine.Over() {
			t.Errorf("%s is still up", h.self.Name)
		}
	}
	if sent != o.Traffic {
		t.Errorf("the outcome says %+v, and the peers sent %+v", o.Traffic, sent)
	}
}

func TestLongRoundTripIsNotAFault(t *testing.T) {
	for seed := range uint64(10) {
		s := scene{newWorld(seed, Rules{Peers: 3 + int(seed), Tokens: 1 + int(seed%2)}, 3), t}
		s.latency = 750 * time.Millisecond
		s.startAll()
		s.endsAfterGenerations(1)
		if strings.Contains(s.log.String(), "does not answer") {
			t.Errorf("seed %d: a peer was taken for absent\n%s", seed, s.report())
		}
	}
}
