//go:build linux

package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A setting is LIBLINEAR's -s and -e.
type setting struct {
	solver  int
	epsilon float64
}

func (s setting) String() string { return fmt.Sprintf("-s %d -e %g", s.solver, s.epsilon) }

// liblinear runs liblinear-train. Its solve lasts from when it closes the data to when it
// creates the model file, which inotify reports.
func (b *bench) liblinear(p *loaded, s setting) (outcome, error) {
	dir, err := os.MkdirTemp(b.scratch, "")
	if err != nil {
		return outcome{}, err
	}
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return outcome{}, err
	}
	events := os.NewFile(uintptr(fd), "inotify")
	defer events.Close()
	_, dataErr := unix.InotifyAddWatch(fd, p.path, unix.IN_CLOSE_NOWRITE)
	_, modelErr := unix.InotifyAddWatch(fd, dir, unix.IN_CREATE)
	if err := errors.Join(dataErr, modelErr); err != nil {
		return outcome{}, err
	}
	moments := make(chan time.Time, 2)
	go func() {
		defer close(moments)
		buffer := make([]byte, 4096)
		for range 2 {
			if _, err := events.Read(buffer); err != nil {
				return
			}
			moments <- time.Now()
		}
	}()

	modelPath, cost := filepath.Join(dir, "model"), 1/(p.spec.L2*float64(p.rows.N))
	arguments := append(strings.Fields(s.String()), "-q", "-c", fmt.Sprint(cost), p.path, modelPath)
	command := exec.Command("liblinear-train", arguments...)
	command.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1") // its vectors are short, and idle threads would slow it
	start := time.Now()
	if output, err := command.CombinedOutput(); err != nil {
		return outcome{}, fmt.Errorf("liblinear-train (Debian's liblinear-tools): %w %s", err, output)
	}
	o := outcome{Total: time.Since(start)}
	_ = events.SetReadDeadline(time.Now().Add(time.Second)) // inotify files support deadlines
	read, solved := <-moments, <-moments
	if solved.IsZero() {
		return outcome{}, errors.New("LIBLINEAR's reading and solving could not be told apart; run again on a quiet machine")
	}
	o.Solve = solved.Sub(read)
	x, err := readWeights(modelPath)
	if err != nil {
		return outcome{}, err
	}
	o.excess = p.excess(x, 0)
	return o, nil
}

// readWeights returns the coefficients that score the label +1.
func readWeights(path string) (x []float64, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	header, weights, _ := strings.Cut(string(text), "\nw\n")
	sign := 1.0
	if strings.Contains(header, "\nlabel -1") {
		sign = -1
	}
	for field := range strings.FieldsSeq(weights) {
		w, err := strconv.ParseFloat(field, 64)
		if err != nil {
			return nil, err
		}
		x = append(x, sign*w)
	}
	return x, nil
}

// tune finds each suitable solver's loosest sufficient -e on a 1-2-5 grid. If none is
// sufficient, it takes the one that comes closest.
func (b *bench) tune(p *loaded) (settings []setting, err error) {
	solvers := []int{3}
	if p.spec.Loss == "logistic" {
		solvers = []int{0, 7}
	}
	for _, solver := range solvers {
		grid := []float64{100, 50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4}
		if solver == 0 { // whose -e is relative
			grid = grid[10:]
		}
		best, least := setting{}, math.Inf(1)
		for ; len(grid) > 0 && least > tolerance; grid = grid[1:] {
			s := setting{solver, grid[0]}
			o, err := b.liblinear(p, s)
			if err != nil {
				return nil, err
			}
			progress("%s, LIBLINEAR %s: %.3g above the optimum in %s", p.name, s, o.excess, seconds(o.Solve))
			if o.excess < least {
				best, least = s, o.excess
			}
		}
		settings = append(settings, best)
	}
	return settings, nil
}

// fastestLiblinear runs each of the problem's settings.
func (b *bench) fastestLiblinear(p *loaded) (best setting, fastest outcome, err error) {
	for i, s := range p.settings {
		o, err := repeat(fmt.Sprintf("%s, LIBLINEAR %s", p.name, s), func() (outcome, error) { return b.liblinear(p, s) })
		if err != nil {
			return best, o, err
		}
		if i == 0 || o.Solve < fastest.Solve {
			best, fastest = s, o
		}
	}
	return best, fastest, nil
}
