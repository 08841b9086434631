package livetest

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestOnlyALackOfTimeSkipsAndNeverWhereTestsAreRequired(t *testing.T) {
	const variable = "BTJEPSEN_TEST_BUILD"
	if build := os.Getenv(variable); build != "" {
		Prepare(t, "a build", func(ctx context.Context) error {
			if _, limited := ctx.Deadline(); build == "slow" && limited {
				<-ctx.Done()
			}
			return errors.New("it did not finish")
		})
		return
	}
	for _, c := range []struct{ build, required, timeout, want string }{
		{"slow", "", "5s", "--- SKIP"},
		{"slow", "1", "1m", "--- FAIL"},
		{"broken", "", "1m", "--- FAIL"},
	} {
		again := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout="+c.timeout, "-test.run=^"+t.Name()+"$")
		again.Env = append(os.Environ(), variable+"="+c.build, RequireVariable+"="+c.required)
		if out, _ := again.CombinedOutput(); !strings.Contains(string(out), c.want) {
			t.Errorf("%+v:\n%s", c, out)
		}
	}
}
