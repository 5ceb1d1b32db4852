package sim

import (
	"fmt"
	"time"
)

// A Network models the links and the machines.
type Network struct {
	// A message takes Latency one way, plus an exponential time whose mean is Jitter.
	Latency, Jitter time.Duration
	// Connect is the time to open a connection. The first message each way then waits one
	// more round trip, for its stream's greeting.
	Connect time.Duration
	// Bandwidth is the bytes a second that each peer can send, and also receive.
	Bandwidth float64
	// Links, if set, gives pairs of peers latencies and bandwidths of their own.
	Links *Links

	// Speed is how many stored numbers a peer works through in a second.
	Speed float64
	// Stragglers is the share of peers whose work takes Slowdown times as long.
	Stragglers, Slowdown float64
}

const megabit = 1e6 / 8

// LAN is machines in one building.
func LAN() Network { return preset(250*time.Microsecond, 50*time.Microsecond, 1000*megabit, 1e8) }

// WAN is servers on one continent.
func WAN() Network { return preset(40*time.Millisecond, 5*time.Millisecond, 100*megabit, 1e8) }

// Mobile is phones on a cellular network.
func Mobile() Network { return preset(80*time.Millisecond, 30*time.Millisecond, 5*megabit, 2e7) }

// preset allows a connection three round trips: TCP, the choice of protocols, and encryption.
func preset(latency, jitter time.Duration, bandwidth, speed float64) Network {
	return Network{Latency: latency, Jitter: jitter, Connect: 6 * latency, Bandwidth: bandwidth, Speed: speed, Slowdown: 10}
}

// Validate reports the first thing wrong with the network.
func (n Network) Validate() error {
	switch {
	case min(n.Latency, n.Jitter, n.Connect) < 0 || max(n.Latency, n.Jitter, n.Connect/6) > time.Minute:
		return fmt.Errorf("latency is %v, jitter %v and connect %v; they must be from 0 to 1m, 1m and 6m", n.Latency, n.Jitter, n.Connect)
	case !(n.Bandwidth >= 0.01*megabit):
		return fmt.Errorf("bandwidth is %v Mbit/s; it must be at least 0.01", n.Bandwidth/megabit)
	case !(n.Speed >= 1e3):
		return fmt.Errorf("speed is %v; it must be at least 1000 numbers a second", n.Speed)
	case !(n.Stragglers >= 0 && n.Stragglers <= 1):
		return fmt.Errorf("stragglers is %v; it must be a share from 0 to 1", n.Stragglers)
	case n.Stragglers > 0 && !(n.Slowdown >= 1 && n.Slowdown <= 1e4):
		return fmt.Errorf("slowdown is %v; it must be from 1 to 10000", n.Slowdown)
	case n.Links != nil:
		return n.Links.validate()
	}
	return nil
}

// patience is gossip.Config.Patience, as a sensible operator would set it.
func (n Network) patience(peers int) time.Duration {
	_, slowest := n.delays(peers)
	return max(3*time.Second, 20*slowest)
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
