package checker

import (
	"fmt"
	"slices"
	"strings"
)

// PropertyName is the key of a property in a Result.
type PropertyName string

// The five properties behind the criteria, and those beyond them.
const (
	BlockValidity      PropertyName = "block_validity"
	LocalMonotonicRead PropertyName = "local_monotonic_read"
	StrongPrefix       PropertyName = "strong_prefix"
	EventualPrefix     PropertyName = "eventual_prefix"
	EverGrowingTree    PropertyName = "ever_growing_tree"

	Linearizable               PropertyName = "linearizable"
	NoLostAppend               PropertyName = "no_lost_append"
	NoDuplicate                PropertyName = "no_duplicate"
	NoDoubleSpend              PropertyName = "no_double_spend"
	DurableReads               PropertyName = "durable_reads"
	CommitsAfterHeal           PropertyName = "commits_after_heal"
	NoCrash                    PropertyName = "no_crash"
	SameBlocks                 PropertyName = "same_blocks"
	UpdateAgreement            PropertyName = "update_agreement"
	LightReliableCommunication PropertyName = "light_reliable_communication"

	RecoversEachTime PropertyName = "recovers_each_time"
	ToleratesFaults  PropertyName = "tolerates_faults"
	EveryNodeCommits PropertyName = "every_node_commits"
	CleanLogs        PropertyName = "clean_logs"
	BoundedResources PropertyName = "bounded_resources"
	KeepsPace        PropertyName = "keeps_pace"

	SameState    PropertyName = "same_state"
	CorrectState PropertyName = "correct_state"
	TrueAnswers  PropertyName = "true_answers"
)

// PropertyNames lists every property in the order of a report.
func PropertyNames() []PropertyName {
	return append(SC.Needs(), CommitsAfterHeal, RecoversEachTime, ToleratesFaults, EveryNodeCommits, NoCrash, CleanLogs, SameBlocks,
		SameState, CorrectState, TrueAnswers, Linearizable, NoLostAppend, NoDuplicate, NoDoubleSpend, DurableReads, BoundedResources, KeepsPace, UpdateAgreement, LightReliableCommunication)
}

// Title is the name in words, such as "Strong prefix".
func (p PropertyName) Title() string {
	words := strings.ReplaceAll(string(p), "_", " ")
	if words == "" {
		return ""
	}
	return strings.ToUpper(words[:1]) + words[1:]
}

// HasDeadline says that a violation means "not within the recovery time".
func (p PropertyName) HasDeadline() bool {
	return slices.Contains([]PropertyName{EventualPrefix, EverGrowingTree, CommitsAfterHeal, RecoversEachTime, ToleratesFaults, EveryNodeCommits}, p)
}

// Needs lists the properties that must hold for SC or EC, and is nil otherwise.
func (c Criterion) Needs() []PropertyName {
	switch c {
	case SC:
		return []PropertyName{BlockValidity, LocalMonotonicRead, StrongPrefix, EventualPrefix, EverGrowingTree}
	case EC:
		return []PropertyName{BlockValidity, LocalMonotonicRead, EventualPrefix, EverGrowingTree}
	default:
		return nil
	}
}

// ParseExpect reads an expectation: sc or ec, in either case.
func ParseExpect(s string) (Criterion, error) {
	if c := Criterion(strings.ToUpper(s)); c == SC || c == EC {
		return c, nil
	}
	return "", fmt.Errorf("unknown criterion %q: choose sc or ec", s)
}

// Outcome says whether a history meets an expectation.
type Outcome string

// The outcomes.
const (
	// Pass says that every property that the expectation needs holds.
	Pass Outcome = "pass"
	// Violation says that one of them is violated.
	Violation Outcome = "violated"
	// Inconclusive says that none is violated, and one is unknown.
	Inconclusive Outcome = "inconclusive"
)

// ExitCode is 0 for Pass, 1 for Violation and 3 for anything else.
func (o Outcome) ExitCode() int {
	switch o {
	case Pass:
		return 0
	case Violation:
		return 1
	default:
		return 3
	}
}

// Verdict is a Result held against an expectation.
type Verdict struct {
	Expect  Criterion `json:"expect"`
	Outcome Outcome   `json:"outcome"`
	Reason  string    `json:"reason"`
	// Claim is nil where only the criterion was asked for.
	Claim *Claim `json:"claim,omitempty"`
	// Sought is set if the run was to show a known failure: the first of the properties that it was to violate.
	Sought PropertyName `json:"sought,omitempty"`
}

// Judge holds the result against SC or EC. A violation is a proof, so it
// decides even when another property, and with it the criterion, is unknown.
func (r *Result) Judge(expect Criterion) Verdict {
	v := r.Meets(Claim{Criterion: expect})
	v.Claim = nil
	return v
}

// subject makes "A is" or "A, B and C are".
func subject(names []string) string {
	last := len(names) - 1
	if last == 0 {
		return names[0] + " is"
	}
	return strings.Join(names[:last], ", ") + " and " + names[last] + " are"
}
