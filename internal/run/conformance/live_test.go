package conformance_test

import (
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/internal/run/conformance"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/embedded"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
	"github.com/btjepsen/btjepsen/workload"
)

func TestEveryRegisteredSystemConforms(t *testing.T) {
	for _, system := range adapters.All() {
		about := system.Describe()
		t.Run(about.Name, func(t *testing.T) {
			s := scenario.Scenario{System: about.Name}
			if about.DoubleSpends {
				s.Workload.Kind = workload.DoubleSpend
			}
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

func TestAppendsThatDoNotConflictAreNamed(t *testing.T) {
	plan, err := runner.Prepare(scenario.Scenario{
		System: "ref-frugal", Options: map[string]string{"bug": "accept-both-spends"}, Workload: workload.Mix{Kind: workload.DoubleSpend},
	})
	if err == nil {
		err = conformance.Run(t.Context(), plan, driver.Env{Runtime: embedded.New()}, func(conformance.Result) {})
	}
	if err == nil || !strings.Contains(err.Error(), "does not make them conflict") {
		t.Errorf("got %v", err)
	}
}
