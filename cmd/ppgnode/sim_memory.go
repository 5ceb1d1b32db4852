package main

import (
	"os"
	"runtime/debug"
)

const (
	// From manyPeers on, memory matters more than running a study's cases side by side.
	manyPeers = 30_000
	// peerBytes is about what a simulated peer with a few narrow rows takes, with its garbage.
	peerBytes = 11_000
)

// prepareMemory suits the runtime to a job of very many peers, whose heap is large and is
// read all over in every lap.
func prepareMemory(peers int) {
	if peers < manyPeers {
		return
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(15) // the usual headroom, as much again as is in use, costs too much
	}
	preferHugePages(int64(peers) * peerBytes)
}
