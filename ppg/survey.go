package ppg

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/internal/quantise"
)

// A QueryKind names what a survey asks.
type QueryKind uint8

// The kinds of query.
const (
	queryWeigh    QueryKind = iota + 1 // the peers' number and weight; any Family; the most changes, L and step
	QueryRebuild                       // Rho·Z and Rho
	queryValue                         // the objective at a point, and the terms' own gaps
	querySlope                         // the sum of the minorants' slopes, and of their squared norms
	queryWitness                       // a Certifier's question
	QueryRound                         // one round of synchronous PPG
	queryDescribe                      // a Source's question
	queryBuild                         // the plan; the reply is that to queryWeigh
	queryProgress                      // the furthest point of a path that any peer has reached
	queryAdvance                       // the point of the path to move to
)

// A Query is put to every peer. Z, if present, is a z̄.
type Query struct {
	Kind QueryKind
	Z    []float64
	Args []float64
	Data []byte // a Source's question or plan
}

// A Reply is one peer's answer to a [Query], or the merger of several.
type Reply struct {
	Sum, Max []float64
	Data     []byte // a Source's description, which only [Participant.Merge] can merge
}

var errMalformed = errors.New("a survey has the wrong shape; all peers must run the same release")

// Merge adds o into r, which it may change in place. The zero Reply is neutral.
func (r *Reply) Merge(o Reply) error {
	if r.Sum == nil && r.Max == nil {
		r.Sum, r.Max = slices.Clone(o.Sum), slices.Clone(o.Max)
		return nil
	}
	if len(r.Sum) != len(o.Sum) || len(r.Max) != len(o.Max) {
		return errMalformed
	}
	floats.Add(r.Sum, o.Sum)
	for k, v := range o.Max {
		r.Max[k] = max(r.Max[k], v)
	}
	return nil
}

// A Survey is a conversation between one peer and all, as a chain of queries: put Query
// to every peer, merge the replies and pass them to Then. A nil Survey is the end.
type Survey struct {
	Query Query
	Then  func(Reply) *Survey
}

// Answer returns the peer's reply to q.
func (p *Peer) Answer(q Query, w *Workspace) (Reply, error) {
	w.fit(len(p.z))
	hasPoint := len(q.Z) == len(p.z) && len(q.Args) > 0 && q.Args[0] > 0
	switch {
	case q.Kind == queryWeigh:
		return p.weigh()
	case q.Kind == QueryRebuild && len(q.Args) == 2 && q.Args[0] > 0 && q.Args[1] > 0:
		return p.rebuild(q.Args[0], q.Args[1]), nil
	case q.Kind == queryValue && hasPoint && p.problem.WarmR && len(q.Args) == 1+len(p.z):
		copy(w.x, q.Args[1:])
		return p.audit(w), nil
	case q.Kind == queryValue && hasPoint:
		p.problem.Point(w.x, q.Z, q.Args[0])
		if len(q.Args) == 1 {
			return p.audit(w), nil
		}
		// The reply starts with the peer's private coordinates, rounded to the second argument.
		private := make([]float64, len(p.z))
		p.addPrivate(private, w.v, quantise.Below(q.Args[1]))
		floats.Add(w.x, private)
		reply := p.audit(w)
		reply.Sum = append(private, reply.Sum...)
		return reply, nil
	case q.Kind == querySlope && p.testimony.Slope != nil:
		slope := p.testimony.Slope
		return p.weighted(slices.Concat(slope, []float64{floats.Dot(slope, slope)})), nil
	case q.Kind == queryWitness && p.testimony.Slope != nil && p.term.Witness != nil && len(q.Args) >= 2:
		return p.testify(q.Args)
	case q.Kind == QueryRound && hasPoint && len(q.Args) == 2 && q.Args[1] > 0:
		return p.round(q, w), nil
	}
	return Reply{}, errMalformed
}

// A network is what a check knows of the peers' means of talking. It is zero in memory.
type network struct {
	peers  int
	rounds bool
}

