// Package virtual performs a run of the embedded runtime on a virtual clock.
//
// Go gives that clock only to tests, so each run is a child process of this
// program that acts as a test binary with a single test.
package virtual

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"

	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

// program is the name under which the harness's binary is the child.
const program = "btjepsen-virtual"

type request struct {
	Scenario   scenario.Scenario
	Dir, Store string
	Trace      bool
}

// answer is a runner.Outcome that can cross a pipe.
type answer struct {
	Dir                          string
	Stored                       runner.Stored
	Err                          string
	Usage, Reported, Interrupted bool
}

// Choose returns Run if the scenario would be embedded, and else runner.Run.
func Choose(ctx context.Context, s scenario.Scenario, dockerHost string) (run func(context.Context, scenario.Scenario, runner.Options) runner.Outcome, virtual bool) {
	plan, err := runner.Prepare(s)
	if err != nil {
		return runner.Run, false // which reports it
	}
	runtime, err := runner.OpenRuntime(ctx, plan, dockerHost)
	if err != nil {
		return runner.Run, false
	}
	runtime.Close()
	if runtime.Name() != "embedded" {
		return runner.Run, false
	}
	return Run, true
}

// Run is runner.Run on the embedded runtime, without progress or an operator.
func Run(ctx context.Context, s scenario.Scenario, options runner.Options) runner.Outcome {
	s.Runtime = "embedded"
	a, err := ask(ctx, request{s, options.Dir, options.Store, options.Trace})
	if err != nil {
		return runner.Outcome{Err: fmt.Errorf("the run on a virtual clock failed: %w", err), Interrupted: ctx.Err() != nil}
	}
	o := runner.Outcome{Dir: a.Dir, Stored: a.Stored, Reported: a.Reported, Interrupted: a.Interrupted}
	if a.Err != "" {
		o.Err = errors.New(a.Err)
	}
	if a.Usage {
		o.Err = usage.Wrap(o.Err)
	}
	return o
}

func ask(ctx context.Context, o request) (a answer, err error) {
	self, err := os.Executable()
	if err != nil {
		return a, err
	}
	var stdout, stderr bytes.Buffer
	child := exec.Command(self)
	child.Args[0], child.Stdout, child.Stderr = program, &stdout, &stderr
	// A further line of input interrupts the child, and the end of it ends the child.
	input, err := child.StdinPipe()
	if err != nil {
		return a, err
	}
	if err := child.Start(); err != nil {
		return a, err
	}
	err = json.NewEncoder(input).Encode(o)
	defer context.AfterFunc(ctx, func() { _ = json.NewEncoder(input).Encode(true) })()
	if err = errors.Join(err, child.Wait()); err != nil {
		return a, fmt.Errorf("%w: %.2000s%.2000s", err, &stderr, &stdout)
	}
	return a, json.NewDecoder(&stdout).Decode(&a)
}
