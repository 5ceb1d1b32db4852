package node

import (
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
)

// losePeer returns a job of three whose last peer has crashed.
func losePeer(t *testing.T, j *testJob, edit func(k int, c *Config)) []*process {
	held, release := j.hold(2)
	defer release()
	all := j.startAll(edit)
	testenv.Await(t, held, "a visit")
	all[2].crash(release)
	return all
}

func wantRefusal(t *testing.T, c Config, name, reason string) {
	t.Helper()
	if _, err := Retire(t.Context(), c, name); err == nil || !strings.Contains(err.Error(), reason) {
		t.Errorf("got %v, want %q", err, reason)
	}
}

func TestOperatorRetiresALostPeer(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 3}, 5)
	all := losePeer(t, j, nil)
	c := Config{Job: j.job, Join: all[1].Addresses()}
	wantRefusal(t, c, "p9", `no peer "p9"; it has p`)
	wantRefusal(t, c, "p1", "cannot retire itself")
	wantRefusal(t, Config{Job: j.job}, "p2", "no peer to ask")
	wantRefusal(t, Config{Job: j.job, Join: []string{freeAddress(t)}}, "p2", "connection refused")
	wantRefusal(t, Config{Job: Job{Secret: Secret{2}}, Join: c.Join}, "p2", "different secret")
	got, err := Retire(t.Context(), c, all[2].ID())
	if want := (Retirement{Name: "p2", Rows: j.bowls[2].Rows, Left: 2}); got != want || err != nil {
		t.Fatalf("got %+v and %v, want %+v", got, err, want)
	}
	for _, p := range all[:2] {
		j.checkOptimal(p.end(), ppg.Partial, j.bowls[:2])
		p.log.Await(t, "p2 has been retired")
	}
}

func TestRetiredPeerIsNoObstacle(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 3}, 5)
	p0 := j.start(j.config(0))
	stray := j.start(j.config(1, p0))
	p0.log.Await(t, "p1 joined")
	stray.crash(func() {})
	testenv.Must(Retire(t.Context(), Config{Job: j.job, Join: p0.Addresses()}, "p1"))
	testenv.Check(t, p0.Close()) // so that no call in progress can change the obstacles
	other := Obstacle{From: "p0", Address: "127.0.0.1:1", Reason: "connection refused"}
	p0.noteObstacle(other.Address, other)
	p0.noteObstacle(stray.ID(), Obstacle{From: "p0", To: "p1", Reason: "connection refused"})
	p0.logObstacles(p0.Status())
	if list := p0.Obstacles(); len(list) != 1 || list[0] != other {
		t.Errorf("the obstacles are %v", list)
	}
}

func TestRetiringNeedsAnIdentityOnTheAllowList(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 3}, 5)
	dirs := []string{t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir()}
	for _, dir := range dirs {
		j.job.Allow = append(j.job.Allow, testenv.Must(Identity(dir)))
	}
	wider := j.job
	j.job.Allow = j.job.Allow[:3]
	all := losePeer(t, j, func(k int, c *Config) { c.StateDir = dirs[k] })
	asked := all[1].Addresses()
	wantRefusal(t, Config{Job: j.job, Join: asked}, "p2", "has an allow list")
	wantRefusal(t, Config{Job: j.job, Join: asked, StateDir: t.TempDir()}, "p2", "no identity")
	wantRefusal(t, Config{Job: j.job, Join: asked, StateDir: dirs[1]}, "p2", "ask another peer")
	wantRefusal(t, Config{Job: wider, Join: asked, StateDir: dirs[3]}, "p2", "cannot reach")
	_, err := Retire(t.Context(), Config{Job: j.job, Join: asked, StateDir: dirs[0]}, "p2")
	testenv.Check(t, err)
	j.checkOptimal(all[0].end(), ppg.Partial, j.bowls[:2])
}
