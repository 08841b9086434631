package planner_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestTheClaimFitsTheScenario(t *testing.T) {
	const always = "commits_after_heal recovers_each_time tolerates_faults every_node_commits no_crash clean_logs same_blocks same_state true_answers"
	for text, want := range map[string]string{
		"btcd":                                      "EC 0 [" + always + " no_duplicate]",
		"btcd\nexpect: sc":                          "SC 1 [" + always + " no_lost_append no_duplicate]",
		"btcd\nexpect: sc\nconfirmations: 6":        "SC 0 [" + always + " no_lost_append no_duplicate]",
		"btcd\nrequire: [durable_reads]":            "EC 0 [" + always + " no_duplicate durable_reads]",
		"btcd\nallow: [no_duplicate, no_crash]":     "EC 0 [commits_after_heal recovers_each_time tolerates_faults every_node_commits same_blocks same_state true_answers]",
		"btcd\nallow: [ever_growing_tree]":          "EC 0 [commits_after_heal no_crash clean_logs same_blocks same_state true_answers no_duplicate]",
		"btcd\nprofile: soak":                       "EC 0 [" + always + " no_duplicate bounded_resources keeps_pace]",
		"btcd\nlimits: {memory: 1GB}":               "EC 0 [" + always + " no_duplicate bounded_resources]",
		"cometbft\nworkload: contract":              "SC 1 [" + strings.Replace(always, "true_answers", "correct_state true_answers", 1) + " no_lost_append durable_reads]",
		"cometbft":                                  "SC 1 [" + always + " no_lost_append durable_reads]",
		"cometbft\nexpect: ec":                      "EC 0 [" + always + " durable_reads]",
		"geth-clique":                               "EC 3 [" + always + " no_duplicate]",
		"geth-clique\nnodes: 4":                     "EC 2 [" + always + " no_duplicate]",
		"geth-clique\nnodes: 9":                     "EC 5 [" + always + " no_duplicate]",
		"geth-clique\ntwins: 1":                     "EC 4 [" + always + " no_duplicate]",
		"geth-clique\nexpect: ec":                   "EC 0 [" + always + " no_duplicate]",
		"geth-clique\nnemesis: {faults: [kill]}":    "EC 0 [" + always + " no_duplicate]",
		"ref-frugal\noptions: {k: 2, catchup: off}": "EC 2 [" + always + " no_duplicate durable_reads]",
		"ref-prodigal\nnemesis: {faults: [wipe]}":   "EC 0 [" + always + " no_duplicate durable_reads]",
		"ref-prodigal\nfinds: {holds: [no_crash]}":  "EC 0 [no_crash]",
	} {
		s, err := scenario.Parse([]byte("system: " + text))
		if err != nil {
			t.Fatal(err)
		}
		system, err := adapters.Lookup(s.System)
		if err != nil {
			t.Fatal(err)
		}
		plan, err := planner.Resolve(s, system)
		if got := fmt.Sprintf("%s %d %s", plan.Claim.Criterion, plan.Claim.K, plan.Claim.Require); err != nil || got != want {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
}
