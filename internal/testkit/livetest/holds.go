package livetest

import (
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

// Holds fails the test for each of the properties that does not hold.
func Holds(t *testing.T, o runner.Outcome, names ...checker.PropertyName) {
	t.Helper()
	for _, name := range names {
		if p := o.Properties[name]; p.Status != checker.Holds {
			t.Errorf("%s: %+v", name, p)
		}
	}
}
