package sim_test

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/sim"
	"github.com/ppgnode/ppgnode/sim/baseline"
)

func TestLinkFilesInTheirUsualForms(t *testing.T) {
	local, ms := sim.Link{Latency: sim.LAN().Latency}, func(n time.Duration) sim.Link { return sim.Link{Latency: n * time.Millisecond} }
	want := [][]sim.Link{{local, ms(40), {}}, {ms(45), local, ms(80)}, {{}, ms(80), local}}
	for _, c := range []struct {
		read        func(string) (*sim.Links, error)
		text, names string
	}{
		{sim.ReadLatencies, "# one way\n0 40 -1\n45 0 80\n-1 80 0\n", "0 1 2"},
		{sim.ReadLatencies, "\ufeff,eu,us east,\"asia\"\r\neu,,40,NA\r\nus east,45,,0.08s\r\nasia,,80 ms,\r\n", "eu us east asia"},
		{sim.ReadLatencies, "a\tb\tc\n0\t40\t0\n45\t0\t80\n0\t80\t0\n", "a b c"},
		{sim.ReadLatencies, "a 0 40 0\nb 45 0 80\nc 0 80 0\n", "a b c"},
		{sim.ReadLatencies, ",0,1,2\n0,0,40,0\n1,45,0,80\n2,0,80,0\n", "0 1 2"},
		{sim.ReadLinks, "from,to,latency_ms\na,b,40\nb,c,80\nb,a,45\n", "a b c"},
		{sim.ReadLinks, "2 1 80\n1 0 45ms\n0 1 40\n", "0 1 2"},
	} {
		links, err := c.read(testenv.File(t, "links", c.text))
		if err != nil || strings.Join(links.Names, " ") != c.names || !reflect.DeepEqual(links.Between, want) {
			t.Errorf("%q gives %v, %v", c.text, links, err)
		}
	}
}

func TestBadLinkFiles(t *testing.T) {
	for want, c := range map[string]struct {
		read func(string) (*sim.Links, error)
		text string
	}{
		"is empty":                    {sim.ReadLatencies, "# nothing\n"},
		"has 0 rows":                  {sim.ReadLatencies, "a,b\n"},
		"line 2: there are 1":         {sim.ReadLatencies, "0 1\n1\n"},
		"line 1: there are 3":         {sim.ReadLatencies, "0 1 2\n1 0 2\n"},
		`line 2: "far" is not`:        {sim.ReadLatencies, "0 1\nfar 0\n"},
		`"1e9" is not`:                {sim.ReadLatencies, "0 1e9\n1 0\n"},
		"same order":                  {sim.ReadLatencies, ",a,b\nb,0,1\na,1,0\n"},
		"names two sites":             {sim.ReadLatencies, "a,a\n0,1\n1,0\n"},
		`line 1: "a b" is not a link`: {sim.ReadLinks, "a b\n"},
		"line 2: an earlier line":     {sim.ReadLinks, "a b 1\na b 2\n"},
		`bandwidth "-5"`:              {sim.ReadLinks, "a b 1 -5\n"},
	} {
		if _, err := c.read(testenv.File(t, "links", c.text)); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "links") {
			t.Errorf("%q gives the error %v, want %q", c.text, err, want)
		}
	}
}

// continents are three sites, a second apart. Nothing else takes any time.
func continents(t *testing.T) sim.Network {
	links := testenv.Must(sim.ReadLatencies(testenv.File(t, "links", "1ns 1s 1s\n1s 1ns 1s\n1s 1s 1ns\n")))
	return sim.Network{Bandwidth: math.Inf(1), Speed: math.Inf(1), Links: links}
}

// lapSeconds returns the time of a lap in which there is no check.
func lapSeconds(t *testing.T, config sim.Config) float64 {
	config.Trace, config.MaxLaps = true, 3
	trace := run(t, config).Trace
	return (trace[2].Time - trace[1].Time).Seconds()
}

func TestAWalkingBaselineCrossesBetweenSitesSeldom(t *testing.T) {
	config, _ := bowls(15, 3)
	config.Network, config.Baseline, config.Alpha, config.Order = continents(t), baseline.Walkman{}, 1, "tour"
	if took := lapSeconds(t, config); math.Abs(took-3) > 1e-3 {
		t.Errorf("a lap takes %v s, want 3", took)
	}
}

func TestATourCrossesBetweenSitesSeldom(t *testing.T) {
	config, all := bowls(15, 3)
	config.Network = continents(t)
	wantOptimum(t, converge(t, config), all)
	if took := lapSeconds(t, config); math.Abs(took-3) > 1e-3 {
		t.Errorf("a lap takes %v s, want 3", took)
	}
	config.Network.Links.Hidden = true
	if took := lapSeconds(t, config); took < 6 {
		t.Errorf("with the sites hidden a lap takes %v s, though two hops in three should cross", took)
	}
}
