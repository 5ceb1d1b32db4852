package gossip

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"flag"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/ppg"
)

var update = flag.Bool("update", false, "rewrite the samples of an unreleased wire format")

var samplesPath = fmt.Sprintf("testdata/wire-v%d.txt", Version)

func body(m *Message) []byte {
	frame := m.AppendFrame(nil)
	_, prefix := binary.Uvarint(frame)
	return frame[prefix:]
}

// shape tells apart messages whose layouts differ.
func shape(m *Message) string {
	switch {
	case m.hop != nil:
		return fmt.Sprintf("kind%d/width%d", m.kind, m.hop.z.width)
	case m.ask != nil:
		return fmt.Sprintf("kind%d/purpose%d/query%d", m.kind, m.ask.purpose, m.ask.query)
	case m.answer != nil:
		return fmt.Sprintf("kind%d/purpose%d", m.kind, m.answer.purpose)
	}
	return fmt.Sprintf("kind%d", m.kind)
}

func writeSamples(t *testing.T) {
	seen := map[string]bool{}
	var lines []string
	note := func(_ *host, m *Message) {
		if !seen[shape(m)] {
			seen[shape(m)], lines = true, append(lines, fmt.Sprintf("%s %x\n", shape(m), body(m)))
		}
	}
	note(nil, &Message{kind: kindEvict, extra: &extra{reason: "a twin"}})
	for seed := range uint64(200) {
		runSchedule(seed, func(w *world) { w.tamper = note })
	}
	slices.Sort(lines)
	if err := os.WriteFile(samplesPath, []byte(strings.Join(lines, "")), 0o644); err != nil {
		t.Fatal(err)
	}
}

func samples(t testing.TB) map[string][]byte {
	text, err := os.ReadFile(samplesPath)
	if err != nil {
		t.Fatal(err)
	}
	bodies := map[string][]byte{}
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		if bodies[fields[0]], err = hex.DecodeString(fields[1]); err != nil {
			t.Fatal(err)
		}
	}
	return bodies
}

func TestSamplesOfThisVersionStillDecode(t *testing.T) {
	if *update {
		writeSamples(t)
	}
	seen := map[kind]bool{}
	for name, sample := range samples(t) {
		m, err := Decode(sample)
		if err != nil || shape(m) != name || !bytes.Equal(body(m), sample) {
			t.Fatalf("%s no longer round-trips (%v); a new layout needs a new Version", name, err)
		}
		seen[m.kind] = true
		for cut := range sample {
			if _, err := Decode(sample[:cut]); err == nil {
				t.Errorf("%s decodes when cut to %d bytes", name, cut)
			}
		}
		if _, err := Decode(append(sample, 0)); err == nil {
			t.Errorf("%s decodes with a byte left over", name)
		}
	}
	if len(seen) != int(kinds) {
		t.Errorf("the samples cover %d of %d kinds", len(seen), kinds)
	}
}

func hopOf(z ...float64) *Message {
	return &Message{kind: kindHop, hop: &hop{z: vector{exact: z}}}
}

func TestDecoderRefusesLiesInBoundedMemory(t *testing.T) {
	header := body(hopOf())
	header = header[: len(header)-1 : len(header)-1] // up to the vector's length
	for name, input := range map[string][]byte{
		"a blob of 4 GB":     {byte(kindEvict), 0xc6, 0xff, 0xff, 0xff, 0xff},
		"an array of 4 G":    {0xdd, 0xff, 0xff, 0xff, 0xff},
		"a map of 4 G":       {byte(kindEvict), 0xdf, 0xff, 0xff, 0xff, 0xff},
		"a million members":  {byte(kindRoster), 0, 0xce, 0, 0x10, 0, 0},
		"16 million numbers": append(header, 0xce, 1, 0, 0, 0, 0xc4, 1, 0),
		"deep nesting":       append([]byte{byte(kindEvict)}, bytes.Repeat([]byte{0x91}, 8<<20)...),
		"nil for a vector":   append(header, 1, 0xc0),
		"a negative number":  {byte(kindAck), 0xff, 0, 0, 0},
		"a wrapped number":   {0xcd, 1, byte(kindLeave)},
		"NaN":                body(hopOf(1, math.NaN())),
		"infinity":           body(hopOf(0, 0, math.Inf(1))),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Decode(input)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || used > 1<<16 {
			t.Errorf("%s: error %v after allocating %d bytes", name, err, used)
		}
	}
}

