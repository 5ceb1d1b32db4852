//go:build linux

package main

import (
	"fmt"
	"os"
	"strings"
	"time"
)

// A table is Markdown.
type table struct{ lines []string }

// header does nothing after its first call.
func (t *table) header(names ...any) {
	if t.lines == nil {
		t.row(names...)
		t.lines = append(t.lines, "|"+strings.Repeat(" --- |", len(names)))
	}
}

func (t *table) row(cells ...any) {
	t.lines = append(t.lines, fmt.Sprintf("|"+strings.Repeat(" %v |", len(cells)), cells...))
}

// comparison is the header of a table whose rows are by compare.
func comparison(rival string) []any {
	return []any{"problem", rival, "ppgnode", "speed-up", "one thread", "gain from all cores"}
}

func (t *table) compare(p *loaded, theirs, allCores, oneThread time.Duration, more ...any) {
	ratio := theirs.Seconds() / allCores.Seconds()
	speedUp := times(ratio)
	if ratio < p.target {
		speedUp += fmt.Sprintf(", short of %gx", p.target)
	}
	t.row(append([]any{p.name, seconds(theirs), seconds(allCores), speedUp, seconds(oneThread), times(oneThread.Seconds() / allCores.Seconds())}, more...)...)
}

func (t *table) print(title string) {
	if len(t.lines) > 2 {
		fmt.Printf("\n### %s\n\n%s\n", title, strings.Join(t.lines, "\n"))
	}
}

func accuracy(excess float64) string {
	if !(excess <= tolerance) {
		return fmt.Sprintf("%.2e, outside the tolerance", excess)
	}
	return fmt.Sprintf("%.1e", excess)
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3g s", d.Seconds()) }
func times(ratio float64) string     { return fmt.Sprintf("%.2fx", ratio) }
func megabytes(bytes int64) string   { return fmt.Sprintf("%.0f MB", float64(bytes)/1e6) }

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
