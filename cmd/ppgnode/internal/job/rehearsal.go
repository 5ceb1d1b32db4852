package job

import (
	"cmp"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg/apps"
)

// Vet applies the least count of rows, which only linear models have.
func (t *Task) Vet(data Data) error {
	if table, ok := data.(*dataset.Table); ok {
		return t.Linear.Vet(table)
	}
	return nil
}

// A Rehearsal is what comes of holding a job's agreement with one peer alone.
type Rehearsal struct {
	Table *dataset.Table
	// Refusal is why the peer cannot take part, whatever the others hold.
	Refusal error
	// Alone is why the job would fail with no other rows than these.
	Alone    error
	Warnings []string
	// Summary is the first answer. It is nil if the peer would not give one.
	Summary *dataset.Summary
	// Answers are the sizes of all its answers, in bytes.
	Answers []int
	// Exposures say where those answers are sums over few rows.
	Exposures []string
	// Classifies says that the labels are classes.
	Classifies bool
}

// Rehearse contacts nobody.
func (t *Task) Rehearse(peer string, data Data) (r Rehearsal) {
	if shard, ok := data.(*apps.Shard); ok {
		r.Table = shard.Table()
		r.Summary, r.Refusal = t.application.Summarize(peer, shard)
	} else {
		r.Table = data.(*dataset.Table)
		r.Summary, r.Refusal = t.Linear.Summarize(peer, r.Table)
		r.Classifies = t.settings.Spec().Classifies()
		r.Exposures = r.Table.Exposures(r.Classifies)
	}
	if r.Refusal != nil {
		r.Refusal, r.Warnings = cmp.Or(t.Vet(data), r.Refusal), r.Table.Summarize(peer).Findings()
		return r
	}
	r.Warnings = r.Summary.Findings()
	source := t.Source(peer, data)
	var question, answer []byte
	for isPlan := false; !isPlan; {
		answer, r.Refusal = source.Describe(question)
		if r.Refusal != nil {
			return r
		}
		r.Answers = append(r.Answers, len(answer))
		question, isPlan, r.Alone = source.Decide(question, answer)
		if r.Alone != nil {
			return r
		}
	}
	if t.Linear != nil {
		facts, err := t.Linear.Facts(question)
		r.Warnings, r.Alone = facts.Warnings, err
	}
	return r
}
