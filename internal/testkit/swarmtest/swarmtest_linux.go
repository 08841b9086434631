// Package swarmtest starts two Docker engines of a test's own, each in its own
// network namespace, and makes a swarm of them. It leaves the machine's engine and network alone.
package swarmtest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

// Engine is one of the two. The first is the manager.
type Engine struct {
	Host      string
	namespace string
	address   string
	daemon    *exec.Cmd
	t         *testing.T
}

func run(t *testing.T, words ...string) string {
	t.Helper()
	out, err := exec.Command(words[0], words[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", strings.Join(words, " "), err, out)
	}
	return strings.TrimSpace(string(out))
}

// Docker runs the docker command against the engine.
func (e *Engine) Docker(words ...string) string {
	return run(e.t, append([]string{"docker", "--host", e.Host}, words...)...)
}

// Link takes the engine's end of the cable between the two "down" or "up".
func (e *Engine) Link(state string) { run(e.t, "ip", "-n", e.namespace, "link", "set", "cable", state) }

// Signal sends one to the engine's daemon.
func (e *Engine) Signal(signal os.Signal) { _ = e.daemon.Process.Signal(signal) }

// Start returns the engines, or skips the test and says what is lacking.
func Start(t *testing.T) [2]*Engine {
	t.Helper()
	livetest.Engine(t)
	for _, program := range []string{"dockerd", "containerd", "docker", "ip", "nsenter"} {
		if _, err := exec.LookPath(program); err != nil || os.Geteuid() != 0 {
			t.Skipf("two engines of its own need root, and the program %s", program)
		}
	}
	// The path of a socket must be short.
	dir, err := os.MkdirTemp("", "swarm")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	var engines [2]*Engine
	for i := range engines {
		e := &Engine{namespace: fmt.Sprint("btjepsen-", filepath.Base(dir), "-", i), address: fmt.Sprint("192.168.250.", i+1), t: t}
		run(t, "ip", "netns", "add", e.namespace)
		t.Cleanup(func() { run(t, "ip", "netns", "delete", e.namespace) })
		engines[i] = e
	}
	run(t, "ip", "-n", engines[0].namespace, "link", "add", "cable", "type", "veth", "peer", "name", "cable", "netns", engines[1].namespace)
	for i, e := range engines {
		run(t, "ip", "-n", e.namespace, "address", "add", e.address+"/24", "dev", "cable")
		run(t, "ip", "-n", e.namespace, "link", "set", "lo", "up")
		e.Link("up")
		e.start(filepath.Join(dir, fmt.Sprint(i)))
	}
	engines[0].Docker("swarm", "init", "--advertise-addr", engines[0].address)
	token := engines[0].Docker("swarm", "join-token", "--quiet", "worker")
	engines[1].Docker("swarm", "join", "--token", token, engines[0].address+":2377")
	return engines
}

func (e *Engine) start(dir string) {
	t := e.t
	if err := os.MkdirAll(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	config := filepath.Join(dir, "daemon.json")
	log, err := os.Create(filepath.Join(dir, "log"))
	if err == nil {
		defer log.Close()
		err = os.WriteFile(config, []byte("{}"), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	e.Host = "unix://" + filepath.Join(dir, "sock")
	e.daemon = exec.Command("nsenter", "--net=/run/netns/"+e.namespace, "dockerd", "--host", e.Host, "--config-file", config,
		"--data-root", filepath.Join(dir, "data"), "--exec-root", filepath.Join(dir, "run"), "--pidfile", filepath.Join(dir, "pid"),
		"--containerd-namespace", e.namespace, "--containerd-plugins-namespace", e.namespace+"-plugins", "--shutdown-timeout", "2")
	e.daemon.Stdout, e.daemon.Stderr = log, log
	if err := e.daemon.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		e.Signal(syscall.SIGCONT)
		e.Signal(syscall.SIGTERM)
		_ = e.daemon.Wait()
		// The daemon leaves this mounted.
		_ = syscall.Unmount(filepath.Join(dir, "run", "netns", "default"), syscall.MNT_DETACH)
	})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := clock.Retry(ctx, func(ctx context.Context) error {
		return exec.CommandContext(ctx, "docker", "--host", e.Host, "info").Run()
	}); err != nil {
		text, _ := os.ReadFile(log.Name())
		t.Fatalf("the engine did not start: %v\n%s", err, text[max(0, len(text)-3000):])
	}
}
