package node

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ppgnode/ppgnode/gossip"
)

// An Obstacle is why one peer cannot reach another.
type Obstacle struct {
	// From and To are the caller and the called. From is empty if To has refused the
	// call. To is empty if only an address is known.
	From, To string
	// Address is the one that was called, or else the one from which the refused call came.
	Address string
	// Reason says what happened, and Remedy what to try.
	Reason, Remedy string
}

// String returns the obstacle as a line of the log.
func (o Obstacle) String() string {
	from, to := o.From, o.To
	switch {
	case from == "":
		from = "the peer at " + o.Address
	case to == "":
		to = o.Address
	case o.Address != "":
		to += " at " + o.Address
	}
	return fmt.Sprintf("%s cannot reach %s: %s; %s", from, to, o.Reason, o.Remedy)
}

const (
	// obstacleLife is how long an obstacle is shown after it was last met.
	obstacleLife = time.Minute
	// obstacleReminder is how often it is logged while the job stands still.
	obstacleReminder = 30 * time.Second
	maxObstacles     = 100
)

// A sighting is an obstacle that has been met lately.
type sighting struct {
	Obstacle
	first, last, logged time.Time
}

// Obstacles lists what keeps this node from other peers at present. A job may advance in
// spite of them. While it does not, those that other peers have told of follow. The list is
// empty once the job has finished.
func (n *Node) Obstacles() (list []Obstacle) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if isClosed(n.result) {
		return nil
	}
	for _, key := range slices.Sorted(maps.Keys(n.obstacles)) {
		list = append(list, n.obstacles[key].Obstacle)
	}
	for _, boot := range slices.Sorted(maps.Keys(n.bulletins)) {
		list = append(list, n.bulletins[boot].Obstacles...)
	}
	return list
}

// noteObstacle records an obstacle under a key, which is a peer's ID or an address to join.
func (n *Node) noteObstacle(key string, o Obstacle) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	s := n.obstacles[key]
	if s == nil && len(n.obstacles) >= maxObstacles {
		return
	}
	if s == nil || s.Reason != o.Reason {
		s = &sighting{first: time.Now()}
		n.obstacles[key] = s
	}
	s.Obstacle, s.last = o, time.Now()
}

func (n *Node) clearObstacle(key string) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	delete(n.obstacles, key)
}

// logObstacles names each obstacle that has lasted a moment: once if the job runs all the
// same, and otherwise every so often. It forgets those that have not been met again, and those
// on the way to a peer that is no longer in the job.
func (n *Node) logObstacles(status gossip.Status) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	for key, s := range n.obstacles {
		due := s.logged.IsZero() || status.Phase != gossip.Running && time.Since(s.logged) > obstacleReminder
		switch {
		case status.Phase == gossip.Finished || time.Since(s.last) > obstacleLife || s.From != "" && n.hasGone(key, status):
			delete(n.obstacles, key)
		case due && time.Since(s.first) > maintenancePause:
			s.logged = time.Now()
			n.log(true, s.String())
		}
	}
}

// hasGone reports whether an obstacle's key is the ID of a peer that has been retired, replaced
// or forgotten. The caller must hold the mutex.
func (n *Node) hasGone(key string, status gossip.Status) bool {
	id, err := peer.Decode(key)
	if err != nil {
		return false
	}
	member, known := n.machine.Roster().Member(idOf(id))
	return known && !slices.ContainsFunc(status.Peers, func(p gossip.PeerStatus) bool { return p.ID == member.ID })
}

// obstacle describes a failed call to an address, which may be nil.
func (n *Node) obstacle(to string, address ma.Multiaddr, err error) Obstacle {
	o := Obstacle{From: n.name(), To: to}
	if address != nil {
		o.Address = hostPort(address)
	}
	o.Reason, o.Remedy = n.explain(err)
	return o
}

// What may fail after a probe has found a peer with the secret.
var (
	errHandshake = errors.New("the handshake failed")
	errDropped   = errors.New("it has the secret but does not take the connection")
)

