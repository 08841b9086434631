package reports

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/plain"
)

// A summary is a result in words, the same for the terminal and the page.
type summary struct {
	System, Version, Setting string
	// Class is the short name, Headline the long one, and Tone picks its colour.
	Class, Headline, Tone string
	Meaning               []string
	Oracle, Weight        string
	Criteria, Beyond      []propertyRow
	Figures               []figure
	Model                 string
	Notes, Warnings       []string
	Command               string
}

type propertyRow struct {
	Name          checker.PropertyName
	Status        checker.Status
	Title, Detail string
	Witnesses     []checker.Witness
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
	checker.DurableReads:               {"No node went back over a restart.", "A node went back over a restart."},
	checker.UpdateAgreement:            {"Every update reached every node.", "An update did not reach every node."},
	checker.LightReliableCommunication: {"Every block sent was received.", "A block was not received by every node."},
}

func summarise(r *checker.Result) summary {
	s := summary{
		System: plain.Name(r.System), Version: plain.Name(r.Run.Version), Setting: setting(r),
		Oracle: oracleEvidence(r.Oracle), Figures: figures(r), Warnings: warnings(r),
		Model: plain.Text(r.Run.Model), Notes: notes(r), Command: plain.Line(r.Run.Command, 8000),
		Weight: fmt.Sprintf("%s on %s in %s, %s, %d of %s confirmed",
			plain.Count(r.Counts.Operations, "operation"), plain.Count(len(r.Nodes), "node"), plain.Duration(r.Duration),
			plain.Count(r.Counts.Blocks, "block"), r.Counts.FaultsConfirmed, plain.Count(r.Counts.Faults, "fault")),
	}
	s.Class, s.Headline, s.Tone = criterionWords(r.Criterion)
	for _, name := range checker.PropertyNames() {
		if row := describeProperty(r, name); slices.Contains(checker.SC.Needs(), name) {
			s.Criteria = append(s.Criteria, row)
		} else {
			s.Beyond = append(s.Beyond, row)
		}
	}
	s.Meaning = meaning(r, s.Criteria)
	return s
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
		row.Detail = glosses[name].broke
		if (name == checker.EventualPrefix || name == checker.EverGrowingTree) && r.Recovery != nil {
			row.Detail += fmt.Sprintf(" The recovery time was %s.", plain.Duration(r.Recovery.Allowed))
		}
	default:
		row.Status, row.Detail = checker.Unknown, sentence(plain.Text(p.Reason))
	}
	return row
}

