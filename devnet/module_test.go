package devnet_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

const (
	harness        = "github.com/btjepsen/btjepsen"
	testcontainers = "github.com/testcontainers/testcontainers-go"
	// oldestTestcontainers is the oldest that docs/go-api.md promises. The newest is that of go.mod.
	oldestTestcontainers = "v0.41.0"
)

// userModule is a folder outside the tree, with a module that imports the root package and devnet.
type userModule string

// newUserModule returns a tidy one, after these flags of `go mod edit`.
func newUserModule(t *testing.T, edits ...string) userModule {
	t.Helper()
	if testing.Short() {
		t.Skip("another module is left out by -short")
	}
	dir := t.TempDir()
	tree, err := filepath.Abs("..")
	if err = errors.Join(err, os.CopyFS(dir, os.DirFS("testdata/user"))); err != nil {
		t.Fatal(err)
	}
	m := userModule(dir)
	m.goes(t, "mod", "init", "example.com/user")
	m.goes(t, append([]string{"mod", "edit", "-require=" + harness + "@v0.0.0", "-replace=" + harness + "=" + tree}, edits...)...)
	m.goes(t, "mod", "tidy")
	return m
}

func (m userModule) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env, cmd.WaitDelay = string(m), append(os.Environ(), "GOWORK=off"), time.Second
	return cmd
}

// goes runs the go command, which must succeed, and returns what it printed. It gives
// way to the clusters of other packages, which run meanwhile.
func (m userModule) goes(t *testing.T, args ...string) string {
	t.Helper()
	words := append([]string{"go"}, args...)
	if _, err := exec.LookPath("nice"); err == nil {
		words = append([]string{"nice"}, words...)
	}
	var out []byte
	livetest.Prepare(t, "go "+strings.Join(args, " "), func(ctx context.Context) (err error) {
		if out, err = m.command(ctx, words[0], words[1:]...).CombinedOutput(); err != nil {
			return fmt.Errorf("%w\n%s", err, out)
		}
		return nil
	})
	return string(out)
}

func TestAUsersModuleCompilesWithTheOldestAndNewestTestcontainers(t *testing.T) {
	newest := strings.TrimSpace(userModule("..").goes(t, "list", "-m", "-f={{.Version}}", testcontainers))
	for version, edits := range map[string][]string{
		oldestTestcontainers: {"-replace=" + testcontainers + "=" + testcontainers + "@" + oldestTestcontainers},
		newest:               nil,
	} {
		t.Run(version, func(t *testing.T) {
			m := newUserModule(t, edits...)
			if got := m.goes(t, "list", "-m", testcontainers); !strings.HasSuffix(got, " "+version+"\n") {
				t.Fatalf("the module has %s", got)
			}
			m.goes(t, "test", "-c", "-vet=off", "-o", t.TempDir())
		})
	}
	docs, err := os.ReadFile("../docs/go-api.md")
	if want := oldestTestcontainers + " to " + newest; !strings.Contains(string(docs), want) {
		t.Errorf("the docs do not say %q: %v", want, err)
	}
}

// A test binary for 386 cannot be its own sidecar on amd64, just as one on a Mac cannot.
// Unlike that, it runs here, and so does the sidecar that it builds.
func TestAUsersTestBuildsTheSidecarForAnotherArchitecture(t *testing.T) {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("needs Linux on amd64")
	}
	m := newUserModule(t)
	t.Setenv("GOARCH", "386")
	m.goes(t, "test", "-c", "-vet=off", "-o", "user.test")
	t.Setenv("GOARCH", runtime.GOARCH)
	livetest.Engine(t)
	cache := t.TempDir()
	test := m.command(t.Context(), "./user.test", "-test.v")
	test.Env = append(test.Env, programs.SelfVariable+"=", "XDG_CACHE_HOME="+cache, "GOCACHE="+strings.TrimSpace(m.goes(t, "env", "GOCACHE")))
	out, err := test.CombinedOutput()
	// No package mends such a kernel: Go programs for 386 crash under Debian's qemu-i386.
	if errors.Is(err, syscall.ENOEXEC) {
		t.Skip("this kernel runs no programs for 386")
	}
	built, _ := filepath.Glob(filepath.Join(cache, "btjepsen/sidecars/*/btjepsen-linux-amd64"))
	if err != nil || !strings.Contains(string(out), "--- PASS: TestAChain") || len(built) != 1 {
		t.Errorf("got %v, and the sidecars %q:\n%s", err, built, out)
	}
}
