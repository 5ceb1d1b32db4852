package main

import (
	"errors"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/hint"
	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

func TestScripts(t *testing.T) {
	long(t)
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			return os.CopyFS(env.WorkDir, os.DirFS(inRepository("examples/applications")))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
	})
}

// exits is the script command `exits CODE PROGRAM ARGS...`.
func exits(script *testscript.TestScript, _ bool, args []string) {
	err := script.Exec(args[1], args[2:]...)
	if exit := new(exec.ExitError); !errors.As(err, &exit) || strconv.Itoa(exit.ExitCode()) != args[0] {
		script.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

func TestEveryCommandHasAValidExample(t *testing.T) {
	example := regexp.MustCompile(`ppgnode ([^&|>)\n]*)`)
	for _, command := range newRoot(newConsole(nil)).Commands() {
		if !strings.Contains(command.UsageString(), "Examples:\n") || !strings.Contains(command.Example, command.CommandPath()) {
			t.Errorf("%s has no example", command.Name())
		}
		for _, match := range example.FindAllStringSubmatch(strings.ReplaceAll(command.Example, "\\\n", ""), -1) {
			found, args, err := newRoot(newConsole(nil)).Find(strings.Fields(match[1]))
			if err == nil {
				err = errors.Join(found.ParseFlags(args), found.ValidateArgs(found.Flags().Args()), found.ValidateRequiredFlags())
			}
			if err != nil {
				t.Errorf("%s: %v", match[0], err)
			}
		}
	}
}

func TestCompletionsAreInTheHelp(t *testing.T) {
	for _, command := range newRoot(newConsole(nil)).Commands() {
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if complete, found := command.GetFlagCompletionFunc(flag.Name); found {
				values, _ := complete(command, nil, "")
				for _, value := range values {
					if !strings.Contains(flag.Usage, value) {
						t.Errorf("%s --%s completes to %q, which its help lacks", command.Name(), flag.Name, value)
					}
				}
			}
		})
	}
}

func TestHintsNameRealFlags(t *testing.T) {
	commands := newRoot(newConsole(nil)).Commands()
	for _, name := range hint.Flags() {
		if !slices.ContainsFunc(commands, func(c *cobra.Command) bool { return c.Flags().Lookup(name) != nil }) {
			t.Errorf("no command has the flag --%s", name)
		}
	}
}

func TestProgressBarFollowsTheReader(t *testing.T) {
	var options dataset.Options
	describe := meter("parts.csv", &options)
	options.Progress(1, 4)
	quarter := describe()
	testenv.Must(dataset.Read(inRepository("examples/applications/parts.csv"), options))
	if quarter != "[======                  ]  25%   reading parts.csv" || !strings.Contains(describe(), "=] 100%") {
		t.Errorf("the bar went from %q to %q", quarter, describe())
	}
}
