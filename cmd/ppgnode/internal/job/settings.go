// Package job holds what the command line and a job file have in common: the settings, and
// the task of reading data and making a result that they describe.
package job

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/gossip"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/apps"
	"github.com/ppgnode/ppgnode/ppg/model"
)

// linear is the problem that package model solves.
const linear = "linear"

// Settings describe a job. Each field is a key of the job file and, if it has help, a flag
// with dashes for underscores.
type Settings struct {
	Statement
	Solving
	Network
	Columns
	Dialect
}

// A Statement says what to minimise.
type Statement struct {
	Problem string `toml:"problem" help:"linear, network-lasso, matrix-completion or network-utility"`

	Loss       string     `toml:"loss" for:"linear" help:"hinge, squared-hinge, logistic, softmax, squared, huber, quantile, poisson or gamma"`
	L2         float64    `toml:"l2" for:"linear" help:"weight of |x|²/2, or 1/(C·rows); without a job file, a classifier with no penalty flag gets 1e-4"`
	L1         float64    `toml:"l1" for:"linear" help:"weight of |x|₁"`
	Intercept  bool       `toml:"intercept" for:"linear" help:"fit an unpenalised intercept"`
	Quantile   float64    `toml:"quantile" for:"linear" help:"τ of the quantile loss"`
	HuberDelta float64    `toml:"huber_delta" for:"linear" help:"residual at which the Huber loss turns linear"`
	GroupLasso float64    `toml:"group_lasso,omitempty" for:"linear" help:"weight of the norms of the --groups"`
	Groups     [][]string `toml:"groups,omitempty,multiline" for:"linear"`
	FusedLasso float64    `toml:"fused_lasso,omitempty" for:"linear" help:"weight of the differences between neighbouring coefficients"`
	FusedBound float64    `toml:"fused_bound,omitempty" for:"linear" help:"bound on each of those differences"`
	Split      string     `toml:"split" for:"linear" help:"how a shard becomes a term: shard, gradient or rows"`
	Positive   []string   `toml:"positive,omitempty" for:"linear" help:"labels to pool as the positive class"`
	IndexBase  string     `toml:"index_base,omitempty" for:"linear" help:"first LIBSVM index, 0 or 1 (default: detected)"`

	Balanced       bool     `toml:"balanced,omitempty" for:"linear" help:"weigh the rows so that every class has the same total"`
	SiteIntercepts bool     `toml:"site_intercepts,omitempty" for:"linear" help:"give each peer an intercept of its own"`
	Inference      bool     `toml:"inference,omitempty" for:"linear" help:"report standard errors, p-values and intervals; the fit has no penalty"`
	Reference      []string `toml:"reference,omitempty" for:"linear" help:"COLUMN=LEVEL against which a column's categories are coded (default with --inference: the first)"`
	Tune           string   `toml:"tune,omitempty" for:"linear" help:"choose the penalty l1 or l2 by cross-validation"`
	Folds          int      `toml:"folds,omitempty" for:"linear" help:"folds of that cross-validation (default 5)"`

	Lambda1      float64     `toml:"lambda1,omitempty" for:"other" help:"network lasso: weight of |x_v|₁; matrix completion: of the nuclear norm"`
	Lambda2      float64     `toml:"lambda2,omitempty" for:"other" help:"network lasso: weight of the edges; matrix completion: of the outliers"`
	VertexColumn string      `toml:"vertex_column,omitempty" for:"other" help:"network lasso: the column of vertices (default: the first)"`
	Edges        []apps.Edge `toml:"edges,omitempty,inline,multiline" for:"other"`
	Lower        float64     `toml:"lower,omitempty" for:"other" help:"matrix completion: least entry"`
	Upper        float64     `toml:"upper,omitempty" for:"other" help:"matrix completion: greatest entry (default 1)"`
	Budget       float64     `toml:"budget,omitempty" for:"other" help:"network utility: bound on the total capacity"`
	Cap          float64     `toml:"cap,omitempty" for:"other" help:"network utility: bound on each rate"`
}

// Solving says how to minimise it.
type Solving struct {
	Tol     float64 `toml:"tol" help:"relative error in the objective that \"converged\" promises"`
	MaxLaps int     `toml:"max_laps" help:"stop after this many visits a peer"`
	Seed    int64   `toml:"seed" help:"seed of every random choice"`
	Method  string  `toml:"method,omitempty" help:"sppg (the default across peers), or ppg for all peers in each round"`
	Order   string  `toml:"order,omitempty" help:"tour (the default across peers), shuffle, or the paper's uniform"`
	Alpha   float64 `toml:"alpha,omitempty" help:"a fixed step, which implies --plain (default: automatic)"`
	Plain   bool    `toml:"plain,omitempty" help:"keep to the paper's iteration: no over-relaxation or acceleration, and by default uniform order, one token and f64"`
}

