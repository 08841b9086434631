package docker_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

const beater = "beater"

// beat is a node that prints all the time, and needs a moment to shut down.
func beat() {
	asked := make(chan os.Signal, 1)
	signal.Notify(asked, syscall.SIGTERM)
	_ = os.WriteFile("made-by-"+os.Getenv("WHO"), nil, 0o600)
	for {
		select {
		case <-asked:
			time.Sleep(300 * time.Millisecond)
			fmt.Println("shut down")
			os.Exit(0)
		case <-time.After(20 * time.Millisecond):
			files, _ := filepath.Glob("*")
			fmt.Println("beat", files)
		}
	}
}

// folder holds this binary as the beater, a shell, sleep, and a script that starts the beater.
func folder(t *testing.T) string {
	if runtime.GOOS != "linux" {
		t.Skip("needs programs for Linux")
	}
	dir := t.TempDir()
	self, err := os.Executable()
	rig{T: t}.must(errors.Join(err,
		os.Symlink(self, filepath.Join(dir, beater)), os.Symlink("/bin/sh", filepath.Join(dir, "sh")), os.Symlink("/bin/sleep", filepath.Join(dir, "sleep")),
		os.WriteFile(filepath.Join(dir, "start"), []byte("#!/bin/sh\nbeater\necho went on\n"), 0o755)))
	return dir
}

func launch(t *testing.T, node cluster.Node, programs ...string) rig {
	t.Helper()
	testbed, err := livetest.Engine(t).Runtime().Open(t.Context(), hosting.Request{
		Source: cluster.Source{Programs: programs, WholeFolder: true}, BinDir: folder(t), Progress: func(string) {},
	})
	r := rig{testbed, t}
	r.must(err)
	t.Cleanup(func() { r.must(testbed.Close(context.Background())) })
	r.must(testbed.Launch(t.Context(), []cluster.Node{node}))
	return r
}

func (r rig) printed(process string) string {
	var log strings.Builder
	r.must(r.Testbed.(hosting.MultiProcess).ProcessLog(r.Context(), "a", process, &log))
	return log.String()
}

// prints waits for a process to print a text once more.
func (r rig) prints(process, text string, patience time.Duration) bool {
	before := strings.Count(r.printed(process), text)
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	return clock.Retry(ctx, func(context.Context) error {
		if strings.Count(r.printed(process), text) < before+3 { // some lines may have been on their way
			return errors.New("not yet")
		}
		return nil
	}) == nil
}

func TestAFaultHitsOneProcessOrTheWholeNode(t *testing.T) {
	r := launch(t, cluster.Node{Name: "a", Folders: []string{"empty"}, Processes: []cluster.Process{
		{Name: "x", Command: []string{beater}, Env: []string{"WHO=x"}},
		{Name: "y", Command: []string{beater}, Env: []string{"WHO=y"}},
	}}, beater)
	ctx, x := t.Context(), r.Testbed.(hosting.MultiProcess).Only("x")
	for _, c := range []struct {
		name  string
		do    func(context.Context, string) error
		alive [2]bool
	}{
		{"pause x", x.Pause, [2]bool{false, true}}, {"resume", r.Resume, [2]bool{true, true}},
		{"kill x", x.Kill, [2]bool{false, true}}, {"start", r.Start, [2]bool{true, true}},
		{"stop x", x.Stop, [2]bool{false, true}}, {"start", r.Start, [2]bool{true, true}},
		{"pause", r.Pause, [2]bool{}}, {"resume", r.Resume, [2]bool{true, true}},
		{"kill", r.Kill, [2]bool{}}, {"wipe", r.Wipe, [2]bool{}}, {"start", r.Start, [2]bool{true, true}},
	} {
		r.must(c.do(ctx, "a"))
		for i, process := range []string{"x", "y"} {
			patience := map[bool]time.Duration{true: 30 * time.Second, false: 400 * time.Millisecond}[c.alive[i]]
			if got := r.prints(process, "[empty made-by-x made-by-y]", patience); got != c.alive[i] {
				t.Fatalf("after %s, %s runs on the shared disk: %t", c.name, process, got)
			}
		}
	}
	if x, y := r.printed("x"), r.printed("y"); !strings.Contains(x, "shut down") || strings.Contains(y, "shut down") {
		t.Error("only x was to shut down")
	}
}

func TestStopReachesANodeBehindAShell(t *testing.T) {
	r := launch(t, cluster.Node{Name: "a", Command: []string{"sh", "-c", "start; echo went on"}}, "sh")
	if !r.prints("", "beat", 30*time.Second) {
		t.Fatal(r.printed(""))
	}
	// The shell hides the node's status, so the stop is not known to be clean.
	err := r.Stop(t.Context(), "a")
	if stop, ok := errors.AsType[*hosting.UncleanStop](err); !ok || stop.Abrupt || stop.Status != 0 || !strings.HasSuffix(r.printed(""), "shut down\n") {
		t.Errorf("got %v, after:\n%s", err, r.printed(""))
	}
}

func TestAStopThatIsAKillSaysSo(t *testing.T) {
	for _, command := range [][]string{{"sleep", "1000"}, {"sh", "-c", "sleep 1000; echo went on"}} {
		t.Run(command[0], func(t *testing.T) {
			r := launch(t, cluster.Node{Name: "a", Command: command}, command[0])
			err := r.Stop(t.Context(), "a")
			if stop, ok := errors.AsType[*hosting.UncleanStop](err); !ok || !stop.Abrupt {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAScriptWithoutItsShellIsNamedAsSuch(t *testing.T) {
	dir := folder(t)
	rig{T: t}.must(os.Remove(filepath.Join(dir, "sh")))
	_, err := livetest.Engine(t).Runtime().Open(t.Context(), hosting.Request{
		Source: cluster.Source{Programs: []string{"start"}, WholeFolder: true}, BinDir: dir, Progress: func(string) {},
	})
	if err == nil || !strings.Contains(err.Error(), "start is a script") || !strings.Contains(err.Error(), "add sh to the folder") {
		t.Errorf("got %v", err)
	}
}

// Many engines are set to keep three files of 10 MB.
func TestALongLogKeepsItsBeginning(t *testing.T) {
	const script = `echo first; line=0123456789; for i in 1 2 3 4 5 6 7 8 9 10; do line=$line$line; done
i=0; while [ $i -lt 4000 ]; do echo $line; i=$((i+1)); done; echo last; sleep 600`
	r := launch(t, cluster.Node{Name: "a", Command: []string{"sh", "-c", script}}, "sh", "sleep")
	var log string
	for tries := 0; tries < 120 && !strings.HasSuffix(log, "last\n") && clock.Sleep(r.Context(), time.Second); tries++ {
		log = r.printed("")
	}
	if !strings.HasPrefix(log, "first\n") || !strings.HasSuffix(log, "last\n") {
		t.Errorf("the log of %d bytes begins with %.20q", len(log), log)
	}
}
