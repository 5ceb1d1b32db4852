package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/watch"
	"github.com/ppgnode/ppgnode/internal/show"
)

// usualPage is the port that the docs give to --http.
const usualPage = "7471"

func bindPage(flags *pflag.FlagSet, address *string) {
	flags.StringVar(address, "http", "", "serve a status page and metrics at this `address`; a bare port, such as "+usualPage+", is on loopback")
}

// openPage serves --http. Without that flag it returns a nil server, which does nothing.
func openPage(out *console, text string) (*watch.Server, error) {
	if text == "" {
		return nil, nil
	}
	address, err := watch.ParseAddress(text)
	if err != nil {
		return nil, misusef("--http: %w", err)
	}
	page, err := watch.Listen(address)
	if err == nil {
		out.log.Info().Msgf("the status page is at %s", page.URL())
	}
	return page, err
}

func newStatus(*console) *cobra.Command {
	command := &cobra.Command{
		Use:   "status [ADDR]",
		Short: "Show how a running job stands",
		Long:  "Ask a peer that was started with --http how its job stands. ADDR is what --http was given; the default is " + usualPage + ".",
		Example: `  ppgnode status
  ppgnode status 192.0.2.1:7471 --json`,
		Args: cobra.MaximumNArgs(1),
	}
	asJSON := command.Flags().Bool("json", false, "print one JSON object")
	command.RunE = func(command *cobra.Command, args []string) error {
		text := append(args, usualPage)[0]
		address, err := watch.ParseAddress(strings.TrimSuffix(strings.TrimPrefix(text, "http://"), "/"))
		if err != nil {
			return misuse(err)
		}
		s, err := watch.Fetch(command.Context(), address)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(s)
		}
		return describe(os.Stdout, s)
	}
	return command
}

func describe(w io.Writer, s *watch.Snapshot) error {
	row := rowWriter(w)
	row("name", "%s", s.Name)
	row("status", "%s", strings.TrimSuffix(cmp.Or(string(s.Status), string(s.Phase))+": "+s.Reason, ": "))
	if s.Objective != nil && s.Gap != nil {
		row("objective", "%.6g at the last check, with a gap of about %.1e; the tolerance is %.1e", *s.Objective, *s.Gap, s.Tol)
	}
	elapsed := time.Duration(s.Seconds * float64(time.Second)).Round(100 * time.Millisecond)
	row("work", "%s and %s in %v", show.Count(s.Laps, "lap"), show.Count(s.Generations, "generation"), elapsed)
	row("sent", "%s", describeTraffic(s.Traffic))
	if s.Unseen > 0 {
		row("awaited", "%s yet to join", show.Count(s.Unseen, "peer"))
	}
	for _, o := range s.Obstacles {
		row("obstacle", "%s", o.Text)
	}
	if len(s.Peers) == 0 {
		return nil
	}
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "\nPEER\tROWS\tSTATE")
	for _, p := range s.Peers {
		state := string(p.State)
		if p.Self {
			state += ", this peer"
		}
		if p.HasToken {
			state += ", token"
		}
		fmt.Fprintf(table, "%s\t%d\t%s\n", show.Printable(p.Name), p.Rows, show.Printable(state))
	}
	return table.Flush()
}
