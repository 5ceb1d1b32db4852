package gossip

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/ppgnode/ppgnode/ppg"
)

// TestScripts runs the stories in testdata/script, each a list of commands with the output
// that they should give. `go test -run Scripts -rewrite` writes that output afresh.
//
//	start peers=N [order=…] [tokens=K]   start a job
//	skip until=TEXT                      run until a line has the text
//	show until=TEXT [only=(TEXT,…)]      the same, printing the lines
//	lose KIND                            lose the next message of that kind
//	kill peer=N, restart peer=N
//	status                               print each peer's phase
//	verify                               run to the end, and compare with the closed form
func TestScripts(t *testing.T) {
	datadriven.Walk(t, "testdata/script", func(t *testing.T, path string) {
		s := new(script)
		datadriven.RunTest(t, path, s.run)
	})
}

// A script is a scene that narrates its messages and its peers' logs.
type script struct {
	scene
	lines []string // not yet shown or skipped
}

func (s *script) run(t *testing.T, d *datadriven.TestData) string {
	args := map[string][]string{}
	for _, arg := range d.CmdArgs {
		args[arg.Key] = arg.Vals
	}
	text := func(key string) string { return strings.Join(args[key], "") }
	number := func(key string) int {
		n, _ := strconv.Atoi(text(key))
		return n
	}
	switch d.Cmd {
	case "start":
		rules := Rules{Peers: number("peers"), Tokens: number("tokens"), Options: ppg.Options{Order: ppg.Order(text("order"))}}
		s.scene = scene{newWorld(1, rules, 3), t}
		s.narrate = func(line string) { s.lines = append(s.lines, line) }
		s.startAll()
	case "skip":
		s.readUntil(text("until"), nil)
	case "show":
		return s.readUntil(text("until"), args["only"])
	case "lose":
		for k := range kinds {
			if kindNames[k] == d.CmdArgs[0].Key {
				s.loseOne(k)
			}
		}
	case "kill":
		s.hosts[number("peer")].kill()
	case "restart":
		s.hosts[number("peer")].start()
	case "status":
		return s.status()
	case "verify":
		o := s.ends(ppg.Converged)
		return fmt.Sprintf("all peers hold the optimum, after %d generation(s)", o.Generations)
	default:
		d.Fatalf(t, "unknown command %q", d.Cmd)
	}
	return ""
}

// readUntil returns the lines up to the first with the text. Underscores stand for spaces,
// and a run of equal lines is written once.
func (s *script) readUntil(text string, only []string) string {
	var shown []string
	for {
		s.until("a line with "+text, func() bool { return len(s.lines) > 0 || s.now > time.Hour })
		if len(s.lines) == 0 {
			s.t.Fatalf("no line has %q", text)
		}
		line := s.lines[0]
		s.lines = s.lines[1:]
		has := func(part string) bool { return strings.Contains(line, strings.ReplaceAll(part, "_", " ")) }
		wanted := only == nil
		for _, part := range only {
			wanted = wanted || has(part)
		}
		switch last := len(shown) - 1; {
		case !wanted:
		case last >= 0 && strings.HasPrefix(shown[last], line):
			shown[last] = line + " (repeated)"
		default:
			shown = append(shown, line)
		}
		if has(text) {
			return strings.Join(shown, "\n")
		}
	}
}

func (s *script) status() (text string) {
	for _, h := range s.hosts {
		phase := Phase("down")
		if h.machine != nil {
			phase = h.machine.Status().Phase
		}
		text += fmt.Sprintln(h.self.Name, "is", phase)
	}
	return text
}

var kindNames = [kinds]string{
	"token", "ack", "ask", "answer", "probe", "busy", "missing", "refuse",
	"news", "digest", "roster", "evict", "leave", "outcome", "release", "link",
}

var purposeNames = [purposes]string{"census", "waiting", "query", "reference", "propose", "commit", "lap"}

// caption says what a message is, in words.
func caption(m *Message) string {
	name := kindNames[m.kind]
	switch {
	case m.ask != nil && m.ask.query == ppg.QueryRebuild:
		return "ask: rebuild z̄"
	case m.ask != nil:
		return "ask: " + purposeNames[m.ask.purpose]
	case m.answer != nil:
		return "answer: " + purposeNames[m.answer.purpose]
	case m.kind > kindRefuse:
		return name
	case m.topic == topicHop:
		return fmt.Sprintf("%s: lap %d step %d", name, position(m.number).lap(), position(m.number).step())
	}
	return name + ": " + [topics]string{"hop", "lap", "survey", "ping", "call", "search"}[m.topic]
}
