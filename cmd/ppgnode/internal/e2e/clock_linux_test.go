package e2e

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

// shiftClock gives the machine a copy of the program whose wall clock is off. A namespace cannot
// shift that clock, and Go does not read it through a library that could be replaced. So the copy
// has another value for the constant with which time.Now converts the system's seconds.
func (m *machine) shiftClock(by time.Duration) *machine {
	const secondsFrom1885To1970 = 2682288000
	image := testenv.Must(os.ReadFile(program()))
	file := testenv.Must(elf.NewFile(bytes.NewReader(image)))
	symbols, text := testenv.Must(file.Symbols()), file.Section(".text")
	var code []byte
	if k := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == "time.Now" }); k >= 0 {
		code = image[symbols[k].Value-text.Addr+text.Offset:][:symbols[k].Size]
	}
	constant := binary.LittleEndian.AppendUint32(nil, secondsFrom1885To1970)
	if !bytes.Contains(code, constant) {
		m.t.Skip("this compiler's time.Now cannot be shifted")
	}
	copy(code, bytes.ReplaceAll(code, constant, binary.LittleEndian.AppendUint32(nil, uint32(secondsFrom1885To1970+by/time.Second))))
	m.program = filepath.Join(m.t.TempDir(), "ppgnode")
	// Another program writes the copy, since one that this process has had open for writing may
	// still be so in a child that is starting, and then cannot be run.
	m.feed(string(image), "install", "/dev/stdin", m.program)
	return m
}

func TestRelayWhoseClockIsOff(t *testing.T) {
	for _, by := range []time.Duration{-2 * time.Hour, 2 * time.Hour} {
		t.Run(by.String(), func(t *testing.T) {
			n := newNetwork(t)
			j := newJob(t, 3, 8)
			relay := n.public().shiftClock(by)
			all := j.runAll(relay, n.behindNAT("random"))
			behind, ahead := all[0], "p1"
			if by > 0 {
				behind, ahead = all[1], "p0"
			}
			behind.log.Await(t, "the clock of "+ahead+" is at least")
			all = append(all, j.run(n.behindNAT("random"), 2, "--join", relay.address()))
			j.converge(all...)
			for _, p := range all {
				if strings.Contains(p.log.String(), "going round") {
					t.Errorf("%s found the relay of no use", p.name)
				}
			}
		})
	}
}

func TestLaterOfTwoCopiesLeavesThoughItsClockIsBehind(t *testing.T) {
	machines := newNetwork(t).lan(4)
	j := newJob(t, 3, 8)
	all := j.runAll(machines[:2]...)
	all[0].log.Await(t, "p1 joined")
	twin := j.run(machines[3].shiftClock(-2*time.Hour), 9, "--data", "shard1", "--join", machines[0].address())
	twin.log.Await(t, "p9 has the same rows as p1, which started first")
	testenv.Await(t, twin.ended, "the end of the copy")
	j.converge(append(all, j.run(machines[2], 2, "--join", machines[0].address()))...)
}
