package planner

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/scenario"
)

// ResolveClaim joins what the system claims, what the scenario asks for, and
// what its faults leave anyone able to promise.
func (p *Plan) ResolveClaim() error {
	c, err := checker.ParseClaim(cmp.Or(p.Expect, p.About.Claim.Criterion), p.Require, p.Allow)
	if err != nil {
		return err
	}
	promised, err := checker.ParseProperties(p.About.Guarantees)
	lawful, unknown := checker.ParseProperties(p.About.Allows)
	for _, name := range lawful {
		// Whoever expects a criterion wants all of it.
		if p.Expect == "" && !slices.Contains(c.Require, name) && !slices.Contains(c.Allow, name) {
			c.Allow = append(c.Allow, name)
		}
	}
	if err = errors.Join(err, unknown); err != nil {
		return fmt.Errorf("the guarantees of %s: %w", p.System, err)
	}
	if p.causes(faultspec.LosesDisk) {
		// A block that only the wiped node had is gone, with its appends.
		promised = slices.DeleteFunc(promised, func(name checker.PropertyName) bool {
			return name == checker.NoLostAppend || name == checker.UpdateAgreement || name == checker.LightReliableCommunication
		})
		c.AllowWipes = !slices.Contains(c.Require, checker.DurableReads)
	}
	promised = append(promised, checker.NoCrash, checker.SameBlocks)
	if c.Criterion == checker.SC {
		promised = append(promised, checker.NoLostAppend)
	}
	for _, w := range p.Workloads {
		promised = append(promised, w.Requires(c.Criterion)...)
	}
	promised = append(promised, c.Require...)
	c.Require = slices.DeleteFunc(checker.PropertyNames(), func(name checker.PropertyName) bool {
		return !slices.Contains(promised, name) || slices.Contains(c.Allow, name)
	})
	c.K = p.bound(c)
	p.Claim = c
	return nil
}

func (p *Plan) bound(c checker.Claim) int {
	own := p.About.Claim
	switch {
	// Whoever waits for confirmations, or allows conflicting reads, expects forks.
	case c.Criterion == checker.SC && (p.Confirmations > 0 || !c.Needs(checker.StrongPrefix)):
		return 0
	case c.Criterion == checker.SC:
		return 1
	case p.Expect != "":
		return 0
	case own.OneBlockEach && p.causes(faultspec.Crashes):
		return 0
	case own.OneBlockEach:
		return own.K + p.Twins
	}
	return own.K
}

func (p *Plan) checkFinds() error {
	f := p.Finds
	if f == nil {
		return nil
	}
	if len(f.Violated)+len(f.Holds)+f.MinFinalityDepth+f.MaxFinalityDepth == 0 {
		return errors.New("finds states nothing")
	}
	if f.MinFinalityDepth < 0 || f.MaxFinalityDepth < 0 || f.MaxFinalityDepth > 0 && f.MinFinalityDepth > f.MaxFinalityDepth {
		return fmt.Errorf("finds: no finality depth lies from %d to %d", f.MinFinalityDepth, f.MaxFinalityDepth)
	}
	violated, err := checker.ParseProperties(f.Violated)
	if err != nil {
		return err
	}
	// Such a scenario is judged by that alone, so all else is allowed.
	holds, err := checker.ParseProperties(f.Holds)
	if at := slices.IndexFunc(holds, func(name checker.PropertyName) bool { return slices.Contains(violated, name) }); at >= 0 {
		return fmt.Errorf("finds: %s cannot both hold and be violated", holds[at])
	}
	p.Claim = checker.Claim{Criterion: p.Claim.Criterion, Require: holds, Allow: slices.DeleteFunc(checker.PropertyNames(), func(name checker.PropertyName) bool {
		return slices.Contains(holds, name)
	})}
	return err
}

// Judge holds the result of a run against its claim, or against what its scenario finds.
func (p *Plan) Judge(r *checker.Result) checker.Verdict {
	if p.Finds != nil {
		return judgeFinds(r, p.Claim, p.Finds)
	}
	v := r.Meets(p.Claim)
	why := tooLittle(r, p.Claim)
	for _, w := range p.Workloads {
		why = cmp.Or(why, w.TooLittle(r))
	}
	if v.Outcome == checker.Pass && why != "" {
		v.Outcome, v.Reason = checker.Inconclusive, "nothing that was required is violated, but "+why
	}
	return v
}

// tooLittle says why a run whose properties hold has still not earned a pass, or is empty.
func tooLittle(r *checker.Result, c checker.Claim) string {
	switch {
	case r.Recovery == nil:
		return "the run did not reach its end: " + whyUnfinished(r)
	case !c.Needs(checker.EventualPrefix) || !c.Needs(checker.EverGrowingTree):
		return ""
	// A final read may be slow, and so show what the nodes did after the deadline.
	case r.Recovery.Taken == nil || *r.Recovery.Taken > r.Recovery.Allowed:
		return fmt.Sprintf("the nodes were not seen to agree within the recovery time of %s", r.Recovery.Allowed)
	}
	return ""
}

// whyUnfinished is for a history without a final mark, in which the checker can decide no deadline.
func whyUnfinished(r *checker.Result) string { return r.Properties[checker.CommitsAfterHeal].Reason }

func judgeFinds(r *checker.Result, claim checker.Claim, finds *scenario.Finds) checker.Verdict {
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
	verdict := checker.Verdict{Expect: claim.Criterion, Claim: &claim, Outcome: checker.Pass, Reason: "the run shows what the scenario states (" + strings.Join(found, "; ") + ")"}
	// What must hold is broken for good; what was to be found might still have come.
	if len(missed) > 0 && (r.Recovery != nil || len(r.Broken(claim)) > 0) {
		verdict.Outcome, verdict.Reason = checker.Violation, "the run does not show what the scenario states ("+strings.Join(missed, "; ")+")"
	} else if undecided {
		verdict.Outcome, verdict.Reason = checker.Inconclusive, "the run did not go far enough to judge what the scenario states"
		if r.Recovery == nil {
			verdict.Reason += ": " + whyUnfinished(r)
		}
	}
	return verdict
}
