package node

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

func TestPeersStartInAnyOrderAndJoinThroughAnyMember(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 4}, 5)
	first, second := j.config(0), j.config(1)
	first.Listen = []string{freeAddress(t)}
	first.Join, second.Join = first.Listen, first.Listen // a peer may be given its own address
	p1 := j.start(second)
	p2 := j.start(j.config(2, p1))
	p3 := j.start(j.config(3, p2))
	p1.log.Await(t, "cannot reach "+first.Listen[0])
	p3.log.Await(t, "waiting for 1 more to join")
	if o := j.converge(j.start(first), p1, p2, p3); o.Generations != 1 {
		t.Errorf("%d generations", o.Generations)
	}
}

func TestStrangersAreToldWhy(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 2}, 5)
	j.job.Statement = map[string]string{"l2": "0.1"}
	member := j.start(j.config(0))
	for want, edit := range map[string]func(*Config){
		"has a different secret":             func(c *Config) { c.Secret[5]++ },
		`l2 is "0.2" here and "0.1" there`:   func(c *Config) { c.Statement = map[string]string{"l2": "0.2"} },
		`wire is "q8" here and "auto" there`: func(c *Config) { c.Wire = gossip.Q8 },
	} {
		c := j.config(1, member)
		edit(&c)
		j.start(c).failsWith(want, member.Addresses()[0])
	}
	j.converge(member, j.start(j.config(1, member)))
}

func TestAnotherProtocolVersionIsNamed(t *testing.T) {
	for _, version := range []byte{1, gossip.Version + 1} {
		j := newTestJob(t, gossip.Rules{Peers: 2}, 5)
		want := fmt.Sprintf("speaks protocol version %d, and this peer version %d; run the same release on both", version, gossip.Version)
		// The other release is played by hellos in the layout that all releases share.
		other := j.start(j.config(0))
		other.host.SetStreamHandler(protocolID, func(s network.Stream) {
			defer s.Close()
			_, _ = readHello(s)
			_, _ = s.Write(append([]byte{version}, make([]byte, 11)...))
		})
		j.start(j.config(1, other)).failsWith(other.Addresses()[0], want)

		called := j.start(j.config(1))
		testenv.Check(t, other.connect(t.Context(), called.host.ID(), called.own))
		stream := testenv.Must(other.host.NewStream(t.Context(), called.host.ID(), protocolID))
		testenv.Must(stream.Write(slices.Concat([]byte{version}, make([]byte, 10), []byte{8}, called.digest[:])))
		if reply := testenv.Must(readHello(stream)); reply.version != gossip.Version || reply.verdict == agreed {
			t.Errorf("version %d was answered with %+v", version, reply)
		}
		called.log.Await(t, "cannot reach p1: refused, because it "+want)
	}
}

func TestGarbageFromAMemberIsReportedAndHarmless(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 3}, 5)
	p0 := j.start(j.config(0))
	p1 := j.start(j.config(1, p0))
	p1.log.Await(t, "p0 joined")
	for _, frame := range [][]byte{{5, 0xdd, 0xff, 0xff, 0xff, 0xff}, {0xff, 0xff, 0xff, 0xff, 0x7f}} {
		stream, err := p1.greet(p0.host.ID())
		if err != nil {
			t.Fatal(err)
		}
		_, _ = stream.Write(frame)
		if _, err := io.ReadAll(stream); err == nil {
			t.Errorf("the stream survived % x", frame)
		}
	}
	p0.log.Await(t, "ignoring a message from p1")
	j.converge(p0, p1, j.start(j.config(2, p0)))
}

func TestAllowList(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 2}, 5)
	dirs := []string{t.TempDir(), t.TempDir()}
	for _, dir := range dirs {
		id, err := Identity(dir)
		if err != nil {
			t.Fatal(err)
		}
		j.job.Allow = append(j.job.Allow, id)
	}
	c := j.config(0)
	c.StateDir = dirs[0]
	member := j.start(c)
	c = j.config(1, member)
	if _, err := New(c); err == nil || !strings.Contains(err.Error(), "not in the job's allow list") {
		t.Errorf("an unlisted peer starts with %v", err)
	}
	c.Allow = nil
	stranger := j.start(c)
	if stranger.log.Await(t, "add "+stranger.ID()); len(member.Status().Peers) != 1 {
		t.Errorf("the stranger got in: %+v", member.Status().Peers)
	}
	c.StateDir = dirs[1]
	j.converge(member, j.start(c))
}

