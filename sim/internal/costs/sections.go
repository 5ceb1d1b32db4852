package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/ppgnode/ppgnode/internal/atomicfile"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/sim/internal/units"
)

// A section is a part of the page. measure returns its Markdown, and writes any plots.
type section struct {
	name    string
	measure func() (string, error)
}

func (s *study) sections() []section {
	_, equal, _ := strings.Cut(s.wires, ",")
	return []section{
		{"problems", s.listProblems},
		{"best-wire", func() (string, error) { return s.methodsTable("", own, major) }},
		{"other-rivals", func() (string, error) { return s.methodsTable("", minor) }},
		{"equal-precision", func() (string, error) { return s.methodsTable(equal, own, major) }},
		{"verdict", s.tunedVerdict},
		{"untuned", s.untunedVerdict},
		{"whole-cost", s.wholeCost},
		{"details", s.details},
		{"descent", s.descent},
		{"tokens", s.tokens},
		{"topologies", s.topologies},
		{"sites", s.sites},
		{"benchmarks", s.benchmarks},
		{"peers", s.scaling},
		{"speed", s.speed},
	}
}

// A table is Markdown, heading first.
type table [][]string

func (t table) String() string {
	var text strings.Builder
	for _, row := range slices.Insert(slices.Clone(t), 1, slices.Repeat([]string{"---"}, len(t[0]))) {
		text.WriteString("| " + strings.Join(row, " | ") + " |\n")
	}
	return text.String()
}

func code(text string) string { return "`" + text + "`" }

func (s *study) listProblems() (string, error) {
	t := table{{"problem", "flags of `ppgnode sim`", "optimum"}}
	for _, p := range s.problems {
		t = append(t, []string{p.name, code(strings.Join(new(study).arguments(p), " ")), fmt.Sprint(p.optimum)})
	}
	return t.String(), nil
}

// methodsTable gives each method's variant with the fewest bytes, on the one wire or on any.
func (s *study) methodsTable(wire string, roles ...role) (string, error) {
	t := table{{"method"}}
	methods := slices.DeleteFunc(slices.Clone(s.methods), func(m method) bool { return !slices.Contains(roles, m.role) })
	for _, m := range methods {
		t = append(t, []string{code(m.name)})
	}
	for _, p := range s.problems {
		if slices.Contains(roles, minor) && !p.broad {
			continue
		}
		t[0] = append(t[0], p.name)
		for k, m := range methods {
			runs, err := s.compare(p, m)
			if err != nil {
				return "", err
			}
			runs = slices.DeleteFunc(runs, func(r result) bool { return wire != "" && r.Wire != wire })
			t[1+k] = append(t[1+k], cell(p, runs))
		}
	}
	return t.String(), nil
}

func cell(p problem, runs []result) string {
	if len(runs) == 0 {
		return "does not apply"
	}
	best := slices.MinFunc(runs, by(bytesOf))
	if best.Status != ppg.Converged {
		return fmt.Sprintf("(%s after %s laps)", units.Scientific(best.Objective/p.optimum-1), units.Rounded(float64(best.Laps)))
	}
	return units.Size(best.Bytes) + " / " + units.Duration(best.Seconds)
}

// details gives every measure of the first problem.
func (s *study) details() (string, error) {
	t := table{{"method", "wire", "laps", "vectors a peer", "bytes", "of those, surveys", "network bytes", "busiest peer", "virtual time", "its sweep"}}
	for _, m := range s.methods {
		runs, err := s.compare(s.problems[0], m)
		if err != nil {
			return "", err
		}
		if len(runs) == 0 {
			continue
		}
		r := slices.MinFunc(runs, by(bytesOf))
		wire, laps, sweep := code(r.Wire), units.Rounded(float64(r.Laps)), "-"
		if r.Bits > 0 {
			wire = fmt.Sprint(r.Bits, " bits")
		}
		if r.Status != ppg.Converged {
			laps += ", short of the line"
		}
		if r.SweepBytes > 0 {
			sweep = units.Size(r.SweepBytes)
		}
		t = append(t, []string{
			code(m.name), wire, laps, units.Rounded(r.Vectors), units.Size(r.Bytes), units.Size(r.Kinds["survey"]), units.Size(r.NetworkBytes),
			units.Size(r.Busiest.Sent + r.Busiest.Received), units.Duration(r.Seconds), sweep,
		})
	}
	return t.String(), nil
}

