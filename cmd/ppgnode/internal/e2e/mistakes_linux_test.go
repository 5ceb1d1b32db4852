package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/internal/testenv"
)

// addStray writes a shard that is no part of the job, as number 9.
func (j *job) addStray() {
	testenv.Check(j.t, os.WriteFile(filepath.Join(j.dir, "shard9"), []byte("5 1:3 2:1\n-7 3:2 12:1\n"), 0o644))
}

func (p *process) stop(t *testing.T) {
	testenv.Check(t, p.Process.Signal(syscall.SIGTERM))
	testenv.Await(t, p.ended, "the end of "+p.name)
}

// fitted returns whose rows the peer's model says that it has, if its JSON says the same.
func (j *job) fitted(p *process) []dataset.Origin {
	var report, model struct{ Fitted []dataset.Origin }
	testenv.Check(j.t, json.Unmarshal([]byte(p.stdout.String()), &report))
	testenv.Check(j.t, json.Unmarshal(testenv.Must(os.ReadFile(filepath.Join(j.dir, p.name+".json"))), &model))
	if !slices.Equal(report.Fitted, model.Fitted) {
		j.t.Errorf("%s reports %v, and its model %v", p.name, report.Fitted, model.Fitted)
	}
	return model.Fitted
}

func TestStrayThatLeftBeforeTheStart(t *testing.T) {
	machines := newNetwork(t).lan(4)
	j := newJob(t, 3, 8)
	j.addStray()
	join := []string{"--join", machines[0].address()}
	first, stray := j.run(machines[0], 0), j.run(machines[3], 9, join...)
	first.log.Await(t, "p9 joined")
	stray.log.Await(t, "p0 joined")
	stray.stop(t)
	j.converge(first, j.run(machines[1], 1, join...), j.run(machines[2], 2, join...))
}

func TestStrayThatTookPartIsRetired(t *testing.T) {
	machines := newNetwork(t).lan(4)
	j := newJob(t, 3, 8, slow...)
	j.addStray()
	join := []string{"--join", machines[0].address()}
	all, stray := j.runAll(machines[:2]...), j.run(machines[3], 9, join...)
	stray.log.Await(t, started)
	stray.stop(t)
	all = append(all, j.run(machines[2], 2, join...))
	all[2].log.Await(t, "waiting for p9")
	if said := j.operate(machines[1], "retire", "job.toml", "p9"); said != "retired p9, with 2 rows; the job goes on with 3 peers\n" {
		t.Errorf("the command said %q", said)
	}
	j.converge(all...) // which also shows that the stray's twelfth column is gone
}

// The third peer restarts with other rows after the job has ended, while one still serves the model.
func TestPeersSayWhoseRowsWereFitted(t *testing.T) {
	machines := newNetwork(t).lan(3)
	j := newJob(t, 3, 8)
	all := j.runAll(machines...)
	j.converge(all...)
	want := j.fitted(all[0])
	for k, p := range all {
		if got := j.fitted(p); len(got) != 3 || !slices.Equal(got, want) || got[k].Name != p.name || got[k].Rows != 5 {
			t.Fatalf("%s says that %v were fitted", p.name, got)
		}
		p.log.Await(t, "5 rows, with the fingerprint "+want[k].Fingerprint)
	}
	server := j.run(machines[0], 0, "--json=false", "--linger", "1m")
	server.stdout.Await(t, "fitted      p2, with 5 rows (fingerprint "+want[2].Fingerprint+")")
	j.addStray()
	changed := j.run(machines[2], 2, "--data", "shard9", "--join", machines[0].address())
	server.log.Await(t, "p2 has come with 2 rows that the model was not fitted to")
	if strings.Contains(changed.log.String(), want[2].Fingerprint) {
		t.Error("the changed rows have the same fingerprint")
	}
}
