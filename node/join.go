package node

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ppgnode/ppgnode/gossip"
)

const joinPause = 250 * time.Millisecond

// lacksPeers reports whether meeting a peer could help the job.
func (n *Node) lacksPeers() bool {
	phase := n.Status().Phase
	return phase != gossip.Running && phase != gossip.Finished
}

// keepJoining stays in touch with the peer at an address for as long as the job is not running.
func (n *Node) keepJoining(address ma.Multiaddr) {
	var met peer.ID
	key := address.String()
	for pause := time.Duration(0); n.sleep(pause); pause = joinPause {
		if !n.lacksPeers() || met != "" && n.isConnected(met) {
			n.clearObstacle(key)
			continue
		}
		id, err := n.joinAt(address)
		if isRefused(err) && manet.IsIPLoopback(address) && allLoopback(n.own) {
			id, err = n.joinSiblings(address, err)
		}
		switch {
		case err == nil:
			met = id
			n.clearObstacle(key)
		case errors.Is(err, errSelf):
			n.log(false, hostPort(address)+" is this peer's own address, so the others must join it")
			n.clearObstacle(key)
			return
		case errors.As(err, new(*refusal)) && met == "":
			n.abort(err)
			return
		default:
			transport, _ := peer.SplitAddr(address)
			n.noteObstacle(key, n.obstacle("", transport, err))
		}
	}
}

// joinNeighbour is for a node that was told nobody to join and does not have the default
// port. If a peer of the same job has it, that is where the others will call, so the node
// meets that one. Whatever else may be there is no fault.
func (n *Node) joinNeighbour() {
	if _, err := n.joinAt(ma.StringCast("/ip4/127.0.0.1/tcp/" + defaultPort)); err != nil {
		n.config.Logger.Debug().Err(err).Msg("no peer of this job has the default port")
	}
}

// joinSiblings is for a node whose loopback address to join is vacant. Every peer on the
// machine may have been given it, so that none will ever listen there. Taking it would make a
// peer fail that is about to, so they meet at a port that follows from the address and the
// secret: the first listens there as well, and the rest join it. If there is nobody to meet,
// the error is vacant.
func (n *Node) joinSiblings(address ma.Multiaddr, vacant error) (peer.ID, error) {
	const firstPort, ports = 20_000, 10_000 // below those that systems hand out
	derived := n.config.Secret.derive("meeting for " + address.String())
	meeting := ma.StringCast(fmt.Sprint("/ip4/127.0.0.1/tcp/", firstPort+binary.BigEndian.Uint64(derived[:])%ports))
	if slices.ContainsFunc(n.host.Network().ListenAddresses(), meeting.Equal) {
		return "", vacant
	}
	if n.host.Network().Listen(meeting) == nil {
		n.log(false, fmt.Sprintf("nobody is at %s yet; other peers on this machine that join it will meet this one at %s", hostPort(address), hostPort(meeting)))
		return "", vacant
	}
	if _, err := n.probe([]ma.Multiaddr{meeting}); err != nil {
		return "", vacant
	}
	return n.joinAt(meeting)
}

func (n *Node) joinAt(address ma.Multiaddr) (peer.ID, error) {
	transport, _ := peer.SplitAddr(address)
	id, err := n.findAt(address)
	if id == n.host.ID() {
		return "", &refusal{reason: fmt.Sprintf("the peer at %s has the same identity as this one, %s", hostPort(transport), id), remedy: ownState}
	}
	if err != nil {
		return "", err
	}
	if err := n.meet(id, []ma.Multiaddr{transport}); err != nil {
		n.config.Logger.Debug().Err(err).Msg("cannot join")
		return "", afterProbe(err)
	}
	return id, nil
}

// findAt returns the ID of the peer at an address, which must have the job's secret.
func (n *Node) findAt(address ma.Multiaddr) (peer.ID, error) {
	transport, id := peer.SplitAddr(address)
	if !isRelayed(transport) {
		_, err := n.probe([]ma.Multiaddr{transport})
		if errors.Is(err, errOtherSecret) {
			err = &refusal{reason: fmt.Sprintf("the peer at %s has a different secret, or is not a ppgnode peer", hostPort(transport)), remedy: sameJob}
		}
		if err != nil {
			return "", err
		}
	}
	if id != "" {
		return id, nil
	}
	id, err := n.identify(transport)
	if err != nil {
		n.config.Logger.Debug().Err(err).Msg("cannot identify")
		return "", afterProbe(err)
	}
	return id, nil
}

func (n *Node) meet(id peer.ID, addresses []ma.Multiaddr) error {
	if err := n.connect(n.life, id, addresses); err != nil {
		return err
	}
	stream, err := n.greet(id)
	if err != nil {
		return err
	}
	_ = stream.Close()
	n.reserveFirst(contact{id: id, addresses: addresses})
	n.event(func(now time.Duration) {
		n.link(idOf(id)).peer = id
		n.machine.Meet(now, idOf(id))
	})
	return nil
}

// identify learns who is at an address. libp2p dials only a named peer, so this names a
// made-up one and reads the real name from the handshake's complaint. The first complaint ends
// the dial, which would otherwise wait for every other way: a direct one that a firewall
// swallows, say, beside one through the proxy.
func (n *Node) identify(address ma.Multiaddr) (peer.ID, error) {
	stranger, _ := peer.IDFromPrivateKey(newKey())
	defer n.host.Peerstore().ClearAddrs(stranger)
	ctx, cancel := context.WithCancelCause(n.life)
	defer cancel(nil)
	n.handshakes.onMismatch.Store(stranger, cancel)
	defer n.handshakes.onMismatch.Delete(stranger)
	var mismatch sec.ErrPeerIDMismatch
	if err := n.connect(ctx, stranger, []ma.Multiaddr{address}); !errors.As(err, &mismatch) {
		return "", err
	}
	return mismatch.Actual, nil
}
