package job

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/ppgnode/ppgnode/internal/graph"
	"github.com/ppgnode/ppgnode/ppg/apps"
)

// Flags binds settings to a command line.
type Flags struct {
	// Settings holds the defaults and what the flags said.
	Settings
	set           *pflag.FlagSet
	groups, edges string
}

// NewFlags returns flags that are yet to be bound.
func NewFlags(set *pflag.FlagSet) *Flags { return &Flags{Settings: Defaults(), set: set} }

// Bind defines the flags of the given parts of f.Settings, except those that exist already.
func (f *Flags) Bind(parts ...any) {
	for _, part := range parts {
		for _, field := range fields(part) {
			if field.help != "" && f.set.Lookup(field.flag) == nil {
				f.bind(field)
				SetHeading(f.set, headingOf(part, field), field.flag)
			}
		}
	}
	if f.set.Lookup("loss") != nil && f.set.Lookup("groups") == nil {
		f.set.StringVar(&f.groups, "groups", "", "group lasso: a `file` with one group of features a line")
		f.set.StringVar(&f.edges, "edges", "", "network lasso: a `file` with one edge a line")
		SetHeading(f.set, headingLinear, "groups")
		SetHeading(f.set, headingOther, "edges")
	}
}

func (f *Flags) bind(field field) {
	switch p := field.value.Addr().Interface().(type) {
	case pflag.Value:
		f.set.Var(p, field.flag, field.help)
	case *string:
		f.set.StringVar(p, field.flag, *p, field.help)
	case *float64:
		f.set.Float64Var(p, field.flag, *p, field.help)
	case *int:
		f.set.IntVar(p, field.flag, *p, field.help)
	case *int64:
		f.set.Int64Var(p, field.flag, *p, field.help)
	case *bool:
		f.set.BoolVar(p, field.flag, *p, field.help)
	case *[]string:
		f.set.StringSliceVar(p, field.flag, *p, field.help)
	}
}

// BindOnly defines some of the flags of a part of f.Settings.
func (f *Flags) BindOnly(part any, flags ...string) {
	for _, field := range fields(part) {
		if slices.Contains(flags, field.flag) {
			f.bind(field)
			SetHeading(f.set, headingOf(part, field), field.flag)
		}
	}
}

// Load reads the files that the flags name, and gives an unpenalised classifier its default penalty.
func (f *Flags) Load() (err error) {
	if f.groups != "" {
		f.Groups, err = apps.ReadGroups(f.groups)
		if err != nil {
			return err
		}
	}
	if f.edges != "" {
		f.Edges, err = apps.ReadEdges(f.edges)
		if err != nil {
			return err
		}
	}
	stated := f.Inference || f.Tune != "" || slices.ContainsFunc([]string{"l2", "l1", "group-lasso", "fused-lasso"}, f.set.Changed)
	if f.Linear() && f.Spec().Classifies() && !stated {
		f.L2 = 1e-4
	}
	f.TopologyEdges, err = ReadTopology(f.Topology)
	return err
}

// Override copies the settings that were given as flags, after Load, over those of a job file.
// A flag can raise the job's MinCount, but not lower it.
func (f *Flags) Override(s *Settings) {
	f.MinCount = max(f.MinCount, s.MinCount)
	given := fields(&f.Settings)
	for k, field := range fields(s) {
		if f.set.Changed(strings.TrimSuffix(field.flag, "-edges")) {
			field.value.Set(given[k].value)
		}
	}
}

// KeysFrom returns, by flag, what a message should call each setting that the job file of
// that name has moved from its default and no flag overrides.
func (f *Flags) KeysFrom(file *File, name string) map[string]string {
	keys, defaults := map[string]string{}, Defaults()
	defaults.Peers = 0 // a job file always states it
	usual := fields(&defaults)
	for k, field := range fields(&file.Settings) {
		if !f.set.Changed(field.flag) && fmt.Sprint(field.value) != fmt.Sprint(usual[k].value) {
			keys[field.flag] = fmt.Sprintf("%s (in %s)", field.key, name)
		}
	}
	return keys
}

// ReadTopology returns the edges of a topology that names a file, and otherwise nil. Peers
// are numbered in the order in which the file first names them.
func ReadTopology(name string) ([][2]int32, error) {
	if _, err := os.Stat(name); name == "complete" || graph.Families[name] != nil || err != nil {
		return nil, nil
	}
	listed, err := apps.ReadEdges(name)
	if err != nil {
		return nil, err
	}
	if len(listed) == 0 {
		return nil, fmt.Errorf("%s has no edges; write two peers on each line", name)
	}
	numbers := map[string]int32{}
	number := func(vertex string) int32 {
		if _, seen := numbers[vertex]; !seen {
			numbers[vertex] = int32(len(numbers))
		}
		return numbers[vertex]
	}
	edges := make([][2]int32, len(listed))
	for k, e := range listed {
		edges[k] = [2]int32{number(e.From), number(e.To)}
	}
	return edges, nil
}
