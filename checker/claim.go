package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// Claim is all that a history must show to pass.
type Claim struct {
	Criterion Criterion `json:"criterion"`
	// K is the most children that a block may have. Zero is no bound.
	K int `json:"k,omitempty"`
	// Require lists the guarantees: properties that must hold beside the criterion's.
	Require []PropertyName `json:"require,omitempty"`
	// Allow excuses properties, whether the criterion or Require asks for them.
	Allow []PropertyName `json:"allow,omitempty"`
	// AllowWipes excuses a property that was violated only by the wipe of a disk.
	AllowWipes bool `json:"allow_wipes,omitempty"`
}

// ParseProperties reads the keys of properties.
func ParseProperties(keys []string) ([]PropertyName, error) {
	var names []PropertyName
	for _, key := range keys {
		name := PropertyName(strings.TrimSpace(key))
		if err := suggest.OneOf("property", name, PropertyNames()); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	return names, nil
}

// ParseClaim reads a criterion, and the properties to require and to allow.
func ParseClaim(expect string, require, allow []string) (c Claim, err error) {
	if c.Criterion, err = ParseExpect(expect); err != nil {
		return Claim{}, err
	}
	if c.Require, err = ParseProperties(require); err != nil {
		return Claim{}, fmt.Errorf("require: %w", err)
	}
	if c.Allow, err = ParseProperties(allow); err != nil {
		return Claim{}, fmt.Errorf("allow: %w", err)
	}
	return c, nil
}

// ClaimOf returns the claim that a history's header records.
func ClaimOf(run history.Run) (Claim, error) {
	c, err := ParseClaim(run.Expect, run.Require, run.Allow)
	c.K, c.AllowWipes = run.K, run.AllowWipes
	return c, err
}

// Record writes the claim into a history's header, for ClaimOf.
func (c Claim) Record(run *history.Run) {
	keys := func(names []PropertyName) (keys []string) {
		for _, name := range names {
			keys = append(keys, string(name))
		}
		return keys
	}
	run.Expect, run.K, run.AllowWipes = strings.ToLower(string(c.Criterion)), c.K, c.AllowWipes
	run.Require, run.Allow = keys(c.Require), keys(c.Allow)
}

// Needs says whether a property must hold.
func (c Claim) Needs(name PropertyName) bool {
	return (slices.Contains(c.Criterion.Needs(), name) || slices.Contains(c.Require, name)) && !slices.Contains(c.Allow, name)
}

// Broken lists the properties whose violation breaks a claim.
func (r *Result) Broken(c Claim) []PropertyName {
	return slices.DeleteFunc(PropertyNames(), func(name PropertyName) bool {
		p := r.Properties[name]
		return p.Status != Violated || !c.Needs(name) || p.OnlyAfterWipe && c.AllowWipes
	})
}

// TooWide says that a block has more children than a claim allows.
func (r *Result) TooWide(c Claim) bool { return c.K > 0 && r.Oracle.K > c.K }

// Meets holds the result against a claim. A violation decides, whatever is unknown.
func (r *Result) Meets(c Claim) Verdict {
	v := Verdict{Expect: c.Criterion, Outcome: Inconclusive, Claim: &c}
	if c.Criterion.Needs() == nil {
		v.Reason = fmt.Sprintf("%q cannot be expected: choose SC or EC", c.Criterion)
		return v
	}
	v.Reason = "expected " + string(c.Criterion)
	if c.K > 1 {
		v.Reason += fmt.Sprintf(" with k at most %d", c.K)
	}
	if len(c.Require) > 0 {
		v.Reason += " and " + count(len(c.Require), "guarantee")
	}
	if breach := r.breach(c); breach != "" {
		v.Outcome, v.Reason = Violation, v.Reason+", but "+breach
	} else if doubt := r.doubt(c); doubt != "" {
		v.Reason += ", but " + doubt
	} else if r.Untested != "" {
		v.Reason += ", but " + r.Untested
	} else {
		v.Outcome, v.Reason = Pass, v.Reason+r.fulfilment(c)
	}
	return v
}

func titles(names []PropertyName) []string {
	words := make([]string, len(names))
	for i, name := range names {
		words[i] = name.Title()
	}
	return words
}

// breach says what is violated, or is empty.
func (r *Result) breach(c Claim) string {
	var parts []string
	if broken := r.Broken(c); len(broken) > 0 {
		text := subject(titles(broken)) + " violated"
		if r.Recovery != nil && slices.ContainsFunc(broken, PropertyName.HasDeadline) {
			text += fmt.Sprintf(" (recovery time %s)", rounded(r.Recovery.Allowed))
		}
		parts = append(parts, text)
	}
	if r.TooWide(c) {
		parts = append(parts, fmt.Sprintf("block %s has %d children, above the bound of %d", label(r.Oracle.Block), r.Oracle.K, c.K))
	}
	return strings.Join(parts, ", and ")
}

// doubt says what is unknown, or is empty.
func (r *Result) doubt(c Claim) string {
	var open []PropertyName
	var why string
	for _, name := range PropertyNames() {
		if p := r.Properties[name]; c.Needs(name) && p.Status != Holds && p.Status != Violated && !p.Unsupported {
			open = append(open, name)
			if why == "" && p.Reason != "" {
				why = ": " + p.Reason
			}
		}
	}
	if len(open) == 0 {
		return ""
	}
	return subject(titles(open)) + " unknown" + why
}

func (r *Result) fulfilment(c Claim) string {
	excused := slices.DeleteFunc(slices.Clone(c.Allow), func(name PropertyName) bool { return r.Properties[name].Status == Holds })
	untold := slices.DeleteFunc(slices.Clone(c.Require), func(name PropertyName) bool { return !c.Needs(name) || !r.Properties[name].Unsupported })
	switch {
	case len(untold) > 0:
		return fmt.Sprintf(", and all holds that this system can be asked about (%s not among that)", subject(titles(untold)))
	case len(excused) > 0:
		return fmt.Sprintf(", and all that was required holds (%s allowed not to)", subject(titles(excused)))
	case len(c.Require) > 0:
		return fmt.Sprintf(", and the history is %s and keeps them", r.Criterion)
	default:
		return fmt.Sprintf(", and the history is %s", r.Criterion)
	}
}
