package programs

import (
	"maps"
	_ "net" // makes the test a dynamically linked program, as the harness is
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

func TestAHarnessThatWasInstalledAnewStillFindsItsLibraries(t *testing.T) {
	const copyVariable = "TEST_COPY_TO_REMOVE"
	before, err := Needs(t.Context(), runningProgram, runtime.GOARCH)
	must.Succeed(t, err)
	if len(before) == 0 {
		t.Skip("the test is linked statically")
	}
	if file := os.Getenv(copyVariable); file != "" {
		must.Succeed(t, os.Remove(file))
		if after, err := Needs(t.Context(), runningProgram, runtime.GOARCH); !maps.Equal(before, after) {
			t.Fatalf("got %v and %v, want %v", after, err, before)
		}
		return
	}
	file := filepath.Join(t.TempDir(), "copy")
	must.Succeed(t, exec.CommandContext(t.Context(), "cp", os.Args[0], file).Run())
	child := exec.CommandContext(t.Context(), file, "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), copyVariable+"="+file)
	if out, err := child.CombinedOutput(); err != nil {
		t.Errorf("%v:\n%s", err, out)
	}
}