// witnessQuery puts how many numbers to round and the unit's exponent, and then the question.
// Every peer rounds to the same grid, so the sums on the tree are exact, and the whole error
// is at most half a unit for each peer.
func (n network) witnessQuery(proof Proof) Query {
	rounding := []float64{0, 0}
	if unit := quantise.Below(2 * proof.Error / float64(n.peers)); n.rounds && unit > 0 {
		rounding = []float64{float64(proof.Rounded), math.Logb(unit)}
	}
	return Query{Kind: queryWitness, Args: slices.Concat(rounding, proof.Question)}
}

func (p *Peer) testify(args []float64) (Reply, error) {
	rounded, unit, question := args[0], quantise.Below(math.Ldexp(1, int(args[1]))), args[2:]
	sum := p.term.Witness.Testify(question, p.testimony)
	if sum == nil || !(rounded >= 0 && rounded <= float64(len(sum))) {
		return Reply{}, errMalformed
	}
	reply := p.weighted(sum)
	quantise.Round(reply.Sum[:int(rounded)], unit)
	return reply, nil
}

func (p *Peer) weighted(sum []float64) Reply {
	floats.Scale(p.weight, sum)
	return Reply{Sum: sum}
}

func (p *Peer) weigh() (Reply, error) {
	var lipschitz float64
	if p.term.F != nil {
		lipschitz = p.term.F.Lipschitz()
		if lipschitz < 0 || !number.Finite(lipschitz) {
			return Reply{}, fmt.Errorf("a gradient's Lipschitz constant is %v; it must be finite and not negative", lipschitz)
		}
	}
	var family float64
	if _, is := p.term.G.(Family); is {
		family = 1
	}
	return Reply{Sum: []float64{1, p.term.Weight}, Max: []float64{family, float64(p.changes), lipschitz, p.alpha}}, nil
}

// rebuild gives the peer its weight and, if it is new, its step.
func (p *Peer) rebuild(totalWeight, alpha float64) Reply {
	p.weight, p.history, p.roundoff = p.term.Weight/totalWeight, history{}, nil
	p.makeJump()
	if p.alpha == 0 {
		p.alpha = alpha
		p.startAt(p.problem.Start)
	}
	return Reply{Sum: p.Share()}
}

// Share returns the peer's part of the [Token] invariant: w_i z_i/α_i less its roundoff,
// then w_i/α_i.
func (p *Peer) Share() []float64 {
	share := slices.Concat(p.z, []float64{1})
	if p.path != nil {
		floats.Add(share[:len(p.path.jump)], p.path.jump)
	}
	floats.Scale(p.weight/p.alpha, share)
	p.clearPrivate(share)
	floats.Sub(share[:len(p.roundoff)], p.roundoff)
	return share
}

// Start returns the survey that makes a token from whatever z_i the peers hold, after
// the given number of laps. It ends by calling done. The options must be resolved.
func Start(problem *Problem, options Options, lap int, done func(*Token)) *Survey {
	return &Survey{Query{Kind: queryWeigh}, func(weighed Reply) *Survey {
		return gatherToken(problem, options, lap, weighed, done)
	}}
}

// gatherToken is the second half of Start, given the merged replies to queryWeigh.
func gatherToken(problem *Problem, options Options, lap int, weighed Reply, done func(*Token)) *Survey {
	changes, lipschitz, inUse := int(weighed.Max[1]), weighed.Max[2], weighed.Max[3]
	t := &Token{Alpha: options.Alpha, Changes: changes, NextCheck: lap + firstCheck}
	if problem.Ceiling > 0 {
		t.Threshold, t.NextCheck = options.Tol*problem.Ceiling/4, lap+3*firstCheck
	}
	if t.Alpha == 0 {
		t.MaxStep = stepBound(problem, lipschitz)
		t.Alpha = min(t.MaxStep, firstStep(problem, inUse))
		if inUse == 0 {
			t.Alpha = min(t.Alpha, thinStep(problem, int(weighed.Sum[0])))
		}
	}
	return &Survey{Query{Kind: QueryRebuild, Args: []float64{weighed.Sum[1], t.Alpha}}, func(r Reply) *Survey {
		t.Z, t.Rho = r.Sum[:problem.Dim], r.Sum[problem.Dim]
		t.PeakRho = t.Rho
		floats.Scale(1/t.Rho, t.Z)
		done(t)
		return nil
	}}
}
