//go:build unix

package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/live"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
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

// startUp returns once a cluster is up. Its exit code comes on the channel.
func startUp(t *testing.T) (dir string, code <-chan int) {
	dir, up, ended := t.TempDir(), signalling{"The cluster is up", make(chan struct{})}, make(chan int, 1)
	go func() {
		ended <- execute(t.Context(), []string{"up", "ref-prodigal", "--runtime=embedded", "--nodes=3", "--out", dir}, strings.NewReader(""), up, io.Discard)
	}()
	select {
	case <-up.seen:
	case code := <-ended:
		t.Fatal("exit", code)
	}
	return dir, ended
}

func TestUpTakesOrdersFromASecondCommand(t *testing.T) {
	ownCache(t)
	invoke(t, "ctl", "status").want(t, runner.ExitFailure, "no cluster is up")
	dir, ended := startUp(t)
	invoke(t, "ctl", "kill", "").want(t, runner.ExitUsage, "is empty")
	for _, c := range []struct {
		command string
		code    int
		says    string
	}{
		{"status", runner.ExitPass, "tcp://127.0.0.1:"},
		{"partition n1 n9", runner.ExitUsage, `unknown node "n9"`},
		{"partiton n1", runner.ExitUsage, `did you mean "partition"`},
		{"loss n1 share=0", runner.ExitUsage, "share 0: want"},
		{"kill n1 process=geth", runner.ExitUsage, "unknown process"},
		{"kill n1 nodes=n2", runner.ExitUsage, "names its victims twice"},
		{"kill leader target=all", runner.ExitUsage, "names its victims twice"},
		{"kill n1 fault=pause", runner.ExitUsage, "leave out fault="},
		{"kill n1 for=", runner.ExitUsage, "for is empty"},
		{"kill n1 for=9999h", runner.ExitUsage, "at most"},
		{"quite", runner.ExitUsage, `unknown command "quite"; valid`},
		{"wip n1", runner.ExitUsage, `unknown command "wip"; valid`},
		{"wait height=1000000 timeout=10ms", runner.ExitInconclusive, "did not come true"},
		{"mine 3", runner.ExitUsage, "cannot take the command mine"},
		{"reorg", runner.ExitUsage, "needs the number of blocks"},
		{"fund someone lots", runner.ExitUsage, "want whole coins above zero"},
		{"accounts", runner.ExitUsage, "no funded accounts"},
		{"tx 01", runner.ExitUsage, "does not follow transactions"},
		{"provider", runner.ExitUsage, "speak HTTP"},
		{"chain n9", runner.ExitUsage, `unknown node "n9"`},
		{"--json chain n1", runner.ExitPass, `"height":0,"transactions":[]}`},
		{"--json status", runner.ExitPass, `"faults":"","page":"http://127.0.0.1:`},
		{"--json kill n9", runner.ExitUsage, `{"exit_code":2,"reason":"unknown node`},
		{"partition n1 n2,n3", runner.ExitPass, "in force: partition n1|n2,n3"},
		{"wait forked", runner.ExitPass, "in force"},
		{"heal", runner.ExitPass, "no fault is in force"},
		{"wipe n2", runner.ExitPass, "wipe n2"},
		{"kill n2", runner.ExitUsage, "needs a node that runs"},
		{"status", runner.ExitPass, "no answer"},
		{"quit", runner.ExitPass, "expected EC"},
	} {
		invoke(t, append([]string{"ctl"}, strings.Fields(c.command)...)...).want(t, c.code, c.says)
	}
	if code := <-ended; code != runner.ExitPass {
		t.Error("exit", code)
	}
	if steps := loadScenario(t, filepath.Join(dir, runner.ScenarioFile)).Steps; len(steps) != 4 || steps[3].Kind != nemesis.Wipe {
		t.Errorf("stored %+v", steps)
	}
	if e := invoke(t, "check", dir); e.code != runner.ExitPass || strings.Contains(e.stdout, "itself failed") {
		t.Errorf("the history has another claim than the run was judged by:\n%s", e.stdout)
	}
}

func TestAnOrderThatIsCalledOffIsStoredAsItHappened(t *testing.T) {
	ownCache(t)
	dir, ended := startUp(t)
	ctx, callOff := context.WithCancel(t.Context())
	go func() {
		defer callOff()
		for !strings.Contains(invoke(t, "ctl", "status").stdout, "in force: kill n1") && clock.Sleep(ctx, 10*time.Millisecond) { //nolint:revive // The condition is the work.
		}
	}()
	if code := execute(ctx, strings.Fields("ctl kill n1 for=1h"), nil, io.Discard, io.Discard); code != runner.ExitInconclusive {
		t.Error("ctl ended with", code)
	}
	invoke(t, "ctl", "quit").want(t, runner.ExitPass)
	<-ended
	if steps := loadScenario(t, filepath.Join(dir, runner.ScenarioFile)).Steps; len(steps) != 1 || steps[0].For == 0 || steps[0].For > time.Minute {
		t.Errorf("stored %+v", steps)
	}
}

func TestUpRefusesWhatItCanKnowBeforeANodeStarts(t *testing.T) {
	taken, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	ownCache(t)
	refused := func(want string, flags ...string) {
		t.Helper()
		e := invoke(t, append([]string{"up", "ref-prodigal", "--runtime=embedded", "--out", t.TempDir()}, flags...)...)
		if e.want(t, runner.ExitFailure, want); strings.Contains(e.stderr, "starting") {
			t.Error(e.stderr)
		}
	}
	refused("opening a port for n1", fmt.Sprint("--port=", taken.Addr().(*net.TCPAddr).Port))
	for home, want := range map[string]string{filepath.Join(t.TempDir(), strings.Repeat("cache", 20)): "too long for a socket", "": "cache folder"} {
		t.Setenv("XDG_CACHE_HOME", home)
		t.Setenv("HOME", home)
		refused(want)
	}
}

func TestAClusterWhoseNodesDoNotFollowEachOtherIsNotUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := scenario.Scenario{System: "ref-prodigal", Runtime: "embedded", Nodes: 3, Options: map[string]string{"bug": "never-receive", "merits": "1,1,0"}}
		session, outcome := live.Start(t.Context(), s, runner.Options{Dir: t.TempDir()}, 0)
		if session != nil {
			session.Abort()
			t.Fatal("it came up")
		}
		if !strings.Contains(outcome.Reason(), "shared no new block") || outcome.ExitCode() == runner.ExitPass {
			t.Error(outcome.Reason())
		}
	})
}

func TestUpJudgesABrokenChain(t *testing.T) {
	ownCache(t)
	code := execute(t.Context(), []string{"up", "ref-prodigal", "--runtime=embedded", "--set=bug=invent-tag", "--out", t.TempDir()},
		strings.NewReader("wait grown=30\nquit\n"), io.Discard, io.Discard)
	if code != runner.ExitViolation {
		t.Error("exit", code)
	}
}
