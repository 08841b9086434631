package trial

import (
	"context"
	"fmt"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/custom"
	"github.com/btjepsen/btjepsen/internal/embedded"
	"github.com/btjepsen/btjepsen/internal/runner"
	"github.com/btjepsen/btjepsen/internal/stopwatch"
	"github.com/btjepsen/btjepsen/internal/suggest"
	"github.com/btjepsen/btjepsen/internal/testbed"
	"github.com/btjepsen/btjepsen/scenario"
)

// Prepare finds a scenario's system and checks the scenario against it. Its
// error is a *runner.UsageError.
func Prepare(s scenario.Scenario) (runner.Plan, error) {
	system, err := adapters.Lookup(s.System)
	if s.Define != nil {
		system, err = custom.New(s)
	}
	if err == nil && s.Runtime != "" {
		err = suggest.OneOf("runtime", s.Runtime, []string{"docker", "embedded"})
	}
	if err == nil && s.Runtime == "embedded" && !system.Describe().Source.Self {
		err = fmt.Errorf("%s needs the docker runtime: only the reference node can be embedded", s.System)
	}
	if err != nil {
		return runner.Plan{}, &runner.UsageError{Err: err}
	}
	return runner.Resolve(s, system)
}

// Runtime is a runtime, and the words that say which it is and why.
type Runtime struct {
	testbed.Runtime
	About string
	Close func()
}

// OpenRuntime connects to the runtime that a plan asks for. Left to choose, it
// takes Docker, and embeds the reference node if no engine answers.
func OpenRuntime(ctx context.Context, plan runner.Plan, dockerHost string) (Runtime, error) {
	inProcess := Runtime{embedded.WithGauge(stopwatch.CPUWait), "the embedded runtime", func() {}}
	if plan.Runtime == "embedded" {
		return inProcess, nil
	}
	engine, err := docker.Connect(ctx, dockerHost)
	if err == nil {
		return Runtime{engine.Runtime(), engine.String(), func() { _ = engine.Close() }}, nil
	}
	if plan.Runtime == "" && dockerHost == "" && plan.About.Source.Self {
		inProcess.About += ", since no Docker engine answers"
		return inProcess, nil
	}
	return Runtime{}, err
}

// Lacks says what a scenario needs that is not here, or returns nil. It starts
// and builds nothing.
func Lacks(ctx context.Context, s scenario.Scenario, dockerHost string) error {
	plan, err := Prepare(s)
	if err != nil {
		return err
	}
	runtime, err := OpenRuntime(ctx, plan, dockerHost)
	if err != nil {
		return err
	}
	defer runtime.Close()
	if inspector, ok := runtime.Runtime.(testbed.Inspector); ok {
		return inspector.Lacks(ctx, plan.Request(func(string) {}))
	}
	return nil
}
