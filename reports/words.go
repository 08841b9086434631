package reports

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/diagnosis"
)

// A summary is a result in words, the same for the terminal and the page.
type summary struct {
	System, Version, Setting string
	// Class is the short name, Headline the long one, and Tone picks its colour.
	Class, Headline, Tone string
	Meaning               []string
	Diagnosis             explanation
	diagnosis             *diagnosis.Diagnosis
	Weight                string
	// Guarantees are the properties beyond the criteria that the claim needs.
	Criteria, Guarantees, Beyond []propertyRow
	Profile                      string
	// Changes are whole sentences on the versions and the members.
	Changes          []string
	Errors           []string
	Figures, Periods []figure
	Model            string
	Notes, Warnings  []string
	Command          string
}

// expected stands in place of the status of a violation that the claim allows.
const expected checker.Status = "expected"

type propertyRow struct {
	Name          checker.PropertyName
	Status        checker.Status
	Title, Detail string
	Witnesses     []checker.Witness
	// Follows says that the diagnosis explains the violation.
	Follows bool
}

type figure struct{ Label, Value, Detail string }

// glosses say what each property means where it holds, and where it does not.
var glosses = map[checker.PropertyName]struct{ held, broke string }{
	checker.BlockValidity:              {"Only valid appends were read.", "A node showed a block that it should have refused."},
	checker.LocalMonotonicRead:         {"No running node went back.", "A running node went back to a lower score."},
	checker.StrongPrefix:               {"All reads lie on one chain.", "Two reads showed conflicting chains."},
	checker.EventualPrefix:             {"The nodes came to agree.", "The nodes did not come to agree."},
	checker.EverGrowingTree:            {"The chain went on growing.", "The chain stopped growing at one node or more."},
	checker.Linearizable:               {"It behaved as one append-only list.", "It did not behave as one append-only list."},
	checker.NoLostAppend:               {"Every acknowledged append survived.", "An acknowledged append was lost."},
	checker.NoDuplicate:                {"No append was committed twice.", "An append was committed twice."},
	checker.NoDoubleSpend:              {"No coin was seen to be spent twice.", "Two payments with one coin were both shown."},
	checker.DurableReads:               {"No node went back over a restart.", "A node went back over a restart."},
	checker.CommitsAfterHeal:           {"A new append was committed after the last heal.", "No append made after the last heal reached every node."},
	checker.NoCrash:                    {"No node ended by itself or fell silent.", "A node ended by itself or fell silent."},
	checker.RecoversEachTime:           {"The nodes went on whenever no fault was in force.", "The nodes did not all go on while no fault was in force."},
	checker.ToleratesFaults:            {"A quorum went on committing while the others were away.", "A quorum committed nothing while the others were away."},
	checker.EveryNodeCommits:           {"Every node got an append committed after the last heal.", "A node no longer gets its appends committed."},
	checker.CleanLogs:                  {"No node logged a panic, a data race or a forbidden line.", "A node logged a panic, a data race or a forbidden line."},
	checker.BoundedResources:           {"No node passed a limit or used ever more.", "A node passed a limit or used ever more."},
	checker.KeepsPace:                  {"The chain kept its pace after the faults.", "The chain was much slower after the faults."},
	checker.SameBlocks:                 {"Every node's own copy of its chain is as recorded.", "A node holds a different block under a known id."},
	checker.SameState:                  {"The nodes had the same state at the same block.", "Two answers about the state at one block differ."},
	checker.CorrectState:               {"Every balance and value was what the calls make it.", "A node's state is not what the calls in its chain make it."},
	checker.TrueAnswers:                {"The indexes and status calls agreed with the blocks.", "An index or a status call contradicts the blocks, or hangs."},
	checker.UpdateAgreement:            {"Every update reached every node.", "An update did not reach every node."},
	checker.LightReliableCommunication: {"Every block sent was received.", "A block was not received by every node."},
}

