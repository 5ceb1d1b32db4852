package sim

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/ppg"
)

const ms = time.Millisecond

// testFabric takes a millisecond for each 1000 bytes.
func testFabric(peers int, jitter time.Duration) *fabric {
	s := new(setup)
	s.Peers, s.Network = peers, Network{Latency: 10 * ms, Jitter: jitter, Connect: 100 * ms, Bandwidth: 1e6, Speed: 1e6}
	return newFabric(s)
}

func TestLinkTimes(t *testing.T) {
	f := testFabric(3, 0)
	want := func(what string, got, want time.Duration) {
		t.Helper()
		if got != want {
			t.Errorf("%s takes until %v, want %v", what, got, want)
		}
	}
	send := func(now time.Duration, from, to int) time.Duration {
		return f.send(now, from, to, gossip.ClassToken, 2000)
	}
	want("a new connection", send(0, 0, 1), (2+100+20+10)*ms)
	want("a stream back on it", send(1000*ms, 1, 0), (1000+2+20+10)*ms)
	want("an open stream", send(2000*ms, 0, 1), (2000+2+10)*ms)
	want("a busy sender", send(2000*ms, 0, 1), (2000+4+10)*ms)
	want("an idle receiver", f.receive(3000*ms, 2, gossip.ClassToken, 2000), 3000*ms)
	want("a busy receiver", f.receive(3000*ms, 2, gossip.ClassToken, 2000), 3002*ms)
	f.ports[1].boots++
	want("a restarted peer", send(4000*ms, 0, 1), (4000+2+100+20+10)*ms)
	want("work", f.work(0, 5000), 5*ms)
}

func TestALinkHasItsOwnLatencyAndBandwidth(t *testing.T) {
	f := testFabric(4, 0)
	f.Links = &Links{Names: []string{"a", "b"}, Between: [][]Link{{{}, {50 * ms, 1e5}}, {{Latency: 30 * ms}, {}}}}
	send := func(now time.Duration, from, to int) time.Duration {
		return f.send(now, from, to, gossip.ClassToken, 2000) - now
	}
	// The first three open a connection; the last two queue for the slow link.
	got := []time.Duration{send(0, 0, 2), send(1000*ms, 0, 3), send(2000*ms, 1, 2), send(3000*ms, 0, 3), send(3000*ms, 0, 3)}
	want := []time.Duration{(2 + 100 + 20 + 10) * ms, (2 + 400 + 80 + 50 + 20) * ms, (2 + 400 + 80 + 30) * ms, (2 + 50 + 20) * ms, (2 + 50 + 40) * ms}
	if !slices.EqualFunc(got, want, func(a, b time.Duration) bool { return (a - b).Abs() < 10 }) {
		t.Errorf("the messages take %v, want %v", got, want)
	}
}

func TestJitterKeepsOrder(t *testing.T) {
	f := testFabric(2, 50*ms)
	var arrivals []time.Duration
	for k := range time.Duration(500) {
		arrivals = append(arrivals, f.send(k*ms, 0, 1, gossip.ClassToken, 10))
	}
	if !slices.IsSorted(arrivals) || arrivals[499] < 560*ms {
		t.Errorf("the messages arrive at %v", arrivals)
	}
}

func TestStreamsAreAllKeptInASmallJobAndBoundedInALargeOne(t *testing.T) {
	f := testFabric(1024, 0)
	for range 2 {
		for to := 1; to < 1024; to++ {
			f.send(0, 0, to, gossip.ClassToken, 10)
		}
	}
	if greetings := f.traffic.Messages[gossip.ClassMembership]; greetings != 2*1023 {
		t.Errorf("1023 streams took %d greetings", greetings)
	}
	f = testFabric(100_000, 0)
	for to := 1; to < 1024; to++ {
		f.send(0, 0, to, gossip.ClassToken, 10)
	}
	if kept := len(*f.set(0, 1)); f.sets != 1 || kept != ways {
		t.Errorf("one of 100,000 peers keeps %d sets of %d streams", f.sets, kept)
	}
}

func TestACalendarGivesOutWindowsInOrder(t *testing.T) {
	const width = 7
	c := newCalendar(width)
	var want, got []event
	random := rand.New(rand.NewPCG(1, 1))
	for k := range int32(1000) {
		want = append(want, event{at: time.Duration(random.IntN(50)), kind: eventKind(random.IntN(int(departure))), peer: k})
		c.push(&want[k])
	}
	slices.SortStableFunc(want, func(a, b event) int { return cmp.Compare(a.at/width, b.at/width) })
	for c.next() != gossip.Never {
		got = c.take(got)
	}
	if !slices.EqualFunc(got, want, func(a, b event) bool { return a.peer == b.peer }) || c.underWay != 0 {
		t.Errorf("the events are out of order, or %d are left", c.underWay)
	}
}

// still is a term that keeps every z_i at the given vector, and so fixes the token's zeros.
type still []float64

func (s still) Prox(dst, _ []float64, _ float64) { copy(dst, s) }
func (still) Value([]float64) float64            { return 0 }

func TestBaselinesPayTheRealEncoding(t *testing.T) {
	for _, c := range []struct{ dim, nonzeros int }{{40, 40}, {200, 200}, {9000, 9000}, {9000, 100}} {
		v := make(still, c.dim)
		copy(v, slices.Repeat([]float64{1}, c.nonzeros))
		source := ppg.Fixed(c.dim, nil, ppg.Term{G: v})
		config := Config{Sources: slices.Repeat([]ppg.Source{source}, 20)}
		config.Alpha, config.MaxLaps, config.Seed = 1, 1, 1
		config.Order = ppg.Shuffle
		r, err := Run(t.Context(), config)
		if err != nil {
			t.Fatal(err)
		}
		// Beyond a baseline's message, a token has only its scalars, whatever its length. The
		// first may be all zeros, and so shorter.
		const leastScalars, mostScalars = 20, 64
		tokens, bytes := int(r.Traffic.Messages[gossip.ClassToken]), int(r.Traffic.Bytes[gossip.ClassToken])
		least := (tokens-1)*vectorFrame(v) + vectorFrame(make([]float64, c.dim)) + tokens*leastScalars
		if bytes < least || bytes > tokens*(vectorFrame(v)+mostScalars) {
			t.Errorf("%+v: %d tokens took %d bytes, and a baseline's would take %d each", c, tokens, bytes, vectorFrame(v))
		}
	}
}
