package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"gonum.org/v1/plot/plotter"

	"github.com/ppgnode/ppgnode/internal/atomicfile"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim/internal/chart"
	"github.com/ppgnode/ppgnode/sim/internal/units"
)

// scaling shares generated rows among ever more peers. No optimum is known beforehand, so the
// default goes on until it has proved the tolerance, and the rivals do not. Once the shards have
// stopped shrinking, a rival keeps the step that it has found, and sends 8 bits.
func (s *study) scaling() (string, error) {
	wire, _, _ := strings.Cut(s.wires, ",")
	flags := "--features 32 --tol 1e-3 --max-laps 1000 --wire " + wire
	peers := chart.Axis{Label: "peers", Format: units.Rounded}
	t := table{{"method"}}
	for _, n := range s.peers {
		peers.Ticks, t[0] = append(peers.Ticks, float64(n)), append(t[0], units.Rounded(float64(n))+" peers")
	}
	bytes := chart.Chart{Title: "Bytes a peer", X: peers, Y: chart.Axis{Label: "bytes sent by a peer", Format: units.Size}}
	times := chart.Chart{Title: "Virtual time", X: peers, Y: chart.Axis{Label: "virtual time", Format: units.Duration}}
	for style, name := range []string{"sppg", "lbfgs", "newton"} {
		sent, took, row := chart.Series{Name: name, Style: style, Dots: true}, chart.Series{Name: name, Style: style, Dots: true}, []string{code(name)}
		var kept string
		for _, n := range s.peers {
			runs, err := s.simulate(name, nil, fmt.Sprint(flags, " --peers ", n, " --rows ", max(s.leastRows, 2*n), kept))
			if err != nil {
				return "", err
			}
			if len(runs) == 0 || runs[0].Status != ppg.Converged {
				row = append(row, "short of the tolerance")
				continue
			}
			if 2*n >= s.leastRows && runs[0].Step != 0 {
				kept = fmt.Sprint(" --wire q8 --alpha ", runs[0].Step)
			}
			each, seconds := runs[0].Bytes/float64(n), runs[0].Seconds
			sent.Line, took.Line = append(sent.Line, plotter.XY{X: float64(n), Y: each}), append(took.Line, plotter.XY{X: float64(n), Y: seconds})
			row = append(row, units.Size(each)+" / "+units.Duration(seconds))
		}
		bytes.Series, times.Series, t = append(bytes.Series, sent), append(times.Series, took), append(t, row)
	}
	text := fmt.Sprintf("Bytes a peer / virtual time, from `ppgnode sim %s`.\n\n%s\n", flags, t) +
		"![Bytes a peer against peers](costs-bytes.svg)\n![Virtual time against peers](costs-time.svg)\n"
	return text, errors.Join(
		atomicfile.Write(filepath.Join(s.docs, "costs-bytes.svg"), bytes.SVG(), 0o644),
		atomicfile.Write(filepath.Join(s.docs, "costs-time.svg"), times.SVG(), 0o644))
}

// A usage is what a run cost the machine that simulated it.
type usage struct {
	result
	WallSeconds, CPUSeconds, PeakBytes float64
}

// speed measures the simulator itself, on its largest job.
func (s *study) speed() (string, error) {
	const flags = "--peers 1000000 --rows 2000000 --features 32 --tol 1e-3"
	words := strings.Fields(flags)
	text, _, err := s.cached("sppg", append(words, "usage"), func() ([]byte, error) { return s.measureUsage(words) })
	var u usage
	if err == nil {
		err = json.Unmarshal(text, &u)
	}
	if err != nil {
		return "", err
	}
	if u.Status != ppg.Converged {
		return "", fmt.Errorf("ppgnode sim %s ended as %s", flags, u.Status)
	}
	return table{{"flags of `ppgnode sim`", "laps", "bytes", "virtual time", "wall time", "CPU time", "peak memory"}, {
		code(flags), fmt.Sprint(u.Laps), units.Size(u.Bytes), units.Duration(u.Seconds),
		units.Duration(u.WallSeconds), units.Duration(u.CPUSeconds), units.Size(u.PeakBytes),
	}}.String(), nil
}

func (s *study) measureUsage(arguments []string) ([]byte, error) {
	start := time.Now()
	text, process, err := s.execute(simArguments("sppg", arguments, ""))
	if err != nil {
		return nil, err
	}
	u := usage{
		WallSeconds: time.Since(start).Seconds(),
		CPUSeconds:  (process.UserTime() + process.SystemTime()).Seconds(),
		PeakBytes:   peakBytes(process),
	}
	if err := json.Unmarshal(text, &u.result); err != nil {
		return nil, err
	}
	return json.Marshal(u)
}
