package reports

import (
	"fmt"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

const noForkSeen = "no fork seen"

func oracleName(o checker.Oracle) string {
	switch {
	case o.Kind == "":
		return "unknown"
	case o.K <= 1 && !o.Measured:
		return noForkSeen
	case o.Kind == checker.Frugal:
		return fmt.Sprintf("frugal, k = %d", o.K)
	default:
		return fmt.Sprintf("%s, k ≥ %d", display.Name(string(o.Kind)), o.K)
	}
}

// winners is "3 of 5". A side of several producers may make several blocks, but wins once.
func winners(o checker.Oracle) string {
	return fmt.Sprintf("%d of %d", min(o.Winners, o.Among), o.Among)
}

func oracleEvidence(o checker.Oracle) string {
	switch {
	case o.Contenders == 0 && o.K <= 1:
		return "no probe to force one"
	case o.Contenders == 0:
		return "forks seen, and no probe to look for a bound"
	case !o.Measured:
		return "no block came in the probe, so it shows no bound"
	case o.Among < o.Contenders:
		return winners(o) + " sides made a block; no producer did alone"
	default:
		return winners(o) + " producers made a block when cut apart"
	}
}

// forkWidth is the oracle in one cell of a table.
func forkWidth(o checker.Oracle) string {
	switch {
	case !o.Measured && o.K <= 1:
		return noForkSeen
	case !o.Measured:
		return fmt.Sprint(o.K)
	case o.Winners != o.K:
		return fmt.Sprintf("%d (probe: %s)", o.K, winners(o))
	case o.Among < o.Contenders:
		return winners(o) + " sides"
	default:
		return winners(o)
	}
}

// profile says how hard the run tried.
func profile(r *checker.Result) string {
	name := display.Name(r.Run.Profile)
	switch n := r.Disconnected(); {
	case n > 0:
		return fmt.Sprintf("%s; a partition lasted until the nodes had given up %s across it", name, display.Count(n, "connection"))
	case name == "quick":
		return "quick; its faults are short, and may end before the nodes give up a connection"
	}
	return name
}

func commonErrors(r *checker.Result) (lines []string) {
	for _, e := range r.Figures.Errors {
		lines = append(lines, fmt.Sprintf("%s (%s): %s", display.Count(e.Count, display.Name(e.F)), display.Name(e.Outcome), display.Line(e.Text, 200)))
	}
	return lines
}

func machine(r *checker.Result) figure {
	f := figure{"Machine", "no stall", "the kernel gives no CPU pressure"}
	if m := r.Machine; m.Stalled > 0 {
		f.Value = display.Duration(m.Stalled) + " stalled"
	}
	if p := r.Machine.CPUPressure; p != nil {
		f.Detail = fmt.Sprintf("tasks waited for a core %.0f%% of the time", 100**p)
	}
	return f
}

// stallOf is zero for a result that was stored without stalls.
func stallOf(r *checker.Result, fault int) checker.Stall {
	if fault >= len(r.Figures.Stalls) {
		return checker.Stall{}
	}
	return r.Figures.Stalls[fault]
}

func stall(r *checker.Result) figure {
	const most = 4
	f := figure{"Longest stall", display.Duration(r.Figures.LongestStall), "without a higher block at any node"}
	var waits []string
	for i, e := range r.Faults {
		if resumed := stallOf(r, i).Resumed; resumed != nil && e.Kind != "probe" {
			waits = append(waits, display.Duration(*resumed))
		}
	}
	if len(waits) > 0 && len(waits) <= most {
		f.Detail = "after each heal the chain grew again in " + strings.Join(waits, ", ")
	}
	return f
}

func doubleSpends(d *checker.DoubleSpends) figure {
	f := figure{"Double spends", fmt.Sprintf("%s of %s", display.Number(d.Succeeded), display.Number(d.Tried)), "succeeded"}
	if d.Succeeded == 0 {
		f.Detail += "; of " + display.Count(d.Decided, "pair") + " one payment was shown"
	} else {
		f.Detail += "; a payment was replaced after " + display.Count(d.Confirmations, "confirmation")
	}
	return f
}

func application(a *checker.Application) (all []figure) {
	for i, calls := range []checker.CallCounts{a.Transfers, a.Stores} {
		f := figure{[]string{"Transfers", "Stores"}[i], display.Number(calls.Succeeded), "succeeded; " + display.Number(calls.Failed) + " had to fail"}
		if calls.Conflicted > 0 {
			f.Detail += ", and " + display.Number(calls.Conflicted) + " met a conflict"
		}
		if calls != (checker.CallCounts{}) {
			all = append(all, f)
		}
	}
	if a.Queries > 0 {
		all = append(all, figure{"Answers judged", display.Number(a.Answers), fmt.Sprintf("of %s; %s ended in an error", display.Number(a.Queries), display.Number(a.Errors))})
	}
	return all
}

func figures(r *checker.Result) []figure {
	recovery := figure{"Recovery", "not judged", "the run has no recovery period"}
	if r.Recovery != nil {
		recovery.Value, recovery.Detail = "not reached", display.Duration(r.Recovery.Allowed)+" allowed after the last heal"
		if onlyWatched(r) {
			recovery.Label, recovery.Detail = "Agreement", "into the closing window of "+display.Duration(r.Recovery.Allowed)
		}
		if r.Recovery.Taken != nil {
			recovery.Value = display.Duration(*r.Recovery.Taken)
		}
		if r.Recovery.Excluded > 0 {
			recovery.Detail += "; " + display.Duration(r.Recovery.Excluded) + " lost to the machine is not counted"
		}
	}
	latency := figure{"Append latency", "none", "no append was committed"}
	if l := r.Figures.AppendLatency; l.Count > 0 {
		latency.Value, latency.Detail = display.Duration(l.P50), "median; p99 "+display.Duration(l.P99)
	}
	a := r.Figures.Availability
	all := []figure{
		{"Oracle", oracleName(r.Oracle), oracleEvidence(r.Oracle)},
		{"Finality depth", display.Count(r.Measures.FinalityDepth, "block"), "confirmations needed in this run"},
		{"Deepest reorg", display.Count(r.Measures.MaxReorg, "block"), display.Count(r.Figures.OrphanedBlocks, "block") + " off the best chain"},
		recovery,
		latency,
		{"Availability", share(a), fmt.Sprintf("ok: %s reads, %s appends", okOf(a.Reads), okOf(a.Appends))},
	}
	if d := r.Figures.DoubleSpends; d != nil {
		all = append(all, doubleSpends(d))
	}
	if a := r.Figures.Application; a != nil {
		all = append(all, application(a)...)
	}
	if r.Figures.LongestStall > 0 {
		all = append(all, stall(r))
	}
	if peak := largest(r); peak != nil {
		all = append(all, figure{"Peak memory", display.Bytes(peak.Peak.Memory), "at " + display.Name(peak.Node)})
	}
	if r.Machine != nil {
		all = append(all, machine(r))
	}
	return all
}

// largest is the node that used the most memory, or nil if that was not measured.
func largest(r *checker.Result) (node *checker.NodeFigures) {
	for _, n := range r.Figures.Nodes {
		if n.Peak != nil && n.Peak.Memory > 0 && (node == nil || n.Peak.Memory > node.Peak.Memory) {
			node = &n
		}
	}
	return node
}

func periods(r *checker.Result) (all []figure) {
	labels := []string{"Before faults", "During faults", "After faults"}
	if r.Counts.Faults == 0 {
		labels = []string{"Throughput", "", "Throughput later"}
	}
	for i, p := range []*checker.Period{r.Figures.Before, r.Figures.During, r.Figures.After} {
		if p == nil || r.Counts.Appends.Total() == 0 {
			continue
		}
		detail := fmt.Sprintf("%s in %s", display.Count(p.Commits, "commit"), display.Duration(p.To-p.From))
		if p.Latency.Count > 0 {
			detail += fmt.Sprintf("; median %s, p99 %s", display.Duration(p.Latency.P50), display.Duration(p.Latency.P99))
		}
		all = append(all, figure{labels[i], fmt.Sprintf("%.1f a second", p.Rate), detail})
	}
	return all
}

func okOf(o checker.Outcomes) string { return display.Number(o.OK) + "/" + display.Number(o.Total()) }

// share rounds down, so that only a run without a single miss shows 100%.
func share(a checker.Availability) string {
	total := a.Reads.Total() + a.Appends.Total()
	if total == 0 {
		return "–"
	}
	return fmt.Sprintf("%g%%", float64((a.Reads.OK+a.Appends.OK)*1000/total)/10)
}