// Network says how peers cooperate.
type Network struct {
	Peers         int        `toml:"peers"`
	MinPeers      int        `toml:"min_peers,omitempty" help:"carry on with this many peers, a majority (default: wait for all)"`
	Tokens        Tokens     `toml:"tokens,omitempty" help:"how many tokens walk at once, or auto (the default) for enough to keep a lap short"`
	Topology      string     `toml:"topology" help:"complete, ring, grid, regular, small-world, scale-free, or an edge-list file"`
	TopologyEdges [][2]int32 `toml:"topology_edges,omitempty"`
	Wire          string     `toml:"wire,omitempty" help:"numbers on the wire: auto (the default), f64, f32 or q8; all reach the exact optimum"`
}

// Columns says which of a table's columns play which part.
type Columns struct {
	Label          string   `toml:"label,omitempty" help:"the label's column, by name or number (default: the last)"`
	DropColumns    []string `toml:"drop_columns,omitempty" help:"columns to leave out"`
	OnlyColumns    []string `toml:"columns,omitempty" help:"the only columns to use as features"`
	Categorical    []string `toml:"categorical,omitempty" help:"columns to one-hot encode even if they hold numbers"`
	Weights        string   `toml:"weights,omitempty" help:"the column of the rows' weights"`
	Offset         string   `toml:"offset,omitempty" help:"a column that is added to the score"`
	Exposure       string   `toml:"exposure,omitempty" help:"a column whose logarithm is added to the score, such as time at risk"`
	Missing        []string `toml:"missing,omitempty" help:"more codes for a missing cell, such as -999; COLUMN=CODE is for one column"`
	NotMissing     []string `toml:"not_missing,omitempty" help:"usual codes for a missing cell, such as NA, that are values here"`
	DropIncomplete bool     `toml:"drop_incomplete,omitempty" help:"leave out rows with a missing cell (default: fill it with the mean)"`
	Float32        bool     `toml:"float32,omitempty" help:"store features in half the memory; sums stay float64"`
	MinCount       int      `toml:"min_count,omitempty" help:"take no part with fewer rows than this in the file, a class or a category, or under 3 a coefficient; a site can only raise the job's"`
}

// Dialect overrides what is detected of a file. It may differ between peers.
type Dialect struct {
	Format    string `toml:"data_format,omitempty" flag:"format" help:"libsvm or table (default: detected)"`
	Delimiter string `toml:"delimiter,omitempty" help:"a table's \",\", \";\", tab, \"|\" or space (default: detected)"`
	Decimal   string `toml:"decimal,omitempty" help:"decimal mark, \".\" or \",\" (default: detected)"`
	Header    string `toml:"header,omitempty" help:"whether a table has a header: yes or no (default: detected)"`
	Encoding  string `toml:"encoding,omitempty" help:"text encoding, such as shift_jis (default: detected)"`
	SkipRows  int    `toml:"skip_rows,omitempty" help:"title lines to skip"`
	Sheet     string `toml:"sheet,omitempty" help:"the sheet of an .xlsx workbook (default: the first)"`
}

// Defaults returns the settings that hold where nothing is said.
func Defaults() Settings {
	return Settings{
		Statement: Statement{Problem: linear, Loss: "logistic", Intercept: true, Quantile: 0.5, HuberDelta: 1, Split: string(model.SplitShard)},
		Solving:   Solving{Tol: 1e-4, MaxLaps: 100_000},
		Network:   Network{Peers: 1, Topology: "complete"},
	}
}

// A field is one setting.
type field struct {
	key, flag, help, problem string
	value                    reflect.Value
}

// unset reports whether omitempty leaves the setting out of a job file.
func (f field) unset() bool {
	return f.value.IsZero() || f.value.Kind() == reflect.Slice && f.value.Len() == 0
}

// fields lists the settings in a pointer to [Settings] or to one of its parts.
func fields(settings any) (list []field) {
	v := reflect.ValueOf(settings).Elem()
	for _, f := range reflect.VisibleFields(v.Type()) {
		if key, _, _ := strings.Cut(f.Tag.Get("toml"), ","); key != "" {
			flag := cmp.Or(f.Tag.Get("flag"), strings.ReplaceAll(key, "_", "-"))
			list = append(list, field{key, flag, f.Tag.Get("help"), f.Tag.Get("for"), v.FieldByIndex(f.Index)})
		}
	}
	return list
}

