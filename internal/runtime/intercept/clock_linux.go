package intercept

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// Clock shifts the wall clock of a node's processes. Each has the offset in its
// own memory, so no other process can be touched by it.
type Clock struct {
	mu     sync.Mutex
	offset time.Duration
	// setting counts the calls of Set. A strobe ends when it changes.
	setting int
	// missed is why some process may have the true time.
	missed error
}

// Set replaces the skew, and returns the offset that a new program on the node reads.
func (c *Clock) Set(skew hosting.Skew) (time.Duration, error) {
	if _, err := ownPatch(); err != nil {
		return 0, err
	}
	c.mu.Lock()
	c.setting++
	setting := c.setting
	c.mu.Unlock()
	c.shift(setting, skew.Offset)
	var seen time.Duration
	err := withTestProgram(Hooks{Clock: true}, func(w testProgram) (err error) {
		seen, err = w.offset()
		return err
	})
	if err == nil && skew.Strobe > 0 {
		go func() {
			for elapsed := time.Duration(0); c.shift(setting, skew.At(elapsed)); elapsed += skew.Strobe {
				time.Sleep(skew.Strobe)
			}
		}()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return seen, cmp.Or(c.missed, err)
}

// shift gives every patched process an offset, unless a later setting has taken over.
func (c *Clock) shift(setting int, offset time.Duration) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if setting != c.setting {
		return false
	}
	c.offset = offset
	patch, _ := ownPatch()
	// A process may fork before its turn, so this goes on until all are read back right.
	for range 100 {
		all, err := procfs.AllProcs()
		settled := true
		for _, p := range all {
			changed, failure := patch.shift(p.PID, offset)
			settled, err = settled && !changed, cmp.Or(err, failure)
		}
		c.missed = cmp.Or(c.missed, err)
		if settled {
			return true
		}
	}
	c.missed = cmp.Or(c.missed, errors.New("the node's processes do not keep the offset"))
	return true
}

// followExec traces a thread through its exec, and patches the new program before its first instruction.
func (c *Clock) followExec(exec *call) {
	runtime.LockOSThread() // the tracer is a thread, and this one ends with the goroutine
	if err := ptrace(unix.PTRACE_SEIZE, int(exec.thread), unix.PTRACE_O_TRACEEXEC); err != nil {
		if exec.waiting() {
			c.mu.Lock()
			c.missed = cmp.Or(c.missed, fmt.Errorf("a program of the node cannot be traced through its start: %w", err))
			c.mu.Unlock()
		}
		exec.proceed()
		return
	}
	exec.proceed()
	// An exec that fails has no event, so the thread is also stopped on its way back.
	_ = ptrace(unix.PTRACE_INTERRUPT, int(exec.thread), 0)
	var status unix.WaitStatus
	pid, err := 0, error(unix.EINTR)
	for errors.Is(err, unix.EINTR) {
		pid, err = unix.Wait4(-1, &status, unix.WALL|unix.WNOTHREAD, nil) // an exec may change the thread's id
	}
	if err != nil || !status.Stopped() {
		return
	}
	var signal uintptr
	switch event := status >> 16; event {
	case unix.PTRACE_EVENT_EXEC:
		c.patch(pid)
	case 0:
		signal = uintptr(status.StopSignal()) // it was on its way to the thread
	}
	_ = ptrace(unix.PTRACE_DETACH, pid, signal)
}

func (c *Clock) patch(pid int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	patch, err := ownPatch()
	if err == nil {
		err = patch.apply(pid, c.offset)
	}
	c.missed = cmp.Or(c.missed, err)
}

func ptrace(request, thread int, data uintptr) error {
	if _, _, errno := unix.Syscall6(unix.SYS_PTRACE, uintptr(request), uintptr(thread), 0, data, 0, 0); errno != 0 {
		return errno
	}
	return nil
}
