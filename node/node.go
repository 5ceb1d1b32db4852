package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/ppg"
)

// A Node is one peer on a network.
type Node struct {
	config  Config
	digest  [8]byte
	former  [8]byte // see Job.formerDigest
	boot    uint64
	started time.Time
	join    []ma.Multiaddr
	own     []ma.Multiaddr // where others can reach this node
	port    string
	host    host.Host
	dht     *dht.IpfsDHT // nil in a cluster
	state   *stateDir    // nil if there is none
	closers []io.Closer

	// life ends when the node shuts down, and tasks counts the goroutines that it ends.
	life   context.Context
	end    context.CancelFunc
	tasks  sync.WaitGroup
	work   chan *gossip.Work
	ready  chan struct{} // closed once the machine has started
	result chan struct{} // closed once there is an outcome
	over   chan struct{}
	fatal  chan error

	relaying   relaying
	handshakes handshakes
	// answering is held, for reading, until an operator has had the reply to a request.
	answering sync.RWMutex

	mutex   sync.Mutex // guards the machine and all below
	machine *gossip.Machine
	timer   *time.Timer
	timerAt time.Duration
	links   map[gossip.ID]*link
	boots   map[network.Conn]uint64 // of the process at the other end
	warned  map[string]time.Time
	closing bool

	obstacles map[string]*sighting
	bulletins map[uint64]*bulletin // the latest of each other process
	published bulletin
}

// New opens the state directory and starts listening. The caller must call [Node.Run] or [Node.Close].
func New(config Config) (*Node, error) {
	n, err := listen(config, nil)
	if err != nil {
		return nil, err
	}
	err = n.serve()
	if err == nil {
		err = n.prepare(nil, false)
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

// listen makes a node with a host and no machine. A nil key means the stored one, or a new one.
func listen(config Config, key crypto.PrivKey) (_ *Node, err error) {
	if config.Secret == (Secret{}) {
		return nil, errors.New("the job has no secret; fill it with 32 random bytes")
	}
	config.Patience = cmp.Or(config.Patience, 3*time.Second)
	n := &Node{
		config: config, boot: rand.Uint64() | 1<<63, started: time.Now(), timerAt: gossip.Never,
		work: make(chan *gossip.Work, 1), fatal: make(chan error, 1),
		ready: make(chan struct{}), result: make(chan struct{}), over: make(chan struct{}),
		links: map[gossip.ID]*link{}, boots: map[network.Conn]uint64{}, warned: map[string]time.Time{},
		obstacles: map[string]*sighting{}, bulletins: map[uint64]*bulletin{}, handshakes: handshakes{began: map[peer.ID]time.Time{}},
	}
	n.life, n.end = context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			err = errors.Join(err, n.Close())
		}
	}()
	var rulesErr, joinErr error
	n.config.Rules, rulesErr = config.Resolved()
	n.join, joinErr = parseAddresses(config.Join)
	announced, announceErr := parseAddresses(config.Announce)
	allowed, allowErr := parseAllowList(config.Allow)
	if err := cmp.Or(rulesErr, joinErr, announceErr, allowErr); err != nil {
		return nil, err
	}
	n.digest, n.former = n.config.digest(), config.formerDigest()
	var formerPort string
	if config.StateDir != "" {
		n.state, err = openStateDir(config.StateDir, n.warn)
		if err != nil {
			return nil, err
		}
		n.closers, key = append(n.closers, n.state), n.state.identity()
		formerPort = n.state.formerPort()
	}
	if key == nil {
		key = newKey()
	}
	if id, _ := peer.IDFromPrivateKey(key); !allowed.admits(id) {
		return nil, fmt.Errorf("this peer, %s, is not in the job's allow list; keep its identity with Config.StateDir, and add it to every peer's Job.Allow", id)
	}
	addresses, err := chooseListen(config.Listen, n.join, formerPort)
	if err != nil {
		return nil, err
	}
	n.host, err = n.newHost(key, addresses, allowed)
	if err != nil {
		return nil, fmt.Errorf("cannot start the libp2p host: %w", err)
	}
	n.closers = append(n.closers, n.host)
	n.port = portOf(addresses[0])
	if n.state != nil && n.port != formerPort {
		n.state.savePort(n.port)
	}
	local, err := n.localAddresses()
	n.own = slices.Concat(announced, local)
	return n, err
}

func (n *Node) name() string { return cmp.Or(n.config.Name, n.ID()) }

func (n *Node) member() gossip.Member {
	return gossip.Member{
		ID: idOf(n.host.ID()), Name: n.name(), Shard: n.config.Shard, Rows: n.config.Rows, Site: n.config.Site,
		Born: uint64(n.started.UnixMilli()), Contact: contact{id: n.host.ID(), addresses: n.own}.String(),
	}
}

