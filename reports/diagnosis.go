package reports

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/diagnosis"
)

// explanation is a diagnosis in words. The zero value stands for none.
type explanation struct {
	What string
	// Logger says who printed the Line.
	Logger, Line string
}

func (e explanation) String() string {
	return strings.TrimSpace(e.What + " " + e.Logger + " " + e.Line)
}

func explain(r *checker.Result, d *diagnosis.Diagnosis) (e explanation) {
	if d == nil {
		return e
	}
	var names []string
	for _, n := range d.Nodes {
		names = append(names, n.Node)
	}
	who := "node " + display.Names(names, 6)
	if len(names) > 1 {
		who = "nodes " + display.Names(names, 6)
	}
	others := slices.DeleteFunc(slices.Clone(r.Figures.Nodes), func(n checker.NodeFigures) bool { return n.Absent || slices.Contains(names, n.Node) })
	when := fmt.Sprintf("at %s, %s", display.Duration(d.Since), trigger(d))
	switch d.Symptom {
	case diagnosis.Exited:
		e.What = fmt.Sprintf("%s crashed %s", who, when)
	case diagnosis.Silent:
		e.What = fmt.Sprintf("%s stopped answering %s", who, when)
	case diagnosis.Halted:
		e.What = fmt.Sprintf("the whole chain (%s) halted %s, and ended at %s", who, when, heights(d.Nodes))
		if slices.ContainsFunc(d.Nodes, func(n checker.NodeFigures) bool { return n.Parted != nil }) {
			e.What += " on branches that conflict"
		}
	case diagnosis.Stuck:
		e.What = fmt.Sprintf("%s fell behind %s, and stayed at %s while the others reached %s", who, when, heights(d.Nodes), heights(others))
	case diagnosis.Parted:
		e.What = fmt.Sprintf("%s left the chain of the others %s, and never came back to it", who, when)
		if len(others) == 0 {
			e.What = fmt.Sprintf("the chain split %s, and %s ended on branches that conflict, none of which a majority follows", when, who)
		}
	default:
		if len(names) > 0 {
			when = "at " + who + " " + when
		}
		e.What = fmt.Sprintf("%s: this showed %s", strings.TrimSuffix(brokenGloss(r, d.Cause), "."), when)
	}
	e.What = sentence(e.What)
	if l := d.Log; l != nil {
		e.Logger, e.Line = display.Name(strings.TrimSpace(l.Node+" "+l.Process))+" logged:", display.Line(l.Text, 300)
	}
	return e
}

func trigger(d *diagnosis.Diagnosis) string {
	var inForce, over []string
	for _, e := range d.Faults {
		if title := "“" + faultTitle(e) + "”"; e.Ended && e.End <= d.Since {
			over = append(over, title)
		} else {
			inForce = append(inForce, title)
		}
	}
	faults := func(titles []string) string {
		if len(titles) > 1 {
			return "the faults " + strings.Join(titles, " and ")
		}
		return "the fault " + titles[0]
	}
	switch {
	case len(d.Faults) == 0:
		return "before any fault"
	case len(over) == 0:
		return "under " + faults(inForce)
	case len(inForce) == 0:
		return "after " + faults(over)
	}
	return "after " + faults(over) + " and under " + strings.Join(inForce, " and ")
}

func heights(nodes []checker.NodeFigures) string {
	var all []int
	for _, n := range nodes {
		all = append(all, cmp.Or(n.Head, &checker.BlockRef{}).Height)
	}
	if low, high := slices.Min(all), slices.Max(all); low < high {
		return fmt.Sprintf("heights %s to %s", display.Number(low), display.Number(high))
	}
	return "height " + display.Number(all[0])
}