// meaning explains the class to someone who has not read the paper.
func meaning(r *checker.Result, criteria []propertyRow) []string {
	var said []string
	switch r.Criterion {
	case checker.SC:
		said = append(said, "All reads lie on one chain, and it went on growing after the last heal.")
		if r.Oracle.K > 1 {
			said = append(said, "But the tree forked, so the system counts as EC: no system that forks can keep Strong prefix.")
		}
	case checker.EC:
		said = append(said, fmt.Sprintf("Nodes showed conflicting chains, up to %s deep, and then came to agree.",
			plain.Count(r.Measures.FinalityDepth, "block")))
	case checker.None:
		for _, row := range criteria {
			if row.Status == checker.Violated && row.Name != checker.StrongPrefix {
				said = append(said, glosses[row.Name].broke)
			}
		}
		if r.Recovery != nil && (r.Properties[checker.EventualPrefix].Status == checker.Violated ||
			r.Properties[checker.EverGrowingTree].Status == checker.Violated) {
			said = append(said, fmt.Sprintf("The system had %s to recover after the last heal.", plain.Duration(r.Recovery.Allowed)))
		}
	default:
		said = append(said, "This run shows too little to place the system.")
		if r.Recovery == nil && r.Counts.Reads.OK > 0 {
			said = append(said, "It has no whole recovery period, in which the nodes could have shown that they agree and go on.")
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

func oracleName(o checker.Oracle) string {
	switch o.Kind {
	case checker.Frugal:
		return fmt.Sprintf("frugal, k = %d", o.K)
	case "":
		return "unknown"
	default:
		return fmt.Sprintf("%s, k ≥ %d", plain.Name(string(o.Kind)), o.K)
	}
}

func oracleEvidence(o checker.Oracle) string {
	switch {
	case o.Contenders == 0 && o.K <= 1:
		return "no fork seen, and no probe to force one"
	case o.Contenders == 0:
		return "forks seen, and no probe to look for a bound"
	case o.K <= 1:
		return fmt.Sprintf("no fork, even with %d producers cut apart", o.Contenders)
	case o.Kind == checker.Prodigal:
		return fmt.Sprintf("as many winners as the %d producers cut apart", o.Contenders)
	default:
		return fmt.Sprintf("at most %d of %d producers cut apart won", o.K, o.Contenders)
	}
}

func figures(r *checker.Result) []figure {
	recovery := figure{"Recovery", "not judged", "the run has no recovery period"}
	if r.Recovery != nil {
		recovery.Value, recovery.Detail = "not reached", plain.Duration(r.Recovery.Allowed)+" allowed after the last heal"
		if r.Recovery.Taken != nil {
			recovery.Value = plain.Duration(*r.Recovery.Taken)
		}
	}
	latency := figure{"Append latency", "none", "no append was acknowledged"}
	if l := r.Figures.AppendLatency; l.Count > 0 {
		latency.Value, latency.Detail = plain.Duration(l.P50), "median; p99 "+plain.Duration(l.P99)
	}
	a := r.Figures.Availability
	return []figure{
		{"Oracle", oracleName(r.Oracle), oracleEvidence(r.Oracle)},
		{"Finality depth", plain.Count(r.Measures.FinalityDepth, "block"), "confirmations needed in this run"},
		{"Deepest reorg", plain.Count(r.Measures.MaxReorg, "block"), plain.Count(r.Figures.OrphanedBlocks, "block") + " off the best chain"},
		recovery,
		latency,
		{"Availability", share(a), fmt.Sprintf("ok: %s reads, %s appends", okOf(a.Reads), okOf(a.Appends))},
	}
}

func okOf(o checker.Outcomes) string { return plain.Number(o.OK) + "/" + plain.Number(o.Total()) }

// share rounds down, so that only a run without a single miss shows 100%.
func share(a checker.Availability) string {
	total := a.Reads.Total() + a.Appends.Total()
	if total == 0 {
		return "–"
	}
	return fmt.Sprintf("%g%%", float64((a.Reads.OK+a.Appends.OK)*1000/total)/10)
}

func setting(r *checker.Result) string {
	var parts []string
	if r.Run.Runtime != "" {
		parts = append(parts, plain.Name(r.Run.Runtime))
	}
	if r.Run.Seed != nil {
		parts = append(parts, fmt.Sprintf("seed %d", *r.Run.Seed))
	}
	for _, name := range slices.Sorted(maps.Keys(r.Run.Options)) {
		if value := r.Run.Options[name]; value != "" {
			parts = append(parts, plain.Name(name)+"="+plain.Name(value))
		}
	}
	if !r.Run.Started.IsZero() {
		parts = append(parts, date(r.Run.Started))
	}
	return plain.Text(strings.Join(parts, " · "))
}

func date(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

// notes are what a reader needs to know before trusting the class.
func notes(r *checker.Result) []string {
	said := texts(r.Run.Notes)
	if len(r.Faulty) > 0 {
		said = append(said, "Byzantine on purpose, and not judged: "+plain.Names(r.Faulty, 12)+".")
	}
	if r.Confirmations > 0 {
		said = append(said, "Each read was judged without its last "+plain.Count(r.Confirmations, "block")+".")
	}
	if r.Counts.Dips > 0 {
		said = append(said, "Dips: "+plain.Count(r.Counts.Dips, "read")+" saw the score fall and asked again; --raw-reads records the first answer.")
	}
	if p := r.Porcupine; p != nil && !p.Disagrees {
		said = append(said, strings.TrimSpace(fmt.Sprintf("Porcupine's second opinion on Linearizable: %s. %s",
			plain.Name(string(p.Status)), sentence(plain.Text(p.Reason)))))
	}
	return said
}

func warnings(r *checker.Result) []string {
	said := texts(r.Warnings)
	if r.Counts.FaultsConfirmed == 0 && (r.Criterion == checker.SC || r.Criterion == checker.EC) {
		said = append(said, "No fault is known to have taken effect, so this says little about behaviour under faults.")
	}
	if p := r.Porcupine; p != nil && p.Disagrees {
		said = append(said, "Porcupine disagrees on Linearizable, which is a bug in btjepsen: "+plain.Text(p.Reason))
	}
	return said
}

func texts(all []string) []string {
	const limit = 20
	var shown []string
	for _, s := range all[:min(limit, len(all))] {
		shown = append(shown, plain.Text(s))
	}
	if len(all) > limit {
		shown = append(shown, fmt.Sprintf("And %d more in result.json.", len(all)-limit))
	}
	return shown
}

func findingText(f checker.Finding) string {
	text := "at " + plain.Duration(f.Time)
	if len(f.Nodes) > 0 {
		text += ", " + plain.Names(f.Nodes, 6)
	}
	if f.Kind == "exit" {
		text += " ended by itself"
	}
	return fmt.Sprintf("%s: %s (line %d)", text, plain.Line(f.Text, 600), f.Line)
}
