package cuda

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

func imports(t *testing.T, tags string) []string {
	t.Helper()
	if _, err := exec.LookPath("go"); err != nil {
		t.Skip("listing imports needs the go command")
	}
	list := exec.Command("go", "list", "-deps", "-tags", tags, ".")
	list.Env = append(list.Environ(), "GOOS=linux", "GOARCH=amd64", "CGO_ENABLED=0")
	output, err := list.Output()
	testenv.Check(t, err)
	return strings.Fields(string(output))
}

func TestWhatABinaryLinks(t *testing.T) {
	// Importing the loader is what makes a binary dynamic.
	const loader = "github.com/ebitengine/purego"
	plain := imports(t, "")
	if !slices.Contains(plain, loader) || slices.Contains(imports(t, "nocuda"), loader) {
		t.Error("the loader must be linked exactly when the tag nocuda is absent")
	}
	for _, path := range plain {
		if path == "testing" || slices.Contains([]string{"ptxsim", "standin", "twin"}, filepath.Base(path)) {
			t.Errorf("test code is linked: %s", path)
		}
	}
}
