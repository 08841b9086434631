// Package livetest lets tests run real clusters, as many at a time as the machine has cores for.
package livetest

import (
	"context"
	"os"
	"runtime"
	"sync"
	"testing"

	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/scenario"
)

// RequireVariable names the variable that makes a missing engine, or a lack of time, a failure instead of a skip.
const RequireVariable = "BTJEPSEN_REQUIRE_DOCKER"

// oneTest keeps the parallel tests of a package to its one slot.
var oneTest sync.Mutex

// Engine returns the engine once it is this package's turn to run a cluster, or skips
// the test and says why. Call it, or one of the functions below, once in a test.
func Engine(t *testing.T) *docker.Engine {
	t.Helper()
	engine := connect(t)
	awaitTurn(t, false)
	return engine
}

// Alone is Engine for a test that looks at all of the engine's containers. No other test uses it meanwhile.
func Alone(t *testing.T) *docker.Engine {
	t.Helper()
	engine := connect(t)
	awaitTurn(t, true)
	return engine
}

// Need is Engine, and also builds the scenario's programs, or skips the test if they are absent.
func Need(t *testing.T, s scenario.Scenario) *docker.Engine {
	t.Helper()
	plan, err := runner.Prepare(s)
	if err != nil {
		t.Fatal(err)
	}
	engine := connect(t)
	if err := runner.Lacks(t.Context(), s, ""); err != nil {
		t.Skipf("%s %v", s.System, err)
	}
	// A build takes a slot too, since it would starve a cluster.
	awaitTurn(t, false)
	for _, release := range plan.Releases {
		if req := release.Programs; req.Source.Package != "" && req.BinDir+req.Image == "" {
			Prepare(t, "building "+req.Source.Package, func(ctx context.Context) error {
				_, err := programs.Build{Package: req.Source.Package, Version: req.Source.Version, Arch: runtime.GOARCH, Race: req.Race}.Install(ctx, func(text string) { t.Log(text) })
				return err
			})
		}
	}
	return engine
}

func connect(t *testing.T) *docker.Engine {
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
	t.Cleanup(func() { _ = engine.Close() })
	return engine
}

func awaitTurn(t *testing.T, alone bool) {
	t.Helper()
	oneTest.Lock()
	t.Cleanup(oneTest.Unlock)
	Prepare(t, "waiting for the clusters of other packages", func(ctx context.Context) error {
		if err := ownSlot().wait(ctx); err != nil {
			return err
		}
		use, err := thisMachine.useEngine(ctx, alone)
		if err == nil {
			t.Cleanup(func() { _ = use.Close() })
		}
		return err
	})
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
