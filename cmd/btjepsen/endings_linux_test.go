package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/btjepsen/btjepsen/internal/run/runner"
)

var briefRun = []string{"run", "--runtime=embedded", "--nodes=3", "--seed=7", "--no-probe"}

func TestAClosedPipeDoesNotEndARun(t *testing.T) {
	dir := t.TempDir()
	cmd, progress := startUntil(t, "starting", append(briefRun, "--time=1s", "--out", dir)...)
	_ = progress.(io.Closer).Close()
	if err := cmd.Wait(); err != nil {
		t.Error(err)
	}
	if _, err := os.Stat(filepath.Join(dir, runner.ReportFile)); err != nil {
		t.Error(err)
	}
}

func TestAKilledRunIsTheLatest(t *testing.T) {
	t.Chdir(t.TempDir())
	simulate(t, append(briefRun, "--time=1s")...).want(t, runner.ExitPass)
	cmd, _ := startUntil(t, "faults", append(briefRun, "--time=1m")...)
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
	invoke(t, "check", "store/latest").want(t, runner.ExitInconclusive)
}

func TestAFullDiskIsNamedOnce(t *testing.T) {
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=40k"); err != nil {
		t.Skipf("needs to mount a small disk: %v", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	e := simulate(t, append(briefRun, "--time=30s", "--out", dir)...)
	e.want(t, runner.ExitFailure)
	if text := e.stdout + e.stderr; strings.Count(text, "no space left") != 1 || strings.Contains(text, "Report:") || strings.Contains(text, "partial") {
		t.Error(text)
	}
}
