package main

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/job"
)

// Headings for flags that are not settings of a job.
const (
	headingPeer     = "This peer on the network"
	headingDealing  = "Dealing and generating rows"
	headingHardware = "Hardware"
	headingLogging  = "Logging"
)

// headings is the order of --help. Flags with none come first, and then a command's own headings.
var headings = slices.Concat([]string{"Flags", headingPeer}, job.Headings, []string{headingDealing, headingHardware, headingLogging})

var deals = []string{"random", "contiguous", "label", "dirichlet", "unequal"}

// choices are what the shell offers for a flag, or for a command's own flag of that name.
var choices = map[string][]string{
	"problem":         {"linear", "network-lasso", "matrix-completion", "network-utility"},
	"loss":            {"hinge", "squared-hinge", "logistic", "softmax", "squared", "huber", "quantile", "poisson", "gamma"},
	"tune":            {"l1", "l2"},
	"split":           {"shard", "gradient", "rows"},
	"method":          {"sppg", "ppg"},
	"order":           {"tour", "uniform", "shuffle"},
	"topology":        {"complete", "ring", "grid", "regular", "small-world", "scale-free"},
	"wire":            {"auto", "f64", "f32", "q8"},
	"shards":          deals,
	"by":              deals,
	"format":          {"libsvm", "table"},
	"header":          {"yes", "no"},
	"device":          {"auto", "cpu", "cuda"},
	"output":          {"labels", "scores", "probabilities"},
	"log-format":      {"text", "json"},
	"log-level":       {"debug", "info", "warn", "error"},
	"sim method":      simMethodNames(),
	"sim network":     slices.Sorted(maps.Keys(simPresets)),
	"generate format": {"libsvm", "csv"},
	"generate kind":   {"classification", "regression", "counts"},
}

// addHelp groups the flags in --help, teaches the shell their values, and explains wrong usage.
func addHelp(root *cobra.Command) {
	cobra.AddTemplateFunc("flagGroups", flagGroups)
	template := root.UsageTemplate()
	flags, after := strings.Index(template, "{{if .HasAvailableLocalFlags}}"), strings.Index(template, "{{if .HasHelpSubCommands}}")
	root.SetUsageTemplate(template[:flags] + "{{flagGroups .}}" + template[after:])

	root.SetFlagErrorFunc(explainFlag)

	root.InitDefaultCompletionCmd()
	for _, command := range append(root.Commands(), root) {
		if command.Name() == "completion" {
			command.Short, command.Example = "Print a shell's completion script", "  source <(ppgnode completion bash)"
			// Cobra checks the arguments only of a command that can run.
			command.Use, command.RunE = "completion bash|zsh|fish|powershell", func(c *cobra.Command, _ []string) error { return c.Help() }
		}
		if command != root {
			command.Args = explainArgs(command.Args)
		}
		for _, set := range []*pflag.FlagSet{command.Flags(), command.PersistentFlags()} {
			set.VisitAll(func(flag *pflag.Flag) { complete(command, flag.Name) })
		}
	}
}

func complete(command *cobra.Command, flag string) {
	values, found := choices[command.Name()+" "+flag]
	if !found {
		values = choices[flag]
	}
	if values == nil {
		return
	}
	directive := cobra.ShellCompDirectiveNoFileComp
	if flag == "topology" {
		directive = cobra.ShellCompDirectiveDefault
	}
	// It fails only for a flag that is unknown or has been registered.
	_ = command.RegisterFlagCompletionFunc(flag, func(_ *cobra.Command, _ []string, typed string) (words []string, _ cobra.ShellCompDirective) {
		listed := typed[:strings.LastIndex(typed, ",")+1]
		for _, value := range values {
			words = append(words, listed+value)
		}
		return words, directive
	})
}

// flagGroups lists a command's flags under their headings, wrapped to the terminal.
func flagGroups(command *cobra.Command) string {
	order, groups := slices.Clone(headings), map[string]*pflag.FlagSet{}
	add := func(flag *pflag.Flag) {
		heading := cmp.Or(job.Heading(flag), headings[0])
		if groups[heading] == nil {
			groups[heading] = new(pflag.FlagSet)
		}
		groups[heading].AddFlag(flag)
		if !slices.Contains(order, heading) {
			order = slices.Insert(order, slices.Index(order, headingPeer), heading)
		}
	}
	command.LocalFlags().VisitAll(add)
	command.InheritedFlags().VisitAll(add)
	width, _, _ := term.GetSize(int(os.Stdout.Fd())) // zero, for no wrapping, when piped
	var text strings.Builder
	for _, heading := range order {
		if group := groups[heading]; group != nil && group.HasAvailableFlags() {
			fmt.Fprintf(&text, "\n\n%s:\n%s", heading, strings.TrimRight(group.FlagUsagesWrapped(width), "\n"))
		}
	}
	return text.String()
}
