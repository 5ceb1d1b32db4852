package gossip

import (
	"fmt"

	"github.com/ppgnode/ppgnode/internal/number"
	"github.com/ppgnode/ppgnode/ppg"
)

// neighbours implements respondent.
func (m *Machine) neighbours() []ID { return m.treeNeighbours() }

// admit implements respondent.
func (m *Machine) admit(a *ask) (respond func(own *answer, done func()), err error) {
	if accepted := m.ending.accepted; a.purpose == forCommit && (accepted == nil || accepted.gen != m.gen) {
		return nil, fmt.Errorf("%w: a survey is out of turn", errMalformed)
	}
	if a.z != nil && len(a.z) != m.worker.dim() || !number.AllFinite(a.z) || !number.AllFinite(a.args) {
		return nil, fmt.Errorf("%w: a vector does not have %d finite numbers", errMalformed, m.worker.dim())
	}
	return func(own *answer, done func()) { m.respond(a, own, done) }, nil
}

func (m *Machine) respond(a *ask, own *answer, done func()) {
	if a.z != nil && m.config.Wire != F64 {
		m.walk.reference = a.z
	}
	switch a.purpose {
	case forCensus:
		m.answerCensus(own, done)
	case forQuery:
		m.answerQuery(a, own, done)
	case forPropose:
		own.traffic = new(Traffic)
		m.ending.accept(a, own, done)
	case forCommit:
		final := *m.ending.accepted.outcome
		final.Traffic, final.Score = *a.traffic, a.args
		m.finish(&final)
		done()
	case forWaiting:
		m.phase, m.progress = waiting, *a.progress
		done()
	default:
		done()
	}
}

// answerCensus says what the peer holds.
func (m *Machine) answerCensus(own *answer, done func()) {
	self := newcomer{m.config.Self.ID, uint64(m.uptime().Milliseconds()) + 1}
	// Work still in the queue may change the plan, so the answer queues behind it.
	m.worker.do(&Work{run: func(*ppg.Workspace) {}, then: func() {
		own.boot, own.progress, own.accepted = m.config.Boot, m.progress, m.ending.stored(m.members.roster)
		if t := m.worker.term; t != nil && (!m.worker.doubted || !t.problem.Separable) {
			own.plans = [2]uint64{t.hash, t.hash}
		} else {
			own.newcomer = self
		}
		if m.members.replan {
			own.plans[0] = 0
		}
		if twins := m.view.attendance().duplicates; twins != nil {
			own.newcomer = newcomer{}
			if twins[0].ID == self.id || twins[1].ID == self.id {
				own.newcomer = self
			}
		}
		done()
	}})
}

// answerQuery puts one of the controller's queries to the participant.
func (m *Machine) answerQuery(a *ask, own *answer, done func()) {
	if a.progress != nil {
		m.progress = *a.progress
	}
	var cost int
	if m.worker.term != nil && a.query != ppg.QueryRebuild {
		cost = m.worker.term.cost
	}
	if a.z != nil && len(a.args) > 0 {
		m.walk.latest, m.walk.latestIn = &ppg.Token{Z: a.z, Rho: 1 / a.args[0]}, m.view
	}
	if a.query == ppg.QueryRebuild {
		m.walk.restart()
		m.home = min(a.home, len(m.view.present)-1) // after open laps, the leader need not be the founder
		if r := m.routeFor(int(a.tour)); r.routeKey != m.route.routeKey {
			m.route = r
			m.walk.greet()
		}
	}
	if a.query == ppg.QueryRebuild && m.phase != running {
		// The answer puts z_i into the generation's z̄, which makes any proposal void.
		m.phase = running
		m.surveyor.boots, m.election.early, m.worker.doubted = nil, nil, false
		m.noteReturns()
		m.members.noteRunning()
		m.ending.accepted, m.ending.recallAt = nil, Never
		m.courier.postponePings()
		m.logf(false, "generation %d has %d peers", m.progress.generations, len(m.view.present))
		m.Checkpoint() // the counter must outlast a restart, for it orders proposals
	}
	m.worker.do(&Work{Cost: cost, then: done, run: func(space *ppg.Workspace) {
		var err error
		own.reply, err = m.worker.participant.Answer(ppg.Query{Kind: a.query, Z: a.z, Args: a.args, Data: a.data}, space)
		if err != nil {
			own.failure = err.Error()
		}
	}})
}
