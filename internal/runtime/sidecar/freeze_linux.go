package sidecar

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// Freeze uses signals, not the engine's pause: a frozen cgroup would not die
// with the sidecar, and so would outlive a killed harness.
func (*service) Freeze(frozen bool, _ *bool) error {
	sig := syscall.SIGCONT
	if frozen {
		sig = syscall.SIGSTOP
	}
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		// As process 1, this reaches the whole namespace but ourselves.
		if err := syscall.Kill(-1, sig); err != nil {
			return fmt.Errorf("signalling the node: %w", err)
		}
		stopped, running := countProcesses()
		if frozen && stopped > 0 && running == 0 || !frozen && stopped == 0 {
			return nil
		}
	}
	return errors.New("the node's processes did not follow the signal")
}

func countProcesses() (stopped, running int) {
	files, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, file := range files {
		stat, err := os.ReadFile(file)
		if err != nil || file == "/proc/1/stat" {
			continue
		}
		// The state follows the command's name, which may itself hold brackets.
		switch state := stat[bytes.LastIndexByte(stat, ')')+1:]; {
		case bytes.HasPrefix(state, []byte(" T")):
			stopped++
		case !bytes.HasPrefix(state, []byte(" Z")):
			running++
		}
	}
	return stopped, running
}