func TestTokenOfTheWrongDimensionIsRefused(t *testing.T) {
	s := midJob(t, Rules{Peers: 3})
	m, wrong := s.hosts[0].machine, hopOf(1, 2)
	wrong.request = request{m.gen, topicHop, uint64(positionOf(1000, 0))}
	if err := m.Receive(s.now, 1, wrong); err == nil {
		t.Error("a token of 2 numbers was taken in a job of 3")
	}
	s.endsAfterGenerations(1)
}

func TestHopCostsAtMost128BytesBeyondItsVector(t *testing.T) {
	for _, d := range []int{1, 512, 1_000_000} {
		// An open lap carries the most, since the controller's state travels with it.
		w := &walker{token: &ppg.Token{
			Z: slices.Repeat([]float64{1}, d), Rho: 1 / math.Pi, PeakRho: 100, Alpha: math.Pi, MaxStep: math.E, Changes: 1000, NextCheck: 100_000,
			Motion: ppg.Motion{X: 1e-9, U: 1e-20, SizeU: 0.1, Energy: 1e-12}, Energy: 1e-12, Threshold: 1e-13, Objective: 0.3, Gap: 1e-3,
		}, at: positionOf(100_000, MaxPeers-1)}
		h, _ := new(link).write(w, &route{view: &view{present: make([]ID, MaxPeers)}}, F64, 0)
		token := &Message{kind: kindHop, request: request{generation{60_000, math.MaxUint32}, topicHop, uint64(w.at)}, hop: h}
		if total := token.Size() + (&Message{kind: kindAck, request: token.request}).Size(); total > 8*d+128 {
			t.Errorf("d = %d: %d bytes beyond the vector", d, total-8*d)
		}
	}
}

// decodeExactly returns nil unless the data decodes. The message must then survive another trip.
func decodeExactly(t *testing.T, data []byte) *Message {
	message, err := Decode(data)
	if err != nil {
		return nil
	}
	message.size = 0
	if again, err := Decode(body(message)); err != nil || !bytes.Equal(body(again), body(message)) {
		t.Fatalf("a decoded message does not round-trip: %v", err)
	}
	return message
}

// FuzzDecode runs no job, and so tries many more inputs than FuzzReceive.
func FuzzDecode(f *testing.F) {
	for _, sample := range samples(f) {
		f.Add(sample)
	}
	f.Fuzz(func(t *testing.T, data []byte) { decodeExactly(t, data) })
}

// FuzzReceive gives whatever decodes to a machine in mid-job, as if from its own generation.
func FuzzReceive(f *testing.F) {
	for _, sample := range samples(f) {
		f.Add(sample, uint8(0))
		f.Add(sample, uint8(201))
	}
	f.Fuzz(func(t *testing.T, data []byte, moment uint8) {
		message := decodeExactly(t, data)
		if message == nil {
			return
		}
		w := newWorld(1, Rules{Peers: 3, Tokens: 1 + int(moment%2), Wire: []Wire{Auto, Auto, Q8}[moment%3], Options: ppg.Options{MaxLaps: 20}}, 3).startAll()
		w.runFor(time.Duration(moment) * time.Millisecond)
		h := w.hosts[0]
		message.gen = h.machine.gen
		if s := h.machine.surveyor.latest; message.ask != nil && message.topic == topicSurvey && message.number != censusNumber {
			message.number = s.number + 1
		}
		if p := h.machine.courier.pending; len(p) > 0 && message.answer != nil {
			message.request = p[0].message.request
		}
		w.unaudited = true // a peer that lies can spoil the answer, but must not crash another
		h.call(h.machine, func() { _ = h.machine.Receive(w.now, 1, message) })
		w.runFor(time.Second)
	})
}
