package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim/internal/units"
)

// A finisher is a rival's run that reached the line.
type finisher struct {
	name string
	result
}

// finishers collects those among the runs that variants gives for each rival.
func (s *study) finishers(p problem, variants func(problem, method) ([]result, error)) (all []finisher, err error) {
	for _, m := range s.methods {
		if m.role == own {
			continue
		}
		runs, err := variants(p, m)
		if err != nil {
			return nil, err
		}
		for _, r := range runs {
			if r.Status == ppg.Converged {
				all = append(all, finisher{m.name, r})
			}
		}
	}
	if all == nil {
		return nil, fmt.Errorf("no rival reaches the line of %s; add one to --methods", p.name)
	}
	return all, nil
}

func least(all []finisher, cost func(result) float64) finisher {
	return slices.MinFunc(all, func(a, b finisher) int { return by(cost)(a.result, b.result) })
}

// byDefault runs the default method on its default wire, and insists that it converges.
func (s *study) byDefault(p problem, arguments []string) (result, error) {
	runs, err := s.simulate(s.methods[0].name, arguments, fmt.Sprint("--repeats ", s.repeats))
	if err != nil {
		return result{}, err
	}
	if len(runs) == 0 || runs[0].Status != ppg.Converged {
		return result{}, fmt.Errorf("the default does not converge on %s", p.name)
	}
	return runs[0], nil
}

// toTheLine returns the default's run, and the bytes of its checks. Those are the surveys that
// a run does not have if it is stopped after one lap.
func (s *study) toTheLine(p problem) (r result, checks float64, err error) {
	if r, err = s.byDefault(p, s.arguments(p)); err != nil {
		return r, 0, err
	}
	oneLap, err := s.byDefault(p, append(s.arguments(p), "--stop-at", "1e300"))
	return r, r.Kinds["survey"] - oneLap.Kinds["survey"], err
}

// untuned runs a major rival with its own first guess at the step, in 8 bits.
func (s *study) untuned(p problem, m method) ([]result, error) {
	if m.role != major {
		return nil, nil
	}
	tuned, err := s.compare(p, m)
	if len(tuned) == 0 {
		return nil, err
	}
	flags := fmt.Sprintf("--wire q8 --order tour --alpha %g --repeats %d %s", tuned[0].FirstStep, s.repeats, m.flags)
	return s.simulate(m.name, s.arguments(p), flags)
}

// tunedVerdict is the reading that favours the rivals: their sweep is free, and the default pays for its checks.
func (s *study) tunedVerdict() (string, error) { return s.verdict(s.compare, true) }

// untunedVerdict is the reading in which nobody is tuned, and nobody pays for knowing when to stop.
func (s *study) untunedVerdict() (string, error) { return s.verdict(s.untuned, false) }

func (s *study) verdict(variants func(problem, method) ([]result, error), chargeChecks bool) (string, error) {
	t := table{{"problem", "the rival with the fewest bytes", "the default's bytes over its", "the soonest rival", "the default's time over its"}}
	for _, p := range s.problems {
		ours, checks, err := s.toTheLine(p)
		if err != nil {
			return "", err
		}
		if !chargeChecks {
			ours.Bytes -= checks
		}
		rivals, err := s.finishers(p, variants)
		if err != nil {
			return "", err
		}
		shortest, soonest := least(rivals, bytesOf), least(rivals, secondsOf)
		t = append(t, []string{
			p.name, code(shortest.name) + ", " + units.Size(shortest.Bytes), units.Rounded(ours.Bytes / shortest.Bytes),
			code(soonest.name) + ", " + units.Duration(soonest.Seconds), units.Rounded(ours.Seconds / soonest.Seconds),
		})
	}
	return t.String(), nil
}

// wholeCost splits the default's bytes, and adds what each side needs when neither the optimum
// nor the step is known: a proof, or a sweep.
func (s *study) wholeCost() (string, error) {
	t := table{{
		"problem", "the default: start-up + laps + checks", "the tuned rival: start-up + laps",
		"the default, to a proven answer", "the cheapest rival with its sweep",
	}}
	withSweep := func(r result) float64 { return r.Bytes + r.SweepBytes }
	for _, p := range s.problems {
		ours, checks, err := s.toTheLine(p)
		if err != nil {
			return "", err
		}
		proven, err := s.byDefault(p, append([]string{"--data", filepath.Join(s.data, p.file)}, strings.Fields(p.flags)...))
		if err != nil {
			return "", err
		}
		rivals, err := s.finishers(p, s.compare)
		if err != nil {
			return "", err
		}
		tuned, swept := least(rivals, bytesOf), least(rivals, withSweep)
		laps, theirLaps := ours.Kinds["token"]+ours.Kinds["acknowledgement"], tuned.Kinds["token"]
		t = append(t, []string{
			p.name, sum(ours.Bytes-laps-checks, laps, checks), sum(tuned.Bytes-theirLaps, theirLaps),
			units.Size(proven.Bytes) + " / " + units.Duration(proven.Seconds), code(swept.name) + ", " + units.Size(withSweep(swept.result)),
		})
	}
	return t.String(), nil
}

// sum writes numbers of bytes as a sum of kilobytes.
func sum(bytes ...float64) string {
	var terms []string
	for _, b := range bytes {
		terms = append(terms, units.Rounded(b/1000))
	}
	return strings.Join(terms, " + ") + " kB"
}