// afterProbe names a failure of libp2p at an address that a probe found in order. An allow
// list drops a caller only once the handshake has shown who it is.
func afterProbe(err error) error {
	switch {
	case isTimeout(err), errors.As(err, new(*refusal)), errors.As(err, new(sec.ErrPeerIDMismatch)):
		return err
	case errors.As(err, new(*swarm.DialError)):
		return errHandshake
	}
	return errDropped
}

func (n *Node) explain(err error) (reason, remedy string) {
	var refused *refusal
	var lookup *net.DNSError
	switch {
	case errors.As(err, &refused):
		return refused.reason, refused.remedy
	case errors.As(err, new(*proxyError)):
		return err.Error(), "check HTTPS_PROXY, that a peer runs at the address, and that the proxy allows CONNECT to its port; many allow only 443, which that peer can take with Config.Listen"
	case errors.Is(err, errOtherSecret):
		return err.Error(), sameJob
	case errors.Is(err, errMute):
		return err.Error(), "check the port, and that the process there is not frozen"
	case errors.Is(err, errHandshake):
		return err.Error(), "if that lasts, look for a firewall or proxy that cuts connections short"
	case errors.Is(err, errDropped):
		return err.Error(), fmt.Sprintf("if the job has an allow list, add %s to it", n.ID())
	case errors.Is(err, errSelf), errors.As(err, new(sec.ErrPeerIDMismatch)):
		return "another peer answers there", "restart the right one with Config.Join, or give it Config.Announce if its address is not the one to call"
	case errors.As(err, &lookup):
		return "the name cannot be looked up (" + lookup.Err + ")", "check its spelling, or give an IP address"
	case isRefused(err):
		return "connection refused", "start the peer there, or check the port"
	case isTimeout(err):
		return "timed out", "check the address, that the machine is up and that firewalls let the port through; a peer that cannot take calls needs Config.Relay"
	case errors.Is(err, syscall.EHOSTUNREACH), errors.Is(err, syscall.ENETUNREACH):
		return "no route to it", "check the address and that the machine is up; a site whose only way out is a proxy needs HTTPS_PROXY"
	}
	return cause(err).Error(), "check the address and the firewall, and that a peer runs there"
}

func isTimeout(err error) bool {
	var timeout interface{ Timeout() bool }
	return errors.As(err, &timeout) && timeout.Timeout()
}

func isRefused(err error) bool {
	const windowsRefused = syscall.Errno(10061)
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, windowsRefused)
}

// diagnose finds out why a peer could not be reached, and records it. It may take seconds.
func (n *Node) diagnose(target contact, err error) {
	var address ma.Multiaddr
	addresses := target.usable(allLoopback(n.own))
	switch {
	case len(addresses) == 0:
	case errors.As(err, new(*refusal)):
		address = addresses[0]
	default:
		var probeErr error
		address, probeErr = n.probe(addresses)
		err = cmp.Or(probeErr, afterProbe(err))
	}
	if n.isConnected(target.id) || n.life.Err() != nil {
		return
	}
	o := n.obstacle(n.memberName(target.id), address, err)
	if o.To == "" && address == nil {
		o.To = target.id.String()
	}
	if len(target.relays) > 0 {
		var names []string
		for _, id := range target.relays {
			names = append(names, n.nameOf(id))
		}
		o.Reason += ", and no call gets through its relay " + strings.Join(names, " or ")
		o.Remedy = "check that it is running, and that some peer takes calls from both"
	}
	n.noteObstacle(target.id.String(), o)
}

// warnOfClocks names, once each, the peers that say they started in this peer's future.
func (n *Node) warnOfClocks(status gossip.Status, named map[gossip.ID]bool) {
	for _, p := range status.Peers {
		ahead := time.Until(time.UnixMilli(int64(p.Born)))
		if ahead > time.Minute && !named[p.ID] {
			named[p.ID] = true
			n.log(true, fmt.Sprintf("the clock of %s is at least %v ahead of that of %s; the job goes on, but set both, so that their logs can be compared",
				p.Name, ahead.Truncate(time.Minute), n.name()))
		}
	}
}
