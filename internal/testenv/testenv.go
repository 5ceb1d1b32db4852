// Package testenv holds what tests share: the public data sets, set-up helpers and waits on events.
package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// Data returns the path of a public data set, or skips the test if they are not at hand.
func Data(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("PPG_TESTDATA")
	if dir == "" {
		t.Skip("PPG_TESTDATA does not name the directory of the public data sets")
	}
	return filepath.Join(dir, name)
}
