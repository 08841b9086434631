package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

const asCommand = "BTJEPSEN_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	os.Exit(m.Run())
}

// listed asks the docker command, so as not to take the harness's word for it.
func listed(t *testing.T, listings ...string) (ids []string) {
	t.Helper()
	if _, err := exec.LookPath("docker"); err != nil {
		t.Skip("needs the docker command")
	}
	for _, listing := range listings {
		out, err := exec.Command("docker", append(strings.Fields(listing), "--quiet")...).Output()
		if err != nil {
			t.Fatalf("docker %s: %v", listing, err)
		}
		ids = append(ids, strings.Fields(string(out))...)
	}
	return ids
}

var everything = []string{"ps --all", "network ls", "volume ls"}

// newSince returns a function that lists what has appeared in the meantime.
func newSince(t *testing.T, listings ...string) func() []string {
	before := listed(t, listings...)
	return func() []string {
		return slices.DeleteFunc(listed(t, listings...), func(id string) bool { return slices.Contains(before, id) })
	}
}

// startUntil starts a command as a process, and returns when its progress shows
// the text. Read the rest of the progress before waiting for the process.
func startUntil(t *testing.T, text string, args ...string) (*exec.Cmd, io.Reader) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env = append(os.Environ(), asCommand+"=1")
	progress, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	for lines := bufio.NewScanner(progress); lines.Scan() && !strings.Contains(lines.Text(), text); {
		t.Log(lines.Text())
	}
	return cmd, progress
}

// signalled starts a run as a process, and signals it when its progress shows the text.
func signalled(t *testing.T, dir, text string, signal os.Signal) int {
	t.Helper()
	cmd, progress := startUntil(t, text, "run", "--runtime=docker", "--nodes=3", "--nemesis=pause", "--time=5m", "--out", dir)
	if err := cmd.Process.Signal(signal); err != nil {
		t.Fatal(err)
	}
	_, _ = io.Copy(io.Discard, progress)
	_ = cmd.Wait()
	return cmd.ProcessState.ExitCode()
}

func TestNothingIsLeft(t *testing.T) {
	livetest.Alone(t)
	for name, test := range map[string]func(t *testing.T, dir string){
		"success": func(t *testing.T, dir string) {
			invoke(t, "run", "ref-frugal", "--runtime=docker", "--nodes=3", "--time=2s", "--nemesis=partition,kill", "--out", dir).want(t, runner.ExitPass)
		},
		"a program that fails": func(t *testing.T, dir string) {
			program, err := exec.LookPath("cat")
			if err != nil || runtime.GOOS != "linux" || os.Symlink(program, filepath.Join(dir, "btcd")) != nil {
				t.Skip("needs a Linux cat to stand in for a node")
			}
			invoke(t, "run", "btcd", "--bin-dir", dir, "--out", dir).want(t, runner.ExitFailure, "exited with status 1", "the end of its log", "option")
		},
		"interrupt while starting": func(t *testing.T, dir string) {
			if code := signalled(t, dir, "starting 3 nodes", os.Interrupt); code != runner.ExitInconclusive {
				t.Errorf("exit %d", code)
			}
		},
		"interrupt": func(t *testing.T, dir string) {
			if code := signalled(t, dir, "; pause", os.Interrupt); code != runner.ExitInconclusive {
				t.Errorf("exit %d", code)
			}
			invoke(t, "check", dir).want(t, runner.ExitInconclusive)
		},
		"kill -9": killAndClean,
	} {
		t.Run(name, func(t *testing.T) {
			left := newSince(t, everything...)
			if test(t, t.TempDir()); len(left()) > 0 {
				t.Errorf("left behind: %v", left())
			}
		})
	}
}

func killAndClean(t *testing.T, dir string) {
	running := newSince(t, "ps")
	signalled(t, dir, "; pause", os.Kill)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	err := clock.Retry(ctx, func(context.Context) error {
		if ids := running(); len(ids) > 0 {
			return fmt.Errorf("still running: %v", ids)
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}
	invoke(t, "check", dir).want(t, runner.ExitInconclusive)

	stranger, err := exec.Command("docker", "volume", "create").Output()
	if err != nil {
		t.Fatal(err)
	}
	invoke(t, "clean").want(t, runner.ExitPass, "Removed")
	if err := exec.Command("docker", "volume", "rm", strings.TrimSpace(string(stranger))).Run(); err != nil {
		t.Errorf("a volume without our label did not survive: %v", err)
	}
}
