package apps_test

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/apps"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// The instances in testdata were solved by CVXOPT. Every number comes from them.

func squaredLoss(a [][]float64, b, x []float64) (sum float64) {
	for j, row := range a {
		sum += math.Pow(floats.Dot(row, x)-b[j], 2) / 2
	}
	return sum
}

// linearPoser poses a linear model with the squared loss and no intercept.
func linearPoser(spec model.Spec, a [][]float64, b []float64, scale float64, judge func(x []float64) (float64, float64)) func(arrangement) posed {
	spec.Loss = "squared"
	job := testenv.Must(model.NewJob(spec, nil))
	table := testenv.Must(dataset.FromRows("rows", &dataset.Rows{N: len(a), Width: len(a[0]), Dense: slices.Concat(a...), Labels: b}))
	return func(how arrangement) posed {
		problem, plan, err := job.Problem("rows", table, how.parts)
		if how.by != "" {
			var shards []*dataset.Table
			for _, rows := range testenv.Must(dataset.Split(table, how.parts, dataset.SplitOptions{By: how.by})) {
				shards = append(shards, table.Subset(rows))
			}
			problem, plan, err = ppg.Pool(sourcesOf(shards, job.Source))
		}
		return posed{testenv.Must(problem, err), func(v ppg.Verdict) (float64, float64) { return judge(testenv.Must(job.Model(plan, v)).Coefficients) }, scale}
	}
}

func TestApplicationGroupLasso(t *testing.T) {
	in := readInstance[struct {
		Objective, Lambda float64
		Groups            [][]int
		A                 [][]float64
		B                 []float64
	}](t, "group-lasso")
	var file strings.Builder
	for _, group := range in.Groups {
		for _, k := range group {
			file.WriteString(strconv.Itoa(k+1) + " ")
		}
		file.WriteString("\n")
	}
	rows := float64(len(in.A)) // a linear model's loss is a mean, and the instance's a sum
	spec := model.Spec{GroupLasso: in.Lambda / rows, Groups: testenv.Must(apps.ReadGroups(writeFile(t, file.String())))}
	checkOptimum(t, in.Objective, linearPoser(spec, in.A, in.B, rows, func(x []float64) (objective, violation float64) {
		for _, group := range in.Groups {
			var norm float64
			for _, k := range group {
				norm = math.Hypot(norm, x[k])
			}
			objective += in.Lambda * norm
		}
		return objective + squaredLoss(in.A, in.B, x), 0
	}))
}

func TestApplicationFusedLasso(t *testing.T) {
	in := readInstance[struct {
		Objective, Lambda, Epsilon float64
		A                          [][]float64
		B                          []float64
	}](t, "fused-lasso")
	spec := model.Spec{L1: in.Lambda, FusedBound: in.Epsilon}
	checkOptimum(t, in.Objective, linearPoser(spec, in.A, in.B, 1, func(x []float64) (objective, violation float64) {
		for k := range x[1:] {
			violation = max(violation, math.Abs(x[k+1]-x[k])-in.Epsilon)
		}
		return in.Lambda*floats.Norm(x, 1) + squaredLoss(in.A, in.B, x)/float64(len(in.A)), violation
	}))
}

type lassoInstance struct {
	Objective, Lambda1, Lambda2 float64
	Edges                       [][2]int
	A                           [][][]float64
	B                           [][]float64
}

func (in lassoInstance) statement() (spec apps.Spec, table string) {
	spec = apps.Spec{Problem: apps.NetworkLasso, Lambda1: in.Lambda1, Lambda2: in.Lambda2}
	for _, e := range in.Edges {
		spec.Edges = append(spec.Edges, apps.Edge{From: strconv.Itoa(e[0]), To: strconv.Itoa(e[1])})
	}
	var lines []string
	for v, rows := range in.A {
		for j, row := range rows {
			lines = append(lines, csvLine(v, row, in.B[v][j]))
		}
	}
	return spec, strings.Join(lines, "")
}

func (in lassoInstance) judge(s *apps.Solution) (objective, violation float64) {
	x := make([][]float64, len(in.A))
	for _, vertex := range s.Vertices {
		v := testenv.Must(strconv.Atoi(vertex.Name))
		x[v] = vertex.Values
		objective += in.Lambda1*floats.Norm(x[v], 1) + squaredLoss(in.A[v], in.B[v], x[v])
	}
	for _, e := range in.Edges {
		objective += in.Lambda2 * floats.Distance(x[e[0]], x[e[1]], 2)
	}
	return objective, 0
}

