//go:build unix

package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

var (
	shellBlock = regexp.MustCompile("(?ms)(^<!-- not run -->\\s+)?^ *```sh\n(.*?)^ *```")
	// elsewhere matches the commands that CI runs itself, or that need a checkout.
	elsewhere = regexp.MustCompile(`^(\w+=\S* +)*(go test|go install|go generate|go run \./bench|git |apt-get)`)
	docsPort  = regexp.MustCompile(`\b747\d\b`)
	// A peer listens on every interface by default, and status asks a fixed port.
	networked = regexp.MustCompile(`ppgnode (run|status)\b`)
	confined  = regexp.MustCompile(`--listen 127\.0\.0\.1:|status (127\.0\.0\.1:)?747\d|--help`)
)

// commandsIn returns the lines of a page's sh blocks that are to be run.
func commandsIn(page string) (lines []string) {
	for _, block := range shellBlock.FindAllStringSubmatch(page, -1) {
		for line := range strings.Lines(strings.ReplaceAll(block[2], "\\\n", "")) {
			if block[1] == "" && !elsewhere.MatchString(strings.TrimSpace(line)) {
				lines = append(lines, strings.ReplaceAll(line, "go run ./cmd/ppgnode", "ppgnode"))
			}
		}
	}
	return lines
}

// withFreePorts replaces the ports 7470 to 7479, which a real peer may be using.
func withFreePorts(script string) string {
	ports := map[string]string{}
	for _, port := range docsPort.FindAllString(script, -1) {
		listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
		defer listener.Close()
		ports[port] = fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)
	}
	return docsPort.ReplaceAllStringFunc(script, func(port string) string { return ports[port] })
}

// TestDocs runs each page's sh blocks as one script, beside examples/ and the public data
// sets. A block is left out if the line before it is <!-- not run -->.
func TestDocs(t *testing.T) {
	long(t)
	t.Parallel()
	var data []string
	for _, entry := range testenv.Must(os.ReadDir(testenv.Data(t, "."))) {
		data = append(data, entry.Name())
	}
	for _, page := range append(testenv.Must(filepath.Glob(inRepository("docs/*.md"))), inRepository("README.md")) {
		lines := commandsIn(string(testenv.Must(os.ReadFile(page))))
		if len(lines) == 0 {
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			for _, line := range lines {
				if networked.MatchString(line) && !confined.MatchString(line) {
					t.Fatalf("give this an address on loopback, or mark its block <!-- not run -->: %s", line)
				}
			}
			t.Parallel()
			w := workspace{t, t.TempDir()}
			w.check(os.CopyFS(w.path("examples"), os.DirFS(inRepository("examples"))))
			w.link(data...)
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			shell := exec.CommandContext(ctx, "bash", "-exo", "pipefail", "-c", withFreePorts(strings.Join(lines, "")))
			shell.Dir, shell.WaitDelay, shell.SysProcAttr = w.dir, time.Second, &syscall.SysProcAttr{Setpgid: true}
			if output, err := shell.CombinedOutput(); err != nil {
				if shell.Process != nil {
					_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // its peers in the background
				}
				t.Errorf("%v\n%s", err, output)
			}
		})
	}
}

func TestDocsConvention(t *testing.T) {
	page := "```sh\ngo run ./cmd/ppgnode demo \\\n--json\nA=b go test \\\n./...\n```\n<!-- not run -->\n```sh\nno\n```\n```\nno\n```\n```sh\nyes\n```\n"
	if got := commandsIn(page); !slices.Equal(got, []string{"ppgnode demo --json\n", "yes\n"}) {
		t.Errorf("got %q", got)
	}
}
