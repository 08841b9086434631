package checker

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/history"
)

func (rec *record) cleanLogs() Property {
	var p proof
	for _, l := range rec.logs {
		if l.Level != history.LogAlarm || l.Excuse != "" {
			continue
		}
		if node := int32(slices.Index(rec.header.Nodes, l.Node)); !rec.faulty[node] && p.wants(node) {
			p.add(witness("alarming line", fmt.Sprintf("node %s logged this at %s (line %d), %s%s", label(l.Node), rounded(l.Time), l.Line, rec.afterFaults(int32(l.Line)), quoted(l.Text)),
				Point{What: history.Log, Line: l.Line, Time: l.Time, Node: l.Node}))
		}
	}
	if len(p.witnesses) == 0 && !rec.header.LogsWatched {
		return unknown("the nodes' logs were not watched")
	}
	return p.property()
}

// listedLogs keeps the first lines, in which a trouble begins, and the last, in which it has stayed.
func (rec *record) listedLogs() []Logged {
	if len(rec.logs) <= MaxListed {
		return rec.logs
	}
	return slices.Concat(rec.logs[:MaxListed/2], rec.logs[len(rec.logs)-MaxListed/2:])
}