func TestApplicationNetworkLasso(t *testing.T) {
	in := readInstance[lassoInstance](t, "network-lasso")
	spec, table := in.statement()
	job, shard := load(t, spec, table)
	checkOptimum(t, in.Objective, poser(job, shard, in.judge))
}

type completionInstance struct {
	Objective, Lambda1, Lambda2 float64
	Shape                       [2]int
	Observed                    [][3]float64
}

func (in completionInstance) statement() (spec apps.Spec, table string) {
	for _, o := range in.Observed {
		table += csvLine(o[0], o[1:2], o[2])
	}
	return apps.Spec{Problem: apps.MatrixCompletion, Lambda1: in.Lambda1, Lambda2: in.Lambda2}, table
}

// judge measures the violation of L + S, and the objective with Completed in its place.
func (in completionInstance) judge(s *apps.Solution) (objective, violation float64) {
	number := func(name string) int { return testenv.Must(strconv.Atoi(name)) }
	lowRank, completed := mat.NewDense(in.Shape[0], in.Shape[1], nil), mat.NewDense(in.Shape[0], in.Shape[1], nil)
	for i, row := range s.Rows {
		for j, column := range s.Columns {
			lowRank.Set(number(row), number(column), s.LowRank[i][j])
			completed.Set(number(row), number(column), s.Completed[i][j])
		}
	}
	sum := mat.DenseCopyOf(lowRank)
	for _, e := range s.Outliers {
		i, j := number(e.Row), number(e.Column)
		sum.Set(i, j, sum.At(i, j)+e.Value)
		objective += in.Lambda2 * math.Abs(e.Value)
	}
	var svd mat.SVD
	svd.Factorize(lowRank, mat.SVDNone)
	objective += in.Lambda1 * floats.Sum(svd.Values(nil))
	for _, o := range in.Observed {
		objective += math.Pow(completed.At(int(o[0]), int(o[1]))-o[2], 2) / 2
	}
	apart := floats.Distance(sum.RawMatrix().Data, completed.RawMatrix().Data, math.Inf(1))
	return objective, max(apart, -mat.Min(sum), mat.Max(sum)-1)
}

func TestApplicationMatrixCompletion(t *testing.T) {
	in := readInstance[completionInstance](t, "matrix-completion")
	spec, table := in.statement()
	job, shard := load(t, spec, table)
	checkOptimum(t, in.Objective, poser(job, shard, in.judge))
}

type utilityInstance struct {
	Objective, Cap, Budget float64
	A                      [][][]float64 // by user, link and flow
	Demand                 [][]float64
}

func (in utilityInstance) statement() (spec apps.Spec, table string) {
	for i, demands := range in.Demand {
		for flow, demand := range demands {
			var loads []float64
			for _, link := range in.A[i] {
				loads = append(loads, link[flow])
			}
			table += csvLine(i, loads, demand)
		}
	}
	return apps.Spec{Problem: apps.NetworkUtility, Cap: in.Cap, Budget: in.Budget}, table
}

func (in utilityInstance) judge(s *apps.Solution) (objective, violation float64) {
	y := s.Capacities
	violation = max(-floats.Min(y), floats.Sum(y)-in.Budget)
	for i, demand := range in.Demand {
		x := s.Rates[slices.IndexFunc(s.Rates, func(r apps.Named) bool { return r.Name == strconv.Itoa(i) })].Values
		objective += math.Pow(floats.Distance(x, demand, 2), 2) / 2 / float64(len(in.Demand))
		violation = max(violation, -floats.Min(x), floats.Max(x)-in.Cap)
		for link, loads := range in.A[i] {
			violation = max(violation, floats.Dot(loads, x)-y[link])
		}
	}
	return objective, violation
}

func TestApplicationNetworkUtility(t *testing.T) {
	in := readInstance[utilityInstance](t, "network-utility")
	spec, table := in.statement()
	job, shard := load(t, spec, table)
	checkOptimum(t, in.Objective, poser(job, shard, in.judge))
}
