package e2e

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

var slowScenes = flag.Bool("slow", false, "also run the scenes on slow and distant links, which take minutes")

func needSlow(t *testing.T) {
	if !*slowScenes {
		t.Skip("this scene runs with -slow")
	}
}

// throttle limits what a machine sends, behind a queue of 400 ms.
func (m *machine) throttle(rate string) *machine {
	m.feed("", "tc", "qdisc", "add", "dev", "eth0", "root", "tbf", "rate", rate, "burst", "4kb", "latency", "400ms")
	return m
}

// distant returns a public machine whose round trip to the switch takes the given time. The
// test itself carries the frames, since not every kernel has netem.
func (n *network) distant(roundTrip time.Duration) *machine {
	n.ports++
	m, port := newMachine(n.t), fmt.Sprint("port", n.ports)
	m.ip = fmt.Sprint("11.0.0.", 1+n.ports)
	near, far := n.core.tap(port), m.tap("eth0")
	var carriers sync.WaitGroup
	carriers.Go(func() { carry(near, far, roundTrip/2) })
	carriers.Go(func() { carry(far, near, roundTrip/2) })
	n.t.Cleanup(func() {
		_, _ = near.Close(), far.Close()
		carriers.Wait()
	})
	n.core.configure("link set " + port + " master switch up")
	m.configure("address add "+m.ip+"/24 dev eth0", "link set eth0 up")
	return m
}

// tap gives the machine an interface whose frames are read from the file, and written to it.
func (m *machine) tap(name string) *os.File {
	// The thread visits the machine's namespace and comes back. It must not end there, since
	// the peers that it has started would get their Pdeathsig.
	runtime.LockOSThread()
	home, away := testenv.Must(os.Open("/proc/thread-self/ns/net")), testenv.Must(os.Open("/run/netns/"+m.name))
	defer home.Close()
	defer away.Close()
	testenv.Check(m.t, unix.Setns(int(away.Fd()), unix.CLONE_NEWNET))
	fd, err := openTap(name)
	testenv.Check(m.t, unix.Setns(int(home.Fd()), unix.CLONE_NEWNET))
	runtime.UnlockOSThread()
	if err != nil {
		m.t.Skipf("cannot make a tap device: %v", err)
	}
	return os.NewFile(uintptr(fd), name)
}

func openTap(name string) (int, error) {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	request := testenv.Must(unix.NewIfreq(name))
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	return fd, unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
}

// carry delays each frame, until from is closed.
func carry(from, to *os.File, delay time.Duration) {
	type frame struct {
		data []byte
		due  time.Time
	}
	frames := make(chan frame, 4096)
	go func() {
		defer close(frames)
		for {
			data := make([]byte, 2048)
			count, err := from.Read(data)
			if err != nil {
				return
			}
			frames <- frame{data[:count], time.Now().Add(delay)}
		}
	}()
	for f := range frames {
		time.Sleep(time.Until(f.due))
		_, _ = to.Write(f.data) // an interface that is down loses the frame
	}
}

// awaitLongJob gives the process longer to end than the usual wait for an event.
func (p *process) awaitLongJob() {
	select {
	case <-p.ended:
	case <-time.After(10 * time.Minute):
	}
}

// undisturbed checks that a job converges, and that no peer was ever taken for absent.
func (j *job) undisturbed(all ...*process) {
	j.t.Helper()
	all[0].awaitLongJob()
	if generations := j.converge(all...); generations != 1 {
		j.t.Errorf("%d generations: a slow peer was taken for a dead one", generations)
	}
}

// A whole job takes some tens of round trips, so the default run stops at the first.
func TestSatelliteLinkJoins(t *testing.T) {
	n := newNetwork(t)
	all := newJob(t, 2, 8).runAll(n.public(), n.distant(700*time.Millisecond))
	all[0].log.Await(t, "p1 joined")
	all[1].log.Await(t, started)
}

func TestDistantPeers(t *testing.T) {
	needSlow(t)
	t.Parallel()
	for _, roundTrip := range []time.Duration{700 * time.Millisecond, 1500 * time.Millisecond} {
		t.Run(roundTrip.String(), func(t *testing.T) {
			n := newNetwork(t)
			j := newJob(t, 2, 8)
			j.undisturbed(j.runAll(n.public(), n.distant(roundTrip))...)
		})
	}
}

func TestDistantPeerCallsThroughARelay(t *testing.T) {
	needSlow(t)
	n := newNetwork(t)
	j := newJob(t, 3, 8)
	hub, far := n.public(), n.distant(1500*time.Millisecond)
	far.dropInput("ct state new")
	j.converge(j.run(hub, 0), j.run(far, 1, "--relay", "--join", hub.address()), j.run(n.behindNAT("random"), 2, "--join", hub.address()))
}

// The middle peer of a line is the distant one, so every link that works is slow to answer.
func TestDistantPeerJoinsTwoThatCannotMeet(t *testing.T) {
	needSlow(t)
	n := newNetwork(t)
	j := newJob(t, 3, 8)
	machines := []*machine{n.distant(1500 * time.Millisecond), n.public(), n.public()}
	wall(machines, func(low, _ int) bool { return low == 0 })
	all := j.runAll(machines...)
	all[0].awaitLongJob()
	j.converge(all...)
}

// One badly scaled column makes the peers exchange every column's statistics, which takes many
// times their patience.
func TestSlowLinks(t *testing.T) {
	needSlow(t)
	t.Parallel()
	for rate, dim := range map[string]int{"100kbit": 15_000, "200kbit": 15_000, "1mbit": 200_000} {
		t.Run(rate, func(t *testing.T) {
			n := newNetwork(t)
			j := newScaledJob(t, 2, dim, 1000)
			j.undisturbed(j.runAll(n.public().throttle(rate), n.public().throttle(rate))...)
		})
	}
}

func TestLinkThatIsBothSlowAndDistant(t *testing.T) {
	needSlow(t)
	n := newNetwork(t)
	j := newScaledJob(t, 2, 5000, 1000)
	j.undisturbed(j.runAll(n.public().throttle("100kbit"), n.distant(1500*time.Millisecond).throttle("100kbit"))...)
}

func TestSlowLinksThroughARelay(t *testing.T) {
	needSlow(t)
	n := newNetwork(t)
	j := newScaledJob(t, 3, 5000, 1000)
	j.converge(j.runAll(n.public(), n.behindNAT("random").throttle("100kbit"), n.behindNAT("random").throttle("100kbit"))...)
}
