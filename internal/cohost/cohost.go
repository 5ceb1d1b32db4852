// Package cohost is how the simulator tells package gossip that its peers share one memory.
package cohost

// A Peer is a gossip.ID. Since no outside program can name this type, none is a [Driver].
type Peer uint64

// A Driver is a gossip.Driver that runs all the machines of a job on one goroutine, and
// passes their messages as they are. They hand on the token's memory, and do not copy it.
type Driver interface {
	// Foresee is a hint, just before a token is sent, of the two peers that it will visit
	// after its receiver.
	Foresee(next, afterNext Peer)
}