func TestBadConfigurationsAreExplained(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 2}, 5)
	c := j.config(0)
	c.StateDir = t.TempDir()
	running := j.start(c)
	for want, edit := range map[string]func(*Config){
		"choose another Config.Listen":  func(c *Config) { c.Listen = running.Addresses() },
		"another process is using":      func(c *Config) { c.StateDir = running.config.StateDir },
		`"somewhere" is not a TCP addr`: func(c *Config) { c.Join = []string{"somewhere"} },
		"is a WebSocket address":        func(c *Config) { c.Listen = []string{"/ip4/127.0.0.1/tcp/0/ws"} },
		"is not a peer ID":              func(c *Config) { c.Allow = []string{"alice"} },
		"no secret":                     func(c *Config) { c.Secret = Secret{} },
	} {
		c := j.config(1)
		edit(&c)
		if _, err := New(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	c.Secret = Secret{0xab, 0xab}
	if text := fmt.Sprintf("%v %+v %#v %x", c.Job, c.Job, c.Job, c.Secret); strings.Contains(text, "171") || strings.Contains(text, "abab") {
		t.Errorf("the secret shows in %s", text)
	}
}

func TestWaitGivesUp(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 3}, 5)
	c := j.config(0)
	c.Wait = time.Millisecond
	j.start(c).failsWith("2 more to join", "Config.Wait")
}

func TestCallsThroughARelay(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 4}, 30_000) // a token is over a relay's usual cap
	j.job.Tol = 1e-3
	all := []*process{j.start(j.config(0))}
	for k := 1; k < 3; k++ {
		c := j.config(k, all[0])
		c.Relay = true
		p := j.start(c)
		p.log.Await(t, "as a relay")
		p.host.Network().(*swarm.Swarm).ListenClose(p.own...)
		all = append(all, p)
	}
	if o := j.converge(append(all, j.start(j.config(3, all[0])))...); o.Generations != 1 {
		t.Errorf("%d generations: some peer could not be reached", o.Generations)
	}
}

func TestDHTFindsAPeerThatHasMoved(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 4}, 5)
	hub := j.start(j.config(0))
	mover := j.start(j.config(2))
	// Give the roster a dead address, as if the news of a move had been lost.
	dead, _ := parseAddresses([]string{freeAddress(t)})
	stale := contact{id: mover.host.ID(), addresses: dead}.String()
	<-mover.ready
	mover.event(func(now time.Duration) { mover.machine.Move(now, stale) })
	testenv.Check(t, mover.meet(hub.host.ID(), hub.own))
	seeker := j.start(j.config(1, hub))
	seeker.log.Await(t, "p2 joined")
	var l *link
	seeker.event(func(time.Duration) { l = seeker.link(idOf(mover.host.ID())) })
	if _, err := l.dial(); err == nil {
		t.Fatal("the first dial should fail, and start a search")
	}
	// The routing tables fill in the background, so the first searches may find nothing.
	for tries := 0; !seeker.isConnected(mover.host.ID()); tries++ {
		if tries == 1000 {
			t.Fatal("the DHT does not know the peer")
		}
		seeker.event(func(time.Duration) { l.searched = time.Time{} })
		_, _ = l.dial()
	}
	j.converge(hub, seeker, mover, j.start(j.config(3, hub)))
}

func TestTopologyBoundsTheConnections(t *testing.T) {
	j := newTestJob(t, gossip.Rules{Peers: 8, Topology: gossip.Topology{Name: "ring"}}, 5)
	held, release := j.hold(1)
	defer release()
	all := j.startAll(func(_ int, c *Config) { c.Patience = time.Second })
	testenv.Await(t, held, "a visit")
	trimmed, hub := make(chan struct{}), all[0].host.Network()
	check := sync.OnceFunc(func() { close(trimmed) })
	hub.Notify(&network.NotifyBundle{DisconnectedF: func(network.Network, network.Conn) {
		if len(hub.Peers()) <= 2 {
			check()
		}
	}})
	if len(hub.Peers()) > 2 {
		testenv.Await(t, trimmed, "the trimming of the connections made to join")
	}
	release()
	j.converge(all...)
}
