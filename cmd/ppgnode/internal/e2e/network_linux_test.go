package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

// A network is a switch and the machines on it. It has no link to the outside.
type network struct {
	t     *testing.T
	core  *machine
	ports int
}

// A machine is a network namespace.
type machine struct {
	t        *testing.T
	name, ip string
	subnet   string // of the machines behind it, if it is a router
	hosts    string // a file that stands in for /etc/hosts
	env      []string
	program  string // if it has a copy of its own
}

var namespaces atomic.Int32

func newMachine(t *testing.T) *machine {
	m := &machine{t: t, name: fmt.Sprintf("ppg-%d-%d", os.Getpid(), namespaces.Add(1))}
	if out, err := exec.Command("ip", "netns", "add", m.name).CombinedOutput(); err != nil {
		t.Skipf("cannot make a network namespace: %v: %s", err, out)
	}
	t.Cleanup(func() { _ = exec.Command("ip", "netns", "delete", m.name).Run() })
	m.configure("link set lo up")
	return m
}

// command runs a program on the machine, which has no proxy but its own.
func (m *machine) command(args ...string) *exec.Cmd {
	if m.hosts != "" {
		// The mount is seen by this program alone, as ip gives it a mount namespace too.
		args = append([]string{"sh", "-c", `mount --bind "$0" /etc/hosts && exec "$@"`, m.hosts}, args...)
	}
	command := exec.Command("ip", append([]string{"netns", "exec", m.name}, args...)...)
	command.Env = slices.Concat(os.Environ(), []string{"HTTPS_PROXY=", "https_proxy=", "NO_PROXY=", "no_proxy="}, m.env)
	return command
}

func (m *machine) setHosts(line string) { m.hosts = testenv.File(m.t, "hosts", line+"\n") }

// address is where a peer on the machine listens by default.
func (m *machine) address() string { return net.JoinHostPort(m.ip, "7470") }

func (m *machine) feed(input string, args ...string) {
	m.t.Helper()
	command := m.command(args...)
	command.Stdin = strings.NewReader(input + "\n")
	if out, err := command.CombinedOutput(); err != nil {
		m.t.Fatalf("%s: %v: %s\n%s", args[0], err, out, input)
	}
}

func (m *machine) configure(lines ...string) { m.feed(strings.Join(lines, "\n"), "ip", "-batch", "-") }

// filter replaces the machine's firewall.
func (m *machine) filter(chains string) {
	m.feed("flush ruleset\ntable ip test {\n"+chains+"\n}", "nft", "-f", "-")
}

func (m *machine) dropInput(match string) {
	m.filter("chain in { type filter hook input priority 0; iifname eth0 " + match + " drop; }")
}

func newNetwork(t *testing.T) *network {
	if testing.Short() {
		t.Skip("real processes take too long for -short")
	}
	if os.Geteuid() != 0 {
		t.Skip("network namespaces need root")
	}
	for _, tool := range []string{"ip", "nft"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("%s is not installed", tool)
		}
	}
	t.Parallel()
	n := &network{t: t, core: newMachine(t)}
	n.core.configure("link add switch type bridge", "link set switch up")
	return n
}

// plug connects a new machine to the switch of another.
func (n *network) plug(into *machine, subnet string) *machine {
	n.ports++
	m, port := newMachine(n.t), fmt.Sprint("port", n.ports)
	m.ip = fmt.Sprintf("%s.%d", subnet, 1+n.ports)
	into.configure("link add "+port+" type veth peer name eth0 netns "+m.name, "link set "+port+" master switch up")
	m.configure("address add "+m.ip+"/24 dev eth0", "link set eth0 up")
	return m
}

// public returns a machine that all can reach. Its address is outside the private ranges,
// since libp2p punches holes only between such addresses.
func (n *network) public() *machine { return n.plug(n.core, "11.0.0") }

// newRouter returns a public machine that lets those behind it make calls, and take none. With
// the option "random" it gives each connection a new port, so that no hole can be punched.
func (n *network) newRouter(option string) *machine {
	router := n.public()
	router.subnet = fmt.Sprint("192.168.", n.ports)
	router.configure("link add switch type bridge", "address add "+router.subnet+".1/24 dev switch", "link set switch up")
	router.feed("1", "tee", "/proc/sys/net/ipv4/ip_forward")
	router.filter(`chain out { type nat hook postrouting priority 100; oifname eth0 masquerade ` + option + `; }
		chain in { type filter hook input priority 0; iifname eth0 drop; }`)
	return router
}

func (n *network) behind(router *machine) *machine {
	m := n.plug(router, router.subnet)
	m.configure("route add default via " + router.subnet + ".1")
	return m
}

// behindNAT returns a machine with a router of its own.
func (n *network) behindNAT(option string) *machine { return n.behind(n.newRouter(option)) }
