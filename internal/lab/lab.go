// Package lab runs a scenario on reference nodes inside this process, and judges it.
package lab

import (
	"bytes"
	"context"
	"slices"

	"github.com/btjepsen/btjepsen/adapters/ref"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/embedded"
	"github.com/btjepsen/btjepsen/internal/runner"
	"github.com/btjepsen/btjepsen/internal/suggest"
	"github.com/btjepsen/btjepsen/scenario"
)

// Outcome is a result, and the verdict that `btjepsen run` would give it.
type Outcome struct {
	*checker.Result
	Verdict checker.Verdict
}

// Run returns the outcome, and as much of the history as there is. It uses no
// disk and no socket, so it works under testing/synctest.
func Run(ctx context.Context, s scenario.Scenario) (Outcome, []byte, error) {
	systems := ref.Systems()
	var names []string
	for _, system := range systems {
		names = append(names, system.Describe().Name)
	}
	i := slices.Index(names, s.System)
	if i < 0 {
		return Outcome{}, nil, suggest.Unknown("reference system", s.System, names)
	}
	plan, err := runner.Resolve(s, systems[i])
	if err != nil {
		return Outcome{}, nil, err
	}
	var history bytes.Buffer
	if _, err := runner.Record(ctx, plan, runner.Env{Runtime: embedded.New(), History: &history}); err != nil {
		return Outcome{}, history.Bytes(), err
	}
	result, err := checker.Check(bytes.NewReader(history.Bytes()), checker.Options{})
	if err != nil {
		return Outcome{}, history.Bytes(), err
	}
	return Outcome{result, plan.Judge(result)}, history.Bytes(), nil
}
