//go:build unix

package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
)

// ownCache keeps a test's clusters apart from the user's. A socket's path must be short.
func ownCache(t *testing.T) {
	dir, err := os.MkdirTemp("/tmp", "up")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	t.Setenv("XDG_CACHE_HOME", dir)
	t.Setenv("HOME", dir)
}

// signalling is an output that says when a text has been written to it.
type signalling struct {
	text string
	seen chan struct{}
}

func (s signalling) Write(p []byte) (int, error) {
	if strings.Contains(string(p), s.text) {
		close(s.seen)
	}
	return len(p), nil
}

func TestUpTakesOrdersFromASecondCommand(t *testing.T) {
	ownCache(t)
	invoke(t, "ctl", "status").want(t, runner.ExitFailure, "no cluster is up")
	dir, up, ended := t.TempDir(), signalling{"The cluster is up", make(chan struct{})}, make(chan int, 1)
	go func() {
		ended <- execute(t.Context(), []string{"up", "ref-prodigal", "--runtime=embedded", "--nodes=3", "--out", dir}, strings.NewReader(""), up, io.Discard)
	}()
	select {
	case <-up.seen:
	case code := <-ended:
		t.Fatal("exit", code)
	}
	for _, c := range []struct {
		order string
		code  int
		says  string
	}{
		{"status", runner.ExitPass, "tcp://127.0.0.1:"},
		{"partition n1 n9", runner.ExitUsage, `unknown node "n9"`},
		{"partiton n1", runner.ExitUsage, `did you mean "partition"`},
		{"loss n1 share=0", runner.ExitUsage, "share 0: want"},
		{"kill n1 process=geth", runner.ExitUsage, "unknown process"},
		{"wait height=1000000 timeout=10ms", runner.ExitInconclusive, "did not come true"},
		{"partition n1 n2,n3", runner.ExitPass, "in force: partition n1|n2,n3"},
		{"wait forked", runner.ExitPass, "in force"},
		{"heal", runner.ExitPass, "no fault is in force"},
		{"wipe n2", runner.ExitPass, "wipe n2"},
		{"status", runner.ExitPass, "no answer"},
		{"quit", runner.ExitPass, "expected EC"},
	} {
		invoke(t, append([]string{"ctl"}, strings.Fields(c.order)...)...).want(t, c.code, c.says)
	}
	if code := <-ended; code != runner.ExitPass {
		t.Error("exit", code)
	}
	if steps := loadScenario(t, filepath.Join(dir, runner.ScenarioFile)).Steps; len(steps) != 4 || steps[3].Kind != nemesis.Wipe {
		t.Errorf("stored %+v", steps)
	}
}

func TestUpJudgesABrokenChain(t *testing.T) {
	ownCache(t)
	code := execute(t.Context(), []string{"up", "ref-prodigal", "--runtime=embedded", "--set=bug=invent-tag", "--out", t.TempDir()},
		strings.NewReader("wait grown=30\nquit\n"), io.Discard, io.Discard)
	if code != runner.ExitViolation {
		t.Error("exit", code)
	}
}
