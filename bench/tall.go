//go:build linux

package main

import (
	"bufio"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg/model"
)

const tallRows, tallColumns = 1_000_000, 20

var (
	//go:embed rivals/newton_cholesky.py
	newtonCholesky []byte
	//go:embed rivals/glmnet.R
	glmnet []byte
)

// tallProblems have few columns, and are set against the programs that are best at those.
var tallProblems = []problem{
	{name: "tall, logistic", spec: model.Spec{Loss: "logistic", L2: 1e-6, Intercept: true}, target: 4},
	{name: "tall, poisson", spec: model.Spec{Loss: "poisson", L2: 1e-6, Intercept: true}, target: 4},
	{name: "tall, lasso path", spec: model.Spec{Loss: "squared", Tune: "l1", Intercept: true}, target: 1},
}

// drawTall returns rows whose neighbouring columns have the correlation 0.9, with scales from 0.01 to 100
// and means of up to twice those. The labels follow the loss's own model.
func drawTall(loss string) *dataset.Rows {
	random, rows := rand.New(rand.NewPCG(1, 2)), &dataset.Rows{N: tallRows, Width: tallColumns}
	for range rows.N {
		z, score := random.NormFloat64(), 0.0
		for k := range rows.Width {
			z = 0.9*z + math.Sqrt(1-0.9*0.9)*random.NormFloat64()
			score += 0.4 * math.Sin(float64(k*k)) * z
			rows.Dense = append(rows.Dense, (z+float64(k%3))*math.Pow(10, float64(k%5-2)))
		}
		label := score + random.NormFloat64()
		switch loss {
		case "logistic":
			label = distuv.Bernoulli{P: 1 / (1 + math.Exp(-2*score)), Src: random}.Rand()
		case "poisson":
			label = distuv.Poisson{Lambda: math.Exp(0.5 + score), Src: random}.Rand()
		}
		rows.Labels = append(rows.Labels, label)
	}
	return rows
}

// measureTall compares fits alone, since the rivals take the rows as binary numbers.
func (b *bench) measureTall(spec problem) error {
	spec.file = func(b *bench) (string, error) {
		return b.cached("tall-"+spec.spec.Loss, func() (*dataset.Rows, error) { return drawTall(spec.spec.Loss), nil })
	}
	p, err := b.load(spec)
	if err != nil {
		return err
	}
	ours, err := b.oursOnEachThreadCount(p)
	if err != nil {
		return err
	}
	numbers := filepath.Join(b.scratch, "rows.bin")
	if err := writeBinary(numbers, p.rows); err != nil {
		return err
	}
	compare := func(rival, program string, script []byte, arguments ...any) error {
		theirs, err := repeat(p.name+", "+rival, func() (outcome, error) {
			return b.rival(p, program, script, append([]any{tallRows, tallColumns, numbers}, arguments...))
		})
		if err == nil {
			b.tallTable.compare(p, theirs.Solve, ours[0].Solve, ours[len(ours)-1].Solve, rival, accuracy(theirs.excess), accuracy(ours[0].excess))
		}
		return err
	}
	if p.tuning == nil {
		return compare("scikit-learn", b.python, newtonCholesky, p.spec.Loss, p.spec.L2)
	}
	path := []any{p.tuning.Chosen}
	for _, point := range p.tuning.Curve {
		path = append(path, point.Value)
	}
	return errors.Join(
		compare("cv.glmnet", "Rscript", glmnet, append([]any{p.tuning.Folds}, path...)...),
		compare("glmnet, with no folds", "Rscript", glmnet, append([]any{1}, path...)...),
	)
}

// writeBinary writes the labels and then the rows, as little-endian float64.
func writeBinary(path string, rows *dataset.Rows) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(file)
	return errors.Join(binary.Write(w, binary.LittleEndian, rows.Labels), binary.Write(w, binary.LittleEndian, rows.Dense), w.Flush(), file.Close())
}

// rival runs a script that prints the seconds of its fit, the intercept and the coefficients.
func (b *bench) rival(p *loaded, program string, script []byte, arguments []any) (outcome, error) {
	command := exec.Command(program, filepath.Join(b.scratch, "script"))
	if err := os.WriteFile(command.Args[1], script, 0o600); err != nil {
		return outcome{}, err
	}
	for _, argument := range arguments {
		command.Args = append(command.Args, fmt.Sprint(argument))
	}
	command.Stderr = os.Stderr
	output, err := command.Output()
	var numbers []float64
	for _, field := range strings.Fields(string(output)) {
		v, parseErr := strconv.ParseFloat(field, 64)
		numbers, err = append(numbers, v), errors.Join(err, parseErr)
	}
	if err != nil || len(numbers) != 2+tallColumns || floats.HasNaN(numbers) {
		return outcome{}, fmt.Errorf("%s gave no fit (%w); install Debian's python3-sklearn and r-cran-glmnet", program, err)
	}
	took := time.Duration(numbers[0] * float64(time.Second))
	return outcome{Solve: took, Total: took, excess: p.excess(numbers[2:], numbers[1])}, nil
}
