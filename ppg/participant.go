package ppg

import (
	"bytes"

	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/internal/show"
)

// A Participant is one peer's side of a whole job: its [Source], and once there is a plan,
// its [Peer]. It answers every query of a [Controller]. It is not safe for concurrent use.
type Participant struct {
	name    string
	source  Source
	options Options

	plan    []byte
	problem *Problem
	peer    *Peer
}

// NewParticipant returns a participant with no plan. Errors call it by the given name. The
// options must be resolved.
func NewParticipant(name string, source Source, options Options) *Participant {
	return &Participant{name: name, source: source, options: options}
}

// Built returns the plan and what was built from it. The peer is nil if there is no plan yet.
func (p *Participant) Built() (plan []byte, problem *Problem, peer *Peer) {
	return p.plan, p.problem, p.peer
}

// Build makes the term of a plan, unless the participant has that one already.
func (p *Participant) Build(plan []byte) error {
	if p.peer != nil && bytes.Equal(plan, p.plan) {
		return nil
	}
	problem, err := BuildPart(p.name, p.source, plan)
	if err != nil {
		return err
	}
	peer := NewPeer(problem, 0, p.options)
	if p.peer != nil && problem.Start != nil {
		peer.inherit(p.peer)
	}
	p.plan, p.problem, p.peer = plan, problem, peer
	return nil
}

// Answer returns the participant's reply to q.
func (p *Participant) Answer(q Query, w *Workspace) (Reply, error) {
	switch {
	case q.Kind == queryDescribe:
		description, err := p.source.Describe(q.Data)
		return Reply{Data: description}, err
	case q.Kind == queryBuild:
		if err := p.Build(q.Data); err != nil {
			return Reply{}, err
		}
		return p.peer.weigh()
	case p.peer == nil:
		return Reply{}, errMalformed
	case q.Kind == queryProgress && p.peer.path != nil:
		return Reply{Data: blob.AppendFloats(nil, p.peer.path.progress)}, nil
	case q.Kind == queryAdvance:
		return p.advance(q.Args)
	}
	return p.peer.Answer(q, w)
}

// Merge adds other into r. Both must be replies to q, or mergers of such.
func (p *Participant) Merge(q Query, r *Reply, other Reply) (err error) {
	switch {
	case q.Kind == queryDescribe:
		r.Data, err = p.source.Merge(q.Data, r.Data, other.Data)
	case q.Kind != queryProgress:
		err = r.Merge(other)
	case len(other.Data) > len(r.Data):
		r.Data = other.Data
	}
	return err
}

// participants are all the peers of a job, in one process.
type participants []*Participant

func newParticipants(sources []Source, options Options) (all participants) {
	for k, source := range sources {
		all = append(all, NewParticipant(show.PeerName(k), source, options))
	}
	return all
}

func (all participants) Len() int { return len(all) }

func (all participants) With(i int, use func(*Peer)) error {
	use(all[i].peer)
	return nil
}

// answer merges the replies by halves, so that a description that grows with the peers it
// covers is copied only log n times.
func (all participants) answer(q Query) (Reply, error) {
	if len(all) == 1 {
		return all[0].Answer(q, nil)
	}
	left, err := all[:len(all)/2].answer(q)
	if err != nil {
		return Reply{}, err
	}
	right, err := all[len(all)/2:].answer(q)
	if err != nil {
		return Reply{}, err
	}
	err = all[0].Merge(q, &left, right)
	return left, err
}