// summarise takes a nil verdict for a result that was held against nothing.
func summarise(r *checker.Result, verdict *checker.Verdict) summary {
	s := summary{
		System: display.Name(r.System), Version: display.Name(r.Run.Version), Setting: setting(r),
		Profile: profile(r), Changes: changes(r), Errors: commonErrors(r), Figures: figures(r), Periods: periods(r), Warnings: warnings(r),
		Model: display.Text(r.Run.Model), Notes: notes(r), Command: display.Line(r.Run.Command, 8000),
		Weight: fmt.Sprintf("%s on %s in %s, %s, %d of %s confirmed",
			display.Count(r.Counts.Operations, "operation"), display.Count(len(everMembers(r)), "node"), display.Duration(r.Duration),
			display.Count(r.Counts.Blocks, "block"), r.Counts.FaultsConfirmed, display.Count(r.Counts.Faults, "fault")),
	}
	s.Class, s.Headline, s.Tone = criterionWords(r.Criterion)
	var claim checker.Claim
	if verdict != nil {
		claim = *cmp.Or(verdict.Claim, &checker.Claim{Criterion: verdict.Expect})
	}
	broken := r.Broken(claim)
	// "Inconclusive" is also a verdict, and would contradict that of a run with a violation.
	if r.Criterion == checker.Undecided && verdict != nil && len(broken) > 0 {
		s.Headline = "Not classified, and a property is violated"
	}
	s.diagnosis = diagnosis.Of(r, verdict)
	s.Diagnosis = explain(r, s.diagnosis)
	for _, name := range checker.PropertyNames() {
		row := describeProperty(r, name)
		row.Follows = s.diagnosis != nil && slices.Contains(s.diagnosis.Follows, name)
		if verdict != nil && row.Status == checker.Violated && !slices.Contains(broken, name) {
			row.Status, row.Detail = expected, row.Detail+" The claim allows that."
		}
		switch {
		case slices.Contains(checker.SC.Needs(), name):
			s.Criteria = append(s.Criteria, row)
		case claim.Needs(name):
			s.Guarantees = append(s.Guarantees, row)
		case onlyWatched(r) && row.Status == checker.Unknown:
			// It needs faults or appends.
		default:
			s.Beyond = append(s.Beyond, row)
		}
	}
	s.Meaning = meaning(r, s.Criteria)
	return s
}

// onlyWatched says that the result is of an observation, which has a closing window in place of a heal and a recovery.
func onlyWatched(r *checker.Result) bool { return r.Run.Observed && r.Counts.Faults == 0 }

// allowedTime says how long the nodes had to agree.
func allowedTime(r *checker.Result) string {
	if onlyWatched(r) {
		return fmt.Sprintf("The closing window was %s.", display.Duration(r.Recovery.Allowed))
	}
	return fmt.Sprintf("The recovery time was %s.", display.Duration(r.Recovery.Allowed))
}

func criterionWords(c checker.Criterion) (class, headline, tone string) {
	switch c {
	case checker.SC:
		return "SC", "Strongly consistent", "sc"
	case checker.EC:
		return "EC", "Eventually consistent", "ec"
	case checker.None:
		return "none", "Neither strongly nor eventually consistent", "none"
	default:
		return "unknown", "Inconclusive", "unknown"
	}
}

func describeProperty(r *checker.Result, name checker.PropertyName) propertyRow {
	p := r.Properties[name]
	row := propertyRow{Name: name, Status: p.Status, Title: name.Title(), Witnesses: p.Witnesses}
	switch p.Status {
	case checker.Holds:
		row.Detail = glosses[name].held
	case checker.Violated:
		row.Detail = brokenGloss(r, name)
		if name.HasDeadline() && r.Recovery != nil {
			row.Detail += " " + allowedTime(r)
		}
	default:
		row.Status, row.Detail = checker.Unknown, sentence(display.Text(p.Reason))
	}
	return row
}

func brokenGloss(r *checker.Result, name checker.PropertyName) string {
	p := r.Properties[name]
	switch {
	case p.OnlyAfterWipe:
		return "A node went back, but only after its disk was wiped."
	case name == checker.NoLostAppend && len(p.Witnesses) > 0 && p.Witnesses[0].Kind == checker.KindBehind:
		return "An acknowledged append has not reached a node that is behind."
	}
	return glosses[name].broke
}

// meaning explains the class to someone who has not read the paper.
func meaning(r *checker.Result, criteria []propertyRow) []string {
	var said []string
	end, period := "after the last heal", "recovery period"
	if onlyWatched(r) {
		end, period = "in the closing window", "closing window"
	}
	switch r.Criterion {
	case checker.SC:
		said = append(said, "All reads lie on one chain, and it went on growing "+end+".")
		if r.Oracle.K > 1 {
			said = append(said, "But the tree forked, so the system counts as EC: no system that forks can keep Strong prefix.")
		}
	case checker.EC:
		said = append(said, fmt.Sprintf("Nodes showed conflicting chains, up to %s deep, and then came to agree.",
			display.Count(r.Measures.FinalityDepth, "block")))
	case checker.None:
		for _, row := range criteria {
			if len(row.Witnesses) > 0 && row.Name != checker.StrongPrefix {
				said = append(said, glosses[row.Name].broke)
			}
		}
		if r.Recovery != nil && (r.Properties[checker.EventualPrefix].Status == checker.Violated ||
			r.Properties[checker.EverGrowingTree].Status == checker.Violated) {
			said = append(said, fmt.Sprintf("The system had %s to recover %s.", display.Duration(r.Recovery.Allowed), end))
		}
	default:
		said = append(said, "This run shows too little to place the system.")
		if r.Untested != "" {
			said = append(said, sentence(display.Text(r.Untested)))
		}
		if r.Recovery == nil && r.Counts.Reads.OK > 0 {
			said = append(said, "It has no whole "+period+", in which the nodes could have shown that they agree and go on.")
			// The reasons of the unknown properties would only say so again.
			criteria = slices.DeleteFunc(slices.Clone(criteria), func(row propertyRow) bool { return row.Status == checker.Unknown })
		}
		for _, row := range criteria {
			if row.Status != checker.Holds && row.Detail != "" && !slices.Contains(said, row.Detail) {
				said = append(said, row.Detail)
			}
		}
	}
	return said
}

