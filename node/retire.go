package node

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multistream"

	"github.com/ppgnode/ppgnode/gossip"
)

// retireProtocol carries a peer's name one way and a retireReply the other, both as JSON.
const retireProtocol = protocolID + "/retire"

// maxNote bounds what is read of an operator's request, its reply or a bulletin.
const maxNote = 64 << 10

// A Retirement is a peer that a job now goes on without.
type Retirement struct {
	Name string
	Rows int
	// Left is how many peers the job has now, and Awaited how many must still join it.
	Left, Awaited int
}

type retireReply struct {
	Retirement
	Error string
}

// Retire asks the running peer at the first address in config.Join to retire another, which is
// given by its name or its ID; see [gossip.Machine.Retire]. Of the job it needs only the
// Secret and Allow. With an allow list it also needs the StateDir of a peer on that list other
// than the one asked, whose identity it borrows. That peer may be running.
func Retire(ctx context.Context, config Config, name string) (Retirement, error) {
	if len(config.Join) == 0 {
		return Retirement{}, errors.New("there is no peer to ask; give its address as Config.Join")
	}
	var key crypto.PrivKey
	var err error
	if config.StateDir != "" {
		key, err = (&stateDir{path: config.StateDir}).storedIdentity()
		if err != nil {
			return Retirement{}, fmt.Errorf("there is no identity in %s (%w); choose a peer's Config.StateDir", config.StateDir, err)
		}
	} else if len(config.Allow) > 0 {
		return Retirement{}, errors.New("the job has an allow list; give the Config.StateDir of a peer on it, and ask another")
	}
	job := Job{Rules: gossip.Rules{Peers: 1}, Secret: config.Secret, Allow: config.Allow}
	n, err := listen(Config{Job: job, Peer: Peer{Name: "this machine"}, Join: config.Join, Listen: []string{"127.0.0.1:0"}, Logger: config.Logger}, key)
	if err != nil {
		return Retirement{}, err
	}
	defer n.Close()
	stop := context.AfterFunc(ctx, n.end)
	defer stop()
	reply, err := n.askToRetire(n.join[0], name)
	switch transport, _ := peer.SplitAddr(n.join[0]); {
	case err != nil:
		return Retirement{}, cmp.Or(ctx.Err(), errors.New(n.obstacle("", transport, err).String()))
	case reply.Error != "":
		return Retirement{}, errors.New(reply.Error)
	}
	return reply.Retirement, nil
}

func (n *Node) askToRetire(address ma.Multiaddr, name string) (reply retireReply, err error) {
	id, err := n.findAt(address)
	if id == n.host.ID() {
		return reply, &refusal{reason: "the identity is that peer's own", remedy: "ask another peer"}
	}
	if err != nil {
		return reply, err
	}
	transport, _ := peer.SplitAddr(address)
	if err := n.connect(n.life, id, []ma.Multiaddr{transport}); err != nil {
		return reply, afterProbe(err)
	}
	stream, err := n.host.Network().NewStream(network.WithNoDial(n.life, "already dialled"), id)
	if err != nil {
		return reply, afterProbe(err)
	}
	defer stream.Close()
	defer n.limitSilence(stream)()
	negotiating := multistream.NewMSSelect(stream, retireProtocol)
	err = json.NewEncoder(negotiating).Encode(name)
	if err == nil {
		err = json.NewDecoder(io.LimitReader(negotiating, maxNote)).Decode(&reply)
	}
	if errors.Is(err, multistream.ErrNotSupported[string]{}) {
		return reply, &refusal{reason: "it runs a release that cannot retire a peer", remedy: sameRelease}
	} else if err != nil {
		return reply, afterProbe(err)
	}
	return reply, nil
}

// limitSilence makes a stream's reads and writes fail once its connection has stalled, until
// the function that it returns is called.
func (n *Node) limitSilence(stream network.Stream) (lift func()) {
	ctx, cancel := whileMoving(n.life, n.stallLimit(), meterOf(stream.Conn()).heard)
	stop := context.AfterFunc(ctx, func() { _ = stream.SetDeadline(time.Now()) })
	return func() {
		stop()
		cancel()
	}
}

// serveRetire answers an operator.
func (n *Node) serveRetire(stream network.Stream) {
	if !n.answering.TryRLock() {
		_ = stream.Reset() // the node is closing
		return
	}
	defer n.answering.RUnlock()
	defer n.limitSilence(stream)()
	defer finish(stream)
	var name string
	if !n.awaitStart() || json.NewDecoder(io.LimitReader(stream, maxNote)).Decode(&name) != nil {
		return
	}
	var reply retireReply
	n.event(func(now time.Duration) {
		member, err := findMember(n.machine.Status(), name)
		if err == nil {
			err = n.machine.Retire(now, member.ID)
		}
		if err != nil {
			reply.Error = err.Error()
			return
		}
		status := n.machine.Status()
		reply.Retirement = Retirement{member.Name, member.Rows, len(status.Peers), status.Unseen}
	})
	_ = json.NewEncoder(stream).Encode(reply) // the operator sees a failure
}

// findMember looks a peer up by its name or its ID.
func findMember(status gossip.Status, name string) (gossip.Member, error) {
	const most = 20
	var found []gossip.Member
	var names, ids []string
	for _, p := range status.Peers {
		if id := parseContact(p.Contact).id.String(); p.Name == name || id == name {
			found, ids = append(found, p.Member), append(ids, id)
		}
		names = append(names, p.Name)
	}
	if len(names) > most {
		names = append(names[:most], "and others")
	}
	switch len(found) {
	case 0:
		return gossip.Member{}, fmt.Errorf("the job has no peer %.100q; it has %s", name, strings.Join(names, ", "))
	case 1:
		return found[0], nil
	}
	return gossip.Member{}, fmt.Errorf("%d peers are called %s; give the ID of one: %s", len(found), name, strings.Join(ids, ", "))
}
