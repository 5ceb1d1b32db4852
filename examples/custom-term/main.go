// Command custom-term runs a term of its own over real libp2p peers and in the simulator.
//
// Each of four peers knows one town, and together they site a depot with the least mean
// distance to the towns. For the corners of a convex quadrilateral, that is where its
// diagonals cross.
package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"math"

	"golang.org/x/sync/errgroup"

	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/node"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim"
)

// A town is a g: the distance to it, which is not smooth.
type town [2]float64

func (t town) Value(x []float64) float64 { return math.Hypot(x[0]-t[0], x[1]-t[1]) }

// Prox moves v toward the town by alpha, or onto it if it is nearer.
func (t town) Prox(dst, v []float64, alpha float64) {
	share := min(1, alpha/t.Value(v))
	for k := range dst {
		dst[k] = v[k] + share*(t[k]-v[k])
	}
}

func (t town) source() ppg.Source { return ppg.Fixed(len(t), nil, ppg.Term{G: t}) }

var (
	towns    = []town{{0, 0}, {4, 0}, {9, 9}, {0, 4}}
	crossing = town{2, 2}
	rules    = gossip.Rules{Peers: len(towns), Options: ppg.Options{Tol: 1e-9}}
)

// overNodes starts every peer here. On separate machines each would start one, with the
// same Job, and join any other's address.
func overNodes(ctx context.Context) (*gossip.Outcome, error) {
	job := node.Job{Rules: rules}
	_, _ = rand.Read(job.Secret[:]) // it cannot fail

	var join []string
	outcomes := make([]*gossip.Outcome, len(towns))
	running, ctx := errgroup.WithContext(ctx)
	for k, t := range towns {
		peer, err := node.New(node.Config{
			Job: job, Peer: node.Peer{Name: fmt.Sprint("town-", k), Source: t.source()},
			Listen: []string{"127.0.0.1:0"}, Join: join,
		})
		if err != nil {
			return nil, err
		}
		if k == 0 {
			join = peer.Addresses()
		}
		running.Go(func() (err error) {
			outcomes[k], err = peer.Run(ctx)
			return err
		})
	}
	err := running.Wait()
	return outcomes[0], err
}

// inSimulator runs the same terms on phones' links that lose one message in twenty.
func inSimulator(ctx context.Context) (*gossip.Outcome, error) {
	config := sim.Config{Rules: rules, Network: sim.Mobile(), Faults: sim.Faults{Drop: 0.05}}
	for _, t := range towns {
		config.Sources = append(config.Sources, t.source())
	}
	result, err := sim.Run(ctx, config)
	if err != nil {
		return nil, err
	}
	return &result.Outcome, nil
}

func check(name string, run func(context.Context) (*gossip.Outcome, error)) {
	o, err := run(context.Background())
	if err != nil {
		log.Fatalf("%s: %v", name, err)
	}
	_, bytes := o.Traffic.Total()
	fmt.Printf("%-4s %s at %.4f after %d laps and %d bytes\n", name, o.Status, o.X, o.Laps, bytes)
	if o.Status != ppg.Converged || !(crossing.Value(o.X) < 1e-4) {
		log.Fatalf("%s: the optimum is at %v", name, crossing)
	}
}

func main() {
	check("node", overNodes)
	check("sim", inSimulator)
}
