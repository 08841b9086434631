package main

import (
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/swarmtest"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestCometBFTOnTwoEnginesIsSC(t *testing.T) {
	engines := swarmtest.Start(t)
	hosts := []string{engines[1].Host, engines[0].Host} // the manager need not be the first
	swarm := engines[0].Docker("node", "ls", "--format", "{{.ID}} {{.Availability}}") + engines[0].Docker("network", "ls", "--quiet", "--filter", "scope=swarm")

	dir := t.TempDir()
	invoke(t, "run", "cometbft", "--spread", "--docker-host", hosts[0], "--docker-host", hosts[1], "--nemesis=partition,loss,delay,reset",
		"--latency=eu/us=20ms", "--time=10s", "--no-probe", "--seed=1", "--out", dir).want(t, runner.ExitPass, "a swarm of 2 engines")
	// First, since an engine would drop the network by itself in a moment.
	for _, e := range engines {
		if left := e.Docker("network", "ls", "--quiet", "--filter", "label=io.btjepsen.run"); left != "" {
			t.Errorf("a network is left on %s: %s", e.Host, left)
		}
	}
	if r, err := runner.Load(dir); err != nil || r.Criterion != checker.SC || r.Counts.FaultsConfirmed < 4 {
		t.Errorf("%v; %+v", err, r.Result)
	}
	for _, e := range engines {
		if left := e.Docker("ps", "--all", "--quiet") + e.Docker("volume", "ls", "--quiet"); left != "" {
			t.Errorf("left on %s: %s", e.Host, left)
		}
	}
	if now := engines[0].Docker("node", "ls", "--format", "{{.ID}} {{.Availability}}") + engines[0].Docker("network", "ls", "--quiet", "--filter", "scope=swarm"); now != swarm {
		t.Errorf("the swarm was\n%s\nand is\n%s", swarm, now)
	}
}

func TestAHuntUsesEveryEngineThatAnswers(t *testing.T) {
	engines := swarmtest.Start(t)
	invoke(t, "hunt", "ref-frugal", "--runtime=docker", "--nodes=3", "--nemesis=pause", "--time=1s", "--runs=2", "--out", t.TempDir(),
		"--docker-host", engines[0].Host, "--docker-host=unix://"+t.TempDir()+"/none", "--docker-host", engines[1].Host,
	).want(t, runner.ExitPass, "An engine is left out", "2 passed")
	for _, e := range engines {
		if e.Docker("images", "--quiet") == "" || e.Docker("ps", "--all", "--quiet") != "" {
			t.Errorf("%s made no run, or has something left of it", e.Host)
		}
	}
}

// spoil does something to the second engine once a run has a fault in force.
func spoil(t *testing.T, do func(*swarmtest.Engine), want string) {
	engines := swarmtest.Start(t)
	hosts := []string{engines[0].Host, engines[1].Host}
	s, err := scenario.Parse([]byte("{system: ref-frugal, nodes: 4, no_probe: true, recovery: 3s, steps: [{fault: pause, nodes: n2, for: 3s}]}"))
	if err != nil {
		t.Fatal(err)
	}
	once := sync.OnceFunc(func() { do(engines[1]) })
	o := runner.Scratch(t.Context(), s, runner.Options{Spread: hosts, Progress: func(status driver.Status) {
		if status.Faults != "" {
			once()
		}
	}})
	if o.ExitCode() != runner.ExitFailure || o.Verdict != nil || !strings.Contains(o.Reason(), want) {
		t.Errorf("exit %d: %s", o.ExitCode(), o.Reason())
	}
}

func TestALostEngineIsNoVerdictOnTheSystem(t *testing.T) {
	t.Run("its cable is pulled", func(t *testing.T) { spoil(t, func(e *swarmtest.Engine) { e.Link("down") }, "test packets") })
	t.Run("it shuts down", func(t *testing.T) {
		spoil(t, func(e *swarmtest.Engine) { e.Signal(syscall.SIGTERM) }, "the engine went away")
	})
	t.Run("it hangs", func(t *testing.T) {
		spoil(t, func(e *swarmtest.Engine) { e.Signal(syscall.SIGSTOP) }, "the engine went away")
	})
}

func TestSpreadNeedsASwarm(t *testing.T) {
	invoke(t, "run", "--spread", "--docker-host=unix:///a").want(t, runner.ExitUsage, "two at least")
	invoke(t, "run", "--spread", "--runtime=embedded", "--docker-host=unix:///a", "--docker-host=unix:///b").want(t, runner.ExitUsage, "cannot be spread")
	engines := swarmtest.Start(t)
	spread := func(a, b int) ended {
		return invoke(t, "run", "--spread", "--docker-host", engines[a].Host, "--docker-host", engines[b].Host, "--out", t.TempDir())
	}
	spread(0, 0).want(t, runner.ExitFailure, "the same engine")
	engines[1].Docker("swarm", "leave")
	spread(0, 1).want(t, runner.ExitFailure, "is in no swarm")
	engines[1].Docker("swarm", "init", "--advertise-addr", "cable")
	spread(0, 1).want(t, runner.ExitFailure, "is not in the swarm of")
}
