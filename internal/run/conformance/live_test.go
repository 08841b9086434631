package conformance_test

import (
	"testing"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/internal/run/conformance"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/embedded"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestEveryRegisteredSystemConforms(t *testing.T) {
	for _, system := range adapters.All() {
		about := system.Describe()
		t.Run(about.Name, func(t *testing.T) {
			s := scenario.Scenario{System: about.Name}
			plan, err := runner.Prepare(s)
			if err != nil {
				t.Fatal(err)
			}
			var env driver.Env
			if about.Source.Self {
				t.Parallel()
				env.Runtime = embedded.New()
			} else {
				env.Runtime = livetest.Need(t, s).Runtime()
			}
			if err := conformance.Run(t.Context(), plan, env, func(r conformance.Result) {
				if r.Skipped != "" {
					t.Logf("step %s is skipped: %s", r.Step, r.Skipped)
				}
			}); err != nil {
				t.Errorf("seed %d: %v", *plan.Seed, err)
			}
		})
	}
}
