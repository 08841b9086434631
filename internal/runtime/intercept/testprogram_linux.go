package intercept

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// testProgramName is the name under which the harness's binary is a test program: it reads its
// clock, writes or syncs when asked, and says what came of it.
const testProgramName = "btjepsen-test-program"

// answerPrefix sets answers apart from what a user's test binary prints as it initialises.
const answerPrefix = testProgramName + ": "

// testProgram is a running test program.
type testProgram struct {
	commands io.Writer
	output   *bufio.Scanner
}

// withTestProgram starts a test program as a node's is started. That has ended when it returns.
func withTestProgram(hooks Hooks, do func(testProgram) error) error {
	// No tracer may run on the thread that is the child's parent, lest it wait for the wrong one.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	input, commands, err := os.Pipe()
	if err != nil {
		return err
	}
	defer commands.Close()
	output, sink, err := os.Pipe()
	if err != nil {
		return errors.Join(err, input.Close())
	}
	defer output.Close()
	_, err = syscall.ForkExec("/proc/self/exe", []string{Program, hooks.String()},
		&syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{input.Fd(), sink.Fd(), sink.Fd()}})
	if err = errors.Join(err, input.Close(), sink.Close(), output.SetReadDeadline(time.Now().Add(time.Minute))); err != nil {
		return err
	}
	err = errors.Join(do(testProgram{commands, bufio.NewScanner(output)}), commands.Close())
	// The sidecar reaps no child, so the end of the output is all that is waited for.
	_, stuck := io.Copy(io.Discard, output)
	return cmp.Or(err, stuck)
}

func (w testProgram) ask(command string) (string, error) {
	_, _ = fmt.Fprintln(w.commands, command) // a program that has ended has said why
	var last string
	for w.output.Scan() {
		last = w.output.Text()
		if _, answer, ok := strings.Cut(last, answerPrefix); ok {
			return answer, nil
		}
	}
	return "", errors.Join(fmt.Errorf("a test program gave no answer: %s", last), w.output.Err())
}

// offset is how far the program's clock is off.
func (w testProgram) offset() (time.Duration, error) {
	answer, err := w.ask("clock")
	if err != nil {
		return 0, err
	}
	return time.ParseDuration(answer)
}

// serveTestProgram is the test program. It ends with its input.
func serveTestProgram() {
	for commands := bufio.NewScanner(os.Stdin); commands.Scan(); {
		if command, path, _ := strings.Cut(commands.Text(), " "); command == "clock" {
			fmt.Println(answerPrefix + ownOffset().String())
		} else {
			fmt.Println(answerPrefix + outcome(writeOrSync(command, path)))
		}
	}
	os.Exit(0)
}

func outcome(err error) string {
	if err == nil {
		return "success"
	}
	return err.Error()
}

// writeOrSync appends one byte. It uses writev, for which the sidecar must read the caller's memory.
func writeOrSync(command, path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if command == "sync" {
		return file.Sync()
	}
	_, err = unix.Writev(int(file.Fd()), [][]byte{{0}})
	return err
}

// ownOffset holds the time of the vDSO against that of the system call, which is never shifted.
func ownOffset() time.Duration {
	for {
		var before, after unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_REALTIME, &before)
		now := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_REALTIME, &after)
		if time.Duration(after.Nano()-before.Nano()) < 200*time.Microsecond {
			return time.Duration(now.UnixNano() - before.Nano())
		}
	}
}
