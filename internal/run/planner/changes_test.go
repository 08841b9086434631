package planner_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
	"github.com/btjepsen/btjepsen/scenario"
)

func resolve(t *testing.T, text string) (planner.Plan, error) {
	t.Helper()
	s, err := scenario.Parse([]byte("system: " + text))
	must.Succeed(t, err)
	system, err := adapters.Lookup(s.System)
	must.Succeed(t, err)
	return planner.Resolve(s, system)
}

func TestOnlyWhatTheNodesTakeIsDrawn(t *testing.T) {
	for text, want := range map[string]string{
		"geth-clique\nnemesis: reconfigure":                          "[{gcmode archive} {gcmode full} {sync snap} {sync full} {cache 10} {cache 64}]",
		"geth-clique\nnemesis: reconfigure\noptions: {scheme: path}": "[{sync snap} {sync full} {cache 10} {cache 64}]",
		"geth-clique\nversion: v1.12.0\noptions: {scheme: path}":     "needs geth v1.13.0",
		"btcd\nnemesis: reconfigure":                                 "no option that btjepsen could vary for one node",
		"btcd\nnemesis: run-program":                                 "knows no command for its upkeep",
	} {
		plan, err := resolve(t, text)
		if got := fmt.Sprint(plan.Reconfigurations(), err); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestAWitnessTellsTwoFailuresOfOnePropertyApart(t *testing.T) {
	result := &checker.Result{Recovery: &checker.Recovery{}, Properties: map[checker.PropertyName]checker.Property{
		checker.NoCrash: {Status: checker.Violated, Witnesses: []checker.Witness{{Text: "n1 fell silent"}, {Text: "n2 exited: disk full"}}},
	}}
	for witness, want := range map[string]checker.Outcome{"exited.*full": checker.Pass, "panic": checker.Violation} {
		plan, err := resolve(t, "btcd\nfinds: {violated: no_crash, witness: '"+witness+"'}")
		must.Succeed(t, err)
		if v := plan.Judge(result); v.Outcome != want {
			t.Errorf("%s: got %s: %s", witness, v.Outcome, v.Reason)
		}
	}
	for _, finds := range []string{"{violated: no_crash, witness: '('}", "{holds: no_crash, witness: a}"} {
		if _, err := resolve(t, "btcd\nfinds: "+finds); err == nil || !strings.Contains(err.Error(), "witness") {
			t.Errorf("%s: got %v", finds, err)
		}
	}
}