func (s *study) descent() (string, error) {
	wire, _, _ := strings.Cut(s.wires, ",")
	_, _, err := s.execute(append(strings.Fields("sim --method sppg,ppg,lbfgs,newton,admm,walkman --wire "+wire),
		append(s.arguments(s.problems[0]), "--plot", filepath.Join(s.docs, "costs.svg"))...))
	return fmt.Sprintf("![Error against bytes: %s](costs.svg)\n", s.problems[0].name), err
}

func (s *study) tokens() (string, error) {
	t := table{{"`--tokens`"}, {"2"}, {"4"}}
	for _, p := range s.problems {
		t[0] = append(t[0], p.name)
		for k, row := range t[1:] {
			runs, err := s.simulate("sppg", s.arguments(p), fmt.Sprintf("--tokens %s --repeats %d", row[0], s.repeats))
			if err != nil {
				return "", err
			}
			t[1+k] = append(row, cell(p, runs))
		}
	}
	return t.String(), nil
}

// sites puts a third of the peers on each of three continents. Sorting by label then makes the continents unlike.
func (s *study) sites() (string, error) {
	milliseconds := [3][3]string{{"2", "45", "110"}, {"45", "2", "80"}, {"110", "80", "2"}}
	p, t := s.problems[0], table{{"peers", "shards", "site by site", "with `--hide-sites`"}}
	for _, c := range []struct {
		peers  int
		shards string
	}{{15, "random"}, {15, "label"}, {48, "random"}} {
		var matrix []byte
		for from := range c.peers {
			for to := range c.peers {
				matrix = fmt.Append(matrix, " ", milliseconds[3*from/c.peers][3*to/c.peers])
			}
			matrix = append(matrix, '\n')
		}
		file, row := filepath.Join(s.cache, fmt.Sprint("continents-", c.peers)), []string{fmt.Sprint(c.peers), c.shards}
		if err := atomicfile.Write(file, matrix, 0o644); err != nil {
			return "", err
		}
		for _, hide := range []string{"", "--hide-sites"} {
			runs, err := s.simulate("sppg", append(s.arguments(p), "--latencies", file), fmt.Sprintf("--repeats 3 --shards %s %s", c.shards, hide))
			if err != nil {
				return "", err
			}
			row = append(row, fmt.Sprintf("%d laps, %s", runs[0].Laps, cell(p, runs)))
		}
		t = append(t, row)
	}
	return t.String(), nil
}

func (s *study) topologies() (string, error) {
	runs, err := s.simulate("sppg", s.arguments(s.problems[0]), "--peers 64 --repeats 3 --topology complete,regular,small-world,scale-free,grid,ring")
	t := table{{"topology", "laps", "bytes / virtual time"}}
	for _, r := range runs {
		t = append(t, []string{r.Topology, units.Rounded(float64(r.Laps)), cell(s.problems[0], []result{r})})
	}
	return t.String(), err
}

// benchmarks lists what those of the default in package sim report.
func (s *study) benchmarks() (string, error) {
	data, err := filepath.Abs(s.data)
	if err != nil {
		return "", err
	}
	command := exec.Command("go", "test", "./sim", "-run", "^$", "-bench", "CostOfTheDefault|CostOfRounds", "-benchtime", "1x", "-cpu", "1")
	command.Env = append(os.Environ(), "PPG_TESTDATA="+data)
	output, err := command.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%w\n%s", err, output)
	}
	return benchmarkTables(string(output)), nil
}

// benchmarkTables reads lines of a name, a count, and pairs of a value and its unit. Lines with
// the same units make a table. Hyphens and underscores stand for spaces.
func benchmarkTables(output string) string {
	spaced := strings.NewReplacer("-", " ", "_", " ")
	var tables []table
	for line := range strings.Lines(output) {
		fields := strings.Fields(line)
		if len(fields) < 6 || !strings.HasPrefix(line, "Benchmark") {
			continue
		}
		_, job, _ := strings.Cut(fields[0], "/")
		heading, row := []string{"job"}, []string{strings.ReplaceAll(job, "_", " ")}
		for k := 4; k+1 < len(fields); k += 2 { // the first pair is the benchmark's own time
			value, _ := strconv.ParseFloat(fields[k], 64)
			heading, row = append(heading, spaced.Replace(fields[k+1])), append(row, units.Rounded(value))
		}
		if job == "" {
			heading, row = heading[1:], row[1:]
		}
		if len(tables) == 0 || !slices.Equal(tables[len(tables)-1][0], heading) {
			tables = append(tables, table{heading})
		}
		tables[len(tables)-1] = append(tables[len(tables)-1], row)
	}
	var texts []string
	for _, t := range tables {
		texts = append(texts, t.String())
	}
	return strings.Join(texts, "\n")
}
