package node

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ppgnode/ppgnode/gossip"
)

const (
	maintenancePause = 500 * time.Millisecond
	checkpointPause  = 5 * time.Second
	reminderPause    = 10 * time.Second
)

// maintain does the node's periodic work: checkpoints, closing connections, and saying who is missing and why.
func (n *Node) maintain() {
	lastRunning, lastSave := time.Now(), time.Now()
	var reminded time.Time
	clocksNamed := map[gossip.ID]bool{}
	for n.sleep(maintenancePause) {
		status := n.Status()
		n.logObstacles(status)
		n.publishObstacles(status)
		n.warnOfClocks(status, clocksNamed)
		if status.Phase == gossip.Running || status.Phase == gossip.Finished {
			lastRunning, reminded = time.Now(), time.Time{}
		}
		if status.Phase == gossip.Running {
			n.closeUnneeded(status)
		}
		// Saving takes at most a twentieth of the time.
		if n.state != nil && status.Phase == gossip.Running && time.Since(lastSave) > max(checkpointPause, 20*time.Duration(n.state.saveTime.Load())) {
			lastSave = time.Now()
			n.event(func(time.Duration) { n.machine.Checkpoint() })
		}
		text, waited := whoIsMissing(status), time.Since(lastRunning)
		switch {
		case text == "" || status.Phase != gossip.Joining && status.Phase != gossip.Waiting:
		case n.config.Wait > 0 && waited > n.config.Wait:
			failure := fmt.Sprintf("gave up after %v of waiting for %s; start them, or raise Config.Wait", n.config.Wait, text)
			for _, o := range n.Obstacles() {
				failure += "\n" + o.String()
			}
			n.abort(errors.New(failure))
		case waited > time.Second && time.Since(reminded) > reminderPause:
			reminded = time.Now()
			if status.Phase == gossip.Waiting {
				text += "; restart them, or give one up with node.Retire. If the job has ended without this peer, restart any other with its Config.StateDir to serve the model"
			}
			n.log(status.Phase == gossip.Waiting, "waiting for "+text)
		}
	}
}

func whoIsMissing(status gossip.Status) string {
	const most = 10
	var names []string
	for _, p := range status.Peers {
		if p.Missing {
			name := p.Name
			if addresses := parseContact(p.Contact).usable(false); len(addresses) > 0 {
				name += " at " + hostPort(addresses[0])
			}
			names = append(names, name)
		}
	}
	if len(names) > most {
		names = append(names[:most], fmt.Sprintf("%d others", len(names)-most))
	}
	if status.Unseen > 0 {
		names = append(names, fmt.Sprintf("%d more to join", status.Unseen))
	}
	return strings.Join(names, ", ")
}

// closeUnneeded drops connections that the topology does not use, such as those made to join.
func (n *Node) closeUnneeded(status gossip.Status) {
	var unneeded []peer.ID
	for _, conn := range n.host.Network().Conns() {
		if id := conn.RemotePeer(); time.Since(conn.Stat().Opened) > max(n.config.Patience, silentTrips*meterOf(conn).trip) {
			n.event(func(time.Duration) {
				if !n.machine.Adjacent(idOf(id)) {
					unneeded = append(unneeded, id)
				}
			})
		}
	}
	if unneeded == nil {
		return
	}
	carriers := n.carriers(status.Peers)
	for _, id := range unneeded {
		if !carriers[id] {
			_ = n.host.Network().ClosePeer(id)
		}
	}
}
