// Package livetest lets tests run real clusters, one at a time on a machine.
package livetest

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"

	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

// RequireVariable names the variable that makes a missing engine a failure instead of a skip.
const RequireVariable = "BTJEPSEN_REQUIRE_DOCKER"

// Engine returns the engine, or skips the test and says why. It holds a lock
// until the test ends, since go test runs packages side by side and two clusters
// would starve each other. Call it, or Need or Run, once in a test.
func Engine(t *testing.T) *docker.Engine {
	t.Helper()
	if testing.Short() {
		t.Skip("container tests are left out by -short")
	}
	engine, err := docker.Connect(t.Context(), "")
	if err != nil && os.Getenv(RequireVariable) != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skipf("needs containers: %v", err)
	}
	lock := flock.New(filepath.Join(os.TempDir(), "btjepsen-livetest.lock"))
	if err := lock.Lock(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = lock.Unlock()
		_ = engine.Close()
	})
	return engine
}

// Need is Engine, and also skips the test if the scenario's programs are absent.
func Need(t *testing.T, s scenario.Scenario) *docker.Engine {
	t.Helper()
	if _, err := runner.Prepare(s); err != nil {
		t.Fatal(err)
	}
	engine := Engine(t)
	if err := runner.Lacks(t.Context(), s, ""); err != nil {
		t.Skipf("%s %v", s.System, err)
	}
	return engine
}

// Run performs a scenario after Need, and fails the test if the harness fails.
func Run(t *testing.T, s scenario.Scenario) runner.Outcome {
	t.Helper()
	Need(t, s)
	outcome := runner.Run(t.Context(), s, runner.Options{Dir: t.TempDir()})
	if outcome.Err != nil {
		t.Fatal(outcome.Err)
	}
	return outcome
}
