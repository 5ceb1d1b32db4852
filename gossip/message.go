package gossip

import (
	"cmp"

	"github.com/ppgnode/ppgnode/ppg"
)

// A generation is one attempt to keep a token alive. Zero is none.
type generation struct {
	counter uint32
	founder uint64 // 32 bits drawn from its Config.Boot
}

func (g generation) after(o generation) bool {
	return cmp.Or(cmp.Compare(g.counter, o.counter), cmp.Compare(g.founder, o.founder)) > 0
}

type kind uint8

const (
	// Requests, and the replies that complete them.
	kindHop kind = iota
	kindAck
	kindAsk
	kindAnswer
	// A probe asks what became of a request. The reply is one that completes it, or one of these.
	kindProbe
	kindBusy
	kindMissing
	kindRefuse // the receiver is not counted in that generation
	// The rest stand alone.
	kindNews   // some members
	kindDigest // a roster's hash
	kindRoster // all members
	kindEvict
	kindLeave
	kindOutcome
	kindRelease // everyone has the outcome
	kindLink    // what a search has found of one
	kinds
)

// A topic says what a request's number counts.
type topic uint8

const (
	topicHop    topic = iota // a position
	topicLap                 // closed laps, from one
	topicSurvey              // the generation's surveys; the census is the first
	topicPing                // a neighbour in the tree
	topicCall                // an absent peer
	topicSearch              // a round
	topics
)

// A request identifies a message that needs a reply.
type request struct {
	gen    generation
	topic  topic
	number uint64
}

// A Message is what one machine sends to another.
type Message struct {
	kind kind
	request
	size int // encoded, once known

	hop    *hop
	ask    *ask
	answer *answer
	*extra
}

// extra holds the fields of the rare kinds.
type extra struct {
	theirs  generation // refuse and link: the sender's own
	settled bool       // refuse: no census of theirs will come
	finding finding
	link    pair

	members []Member
	hash    uint64
	reason  string
	outcome *Outcome
}

// A purpose says what a survey is for.
type purpose uint8

const (
	forCensus    purpose = iota // who is there, and what do they hold?
	forWaiting                  // too few are
	forQuery                    // a ppg.Query
	forReference                // a new reference vector
	forPropose                  // an outcome
	forCommit                   // that outcome is final
	forLap                      // the token, for the heads to fork
	purposes
)

// An ask goes down the survey tree.
type ask struct {
	purpose purpose
	// boot echoes the receiver's answer to the census, until the receiver is counted. A
	// peer that restarts therefore cannot be counted by old messages.
	boot uint64

	roster uint64
	viewKey
	home int // the leader's place, in a census and in a rebuild

	query    ppg.QueryKind
	data     []byte
	args     []float64
	z        []float64
	tour     uint8     // the ppg.Token.Tour of the laps to come
	progress *progress // with the first query of a check, a rebuild, and the word to wait

	outcome *Outcome
	point   uint64 // the hash of the outcome's X, if that is left out
	traffic *Traffic

	lap int
	hop *hop
}

// progress is how far the job has come.
type progress struct {
	at             position
	generations    uint32 // that had a token
	objective, gap rough  // as of the last check; a zero gap means none yet
}

// An answer comes up the tree, merged with those below it.
type answer struct {
	purpose purpose
	failure string
	lost    []ID // children that fell silent; their subtrees are not in the answer

	boot     uint64
	plans    [2]uint64 // the least and the greatest hash, zero standing for no plan
	newcomer newcomer
	progress progress
	accepted *proposal

	reply   ppg.Reply
	traffic *Traffic

	sums    sums
	widened uint32
}

// A newcomer is the youngest peer with no plan or, if two peers have the same rows, the
// younger of those.
type newcomer struct {
	id ID
	// age is one more than the milliseconds for which it has run, and zero if there is none.
	// Unlike times of birth, ages can be compared whatever the peers' clocks say.
	age uint64
}

func (n newcomer) younger(o newcomer) newcomer {
	if n.age == 0 || o.age != 0 && o.age < n.age {
		return o
	}
	return n
}

// A proposal is an outcome that a peer has accepted in some generation.
type proposal struct {
	gen     generation
	outcome *Outcome
}

// A position counts visits: the lap in the high bits, the step within it in the low.
type position uint64

// stepBits leaves room for tours that pass through each of [MaxPeers] peers many times.
const stepBits = 30

func positionOf(lap, step int) position { return position(lap)<<stepBits | position(step) }

func (p position) lap() int  { return int(p >> stepBits) }
func (p position) step() int { return int(p & (1<<stepBits - 1)) }
