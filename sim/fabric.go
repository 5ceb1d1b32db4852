package sim

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/internal/draw"
)

// The independent streams of a seed.
const (
	forJitter = iota + 1<<32
	forStragglers
	forFaults
	forPartitions
	forBoots
	forMethod
	forSites
)

const (
	// Package node opens each stream with a greeting and its reply, of these sizes.
	greetingBytes, welcomeBytes = 20, 16

	// A peer's streams are a cache, in sets of a few ways. It holds them all in a job of up
	// to 1,024 peers, and a falling number beyond, so that memory stays linear.
	ways, allStreams = 32, 1 << 20
)

// A fabric times and counts messages and work. The protocol and the baselines share it.
type fabric struct {
	Network
	random  *rand.Rand
	ports   []port
	loads   []Load
	traffic gossip.Traffic

	streams [][]stream // the sets, each with its most recently used first
	sets    int        // for each peer
}

// A port is one peer's side of the network.
type port struct {
	upFree, downFree time.Duration // when each direction is next idle
	boots            uint32        // a restart breaks the peer's streams
	slow             bool
}

// A stream carries messages one way, in order.
type stream struct {
	to    int32
	boots uint32 // of both ends together
	last  time.Duration
}

func newFabric(s *setup) *fabric {
	n := s.Peers
	f := &fabric{Network: s.Network, random: rand.New(rand.NewPCG(s.Seed, forJitter)), ports: make([]port, n), loads: make([]Load, n)}
	f.sets = (min(n, max(ways, allStreams/n)) + ways - 1) / ways
	f.streams = make([][]stream, n*f.sets)
	for k := range int(math.Ceil(f.Stragglers * float64(n))) {
		f.ports[draw.Permuted(draw.Mix(s.Seed, forStragglers), n, k)].slow = true
	}
	return f
}

// count charges a message to its sender.
func (f *fabric) count(from int, class gossip.Class, bytes int) {
	f.traffic.Count(class, bytes)
	f.loads[from].Sent[class] += int64(bytes)
}

// send charges a message, and returns when it would arrive at an idle receiver.
func (f *fabric) send(now time.Duration, from, to int, class gossip.Class, bytes int) time.Duration {
	f.count(from, class, bytes)
	out := &f.ports[from]
	out.upFree = max(now, out.upFree) + f.transfer(bytes)
	leaves := out.upFree
	s, known := f.open(from, to)
	if !known {
		leaves += f.greet(from, to) // a dial does not hold up the peer's other streams
	}
	p := f.path(from, to)
	s.last = max(s.last, leaves+p.latency+time.Duration(f.random.ExpFloat64()*float64(p.jitter)))
	if p.bandwidth > 0 {
		s.last += seconds(float64(bytes) / p.bandwidth)
	}
	return s.last
}

// openAhead opens a stream before its first message.
func (f *fabric) openAhead(now time.Duration, from, to int) {
	if from == to {
		return
	}
	s, known := f.open(from, to)
	if !known {
		s.last = now + f.greet(from, to) + f.path(from, to).latency
	}
}

// receive returns when the receiver has all of a message. Calls for one peer must come in
// order of arrival.
func (f *fabric) receive(arrival time.Duration, to int, class gossip.Class, bytes int) time.Duration {
	f.loads[to].Received[class] += int64(bytes)
	in := &f.ports[to]
	in.downFree = max(arrival, in.downFree+f.transfer(bytes))
	return in.downFree
}

func (f *fabric) transfer(bytes int) time.Duration { return seconds(float64(bytes) / f.Bandwidth) }

// work returns how long the peer takes over that many stored numbers.
func (f *fabric) work(peer, cost int) time.Duration {
	if f.ports[peer].slow {
		return seconds(f.Slowdown * float64(cost) / f.Speed)
	}
	return seconds(float64(cost) / f.Speed)
}

// greet charges a new stream, and returns its delay.
func (f *fabric) greet(from, to int) time.Duration {
	f.count(from, gossip.ClassMembership, greetingBytes)
	f.count(to, gossip.ClassMembership, welcomeBytes)
	f.loads[to].Received[gossip.ClassMembership] += greetingBytes
	f.loads[from].Received[gossip.ClassMembership] += welcomeBytes
	out, back := f.path(from, to), f.path(to, from)
	if _, connected := f.find(to, from); connected {
		return out.latency + back.latency
	}
	f.traffic.Connections++
	return (out.connect+back.connect)/2 + out.latency + back.latency
}

func (f *fabric) set(from, to int) *[]stream { return &f.streams[from*f.sets+to%f.sets] }

// find returns a stream's way in its set, or −1, and whether it is still open.
func (f *fabric) find(from, to int) (way int, open bool) {
	set := *f.set(from, to)
	way = slices.IndexFunc(set, func(s stream) bool { return s.to == int32(to) })
	return way, way >= 0 && set[way].boots == f.ports[from].boots+f.ports[to].boots
}

// open moves a stream to the front of its set, making it if need be.
func (f *fabric) open(from, to int) (s *stream, known bool) {
	set := f.set(from, to)
	way, known := f.find(from, to)
	if way < 0 && len(*set) < ways {
		*set = append(*set, stream{})
	}
	if way < 0 {
		way = len(*set) - 1
	}
	front := (*set)[way]
	if !known {
		front = stream{to: int32(to), boots: f.ports[from].boots + f.ports[to].boots}
	}
	copy((*set)[1:], (*set)[:way])
	(*set)[0] = front
	return &(*set)[0], known
}
