// Package node runs a peer of package gossip on a real network, as a libp2p host.
//
// [New] and [Node.Run] make one peer of a job that spans machines. [NewCluster] runs all of
// a job's peers in one process, on loopback.
package node

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/ppg"
)

// A Secret admits a peer to a job. It is libp2p's private-network key, and prints as a placeholder.
type Secret [32]byte

// Format keeps the secret out of logs.
func (Secret) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte("(secret)")) }

// derive returns a value that reveals nothing of the secret.
func (s Secret) derive(purpose string) (derived [8]byte) {
	mac := hmac.New(sha256.New, s[:])
	mac.Write([]byte(purpose))
	copy(derived[:], mac.Sum(nil))
	return derived
}

// A Job is what all peers must have in common.
type Job struct {
	gossip.Rules
	Secret Secret
	// Statement holds the settings that the peers' sources depend on. A peer whose
	// statement or rules differ is refused, and told the key.
	Statement map[string]string
	// Allow, if not empty, lists the only peer IDs that are admitted.
	Allow []string
}

// fields lists everything that peers compare, by its name in a job file.
func (j *Job) fields() map[string]string {
	fields := map[string]string{}
	for key, value := range map[string]any{
		"peers": j.Peers, "tokens": j.Tokens, "wire": j.Wire, "method": j.Method, "order": j.Order,
		"tol": j.Tol, "max_laps": j.MaxLaps, "alpha": j.Alpha, "plain": j.Plain, "seed": j.Seed,
		"topology": j.Topology.Name, "topology_edges": j.Topology.Edges,
	} {
		fields[key] = fmt.Sprint(value)
	}
	if j.MinPeers != j.Peers {
		fields["min_peers"] = fmt.Sprint(j.MinPeers)
	}
	maps.Copy(fields, j.Statement)
	for key, value := range fields {
		if len(value) > 80 {
			fields[key] = fmt.Sprintf("%.40s… (%x)", value, j.Secret.derive(value))
		}
	}
	return fields
}

// formerDigest is the digest that a release with no tour gave the same job, whose rules are
// as yet unresolved. Its defaults were the paper's. A checkpoint that has it still fits.
func (j *Job) formerDigest() [8]byte {
	former := *j
	former.Order, former.Wire, former.Tokens = cmp.Or(j.Order, ppg.Uniform), cmp.Or(j.Wire, gossip.F64), cmp.Or(j.Tokens, 1)
	former.Rules, _ = former.Resolved() // if it fails, no earlier release ran the job
	return former.digest()
}

func (j *Job) digest() [8]byte {
	var text []byte
	fields := j.fields()
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		text = fmt.Appendf(text, "%q=%q\n", key, fields[key])
	}
	return j.Secret.derive(string(text))
}

// A Peer is one participant's data.
type Peer struct {
	// Name is for people. Running peers that share one get suffixes. In a job that has all
	// its peers, a newcomer with the name of one that is down takes its place.
	Name   string
	Source ppg.Source
	// Shard fingerprints the data, so that it is never counted twice and a change in it is
	// noticed. Zero turns both off.
	Shard uint64
	Rows  int
	// Site, if set, says where the peer is; see gossip.Member.Site.
	Site string
}

// Config describes a node. It needs a Job with a Secret, and a Source.
type Config struct {
	Job
	Peer

	// Addresses are HOST:PORT or multiaddrs. With no Listen the node takes port 7470, or
	// else any, on every interface, in IPv4 and IPv6; or any port on loopback alone if it joins
	// through loopback. Join may hold the node's own address, so all peers can share one list.
	// Calls are also tried through the HTTP proxy in the environment's HTTPS_PROXY, if any.
	Listen, Join []string
	// Announce adds addresses at which others can reach the node, such as a forwarded port.
	Announce []string
	// Relay makes the node take calls through another peer even if it sees no NAT.
	Relay bool
	// MDNS finds the job's peers on the local network.
	MDNS bool

	// StateDir keeps the identity, the port and a checkpoint; empty keeps nothing.
	StateDir string
	// Wait is how long the job may lack peers before Run gives up; zero means for ever.
	Wait time.Duration
	// Linger is how long a finished node stays up if some peer may have missed the end.
	Linger time.Duration
	// Patience and Score are those of [gossip.Config].
	Patience time.Duration
	Score    func(*gossip.Outcome) []float64

	// Finished, if set, gets the outcome as soon as it is known, before any lingering.
	Finished func(*gossip.Outcome)
	Logger   zerolog.Logger
}
