package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

func TestOneCommandLineForAll(t *testing.T) {
	for name, prepare := range map[string]func(n *network) (machines []*machine, first string){
		"by address": func(n *network) ([]*machine, string) {
			machines := n.lan(3)
			return machines, machines[0].address()
		},
		"by a name that is loopback on the first": func(n *network) ([]*machine, string) {
			machines := n.lan(3)
			machines[0].setHosts("127.0.1.1 first.test")
			for _, m := range machines[1:] {
				m.setHosts(machines[0].ip + " first.test")
			}
			return machines, "first.test:7470"
		},
		"by a forwarded port": func(n *network) ([]*machine, string) {
			router := n.newRouter("")
			first := n.behind(router)
			router.filter(fmt.Sprintf(`chain in { type nat hook prerouting priority -100; ip daddr %s tcp dport 7470 dnat to %s; }
				chain out { type nat hook postrouting priority 100; masquerade; }`, router.ip, first.ip))
			router.configure("link set switch promisc on", "link set "+fmt.Sprint("port", n.ports)+" type bridge_slave hairpin on")
			return []*machine{first, n.public()}, router.address()
		},
	} {
		t.Run(name, func(t *testing.T) {
			machines, first := prepare(newNetwork(t))
			j := newJob(t, len(machines), 8)
			var all []*process
			for peer, m := range machines {
				all = append(all, j.run(m, peer, "--join", first))
				all[0].log.Await(t, "is this peer's own address")
			}
			j.converge(all...)
		})
	}
}

func TestOneCommandLineOnOneHost(t *testing.T) {
	m := newNetwork(t).public()
	j := newJob(t, 3, 8)
	var all []*process
	for peer := range 3 {
		all = append(all, j.run(m, peer, "--join", "127.0.0.1:7470"))
	}
	j.converge(all...)
}

func TestLoopbackJoinersLeaveThePortToALatePeer(t *testing.T) {
	m := newNetwork(t).public()
	j := newJob(t, 3, 8)
	all := []*process{j.run(m, 1, "--join", "localhost:7470"), j.run(m, 2, "--join", "localhost:7470")}
	all[0].log.Await(t, "p2 joined")
	j.converge(append(all, j.run(m, 0, "--listen", "127.0.0.1:7470"))...)
}

func TestDefaultNamesDifferOnOneHost(t *testing.T) {
	m := newNetwork(t).public()
	j := newJob(t, 2, 8)
	top := j.dir
	var all []*process
	for peer := range 2 {
		j.dir = filepath.Join(top, fmt.Sprint("site", peer))
		testenv.Check(t, os.Mkdir(j.dir, 0o755))
		testenv.Check(t, os.Link(filepath.Join(top, "job.toml"), filepath.Join(j.dir, "job.toml")))
		testenv.Check(t, os.Link(filepath.Join(top, fmt.Sprint("shard", peer)), filepath.Join(j.dir, "rows")))
		all = append(all, j.run(m, peer, "--name", "", "--data", "rows", "--join", "127.0.0.1:7470"))
	}
	all[0].log.Await(t, "/site1/rows joined")
	all[1].log.Await(t, "/site0/rows joined")
}

func TestJoinerTakesTheDefaultPortBeforeTheFirstPeer(t *testing.T) {
	m := newNetwork(t).public()
	j := newJob(t, 2, 8)
	joiner := j.run(m, 1, "--join", m.address())
	joiner.log.Await(t, "is this peer's own address")
	j.converge(j.run(m, 0), joiner)
}

func TestIPv6Only(t *testing.T) {
	machines := newNetwork(t).lan(3)
	for k, m := range machines {
		m.ip = fmt.Sprint("2001:db8::", 1+k)
		m.configure("address flush dev eth0 scope global", "address add "+m.ip+"/64 dev eth0 nodad")
	}
	j := newJob(t, 3, 8)
	first := j.run(machines[0], 0)
	first.log.Await(t, "--join '"+machines[0].address()+"'")
	join := []string{"--join", machines[0].address()}
	j.converge(first, j.run(machines[1], 1, join...), j.run(machines[2], 2, append(join, "--listen", ":7470")...))
}

func TestMDNSKeepsTrying(t *testing.T) {
	machines := newNetwork(t).lan(2)
	j := newJob(t, 2, 8)
	var all []*process
	for peer, m := range machines {
		m.filter("chain in { type filter hook input priority 0; iifname eth0 tcp dport 7470 counter reject with tcp reset; }")
		all = append(all, j.run(m, peer, "--mdns"))
	}
	for k, p := range all {
		p.log.Await(t, "cannot reach "+machines[1-k].address()+": connection refused")
	}
	// With multicast gone too, no new announcement can start another round of tries.
	for _, m := range machines {
		m.dropInput("udp dport 5353")
	}
	j.converge(all...)
}

func TestPeersOnOneHostRestartInReverse(t *testing.T) {
	m := newNetwork(t).public()
	j := newJob(t, 3, 8, slow...)
	all := []*process{j.run(m, 0)}
	all[0].log.Await(t, "listening on")
	all = append(all, j.run(m, 1, "--join", m.address()), j.run(m, 2, "--join", m.address()))
	for _, p := range all {
		p.log.Await(t, started)
	}
	for _, p := range all {
		testenv.Check(t, p.Process.Signal(syscall.SIGTERM))
	}
	for _, p := range all {
		testenv.Await(t, p.ended, "the end of "+p.name)
	}
	for k := range slices.Backward(all) {
		all[k] = j.run(m, k)
		all[k].log.Await(t, "listening on")
	}
	if generations := j.converge(all...); generations < 2 {
		t.Errorf("%d generation: the job did not resume", generations)
	}
}

