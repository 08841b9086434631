package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/run/runner"
)

// sameSignal is how soon a signal counts as a copy of the first. timeout(1) sends
// one to its child and one to its process group.
const sameSignal = 50 * time.Millisecond

// endsOnInterrupt annotates a command for which an interrupt is the usual way to finish.
const endsOnInterrupt = "ends on interrupt"

// interruptible returns a context that ends at the first interrupt. A second one ends
// the process; the containers then end by themselves.
func interruptible() context.Context {
	signals := make(chan os.Signal, 2)
	for _, s := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		if !signal.Ignored(s) { // as under nohup, or in the background of a script
			signal.Notify(signals, s)
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-signals
		cancel()
		first := time.Now()
		for s := range signals {
			if time.Since(first) > sameSignal {
				die(s.(syscall.Signal))
			}
		}
	}()
	return ctx
}

// die ends the process by the signal, so that a shell's loop around it ends too.
func die(s syscall.Signal) {
	// The output may be what is stuck.
	go fmt.Fprintln(os.Stderr, "btjepsen: interrupted again, so it ends at once")
	time.Sleep(sameSignal)
	signal.Reset(s)
	if self, err := os.FindProcess(os.Getpid()); err == nil && self.Signal(s) == nil {
		time.Sleep(time.Second)
	}
	os.Exit(128 + int(s)) // Windows has no such signals, and a container's first process does not die of them
}

// interrupted amends how a command ended. A violation or a failure that it had met by then stands.
func interrupted(cmd *cobra.Command, code int, err error) (int, error) {
	if errors.Is(err, context.Canceled) && code != runner.ExitViolation {
		code, err = runner.ExitInconclusive, nil
	} else if code == runner.ExitPass {
		code = runner.ExitInconclusive
	}
	return code, errors.Join(err, fmt.Errorf("%s was interrupted", cmd.Name()))
}

// untilInterrupted leaves behind work that takes no context, and has nothing to clean up.
func untilInterrupted[T any](ctx context.Context, work func() (T, error)) (T, error) {
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
