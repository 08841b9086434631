package virtual

import (
	"context"
	"encoding/json"
	"os"
	"os/signal"
	"runtime"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

// The binary may be a test binary with a main of its own, so the child takes over before any main.
func init() {
	if os.Args[0] != program {
		return
	}
	// A terminal signals us too, but the parent decides.
	signal.Ignore(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// Nearly every step wakes just one goroutine, so further threads would only spin.
	runtime.GOMAXPROCS(1)
	all := func(_, _ string) (bool, error) { return true, nil }
	go testing.Main(all, []testing.InternalTest{{Name: "Run", F: serve}}, nil, nil)
	select {}
}

func serve(t *testing.T) {
	var o request
	input := json.NewDecoder(os.Stdin)
	if err := input.Decode(&o); err != nil {
		t.Fatal(err)
	}
	// No channel may cross into the virtual world, so a flag does.
	var interrupted atomic.Bool
	go func() {
		var interrupt bool
		for input.Decode(&interrupt) == nil {
			interrupted.Store(true)
		}
		os.Exit(runner.ExitInconclusive) // the parent is gone, and a virtual clock may have stalled
	}()
	var outcome runner.Outcome
	now := time.Now()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(now)) // its clock starts in the year 2000
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() {
			for !interrupted.Load() && clock.Sleep(ctx, 100*time.Millisecond) { //nolint:revive // The condition is the work.
			}
			cancel()
		}()
		outcome = runner.Run(ctx, o.Scenario, runner.Options{Dir: o.Dir, Store: o.Store, Trace: o.Trace, Virtual: true})
	})
	a := answer{Dir: outcome.Dir, Stored: outcome.Stored, Reported: outcome.Reported, Interrupted: outcome.Interrupted}
	if outcome.Err != nil {
		a.Err = outcome.Err.Error()
		a.Usage = usage.Is(outcome.Err)
	}
	if err := json.NewEncoder(os.Stdout).Encode(a); err != nil {
		t.Fatal(err)
	}
}
