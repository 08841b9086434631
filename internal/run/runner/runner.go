// Package runner takes a scenario to a stored folder with its history, result and
// report, and to an exit code.
package runner

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// The exit codes of every command.
const (
	ExitPass = iota
	ExitViolation
	ExitUsage
	ExitInconclusive
	ExitFailure
)

// Options say where a run happens and is kept.
type Options struct {
	// Dir is the run's folder, which must not hold a run yet. Without it the
	// folder is Store/SYSTEM/TIME.
	Dir string
	// Store defaults to "store".
	Store string
	// DockerHost is empty for the engine that the docker command would use.
	DockerHost string
	// Spread, in its place, lists the engines of a swarm that share the nodes.
	Spread   []string
	Progress func(driver.Status)
	// Operator, if set, gives the faults in place of the scenario.
	Operator func(context.Context, *driver.Controls)
	// Prepared is as in driver.Env.
	Prepared func(cluster.Deployment) error
	// Begun, if set, is told of the run's folder once that exists.
	Begun func(dir string)
	// Trace is for a hunt. The run stores what it saw of the nodes, waits for them after half of its rounds, and has
	// no report if it passed. Since the folder will move, the recorded command is one to give within it.
	Trace bool
	// Virtual says that the caller is on a virtual clock. The runtime is then the embedded one.
	Virtual bool
}

// Outcome is how a run ended.
type Outcome struct {
	// Dir is empty if nothing was stored.
	Dir string
	Stored
	// Reported says that the folder holds a report.
	Reported bool
	// Err is a usage error, or else a failure of the harness.
	Err error
	// Interrupted says that the context ended the run early.
	Interrupted bool
}

// ExitCode is the outcome as one of the exit codes.
func (o Outcome) ExitCode() int {
	if usage.Is(o.Err) {
		return ExitUsage
	}
	switch {
	case o.Violated():
		return ExitViolation
	case o.Err != nil:
		return ExitFailure
	case o.Verdict == nil:
		return ExitInconclusive
	}
	return o.Verdict.Outcome.ExitCode()
}

// Reason says in words why the run has its exit code.
func (o Outcome) Reason() string {
	switch {
	case o.Violated() && o.Err != nil:
		return o.Verdict.Reason + "; the harness failed as well: " + o.Err.Error()
	case o.Err != nil:
		return o.Err.Error()
	case o.Verdict != nil:
		return o.Verdict.Reason
	}
	return o.Failure
}

// Run performs a scenario. When ctx ends it tears down, and judges what it has.
func Run(ctx context.Context, s scenario.Scenario, options Options) Outcome {
	if options.Operator != nil {
		s.Steps, s.Finds, s.Profile, s.Nemesis = nil, nil, "", &nemesis.Random{Faults: []nemesis.Kind{nemesis.None}}
	}
	plan, err := Prepare(s)
	if err != nil {
		return Outcome{Err: err}
	}
	tell := func(phase string) {
		if options.Progress != nil {
			options.Progress(driver.Status{Phase: phase})
		}
	}
	runtime, err := options.runtime(ctx, plan)
	if err != nil {
		return Outcome{Err: err}
	}
	defer runtime.Close()
	tell(fmt.Sprintf("%s, seed %d, on %s", plan.System, *plan.Seed, runtime.About))
	folder, err := NewFolder(options, plan.System)
	if err != nil {
		return Outcome{Err: err}
	}
	if options.Begun != nil {
		options.Begun(folder.Dir)
	}
	env := driver.Env{Runtime: runtime, Command: command(s, plan, folder.Dir), Progress: options.Progress, Operator: options.Operator, Prepared: options.Prepared}
	if options.Trace {
		env.Command = storedCommand("")
	}
	if options.Operator != nil {
		env.Command, folder.headerRoom = storedCommand(folder.Dir), headerRoom
		env.Amend = func(taken planner.Plan, header history.Header) error {
			plan = taken
			return errors.Join(storeScenario(taken, nil, folder.Dir), folder.replaceHeader(header))
		}
	}
	folder.traced = options.Trace
	err = record(ctx, plan, folder, env)
	if usage.Is(err) {
		folder.Discard()
		return Outcome{Err: err}
	}
	interrupted := ctx.Err() != nil && err != nil
	if _, stuck := errors.AsType[*driver.TeardownError](err); interrupted && !stuck {
		err = nil
	}
	tell("checking")
	outcome := folder.Judge(plan.Judge, err)
	outcome.Interrupted = interrupted
	return outcome
}

// Scratch is Run in a temporary folder, which is gone when it returns.
func Scratch(ctx context.Context, s scenario.Scenario, options Options) Outcome {
	dir, err := os.MkdirTemp("", "btjepsen-run")
	if err != nil {
		return Outcome{Err: err}
	}
	defer os.RemoveAll(dir)
	options.Dir = dir
	outcome := Run(ctx, s, options)
	outcome.Dir, outcome.Reported = "", false
	return outcome
}

func record(ctx context.Context, plan planner.Plan, folder Folder, env driver.Env) (err error) {
	// The scenario is stored first, for a run that is killed.
	if err := storeScenario(plan, nil, folder.Dir); err != nil {
		return err
	}
	env.History, env.Log = folder.Writer(), LogsIn(filepath.Join(folder.Dir, "logs"))
	if folder.traced {
		file, failure := os.Create(filepath.Join(folder.Dir, TraceFile))
		if failure != nil {
			return failure
		}
		trace := bufio.NewWriter(file)
		defer func() { err = errors.Join(err, trace.Flush(), file.Close()) }()
		env.Trace = trace
	}
	applied, err := driver.Record(ctx, plan, env)
	if env.Amend != nil {
		return err // which has stored each step
	}
	return errors.Join(err, storeScenario(plan, applied, folder.Dir))
}

// storeScenario writes the scenario that repeats the run from any folder, or from another checkout.
func storeScenario(plan planner.Plan, applied []nemesis.Step, dir string) error {
	s := plan.Scenario
	if len(applied) > 0 {
		s.Steps, s.UpgradeTo = applied, "" // each upgrade names its version
		if s.Nemesis != nil {
			s.Nemesis, s.Time, s.Profile = nil, 0, ""
		}
	}
	checkout, err := os.Getwd()
	if err == nil {
		s, err = s.Portable(checkout)
	}
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, ScenarioFile), s.Write)
}