// prepare makes the machine, and takes calls.
func (n *Node) prepare(roster *gossip.Roster, follower bool) (err error) {
	c := &n.config
	config := gossip.Config{
		Rules: c.Rules, Self: n.member(), Source: c.Source, Boot: n.boot, Roster: roster, Follower: follower,
		Patience: c.Patience, Linger: c.Linger, Score: c.Score, Log: n.log,
	}
	if n.state != nil {
		owner := stateOwner{job: c.Secret.derive("job"), settings: n.digest, formerSettings: n.former, shard: c.Shard}
		config.Resume = n.state.load(owner, c.Peers)
		config.Save = func(k *gossip.Checkpoint) { n.state.save(owner, k) }
	}
	n.machine, err = gossip.New(config, driver{n})
	if err != nil {
		return err
	}
	n.timer = time.AfterFunc(gossip.Never, n.tick)
	n.host.Network().Notify(&network.NotifyBundle{ConnectedF: n.connected, DisconnectedF: n.disconnected})
	n.host.SetStreamHandler(protocolID, n.accept)
	n.host.SetStreamHandler(retireProtocol, n.serveRetire)
	n.host.SetStreamHandler(bulletinProtocol, n.serveBulletin)
	return nil
}

// ID returns the node's libp2p peer ID.
func (n *Node) ID() string { return n.host.ID().String() }

// Addresses returns where other peers can join, as HOST:PORT, the likeliest first.
func (n *Node) Addresses() (texts []string) {
	for _, address := range (contact{addresses: n.own}).usable(false) {
		texts = append(texts, hostPort(address))
	}
	return texts
}

// Status describes the job as this node sees it.
func (n *Node) Status() gossip.Status {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	return n.machine.Status()
}

// Run takes part in the job until it ends, and closes the node. If ctx ends first, the node
// hands on the token, saves, and returns its latest point with the status Limit. The outcome
// is never nil; there is an error exactly when its status is Failed.
func (n *Node) Run(ctx context.Context) (*gossip.Outcome, error) {
	n.tasks.Go(n.compute)
	n.event(func(now time.Duration) { n.machine.Start(now) })
	close(n.ready)
	n.tasks.Go(n.maintain)
	n.tasks.Go(n.watchConnections)
	n.tasks.Go(n.keepRelay)
	for _, address := range n.join {
		n.tasks.Go(func() { n.keepJoining(address) })
	}
	if len(n.join) == 0 && len(n.config.Listen) == 0 && n.port != defaultPort {
		n.tasks.Go(n.joinNeighbour)
	}
	if n.config.MDNS {
		n.discover()
	}
	outcome, err := n.await(ctx)
	n.flush()
	n.answering.Lock()
	defer n.answering.Unlock()
	if closeErr := n.Close(); closeErr != nil {
		n.config.Logger.Debug().Err(closeErr).Msg("closing")
	}
	if err != nil {
		return &gossip.Outcome{Verdict: ppg.Verdict{Status: ppg.Failed, Reason: err.Error()}}, err
	}
	if outcome.Status == ppg.Failed {
		err = errors.New(outcome.Reason)
	}
	return outcome, err
}

func (n *Node) await(ctx context.Context) (outcome *gossip.Outcome, err error) {
	interrupt, result, over := ctx.Done(), n.result, chan struct{}(nil)
	for {
		select {
		case <-interrupt:
			interrupt = nil
			n.event(func(now time.Duration) { n.machine.Leave(now) })
		case err := <-n.fatal:
			if outcome == nil {
				return nil, err
			}
		case <-n.life.Done():
			if outcome == nil {
				return nil, errors.New("the node was closed")
			}
			return outcome, nil
		case <-result:
			result, over = nil, n.over
			n.event(func(time.Duration) { outcome = n.machine.Outcome() })
			if n.config.Finished != nil {
				n.config.Finished(outcome)
			}
		case <-over:
			return outcome, nil
		}
	}
}

// abort makes Run fail.
func (n *Node) abort(err error) {
	select {
	case n.fatal <- err:
	default:
	}
}

// Close stops the node at once, as a crash would.
func (n *Node) Close() (err error) {
	n.mutex.Lock()
	closers := n.closers
	n.closing, n.closers = true, nil
	if n.timer != nil {
		n.timer.Stop()
	}
	n.mutex.Unlock()
	n.end()
	for _, closer := range slices.Backward(closers) {
		if closer == io.Closer(n.state) {
			n.tasks.Wait() // a save may be in progress
		}
		err = errors.Join(err, closer.Close())
	}
	n.tasks.Wait()
	return err
}
