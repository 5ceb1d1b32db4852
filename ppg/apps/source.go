package apps

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/blob"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// source is one peer's side of the agreement: first the schema and the keys, then the
// statistics that the application wants.
type source struct {
	job   *Job
	peer  string
	shard *Shard
}

// A census answers the first question.
type census struct {
	summary dataset.Summary
	// keys maps each key to the peer that holds it, where only one may.
	keys map[string]string
}

func (c *census) MarshalBinary() ([]byte, error) {
	summary, err := c.summary.MarshalBinary()
	keys, keysErr := json.Marshal(c.keys)
	return blob.Join(summary, keys), errors.Join(err, keysErr)
}

func decodeCensus(data []byte) (*census, error) {
	c := new(census)
	parts, err := blob.Split(data, 2)
	if err == nil {
		err = errors.Join(c.summary.UnmarshalBinary(parts[0]), json.Unmarshal(parts[1], &c.keys))
	}
	if err == nil && len(c.keys) == 0 {
		err = blob.ErrMalformed
	}
	return c, err
}

// numbers answer every question after the first.
type numbers []float64

func (n numbers) MarshalBinary() ([]byte, error) { return blob.AppendFloats(nil, n), nil }

// A statistic is a fixed count of numbers that an application needs of all rows.
type statistic struct {
	count int
	// measure fills in the numbers for some rows, and merge adds b's into a.
	measure func(own numbers, r rows) error
	merge   func(a, b []float64)
	// use puts those of all rows into the plan.
	use func(all numbers)
}

func (s *source) steps() *fromrows.Source {
	return &fromrows.Source{
		Peer: s.peer, Settings: s.job.settings,
		First: fromrows.NewStep(s.census, decodeCensus, s.mergeCensus, s.begin),
		Next:  s.next,
		Terms: func(plan []byte) (*ppg.Problem, error) { return s.build(plan, 1) },
	}
}

func (s *source) census() (*census, error) {
	if s.shard.Len() == 0 {
		return nil, fromrows.Empty(s.peer)
	}
	summary, err := s.job.Summarize(s.peer, s.shard)
	if err != nil {
		return nil, err
	}
	c := &census{*summary, map[string]string{}}
	var holder string
	if s.shard.whole {
		holder = s.peer
	}
	for _, key := range s.shard.table.Keys() {
		c.keys[key] = holder
	}
	return c, nil
}

func (s *source) mergeCensus(left, right *census) error {
	var shared []string
	for key, holder := range right.keys {
		if _, both := left.keys[key]; !both {
			left.keys[key] = holder
		} else if s.shard.whole {
			shared = append(shared, key)
		}
	}
	if len(shared) > 0 {
		key := slices.Min(shared)
		return fmt.Errorf("%s and %s both hold flows of user %.40q; give all of a user's rows to one peer",
			left.keys[key], right.keys[key], key)
	}
	return left.summary.Merge(&right.summary)
}

func (s *source) begin(c *census) (fromrows.Plan, error) {
	schema, err := c.summary.Schema(dataset.SchemaOptions{})
	if err != nil {
		return nil, err
	}
	p := &plan{Schema: schema, Warnings: schema.Warnings()}
	return p, s.job.app.admit(p, c.keys)
}

func (s *source) next(question []byte) (fromrows.Step, error) {
	asked, err := s.job.plans.Read(question)
	if err != nil {
		return fromrows.Step{}, err
	}
	p := asked.plan // a copy, for the step to change
	wanted := s.job.app.wants(&p)
	return fromrows.NewStep(
		func() (numbers, error) { return s.measure(p.Schema, wanted) },
		func(data []byte) (numbers, error) {
			if len(data) != 8*wanted.count {
				return nil, blob.ErrMalformed
			}
			return blob.Floats(data)
		},
		func(a, b numbers) error {
			wanted.merge(a, b)
			return nil
		},
		func(all numbers) (fromrows.Plan, error) {
			wanted.use(all)
			return &p, nil
		},
	), nil
}

func (s *source) measure(schema *dataset.Schema, wanted statistic) (numbers, error) {
	r, err := s.shard.encode(s.peer, schema)
	if err != nil {
		return nil, err
	}
	own := make(numbers, wanted.count)
	if err := wanted.measure(own, r); err != nil {
		return nil, fmt.Errorf("%s %w", s.peer, err)
	}
	return own, nil
}

// squares is the statistic that finishes a plan.
func squares(p *plan) statistic {
	return statistic{
		count: p.Schema.Width + 1,
		measure: func(sums numbers, r rows) error {
			for row, label := range r.Labels {
				r.each(row, func(column int, value float64) { sums[column] += value * value })
				sums[r.Cols] += label * label
			}
			if !(floats.Max(sums) < math.MaxFloat64/1e100) {
				return errHuge
			}
			return nil
		},
		merge: floats.Add,
		use:   func(all numbers) { p.Squares = all },
	}
}

var errHuge = errors.New("holds numbers beyond 1e100; rescale them")

func (s *source) build(plan []byte, terms int) (*ppg.Problem, error) {
	a, err := s.job.plans.ReadFinished(plan)
	if err != nil {
		return nil, err
	}
	r, err := s.shard.encode(s.peer, a.Schema)
	if err != nil {
		return nil, err
	}
	problem := a.instance.shared()
	if problem.Terms, err = a.instance.terms(r, terms); err != nil {
		return nil, fmt.Errorf("%s: %w", s.peer, err)
	}
	for i := range problem.Terms {
		if problem.Terms[i].Witness == nil {
			problem.Terms[i].Witness = witness{}
		}
	}
	return &problem, nil
}

func unplanned(key string) error {
	return fmt.Errorf("the job's plan does not cover %.40q; the peers must agree on a new one", key)
}
