package shim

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

// witnessProgram is the name under which the harness's binary is a test program: it reads its
// clock, writes or syncs when asked, and says what came of it.
const witnessProgram = "btjepsen-witness"

// answerPrefix sets answers apart from what a user's test binary prints as it initialises.
const answerPrefix = witnessProgram + ": "

// witness is a running test program.
type witness struct {
	orders io.Writer
	output *bufio.Scanner
}

// withWitness starts a test program as a node's is started. That has ended when it returns.
func withWitness(hooks Hooks, do func(witness) error) error {
	// No tracer may run on the thread that is the child's parent, lest it wait for the wrong one.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	input, orders, err := os.Pipe()
	if err != nil {
		return err
	}
	defer orders.Close()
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
	err = errors.Join(do(witness{orders, bufio.NewScanner(output)}), orders.Close())
	// The sidecar reaps no child, so the end of the output is all that is waited for.
	_, stuck := io.Copy(io.Discard, output)
	return cmp.Or(err, stuck)
}

func (w witness) ask(order string) (string, error) {
	_, _ = fmt.Fprintln(w.orders, order) // a program that has ended has said why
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
func (w witness) offset() (time.Duration, error) {
	answer, err := w.ask("clock")
	if err != nil {
		return 0, err
	}
	return time.ParseDuration(answer)
}

// testify is the test program. It ends with its input.
func testify() {
	for orders := bufio.NewScanner(os.Stdin); orders.Scan(); {
		if order, path, _ := strings.Cut(orders.Text(), " "); order == "clock" {
			fmt.Println(answerPrefix + ownOffset().String())
		} else {
			fmt.Println(answerPrefix + outcome(writeOrSync(order, path)))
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
func writeOrSync(order, path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if order == "sync" {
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
