// Package btjepsen runs a scenario from Go, such as from a test of your own
// chain. Register the system with package adapters, or define it in the scenario.
//
// To record and check a history without containers, use packages history and
// checker alone.
package btjepsen

import (
	"context"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

// Options say where a run happens and is kept.
type Options struct {
	// Dir is the run's folder, which must not hold a run yet. Default: store/SYSTEM/TIME.
	Dir string
	// DockerHost defaults to the engine that the docker command would use.
	DockerHost string
}

// Outcome is a finished run.
type Outcome struct {
	// Dir holds the history, the result, the report and the nodes' logs.
	Dir    string
	Result *checker.Result
	// Verdict is the result held against the system's claim.
	Verdict checker.Verdict
}

// Run performs a scenario and removes all that it started. A violation is no
// error: look at Verdict. An error is the harness's own. Dir is set even then
// if anything was stored, and Verdict if a violation was proved all the same.
//
// The calling binary becomes each node's sidecar, so the packages that it links
// must be able to initialise in an empty container.
func Run(ctx context.Context, s scenario.Scenario, options Options) (Outcome, error) {
	o := runner.Run(ctx, s, runner.Options{Dir: options.Dir, DockerHost: options.DockerHost})
	outcome := Outcome{Dir: o.Dir, Result: o.Result}
	if o.Verdict != nil {
		outcome.Verdict = *o.Verdict
	}
	if o.Interrupted && o.Err == nil {
		return outcome, context.Cause(ctx)
	}
	return outcome, o.Err
}

// Lacks says what a scenario needs that is not here, such as an engine or the
// system's programs, or returns nil. A test can skip with its text.
func Lacks(ctx context.Context, s scenario.Scenario, options Options) error {
	return runner.Lacks(ctx, s, options.DockerHost)
}
