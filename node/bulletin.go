package node

import (
	"encoding/json"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multistream"

	"github.com/ppgnode/ppgnode/gossip"
)

// bulletinProtocol carries one bulletin, as JSON.
const bulletinProtocol = protocolID + "/obstacles"

const (
	// An obstacle is told to others once it has lasted for bulletinDelay, and again after each
	// bulletinPause. It is forgotten when three of those have brought no word of it.
	bulletinDelay = 2 * time.Second
	bulletinPause = 10 * time.Second
	// bulletinObstacles is the most in a bulletin.
	bulletinObstacles = 4
	// enoughWitnesses is how many peers need tell of the same failure to reach one peer.
	enoughWitnesses = 3
)

// A bulletin is one peer's obstacles. While the job stands still, bulletins are passed along
// all connections, so that an operator at any site can see what is wrong at the others.
type bulletin struct {
	Boot, Number uint64 // of two from one process, the higher number is the later
	Obstacles    []Obstacle

	came time.Time
}

// publishObstacles sends a new bulletin if one is due, and forgets others' that are stale.
func (n *Node) publishObstacles(status gossip.Status) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	stalled := status.Phase != gossip.Running && status.Phase != gossip.Finished
	for boot, b := range n.bulletins {
		if time.Since(b.came) > 3*bulletinPause {
			delete(n.bulletins, boot)
		} else if !stalled {
			b.Obstacles = nil
		}
	}
	var own []Obstacle
	for _, key := range slices.Sorted(maps.Keys(n.obstacles)) {
		s := n.obstacles[key]
		if stalled && len(own) < bulletinObstacles && time.Since(s.first) > bulletinDelay && n.witnesses(s.Obstacle) < enoughWitnesses {
			own = append(own, s.Obstacle)
		}
	}
	last := n.published
	if !stalled {
		n.published.Obstacles = nil
	} else if !slices.Equal(own, last.Obstacles) || own != nil && time.Since(last.came) > bulletinPause {
		n.published = bulletin{n.boot, last.Number + 1, own, time.Now()}
		n.passOn(n.published, "")
	}
}

// witnesses counts the peers that tell of the same failure, and that come before this one in
// an order on which all agree. The caller must hold the mutex.
func (n *Node) witnesses(o Obstacle) (count int) {
	same := func(other Obstacle) bool {
		return other.To == o.To && other.Address == o.Address && other.Reason == o.Reason
	}
	for boot, b := range n.bulletins {
		if boot < n.boot && slices.ContainsFunc(b.Obstacles, same) {
			count++
		}
	}
	return count
}

// passOn sends a bulletin to the connected peers of the job. The caller must hold the mutex.
func (n *Node) passOn(b bulletin, from peer.ID) {
	text, _ := json.Marshal(b) // it has only strings and integers
	for conn, boot := range n.boots {
		if n.closing || conn.RemotePeer() == from || boot == b.Boot {
			continue
		}
		n.machine.Count(gossip.ClassMembership, len(text))
		n.tasks.Go(func() {
			if stream, err := conn.NewStream(n.life); err == nil {
				defer n.limitSilence(stream)()
				_, _ = multistream.NewMSSelect(stream, bulletinProtocol).Write(text) // a lost one is sent again
				finish(stream)
			}
		})
	}
}

// serveBulletin takes a bulletin from a peer of the job.
func (n *Node) serveBulletin(stream network.Stream) {
	defer stream.Close()
	defer n.limitSilence(stream)()
	b := &bulletin{came: time.Now()}
	if json.NewDecoder(io.LimitReader(stream, maxNote)).Decode(b) != nil || len(b.Obstacles) > bulletinObstacles {
		return
	}
	var news []Obstacle
	n.event(func(time.Duration) {
		known := n.bulletins[b.Boot]
		stale := known != nil && b.Number <= known.Number || b.Boot == n.boot
		if stale || n.boots[stream.Conn()] == 0 || known == nil && len(n.bulletins) >= maxObstacles {
			return
		}
		n.bulletins[b.Boot], news = b, b.Obstacles
		n.passOn(*b, stream.Conn().RemotePeer())
	})
	for _, o := range news {
		if n.lacksPeers() {
			n.warn(o.String())
		}
	}
}
