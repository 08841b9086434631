package planner

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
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
	if p.Manual {
		c.Allow = append(c.Allow, slices.DeleteFunc(slices.Clone(unowed), func(name checker.PropertyName) bool { return slices.Contains(c.Allow, name) })...)
	}
	if p.causes(faultspec.LosesDisk | faultspec.Leaves) {
		// A block that only that node had is gone, with its appends.
		promised = slices.DeleteFunc(promised, func(name checker.PropertyName) bool {
			return name == checker.NoLostAppend || name == checker.UpdateAgreement || name == checker.LightReliableCommunication
		})
		c.AllowWipes = p.causes(faultspec.LosesDisk) && !slices.Contains(c.Require, checker.DurableReads)
	}
	promised = append(promised, checker.NoCrash, checker.SameBlocks)
	promised = append(promised, p.ofTheWholeRun(c)...)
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

// ofTheWholeRun lists the guarantees that hold all through a run. Whoever allows a failure at its end allows it earlier too.
func (p *Plan) ofTheWholeRun(c checker.Claim) (names []checker.PropertyName) {
	unless := func(name checker.PropertyName, allowed ...checker.PropertyName) {
		if !slices.ContainsFunc(allowed, func(other checker.PropertyName) bool { return slices.Contains(c.Allow, other) }) {
			names = append(names, name)
		}
	}
	unless(checker.RecoversEachTime, checker.EventualPrefix, checker.EverGrowingTree)
	unless(checker.EveryNodeCommits, checker.EverGrowingTree, checker.CommitsAfterHeal)
	unless(checker.CleanLogs, checker.NoCrash)
	if p.Quorum() > 0 {
		unless(checker.ToleratesFaults, checker.EverGrowingTree, checker.CommitsAfterHeal)
	}
	if p.Limits != (scenario.Limits{}) {
		unless(checker.BoundedResources)
	}
	return names
}

// Quorum is how many producers must go on committing while the others are away, or 0 if the system does not say.
func (p *Plan) Quorum() int { return cmp.Or(p.About.LiveQuorum, p.About.Quorum) }

// Tests reports whether a property decides the run, so that the run must put it to the test.
func (p *Plan) Tests(name checker.PropertyName) bool {
	return p.Claim.Needs(name) || p.Finds != nil && slices.Contains(p.Finds.Violated, string(name))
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
	case own.OneBlockEach && p.causes(faultspec.Crashes|faultspec.ChangesValidators):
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
	if _, err := regexp.Compile(f.Witness); err != nil {
		return fmt.Errorf("finds: witness: %w", err)
	} else if f.Witness != "" && len(violated) == 0 {
		return errors.New("finds: witness needs a property under violated")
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
		return judgeFinds(r, p.Claim, p.Finds, p.Manual)
	}
	v := r.Meets(p.Claim)
	if p.Manual {
		if v.Outcome == checker.Pass && !ended(r) {
			v.Outcome, v.Reason = checker.Inconclusive, "nothing that was required is violated, but the run did not reach its end"
		} else if v.Outcome == checker.Pass {
			v.Reason = "blocks were made only on command, so liveness is not judged, and all else that was required holds"
		}
		return v
	}
	why := tooLittle(r, p.Claim)
	for _, w := range p.Workloads {
		why = cmp.Or(why, w.TooLittle(r))
	}
	for _, key := range p.Require {
		if name := checker.PropertyName(strings.TrimSpace(key)); r.Properties[name].Unsupported && p.Claim.Needs(name) {
			why = cmp.Or(why, name.Title()+" is unknown: "+r.Properties[name].Reason)
		}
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

// whyUnfinished is for a run that left something untested, or has no final mark.
func whyUnfinished(r *checker.Result) string {
	return cmp.Or(r.Untested, r.Properties[checker.CommitsAfterHeal].Reason)
}

// witnessed tells the stated failure from another one of the same property.
func witnessed(r *checker.Result, finds *scenario.Finds) bool {
	wanted := regexp.MustCompile(finds.Witness) // checkFinds has tried it
	return finds.Witness == "" || slices.ContainsFunc(finds.Violated, func(name string) bool {
		return slices.ContainsFunc(r.Properties[checker.PropertyName(name)].Witnesses, func(w checker.Witness) bool { return wanted.MatchString(w.Text) })
	})
}

func judgeFinds(r *checker.Result, claim checker.Claim, finds *scenario.Finds, manual bool) checker.Verdict {
	var found, missed []string
	unfinished := r.Recovery == nil && (!manual || !ended(r)) || r.Untested != ""
	undecided := unfinished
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
	if len(missed) == 0 && !undecided && !witnessed(r, finds) {
		missed = append(missed, fmt.Sprintf("no witness matches %q", finds.Witness))
	}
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
	if len(finds.Violated) > 0 {
		verdict.Sought = checker.PropertyName(finds.Violated[0])
	}
	// What must hold is broken for good; what was to be found might still have come.
	if len(missed) > 0 && (!unfinished || len(r.Broken(claim)) > 0) {
		verdict.Outcome, verdict.Reason = checker.Violation, "the run does not show what the scenario states ("+strings.Join(missed, "; ")+")"
	} else if undecided {
		verdict.Outcome, verdict.Reason = checker.Inconclusive, "the run did not go far enough to judge what the scenario states"
		if unfinished {
			verdict.Reason += ": " + whyUnfinished(r)
		}
	}
	return verdict
}
