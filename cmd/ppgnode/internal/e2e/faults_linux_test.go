package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

// slow makes a job take thousands of laps, so that a fault finds it running. A fixed step
// would bring the paper's order and wire with it, so the usual ones are named.
var slow = []string{"--alpha", "0.02", "--order", "tour", "--wire", "auto"}

const started = "generation 1 has"

func (n *network) lan(size int) (machines []*machine) {
	for range size {
		machines = append(machines, n.public())
	}
	return machines
}

// disturb runs a slow job on four machines with a fault, which must cost it its token.
func disturb(t *testing.T, fault func(j *job, machines []*machine, all []*process)) {
	machines := newNetwork(t).lan(4)
	j := newJob(t, 4, 8, slow...)
	all := j.runAll(machines...)
	for _, p := range all {
		p.log.Await(t, started)
	}
	fault(j, machines, all)
	if generations := j.converge(all...); generations < 2 {
		t.Errorf("%d generation: the fault came too late", generations)
	}
}

func TestHolderKilledAndRestarted(t *testing.T) {
	disturb(t, func(j *job, machines []*machine, all []*process) {
		// The peer that all joined through is frozen until the token is stuck in it.
		testenv.Check(t, all[0].Process.Signal(syscall.SIGSTOP))
		all[1].log.Await(t, "waiting for p0")
		all[0].kill()
		all[0] = j.run(machines[0], 0)
	})
}

func TestPeerKilledInFullFlow(t *testing.T) {
	disturb(t, func(j *job, machines []*machine, all []*process) {
		all[2].kill()
		all[2] = j.run(machines[2], 2)
	})
}

func TestFrozenPeerResumes(t *testing.T) {
	disturb(t, func(_ *job, _ []*machine, all []*process) {
		testenv.Check(t, all[3].Process.Signal(syscall.SIGSTOP))
		all[1].log.Await(t, "waiting for p3")
		testenv.Check(t, all[3].Process.Signal(syscall.SIGCONT))
	})
}

func TestAllPeersStoppedAndRestarted(t *testing.T) {
	disturb(t, func(j *job, machines []*machine, all []*process) {
		for _, p := range all {
			testenv.Check(t, p.Process.Signal(syscall.SIGTERM))
		}
		for k, p := range all {
			if <-p.ended; p.ProcessState.ExitCode() != 3 {
				t.Fatalf("%s ended with %v", p.name, p.ProcessState)
			}
			all[k] = j.run(machines[k], k)
		}
	})
}

func TestPartitionHeals(t *testing.T) {
	disturb(t, func(_ *job, machines []*machine, all []*process) {
		for _, m := range machines[:2] {
			m.dropInput(fmt.Sprintf("ip saddr { %s, %s }", machines[2].ip, machines[3].ip))
		}
		all[0].log.Await(t, "waiting for p")
		all[3].log.Await(t, "waiting for p")
		for _, m := range machines[:2] {
			m.filter("")
		}
	})
}

func TestFivePercentOfPacketsLost(t *testing.T) {
	machines := newNetwork(t).lan(4)
	for _, m := range machines {
		m.dropInput("numgen random mod 100 < 5")
	}
	j := newJob(t, 4, 500)
	j.converge(j.runAll(machines...)...)
}

func TestTwoPeersBehindSeparateNATs(t *testing.T) {
	n := newNetwork(t)
	j := newJob(t, 3, 100_000)
	all := j.runAll(n.public(), n.behindNAT("random"), n.behindNAT("random"))
	j.converge(all...)
	for _, p := range all[1:] {
		if log := p.log.String(); !strings.Contains(log, "as a relay") || strings.Contains(log, "no longer through a relay") {
			t.Errorf("%s did not depend on the relay", p.name)
		}
	}
}

func TestHolePunching(t *testing.T) {
	n := newNetwork(t)
	endless := newJob(t, 3, 8, "--alpha", "1e-9", "--max-laps", "1000000000")
	all := endless.runAll(n.public(), n.behindNAT(""), n.behindNAT(""))
	all[1].log.Await(t, "no longer through a relay")
}

func TestTwentyPeersBehindOneAddress(t *testing.T) {
	n := newNetwork(t)
	j := newJob(t, 21, 8)
	j.converge(j.runAll(append(n.lan(1), slices.Repeat([]*machine{n.behindNAT("")}, 20)...)...)...)
}

func TestMDNSFindsPeers(t *testing.T) {
	machines := newNetwork(t).lan(3)
	j := newJob(t, 3, 8)
	var all []*process
	for peer, m := range machines {
		all = append(all, j.run(m, peer, "--mdns"))
	}
	j.converge(all...)
}
