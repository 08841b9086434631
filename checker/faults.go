package checker

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/btjepsen/btjepsen/internal/histparse"
)

// The bounds on what a Result repeats of one fault line.
const (
	maxValue    = 64 << 10
	maxEvidence = 8 << 10
)

// episode is an Episode in the making.
type episode struct {
	Episode
	endLine int32
	// down are the nodes of a process fault that are not back yet.
	down []int32
	// nextFault is the first line after endLine that begins a fault, or never.
	nextFault int32
}

type faultStart struct {
	moment
	kind  string
	nodes []int32
}

// faultLog pairs the lines of each fault.
type faultLog struct {
	episodes []*episode
	// open are the episodes in force, and settling those that ended since lastBegun.
	open, settling []*episode
	byID           map[int]*episode
	lastBegun      int32
	// unlisted says that there were more than MaxListed.
	unlisted bool
	findings []Finding
	// ended is the writer's word on why it stopped early, and untested on what it left out.
	ended, untested string
	// begun has the first line of every fault, listed or not.
	begun []faultStart
}

func (rec *record) addFault(f *histparse.Fault, now moment) {
	log := &rec.faults
	f.Evidence = histparse.Clip(f.Evidence, maxEvidence)
	if f.F != "exit" && f.F != "finding" && f.F != "ready" {
		rec.endStretches(now)
	}
	switch f.F {
	case "exit":
		for _, node := range f.Nodes {
			rec.exits = append(rec.exits, exit{now, node, f.Evidence})
		}
		fallthrough
	case "finding":
		if detail := histparse.Optional[struct{ Ended, Untested bool }](f.Value); detail != nil && detail.Ended {
			log.ended = f.Evidence
		} else if detail != nil && detail.Untested {
			log.untested = cmp.Or(log.untested, f.Evidence, "the run left out a part of its test")
		}
		rec.counts.Findings++
		if len(log.findings) < MaxListed {
			log.findings = append(log.findings, Finding{f.F, rec.nodeNames(f.Nodes), f.Evidence, int(now.line), now.time})
		}
	case "ready":
		if e := log.byID[f.ID]; e != nil {
			e.confirmEnd(f.Evidence)
		}
	case "heal":
		rec.endProbe(now.line)
		rec.end(f, now)
	case "resume":
		rec.end(f, now)
	case "wipe":
		for _, node := range f.Nodes {
			rec.wipes[node] = append(rec.wipes[node], int32(len(rec.restarts[node]))+1)
		}
		rec.begin(f, now)
	case "restart":
		for _, node := range f.Nodes {
			rec.restarts[node] = append(rec.restarts[node], now)
		}
		// A writer need not record the kill, and then the restart is the fault.
		if !rec.end(f, now) {
			rec.begin(f, now)
			rec.end(f, now)
		}
	default:
		rec.begin(f, now)
	}
}

func (rec *record) begin(f *histparse.Fault, now moment) {
	log := &rec.faults
	rec.counts.Faults++
	if f.Evidence != "" {
		rec.counts.FaultsConfirmed++
	}
	for _, e := range log.settling {
		e.nextFault = now.line
	}
	log.settling, log.lastBegun = nil, now.line
	log.begun = append(log.begun, faultStart{now, label(f.F), f.Nodes})
	if len(log.episodes) == MaxListed {
		log.unlisted = true
		return
	}
	e := &episode{down: slices.Clone(f.Nodes), nextFault: never, Episode: Episode{
		Kind: histparse.Clip(f.F, maxEvidence), Nodes: rec.nodeNames(f.Nodes), Line: int(now.line), Start: now.time,
		Confirmed: f.Evidence != "", Evidence: f.Evidence,
	}}
	if len(f.Value) <= maxValue {
		e.Value = f.Value
	}
	log.episodes, log.open = append(log.episodes, e), append(log.open, e)
	if f.ID != 0 {
		if log.byID == nil {
			log.byID = map[int]*episode{}
		}
		log.byID[f.ID] = e
	}
}

// end applies a closing line, and says whether it belongs to a known fault.
func (rec *record) end(f *histparse.Fault, now moment) (matched bool) {
	log := &rec.faults
	named := log.byID[f.ID]
	// Past the end of the list, an unknown id is that of an unlisted fault.
	if named == nil && f.ID != 0 && log.unlisted {
		return true
	}
	log.open = slices.DeleteFunc(log.open, func(e *episode) bool {
		if named != nil && e != named || named == nil && !e.endedBy(f) {
			return false
		}
		matched = true
		if e.showsAtItsEnd() && !e.Confirmed && f.Evidence != "" {
			e.Confirmed, e.Evidence = true, f.Evidence
			rec.counts.FaultsConfirmed++
		} else {
			e.confirmEnd(f.Evidence)
		}
		if f.F != "heal" && len(f.Nodes) > 0 {
			if e.down = slices.DeleteFunc(e.down, func(n int32) bool { return slices.Contains(f.Nodes, n) }); len(e.down) > 0 {
				return false
			}
		}
		e.Ended, e.End, e.endLine = true, now.time, now.line
		if detail := histparse.Optional[struct{ Disconnected int }](f.Value); detail != nil {
			e.Disconnected = max(detail.Disconnected, 0)
		}
		log.settling = append(log.settling, e)
		return true
	})
	return matched || named != nil || log.unlisted
}

// showsAtItsEnd says that only the closing line can tell whether the fault did anything.
func (e *episode) showsAtItsEnd() bool {
	return strings.HasPrefix(e.Kind, "msg-") || strings.HasPrefix(e.Kind, "disk-") || e.Kind == "set-power" || e.Kind == "leave"
}

// endedBy says whether a closing line without a known id concerns the episode.
func (e *episode) endedBy(f *histparse.Fault) bool {
	switch e.Kind {
	case "kill", "power-cut", "stop", "wipe", "pause", "restart":
		return (f.F == "restart" || f.F == "resume" && e.Kind == "pause") &&
			(len(f.Nodes) == 0 || len(e.down) == 0 || slices.ContainsFunc(e.down, func(n int32) bool { return slices.Contains(f.Nodes, n) }))
	default:
		return f.F == "heal"
	}
}

func (e *episode) confirmEnd(evidence string) {
	if e.EndEvidence != "" && evidence != "" {
		evidence = "; " + evidence
	}
	e.EndEvidence = histparse.Clip(e.EndEvidence+evidence, maxEvidence)
}

func (rec *record) nodeNames(nodes []int32) []string {
	return (&histparse.Names{List: rec.header.Nodes}).Of(nodes)
}

// afterFaults names the last faults that began before a line.
func (rec *record) afterFaults(line int32) string {
	const mostFaults, mostNodes = 2, 4
	begun := rec.faults.begun
	before := sort.Search(len(begun), func(i int) bool { return begun[i].line > line })
	if before == 0 {
		return "before any fault"
	}
	var names []string
	for _, f := range begun[max(before-mostFaults, 0):before] {
		name := f.kind
		if len(f.nodes) > 0 {
			name += " of " + rec.nodeList(f.nodes, mostNodes)
		}
		names = append(names, fmt.Sprintf("the %s (line %d)", name, f.line))
	}
	return "after " + strings.Join(names, " and ")
}

func (rec *record) nodeList(nodes []int32, most int) string {
	var names []string
	for _, node := range nodes[:min(len(nodes), most)] {
		names = append(names, rec.nodeName(node))
	}
	if len(nodes) > most {
		names = append(names, fmt.Sprint(len(nodes)-most, " more"))
	}
	return strings.Join(names, ", ")
}