func sentence(s string) string {
	if s == "" {
		return ""
	}
	if s[0] >= 'a' && s[0] <= 'z' && !strings.ContainsAny(strings.Fields(s)[0], "0123456789_-") {
		s = strings.ToUpper(s[:1]) + s[1:]
	}
	return strings.TrimSuffix(s, ".") + "."
}

func setting(r *checker.Result) string {
	var parts []string
	if r.Run.Runtime != "" {
		parts = append(parts, display.Name(r.Run.Runtime))
	}
	if r.Run.Seed != nil {
		parts = append(parts, fmt.Sprintf("seed %d", *r.Run.Seed))
	}
	for _, name := range slices.Sorted(maps.Keys(r.Run.Options)) {
		if value := r.Run.Options[name]; value != "" {
			parts = append(parts, display.Name(name)+"="+display.Name(value))
		}
	}
	if !r.Run.Started.IsZero() {
		parts = append(parts, date(r.Run.Started))
	}
	return display.Text(strings.Join(parts, " · "))
}

func date(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

// notes are what a reader needs to know before trusting the class.
func notes(r *checker.Result) []string {
	said := texts(r.Run.Notes)
	if len(r.Faulty) > 0 {
		said = append(said, "Byzantine on purpose, and not judged: "+display.Names(r.Faulty, 12)+".")
	}
	if r.Confirmations > 0 {
		said = append(said, "Each read was judged without its last "+display.Count(r.Confirmations, "block")+".")
	}
	excused := slices.DeleteFunc(slices.Clone(r.Logs), func(l checker.Logged) bool { return l.Excuse == "" })
	for _, l := range excused[:min(len(excused), 3)] {
		said = append(said, fmt.Sprintf("A line of %s at %s is excused, as %s: %s", display.Name(l.Node), display.Duration(l.Time), display.Text(l.Excuse), display.Line(l.Text, 200)))
	}
	if r.Counts.Dips > 0 {
		said = append(said, "Dips: "+display.Count(r.Counts.Dips, "read")+" saw the score fall and asked again; --raw-reads records the first answer.")
	}
	if p := r.Porcupine; p != nil && !p.Disagrees {
		said = append(said, strings.TrimSpace(fmt.Sprintf("Porcupine's second opinion on Linearizable: %s. %s",
			display.Name(string(p.Status)), sentence(display.Text(p.Reason)))))
	}
	return said
}

// fewestAppends is the least number whose share of successes says anything.
const fewestAppends = 10

func warnings(r *checker.Result) []string {
	said := texts(r.Warnings)
	if r.Counts.FaultsConfirmed == 0 && (r.Criterion == checker.SC || r.Criterion == checker.EC) {
		said = append(said, "No fault is known to have taken effect, so this says little about behaviour under faults.")
	}
	if calm := r.Figures.CalmAppends; calm.Total() >= fewestAppends && 2*calm.OK < calm.Total() {
		said = append(said, fmt.Sprintf("Only %d of the %s made at a running node while no fault was in force succeeded, so the run tested little.",
			calm.OK, display.Count(calm.Total(), "valid append")))
	}
	if p := r.Porcupine; p != nil && p.Disagrees {
		said = append(said, "Porcupine disagrees on Linearizable, which is a bug in btjepsen: "+display.Text(p.Reason))
	}
	return said
}

func texts(all []string) []string {
	const limit = 20
	var shown []string
	for _, s := range all[:min(limit, len(all))] {
		shown = append(shown, display.Text(s))
	}
	if len(all) > limit {
		shown = append(shown, fmt.Sprintf("And %d more in result.json.", len(all)-limit))
	}
	return shown
}

func findingText(f checker.Finding) string {
	text := "at " + display.Duration(f.Time)
	if len(f.Nodes) > 0 {
		text += ", " + display.Names(f.Nodes, 6)
	}
	if f.Kind == "exit" {
		text += " crashed or fell silent"
	}
	return fmt.Sprintf("%s: %s (line %d)", text, display.Line(strings.ReplaceAll(f.Text, "\n", " ⏎ "), 600), f.Line)
}
