package sidecar

import (
	"bufio"
	"errors"
	"io"
	"log"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

// container is the name under which the test binary does what an engine would before it starts a sidecar.
const container = "container"

// noProc is its exit code if it may not mount /proc.
const noProc = 77

func TestMain(m *testing.M) {
	if os.Args[0] == container {
		// With the machine's /proc the sidecar would take every process for the node's.
		if err := unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""); err != nil {
			os.Exit(noProc)
		}
		log.Fatal(syscall.Exec("/proc/self/exe", []string{Program}, os.Environ()))
	}
	os.Exit(m.Run())
}

// hosted is a real sidecar, the first process of a PID namespace. It shares the test's network.
type hosted struct {
	*Client
	process *exec.Cmd
}

// withSidecar runs a test in the namespaces of rootless.
func withSidecar(t *testing.T, test func(hosted)) {
	if !rootless(t) {
		return
	}
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe")
	cmd.Args, cmd.Stderr = []string{container}, os.Stderr
	cmd.Env = append(os.Environ(), "GORACE=halt_on_error=1") // a race must fail the test
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWPID, Unshareflags: unix.CLONE_NEWNS}
	input, err := cmd.StdinPipe()
	must.Succeed(t, err)
	output, err := cmd.StdoutPipe()
	must.Succeed(t, errors.Join(err, cmd.Start()))
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	client, err := NewClient(struct {
		io.Reader
		io.WriteCloser
	}{output, input})
	if err == nil {
		err = client.Ping(t.Context())
	}
	if err != nil && cmd.Wait() != nil && cmd.ProcessState.ExitCode() == noProc {
		t.Skip("needs to mount /proc in a user namespace")
	}
	must.Succeed(t, err)
	test(hosted{client, cmd})
}

// shell is a script that runs as the node.
type shell struct {
	*exec.Cmd
	output *bufio.Reader
}

// start puts a script in the sidecar's PID namespace, and returns once it has printed a line. Its input stays open.
func (h hosted) start(t *testing.T, script string) shell {
	cmd := exec.CommandContext(t.Context(), "sh", "-c", script)
	_, err := cmd.StdinPipe()
	must.Succeed(t, err)
	output, err := cmd.StdoutPipe()
	must.Succeed(t, err)
	namespace, err := os.Open("/proc/" + strconv.Itoa(h.process.Process.Pid) + "/ns/pid")
	must.Succeed(t, err)
	defer namespace.Close()
	started := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with this goroutine, since its children are the node's
		err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWPID)
		if err == nil {
			err = cmd.Start()
		}
		started <- err
	}()
	must.Succeed(t, <-started)
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	s := shell{cmd, bufio.NewReader(output)}
	s.line(t)
	return s
}

func (s shell) line(t *testing.T) string {
	t.Helper()
	line, err := s.output.ReadString('\n')
	must.Succeed(t, err)
	return strings.TrimSpace(line)
}

// wantKilled waits until the script and all that it started have ended.
func (s shell) wantKilled(t *testing.T) {
	t.Helper()
	_, err := io.Copy(io.Discard, s.output)
	must.Succeed(t, err)
	if err := s.Wait(); err == nil || !strings.Contains(err.Error(), "killed") {
		t.Errorf("the node ended with %v", err)
	}
}
