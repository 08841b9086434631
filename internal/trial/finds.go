package trial

import (
	"fmt"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/scenario"
)

// judge holds a result against what the scenario says it finds, or else against the expected criterion.
func judge(r *checker.Result, expect checker.Criterion, finds *scenario.Finds) checker.Verdict {
	if finds == nil {
		return r.Judge(expect)
	}
	var found, missed []string
	undecided := r.Recovery == nil // the run was cut short, or its faults did nothing
	want := func(status checker.Status, names []string) {
		for _, name := range names {
			property := checker.PropertyName(name)
			switch got := r.Properties[property].Status; got {
			case status:
				found = append(found, fmt.Sprintf("%s: %s", property.Title(), got))
			case checker.Unknown:
				undecided = true
			default:
				missed = append(missed, fmt.Sprintf("%s: %s, not %s", property.Title(), got, status))
			}
		}
	}
	want(checker.Violated, finds.Violated)
	want(checker.Holds, finds.Holds)
	switch depth := r.Measures.FinalityDepth; {
	case depth < finds.MinFinalityDepth:
		missed = append(missed, fmt.Sprintf("finality depth %d, not at least %d", depth, finds.MinFinalityDepth))
	case finds.MaxFinalityDepth > 0 && depth > finds.MaxFinalityDepth:
		missed = append(missed, fmt.Sprintf("finality depth %d, not at most %d", depth, finds.MaxFinalityDepth))
	case finds.MinFinalityDepth+finds.MaxFinalityDepth > 0:
		found = append(found, fmt.Sprintf("finality depth %d", depth))
	}
	verdict := checker.Verdict{Expect: expect, Outcome: checker.Pass, Reason: "the run shows what the scenario states (" + strings.Join(found, "; ") + ")"}
	if len(missed) > 0 && r.Recovery != nil {
		verdict.Outcome, verdict.Reason = checker.Violation, "the run does not show what the scenario states ("+strings.Join(missed, "; ")+")"
	} else if undecided {
		verdict.Outcome, verdict.Reason = checker.Inconclusive, "the run did not go far enough to judge what the scenario states"
	}
	return verdict
}
