package hunt

import (
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func TestAnExitIsNamedAfterItsLastComplaint(t *testing.T) {
	// The end of a log of btcd.
	kind := crashKind([]checker.Finding{{Kind: "exit", Text: `n2 exited by itself with status 1. Its log ends:
2026-12-21 08:52:51.014 [INF] BTCD: Loading block database from 'data/simnet/blocks_ffldb'
2026-12-21 08:52:51.030 [ERR] BTCD: write cursor does not exist
2026-12-21 08:52:51.030 [INF] BTCD: Shutdown complete`}})
	if !strings.Contains(kind, "write cursor does not exist") {
		t.Errorf("got %q", kind)
	}
}

func TestDifferentCrashesHaveDifferentSignatures(t *testing.T) {
	const end = "\n…\ncreated by main.main in goroutine 1\n\t/src/main.go:9 +0x1a"
	for log, want := range map[string]string{
		"\x1b[31mERR\x1b[0m the store cannot be opened":               "exit with ERR the store cannot be opened",
		"Dec 25 02:20:55 \x1b[31mERR\x1b[0m state root mismatch":      "exit with ERR state root mismatch",
		"panic: wrong height 7\nmain.commit(0xc000012345)" + end:      "exit with panic wrong height in main.commit",
		"panic: wrong height 9\nmain.(*store).load({0x1, 0x2})" + end: "exit with panic wrong height in main.(*store).load",
	} {
		if got := crashKind([]checker.Finding{{Kind: "exit", Text: "n1 exited by itself with status 2. Its log ends:\n" + log}}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestEachKindOfFalseAnswerIsACauseUnlessTheStateWasWrong(t *testing.T) {
	gap := checker.Witness{Kind: "missing entry", Text: "Node a was asked for the events by search, and left out one."}
	hang := checker.Witness{Kind: "hung call", Text: "Node a was asked for its status by dump, and gave no answer."}
	for other, want := range map[checker.PropertyName][]string{
		checker.KeepsPace:    {"true_answers: missing entry by search", "true_answers: hung call by dump"},
		checker.DurableReads: {"durable_reads: other", "true_answers: missing entry by search", "true_answers: hung call by dump"},
		checker.SameState:    {"same_state: other"},
	} {
		result := &checker.Result{Properties: map[checker.PropertyName]checker.Property{
			checker.TrueAnswers: {Status: checker.Violated, Witnesses: []checker.Witness{gap, gap, hang}},
			other:               {Status: checker.Violated, Witnesses: []checker.Witness{{Kind: "other"}}},
		}}
		verdict := &checker.Verdict{Claim: &checker.Claim{Require: []checker.PropertyName{checker.TrueAnswers, other}}}
		if got := causesOf(runner.Stored{Result: result, Verdict: verdict}); !slices.EqualFunc(got, want, func(c cause, signature string) bool { return c.signature == signature }) {
			t.Errorf("with %s: got %+v", other, got)
		}
	}
}
