package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/base/stopwatch"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/define"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/runtime/embedded"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// Prepare finds a scenario's system and checks the scenario against it. Its
// error is a usage error.
func Prepare(s scenario.Scenario) (planner.Plan, error) {
	system, err := adapters.Lookup(s.System)
	if s.Define != nil {
		system, err = define.New(s)
	}
	if err == nil {
		err = CheckRuntime(s.Runtime)
	}
	if err == nil && s.Runtime == "embedded" && !system.Describe().Source.Self {
		err = fmt.Errorf("%s needs the docker runtime: only the reference node can be embedded", s.System)
	}
	if err != nil {
		return planner.Plan{}, usage.Wrap(err)
	}
	return planner.Resolve(s, system)
}

// Runtime is a runtime, and the words that say which it is and why.
type Runtime struct {
	hosting.Runtime
	About string
	Close func()
}

// OpenRuntime connects to the runtime that a plan asks for. Left to choose, it
// takes Docker, and embeds the reference node if no engine answers.
func OpenRuntime(ctx context.Context, plan planner.Plan, dockerHost string) (Runtime, error) {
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

func (o Options) runtime(ctx context.Context, plan planner.Plan) (Runtime, error) {
	switch {
	case o.Virtual:
		return Runtime{embedded.Virtual(), "the embedded runtime", func() {}}, nil
	case len(o.Spread) > 0:
		return openSwarm(ctx, plan, o.Spread)
	}
	return OpenRuntime(ctx, plan, o.DockerHost)
}

// openSwarm connects to the engines over which one cluster is spread.
func openSwarm(ctx context.Context, plan planner.Plan, hosts []string) (Runtime, error) {
	if plan.Runtime == "embedded" {
		return Runtime{}, usage.Errorf("the embedded runtime cannot be spread over engines")
	}
	var engines []*docker.Engine
	closeAll := func() {
		for _, engine := range engines {
			_ = engine.Close()
		}
	}
	for _, host := range hosts {
		engine, err := docker.Connect(ctx, host)
		if err != nil {
			closeAll()
			return Runtime{}, err
		}
		engines = append(engines, engine)
	}
	return Runtime{docker.Spread(engines), fmt.Sprintf("a swarm of %d engines", len(engines)), closeAll}, nil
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
	if inspector, ok := runtime.Runtime.(hosting.Inspector); ok {
		for _, name := range slices.Sorted(maps.Keys(plan.Releases)) {
			if err := inspector.Lacks(ctx, plan.Releases[name].Programs); err != nil {
				return err
			}
		}
	}
	return nil
}

// Workable is the Plan's, on a testbed that it opens only for that.
func Workable(ctx context.Context, s scenario.Scenario, dockerHost string) (*nemesis.Random, []string, error) {
	plan, err := Prepare(s)
	if err != nil {
		return nil, nil, err
	}
	runtime, err := OpenRuntime(ctx, plan, dockerHost)
	if err != nil {
		return nil, nil, err
	}
	defer runtime.Close()
	testbed, err := runtime.Open(ctx, plan.Request(func(string) {}))
	if err != nil {
		return nil, nil, err
	}
	random, notes, err := plan.Workable(ctx, testbed)
	return random, notes, errors.Join(err, testbed.Close(context.WithoutCancel(ctx)))
}

// IsFile tells the name of a YAML file from that of a system.
func IsFile(name string) bool {
	ext := strings.ToLower(filepath.Ext(name))
	return ext == ".yaml" || ext == ".yml" || strings.ContainsAny(name, `/\`)
}

// CheckRuntime refuses an unknown runtime. Empty leaves the choice to OpenRuntime.
func CheckRuntime(name string) error {
	return suggest.OneOf("runtime", cmp.Or(name, "docker"), []string{"docker", "embedded"})
}

// Sweep removes what killed runs left on an engine.
func Sweep(ctx context.Context, dockerHost string) error {
	engine, err := docker.Connect(ctx, dockerHost)
	if err != nil {
		return err
	}
	defer engine.Close()
	_, err = engine.Clean(ctx)
	return err
}
