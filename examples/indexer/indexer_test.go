package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/wait"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/devnet"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestTheIndexerSeesAReorganisation(t *testing.T) {
	ctx, geth := t.Context(), scenario.Scenario{System: "geth-devnet", Nodes: 3}
	livetest.Need(t, geth) // in your own tests, skip if btjepsen.Lacks says so
	image := buildContext(t)

	chain, err := devnet.Start(ctx, geth, btjepsen.Options{Dir: t.TempDir()})
	must(t, err)
	defer func() { must(t, chain.Terminate(ctx)) }()
	endpoints, err := chain.InternalEndpoints(ctx)
	must(t, err)

	// The reaper's image would have to be pulled.
	t.Setenv("TESTCONTAINERS_RYUK_DISABLED", "true")
	indexer, err := testcontainers.Run(ctx, "", chain.Join(),
		testcontainers.WithDockerfile(testcontainers.FromDockerfile{Context: image}),
		testcontainers.WithCmd(endpoints[0].URL, endpoints[1].URL),
		testcontainers.WithWaitStrategy(wait.ForLog("following")))
	testcontainers.CleanupContainer(t, indexer)
	must(t, err)

	// Each side grows by four blocks, of which the first may have been on its way before the cut.
	must(t, chain.Partition(ctx, []string{"n1"}, []string{"n2", "n3"}))
	must(t, chain.Await(ctx, nemesis.Condition{Forked: true, Grown: 4, Timeout: 2 * time.Minute}))
	must(t, chain.Heal(ctx))
	must(t, wait.ForLog(`reorganisation of ([3-9]|\d\d+) blocks`).AsRegexp().WithStartupTimeout(3*time.Minute).WaitUntilReady(ctx, indexer))

	outcome, err := chain.Judge(ctx)
	must(t, err)
	if outcome.Verdict.Outcome != checker.Pass || outcome.Result.Measures.MaxReorg < 3 {
		t.Errorf("%s, with a deepest reorganisation of %d", outcome.Verdict.Reason, outcome.Result.Measures.MaxReorg)
	}
}

// buildContext returns a folder with the Dockerfile and the indexer's program.
func buildContext(t *testing.T) string {
	dir := t.TempDir()
	build := exec.CommandContext(t.Context(), "go", "build", "-o", dir, ".")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux"), t.Output()
	must(t, build.Run())
	dockerfile, err := os.ReadFile("Dockerfile")
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "Dockerfile"), dockerfile, 0o644))
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
