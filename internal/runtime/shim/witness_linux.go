package shim

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// witness is the name under which the harness's binary says how far its clock is off.
const witness = "btjepsen-clock"

// Witness starts a program as a node's is started, and returns the offset that it reads.
func Witness(hooks Hooks) (time.Duration, error) {
	// No tracer may run on the thread that is the child's parent, lest it wait for the wrong one.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	output, sink, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer output.Close()
	// The sidecar reaps no child, so the end of the output is all that is waited for.
	_, err = syscall.ForkExec("/proc/self/exe", []string{Program, hooks.String()},
		&syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{sink.Fd(), sink.Fd(), sink.Fd()}})
	if err = errors.Join(err, sink.Close(), output.SetReadDeadline(time.Now().Add(time.Minute))); err != nil {
		return 0, err
	}
	said, err := io.ReadAll(output)
	lines := bytes.Split(bytes.TrimSpace(said), []byte("\n"))
	last := string(lines[len(lines)-1]) // a user's test binary may print as it initialises
	offset, unreadable := time.ParseDuration(last)
	if err != nil || unreadable != nil {
		return 0, errors.Join(fmt.Errorf("a test program could not be started: %s", last), err)
	}
	return offset, nil
}

// testify holds the time of the vDSO against that of the system call, which is never shifted.
func testify() {
	for {
		var before, after unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_REALTIME, &before)
		now := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_REALTIME, &after)
		if time.Duration(after.Nano()-before.Nano()) < 200*time.Microsecond {
			fmt.Println(time.Duration(now.UnixNano() - before.Nano()))
			os.Exit(0)
		}
	}
}
