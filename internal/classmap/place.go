package classmap

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
)

// Level is a place in the paper's hierarchy.
type Level string

// The three levels that message passing allows, and the two ways to have none.
const (
	StrongLevel   Level = "sc"
	FrugalLevel   Level = "ec-frugal"
	ProdigalLevel Level = "ec-prodigal"
	NoLevel       Level = "none"
	UnknownLevel  Level = "unknown"
)

// Compare orders known levels from weak to strong.
func (l Level) Compare(other Level) int {
	order := []Level{NoLevel, ProdigalLevel, FrugalLevel, StrongLevel}
	return cmp.Compare(slices.Index(order, l), slices.Index(order, other))
}

// ClaimedLevel places a system's own claim.
func ClaimedLevel(c cluster.Claim) Level {
	switch {
	case strings.EqualFold(c.Criterion, string(checker.SC)):
		return StrongLevel
	case c.K > 0:
		return FrugalLevel
	default:
		return ProdigalLevel
	}
}

// Observed is what a system's runs show together.
type Observed struct {
	Criterion checker.Criterion `json:"criterion"`
	Level     Level             `json:"level"`
	Oracle    checker.Oracle    `json:"oracle,omitzero"`
	Version   string            `json:"version,omitempty"`
	// Broken are the properties that the claim needs and some run violated.
	// TooWide says that some run was above the claimed bound on k.
	Broken  []checker.PropertyName `json:"broken,omitempty"`
	TooWide bool                   `json:"too_wide,omitempty"`
	// Measures and Recovery are the worst of any run. Unrecovered counts the
	// runs that used up the recovery time, of which Allowed is the longest.
	Measures    checker.Measures `json:"measures"`
	Recovery    *time.Duration   `json:"recovery_ns,omitempty"`
	Unrecovered int              `json:"unrecovered,omitempty"`
	Allowed     time.Duration    `json:"allowed_ns,omitempty"`
	// Runs counts the judged runs, of which Undecided gave no class.
	Runs      int `json:"runs"`
	Undecided int `json:"undecided,omitempty"`
	Weight
}

// observe gives a system the weakest class of its runs. An inconclusive run
// earns it no class, but the fork that it saw still rules out SC.
func observe(runs []Run) Observed {
	var o Observed
	var broken, forked bool
	for _, run := range runs {
		r := run.Result
		if !run.Outcome.Judged() || r == nil {
			continue
		}
		o.add(r)
		broken = broken || r.Criterion == checker.None
		forked = forked || r.Oracle.K > 1 || slices.Contains(r.Violated, checker.StrongPrefix)
		if r.Criterion == checker.Undecided || (run.Outcome == Inconclusive && r.Criterion != checker.None) {
			o.Undecided++
		}
	}
	switch {
	case broken:
		o.Criterion, o.Level = checker.None, NoLevel
	case o.Undecided == o.Runs:
		o.Criterion, o.Level = checker.Undecided, UnknownLevel
	case !forked:
		o.Criterion, o.Level = checker.SC, StrongLevel
	case o.Oracle.Kind == checker.Frugal:
		o.Criterion, o.Level = checker.EC, FrugalLevel
	default:
		// Without a probe no bound is shown, and the prodigal level admits all.
		o.Criterion, o.Level = checker.EC, ProdigalLevel
	}
	return o
}

func (o *Observed) add(r *Result) {
	o.Runs++
	o.Version = r.Version
	o.Operations += r.Operations
	o.FaultsConfirmed += r.FaultsConfirmed
	o.Findings += r.Findings
	o.Disconnected += r.Disconnected
	o.Oracle, o.TooWide = o.Oracle.Join(r.Oracle), o.TooWide || r.TooWide
	broken := slices.Concat(o.Broken, r.Broken)
	o.Broken = slices.DeleteFunc(checker.PropertyNames(), func(name checker.PropertyName) bool { return !slices.Contains(broken, name) })
	o.Measures.FinalityDepth = max(o.Measures.FinalityDepth, r.Measures.FinalityDepth)
	o.Measures.MaxReorg = max(o.Measures.MaxReorg, r.Measures.MaxReorg)
	switch {
	case r.Recovery == nil:
	case r.Recovery.Taken == nil:
		o.Unrecovered++
		o.Allowed = max(o.Allowed, r.Recovery.Allowed)
	case o.Recovery == nil || *r.Recovery.Taken > *o.Recovery:
		o.Recovery = r.Recovery.Taken
	}
}

// Basis says what stands behind a row of the paper's table.
type Basis string

// The bases.
const (
	Real   Basis = "real"
	Model  Basis = "model"
	NotRun Basis = "not run here"
)

// PaperRow is a row of the table in section 5 of the paper.
type PaperRow struct {
	Name  string `json:"name"`
	Claim Level  `json:"claim"`
	Basis Basis  `json:"basis"`
	// Why says why no real system was run.
	Why string `json:"why,omitempty"`
	// Systems are those that ran for the row, real ones first.
	Systems []string `json:"systems,omitempty"`
}

func paperTable() []PaperRow {
	const noNode = "no public node was found"
	return []PaperRow{
		{Name: "Bitcoin", Claim: ProdigalLevel},
		{Name: "Ethereum", Claim: ProdigalLevel},
		{Name: "Algorand", Claim: StrongLevel},
		{Name: "ByzCoin", Claim: StrongLevel},
		{Name: "PeerCensus", Claim: StrongLevel, Why: noNode},
		{Name: "Red Belly", Claim: StrongLevel, Why: noNode},
		{Name: "Hyperledger Fabric", Claim: StrongLevel},
	}
}

func (m *Map) place() {
	for i := range m.Systems {
		s := &m.Systems[i]
		runs := m.RunsOf(s.Name)
		s.Observed, s.ByFaults = observe(runs), map[string]Observed{}
		for _, faults := range m.Faults {
			if o := observe(slices.DeleteFunc(slices.Clone(runs), func(run Run) bool { return run.Faults != faults })); o.Runs > 0 {
				s.ByFaults[faults] = o
			}
		}
	}
	m.Paper = paperTable()
	for i := range m.Paper {
		m.fillRow(&m.Paper[i])
	}
}

func (m *Map) fillRow(row *PaperRow) {
	var models, reasons []string
	for _, s := range m.Systems {
		switch {
		case s.PaperRow != row.Name:
		case s.Observed.Runs == 0 && !s.Model:
			why := m.WhyNotRun(s)
			if !strings.HasPrefix(why, s.Name+" ") {
				why = s.Name + ": " + why
			}
			reasons = append(reasons, why)
		case s.Observed.Runs == 0:
		case s.Model:
			models = append(models, s.Name)
		default:
			row.Systems = append(row.Systems, s.Name)
		}
	}
	row.Basis, row.Why = NotRun, cmp.Or(strings.Join(reasons, "; "), row.Why, "no real system for it is part of this campaign")
	if len(row.Systems) > 0 {
		row.Basis, row.Why = Real, ""
	} else if len(models) > 0 {
		row.Basis = Model
	}
	row.Systems = append(row.Systems, models...)
}

// WhyNotRun explains a system without a judged run.
func (m *Map) WhyNotRun(s System) string {
	runs := m.RunsOf(s.Name)
	has := func(o Outcome) bool { return slices.ContainsFunc(runs, func(r Run) bool { return r.Outcome == o }) }
	switch {
	case s.Lacks != "":
		return s.Lacks
	case len(runs) == 0:
		return "its runs belong to another shard"
	case has(Harness):
		return "the harness failed"
	case has(Pending):
		return "no run has finished"
	default:
		return runs[0].Reason
	}
}