func TestSitesWhosePeersJoinTheirNeighbours(t *testing.T) {
	n := newNetwork(t)
	j := newJob(t, 5, 8)
	hub := n.public()
	all := []*process{j.run(hub, 0)}
	for range 2 {
		router := n.newRouter("random")
		gate := n.behind(router)
		all = append(all, j.run(gate, len(all), "--join", hub.address()), j.run(n.behind(router), len(all)+1, "--relay", "--join", gate.address()))
	}
	j.converge(all...)
}

// Two hidden peers each start with a relay that the other cannot reach.
func TestPeersFindARelayThatBothReach(t *testing.T) {
	n := newNetwork(t)
	j := newJob(t, 5, 8, "--order", "uniform") // in this order every pair must connect
	public, routers := n.lan(3), []*machine{n.newRouter("random"), n.newRouter("random")}
	all := j.runAll(public...)
	for k, router := range routers {
		public[1-k].dropInput("ip saddr " + router.ip)
		all = append(all, j.run(n.behind(router), 3+k, "--join", public[k].address()))
	}
	j.converge(all...)
}

// newProxy returns a machine on the public network that runs tinyproxy, and a site's machine
// that can reach nothing else. The proxy wants a password, and allows one port.
func (n *network) newProxy() (proxy, site *machine) {
	if _, err := exec.LookPath("tinyproxy"); err != nil {
		n.t.Skip("tinyproxy is not installed")
	}
	proxy = n.newRouter("")
	proxy.feed("0", "tee", "/proc/sys/net/ipv4/ip_forward")
	proxy.filter("")
	site = n.behind(proxy)
	site.env = []string{"HTTPS_PROXY=http://ward:sesame@" + proxy.subnet + ".1:3128"}
	return proxy, site
}

func (m *machine) startProxy(allowedPort string) {
	var log testenv.Log
	config := testenv.File(m.t, "tinyproxy.conf", "Port 3128\nListen "+m.subnet+".1\nBasicAuth ward sesame\nConnectPort "+allowedPort+"\nLogLevel Info\n")
	command := m.command("tinyproxy", "-d", "-c", config)
	command.Stdout, command.Stderr = &log, &log
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	testenv.Check(m.t, command.Start())
	m.t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	})
	log.Await(m.t, "Accepting connections")
}

func TestSiteBehindAnHTTPProxy(t *testing.T) {
	n := newNetwork(t)
	j := newJob(t, 4, 8)
	hub := n.public()
	proxy, site := n.newProxy()
	proxy.setHosts(hub.ip + " hub.test") // the site cannot look the name up
	proxy.startProxy("7470")
	all := []*process{j.run(hub, 0)}
	all[0].log.Await(t, "listening on")
	all = append(all, j.run(site, 1, "--join", "hub.test:7470", "--join", hub.ip+":7471"))
	all[1].log.Await(t, "as a relay")
	all[1].log.Await(t, "p1 cannot reach "+hub.ip+":7471: the proxy "+proxy.subnet+`.1:3128: it answers "403`)

	// This peer's proxy is of no use, and it needs none.
	direct := n.public()
	direct.env = []string{"HTTPS_PROXY=" + hub.ip + ":9"}
	j.converge(append(all, j.run(direct, 2, "--join", hub.address()), j.run(n.behindNAT("random"), 3, "--join", hub.address()))...)
	if strings.Contains(all[1].log.String(), "sesame") {
		t.Error("the log shows the proxy's password")
	}
}

func TestTwoSitesWhoseProxiesAllowOnlyPort443(t *testing.T) {
	n := newNetwork(t)
	j := newJob(t, 3, 8)
	hub := n.public()
	flags := []string{"--listen", ":443", "--join", hub.ip + ":443"}
	all := []*process{j.run(hub, 0, flags...)}
	for range 2 {
		proxy, site := n.newProxy()
		proxy.startProxy("443")
		all = append(all, j.run(site, len(all), flags...))
	}
	j.converge(all...)
}

func TestObstaclesAreNamed(t *testing.T) {
	machines := newNetwork(t).lan(3)
	j := newJob(t, 3, 8)
	machines[0].dropInput("tcp dport 7470")
	p := j.run(machines[1], 1, "--http", "7471", "--join", machines[0].address(), "--join", machines[2].address(), "--join", "11.0.1.1:7470")
	texts := []string{
		"p1 cannot reach " + machines[0].address() + ": timed out; check the address, that the machine is up and that firewalls let the port through; " +
			"a peer that cannot take calls needs --relay",
		"p1 cannot reach " + machines[2].address() + ": connection refused; start the peer there",
		"p1 cannot reach 11.0.1.1:7470: no route to it",
	}
	for _, text := range texts {
		p.log.Await(t, text)
	}
	status := j.operate(machines[1], "status")
	for _, text := range texts {
		if !strings.Contains(status, text) {
			t.Errorf("the status lacks %q:\n%s", text, status)
		}
	}
}