// Linear reports whether the problem is a linear model.
func (s *Statement) Linear() bool { return s.Problem == linear }

// Spec returns the statement of a linear model.
func (s *Statement) Spec() model.Spec {
	spec := model.Spec{
		Loss: s.Loss, L2: s.L2, L1: s.L1, Intercept: s.Intercept, GroupLasso: s.GroupLasso, Groups: s.Groups,
		FusedLasso: s.FusedLasso, FusedBound: s.FusedBound, Split: model.Split(s.Split), Positive: s.Positive, IndexBase: s.IndexBase,
		Balanced: s.Balanced, SiteIntercepts: s.SiteIntercepts, Inference: s.Inference, Reference: s.Reference, Tune: s.Tune, Folds: s.Folds,
	}
	switch s.Loss {
	case "quantile":
		spec.Quantile = s.Quantile
	case "huber":
		spec.HuberDelta = s.HuberDelta
	}
	return spec
}

func (s *Statement) application() apps.Spec {
	return apps.Spec{
		Problem: s.Problem, Lambda1: s.Lambda1, Lambda2: s.Lambda2, VertexColumn: s.VertexColumn, Edges: s.Edges,
		Lower: s.Lower, Upper: s.Upper, Budget: s.Budget, Cap: s.Cap,
	}
}

// Options returns the method's options, unresolved.
func (s *Solving) Options() ppg.Options {
	return ppg.Options{
		Method: ppg.Method(s.Method), Order: ppg.Order(s.Order), Tol: s.Tol, MaxLaps: s.MaxLaps,
		Alpha: s.Alpha, Plain: s.Plain, Seed: uint64(s.Seed),
	}
}

// Rules returns the protocol's rules, unresolved.
func (s *Settings) Rules() gossip.Rules {
	return gossip.Rules{
		Options: s.Options(), Peers: s.Peers, MinPeers: s.MinPeers, Tokens: int(s.Tokens),
		Topology: gossip.Topology{Name: s.Topology, Edges: s.TopologyEdges}, Wire: gossip.Wire(s.Wire),
	}
}

// ReadOptions returns how to read a file.
func (s *Settings) ReadOptions() dataset.Options {
	return dataset.Options{
		Format: s.Format, Delimiter: s.Delimiter, Decimal: s.Decimal, Header: s.Header, Encoding: s.Encoding, SkipRows: s.SkipRows,
		Label: s.Label, Drop: s.DropColumns, Categorical: s.Categorical, Float32: s.Float32,
		Weights: s.Weights, Offset: s.Offset, Exposure: s.Exposure, DropIncomplete: s.DropIncomplete,
		Columns: s.OnlyColumns, Missing: s.Missing, NotMissing: s.NotMissing, MinCount: s.MinCount, Sheet: s.Sheet,
	}
}

// Validate reports the first thing wrong with the settings.
func (s *Settings) Validate() error {
	if err := s.ValidateProblem(); err != nil {
		return err
	}
	_, err := s.Rules().Resolved()
	return err
}

// ValidateProblem is Validate without the rules of the network and the names of methods.
func (s *Settings) ValidateProblem() error {
	err := s.Spec().Validate()
	if !s.Linear() {
		err = s.application().Validate()
	}
	defaults := Defaults()
	usual := fields(&defaults.Statement)
	for k, f := range fields(&s.Statement) {
		if err == nil && f.problem != "" && (f.problem == linear) != s.Linear() && fmt.Sprint(f.value) != fmt.Sprint(usual[k].value) {
			err = fmt.Errorf("%s has no meaning for the %s problem; leave it out, or change --problem", f.flag, s.Problem)
		}
	}
	switch {
	case err != nil:
		return err
	case !(s.Quantile > 0 && s.Quantile < 1):
		return fmt.Errorf("quantile is %v; it must lie strictly between 0 and 1", s.Quantile)
	case !(s.HuberDelta > 0):
		return fmt.Errorf("huber-delta is %v; it must be positive", s.HuberDelta)
	case s.MinCount < 0:
		return fmt.Errorf("min-count is %d; it cannot be negative", s.MinCount)
	case s.Tol == 0 || s.MaxLaps == 0:
		return errors.New("tol and max-laps must both be positive")
	}
	return nil
}
