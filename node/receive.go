package node

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/ppgnode/ppgnode/gossip"
)

var errTooLong = errors.New("the message is too long")

// awaitStart reports whether the machine has started, once it has or the node has closed.
func (n *Node) awaitStart() bool {
	select {
	case <-n.ready:
		return true
	case <-n.life.Done():
		return false
	}
}

// accept serves a peer's stream until it ends.
func (n *Node) accept(stream network.Stream) {
	defer stream.Close()
	if !n.awaitStart() || !n.welcome(stream) {
		return
	}
	remote := stream.Conn().RemotePeer()
	var l *link
	n.event(func(time.Duration) {
		l = n.link(idOf(remote))
		l.peer = remote
	})
	in := bufio.NewReaderSize(stream, 8<<10)
	var body []byte
	for {
		var err error
		body, err = readFrame(in, body[:0])
		if err != nil && !errors.Is(err, errTooLong) {
			return
		}
		var message *gossip.Message
		if err == nil {
			message, err = gossip.Decode(body)
		}
		if err == nil {
			n.event(func(now time.Duration) {
				l.unanswered = 0
				err = n.machine.Receive(now, l.id, message)
			})
		}
		if err != nil {
			n.warn(fmt.Sprintf("ignoring a message from %s (%v); all peers must run the same release", n.nameOf(remote), err))
			_ = stream.Reset()
			return
		}
		if cap(body) > 4*chunk {
			body = nil
		}
	}
}

// readFrame takes any time, since a connection that falls silent is closed. Memory grows only
// as bytes arrive.
func readFrame(in *bufio.Reader, body []byte) ([]byte, error) {
	length, err := binary.ReadUvarint(in)
	if err != nil {
		return nil, err
	}
	if length > gossip.MaxFrame {
		return nil, errTooLong
	}
	for len(body) < int(length) {
		start, size := len(body), min(chunk, int(length)-len(body))
		body = slices.Grow(body, max(size, min(start, int(length)-start)))[:start+size]
		if _, err := io.ReadFull(in, body[start:]); err != nil {
			return nil, err
		}
	}
	return body, nil
}
