//go:build unix

package main

import (
	"io"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func TestAFrozenHarnessDoesNotBlameTheSystem(t *testing.T) {
	const recovery, frozen = 6 * time.Second, 7 * time.Second
	dir := t.TempDir()
	cmd, progress := startUntil(t, "recovering", "run", "--runtime=embedded", "--nodes=3", "--seed=9", "--time=1s",
		"--no-probe", "--recovery="+recovery.String(), "--out", dir)
	for _, signal := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGCONT} {
		if err := cmd.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		if signal == syscall.SIGSTOP {
			time.Sleep(frozen)
		}
	}
	_, _ = io.Copy(io.Discard, progress)
	ended := cmd.Wait()
	stored, err := runner.Load(dir)
	if ended != nil || err != nil {
		t.Fatalf("%v, %v: %+v", ended, err, stored.Verdict)
	}
	if r := stored.Recovery; r.Excluded < frozen-time.Second || *r.Taken > recovery || stored.Machine.Stalled < frozen ||
		len(stored.Findings) == 0 || !strings.Contains(stored.Findings[0].Text, "stood still") {
		t.Errorf("recovery %+v, machine %+v, findings %+v", r, stored.Machine, stored.Findings)
	}
}
