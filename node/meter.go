package node

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
)

// relayedWrite is the most that is written to a relayed connection at once. A relay passes on
// only whole encrypted frames, so long ones would make a slow link look silent.
const relayedWrite = 4 << 10

// A meter watches the bytes of one connection. It sits below the encryption, which shows
// nothing until a frame of up to 64 kB is whole: five seconds at 100 kbit/s.
type meter struct {
	net.Conn
	relayed bool
	opened  time.Time
	trip    time.Duration // how long the handshake took, which is one round trip

	lastRead   atomic.Int64 // a time.Duration since opened
	fresh      atomic.Bool  // bytes have arrived that the machine has not been told of
	unanswered atomic.Int64 // bytes that have arrived since any were sent
}

func (m *meter) Read(p []byte) (int, error) {
	count, err := m.Conn.Read(p)
	if count > 0 {
		m.lastRead.Store(int64(time.Since(m.opened)))
		m.fresh.Store(true)
		m.unanswered.Add(int64(count))
	}
	return count, err
}

func (m *meter) Write(p []byte) (written int, err error) {
	m.unanswered.Store(0)
	if !m.relayed {
		return m.Conn.Write(p)
	}
	for part := range slices.Chunk(p, relayedWrite) {
		count, err := m.Conn.Write(part)
		written += count
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// heard returns when a byte last arrived.
func (m *meter) heard() time.Time { return m.opened.Add(time.Duration(m.lastRead.Load())) }

// meterOf returns the meter of a connection, which must be of a host from [Node.newHost].
func meterOf(conn network.Conn) (m *meter) {
	conn.As(&m)
	return m
}

// handshakes follows a host's security handshakes, to tell how far a dial has come and how
// long a round trip takes. It is safe for concurrent use.
type handshakes struct {
	mutex sync.Mutex
	began map[peer.ID]time.Time // of the outgoing ones that are under way
	trip  time.Duration
	// onMismatch has, for some peers, a context.CancelCauseFunc to call if another answers in their place.
	onMismatch sync.Map
}

// longestTrip bounds a measured round trip, which a process that stalls can make any length.
const longestTrip = 5 * time.Second

// addTrip takes a sample. The estimate rises at once, and falls slowly.
func (h *handshakes) addTrip(sample time.Duration) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.trip = max(min(sample, longestTrip), h.trip-h.trip/8)
}

// slowestTrip estimates the round trip to the farthest peer.
func (h *handshakes) slowestTrip() time.Duration {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.trip
}

// since returns when the handshake with a peer began, or zero if none is under way.
func (h *handshakes) since(id peer.ID) time.Time {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.began[id]
}

func (h *handshakes) begin(id peer.ID) (end func()) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.began[id] = time.Now()
	return func() {
		h.mutex.Lock()
		defer h.mutex.Unlock()
		delete(h.began, id)
	}
}

// newSecurity is a constructor for libp2p.Security.
func (h *handshakes) newSecurity(id protocol.ID, key crypto.PrivKey, muxers []upgrader.StreamMuxer) (*meteredNoise, error) {
	transport, err := noise.New(id, key, muxers)
	return &meteredNoise{transport, h}, err
}

// meteredNoise is Noise with a meter under each connection.
type meteredNoise struct {
	sec.SecureTransport
	handshakes *handshakes
}

func (t *meteredNoise) SecureInbound(ctx context.Context, raw net.Conn, id peer.ID) (sec.SecureConn, error) {
	return t.secure(raw, func(m *meter) (sec.SecureConn, error) { return t.SecureTransport.SecureInbound(ctx, m, id) })
}

func (t *meteredNoise) SecureOutbound(ctx context.Context, raw net.Conn, id peer.ID) (sec.SecureConn, error) {
	end := t.handshakes.begin(id)
	defer end()
	conn, err := t.secure(raw, func(m *meter) (sec.SecureConn, error) { return t.SecureTransport.SecureOutbound(ctx, m, id) })
	if cancel, watched := t.handshakes.onMismatch.Load(id); watched && errors.As(err, new(sec.ErrPeerIDMismatch)) {
		cancel.(context.CancelCauseFunc)(err)
	}
	return conn, err
}

func (t *meteredNoise) secure(raw net.Conn, shake func(*meter) (sec.SecureConn, error)) (sec.SecureConn, error) {
	m := &meter{Conn: raw, opened: time.Now()}
	_, m.relayed = raw.RemoteAddr().(*client.NetAddr)
	conn, err := shake(m)
	if err != nil {
		return nil, err
	}
	m.trip = min(time.Since(m.opened), longestTrip)
	t.handshakes.addTrip(m.trip)
	return meteredSecureConn{conn, m}, nil
}

type meteredSecureConn struct {
	sec.SecureConn
	meter *meter
}

// meteredMuxer carries a meter from [meteredNoise] up to where [meterOf] finds it.
type meteredMuxer struct{ network.Multiplexer }

func (m meteredMuxer) NewConn(conn net.Conn, isServer bool, scope network.PeerScope) (network.MuxedConn, error) {
	muxed, err := m.Multiplexer.NewConn(conn, isServer, scope)
	if err != nil {
		return nil, err
	}
	return meteredMuxedConn{muxed, conn.(meteredSecureConn).meter}, nil
}

type meteredMuxedConn struct {
	network.MuxedConn
	meter *meter
}

func (c meteredMuxedConn) As(target any) bool {
	if m, ok := target.(**meter); ok {
		*m = c.meter
		return true
	}
	return c.MuxedConn.As(target)
}
