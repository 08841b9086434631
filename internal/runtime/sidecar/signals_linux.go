package sidecar

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
)

// process is a live process of the node.
type process struct{ pid, parent int }

// processesOf lists those of one container, or without one all but ourselves.
func processesOf(container string) (found []process) {
	all, _ := procfs.AllProcs()
	for _, p := range all {
		stat, err := p.Stat()
		if err != nil || p.PID == 1 || stat.State == "Z" {
			continue
		}
		if groups, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cgroup", p.PID)); bytes.Contains(groups, []byte(container)) {
			found = append(found, process{p.PID, stat.PPID})
		}
	}
	return found
}

func (p process) handles(sig syscall.Signal) bool {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.pid))
	_, rest, _ := strings.Cut(string(status), "SigCgt:")
	digits, _, _ := strings.Cut(rest, "\n")
	mask, _ := strconv.ParseUint(strings.TrimSpace(digits), 16, 64)
	return mask>>(sig-1)&1 == 1
}

// Freeze uses signals, not the engine's pause: a frozen cgroup would not die
// with the sidecar, and so would outlive a killed harness.
func (*service) Freeze(order Freeze, _ *bool) error {
	sig := syscall.SIGCONT
	if order.Frozen {
		sig = syscall.SIGSTOP
	}
	// A process that does not stand still may yet have a stop pending, which SIGCONT drops.
	for _, p := range processesOf(order.Container) {
		_ = syscall.Kill(p.pid, sig) // it may have ended
	}
	signalled := map[int]bool{}
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		processes := processesOf(order.Container)
		if len(processes) == 0 && order.Frozen {
			return errors.New("no such process is to be seen")
		}
		settled := true
		for _, p := range processes {
			threads, _ := procfs.AllThreads(p.pid) // it may have ended
			for _, thread := range threads {
				stat, err := thread.Stat()
				if err != nil || stat.State == "Z" {
					continue
				}
				// A thread in a call that a slow disk holds up stops only afterwards, but before it runs again.
				if still := stat.State == "T" || order.Frozen && stat.State == "D" && signalled[thread.PID]; still != order.Frozen {
					_ = syscall.Tgkill(p.pid, thread.PID, sig)
					signalled[thread.PID], settled = true, false
				}
			}
		}
		if settled {
			return nil
		}
	}
	return errors.New("the node's processes did not follow the signal")
}

// Terminate sends SIGTERM past a wrapper, such as a shell, to the programs that it
// started. The wrapper would die of it, and the engine would then kill them.
func (*service) Terminate(order Terminate, outcome *Termination) error {
	all := processesOf(order.Container)
	var programs []process
	var descend func(parent int)
	descend = func(parent int) {
		for _, p := range all {
			switch {
			case p.parent != parent:
			case p.handles(syscall.SIGTERM):
				programs, outcome.Handled = append(programs, p), true
			case slices.ContainsFunc(all, func(child process) bool { return child.parent == p.pid }):
				// It stands still, lest it go on to its next command.
				_ = syscall.Kill(p.pid, syscall.SIGSTOP)
				outcome.Wrapped = true
				descend(p.pid)
			default:
				programs = append(programs, p)
			}
		}
	}
	// The parent of a container's first process lies outside the namespace.
	descend(0)
	if !outcome.Wrapped {
		return nil
	}
	for _, p := range programs {
		_ = syscall.Kill(p.pid, syscall.SIGTERM)
	}
	asked := func(p process) bool {
		return slices.ContainsFunc(programs, func(q process) bool { return q.pid == p.pid })
	}
	for deadline := time.Now().Add(order.Grace); slices.ContainsFunc(processesOf(order.Container), asked); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			return fmt.Errorf("it still runs %s after SIGTERM", order.Grace)
		}
	}
	return nil
}
