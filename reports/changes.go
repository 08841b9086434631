package reports

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

// versionBands shows what a node ran over time, and when it was no member. It is empty for a cluster that never changed.
func versionBands(r *checker.Result, node string) []band {
	bands := []band{}
	begin := func(at time.Duration, label, text string) {
		bands = append(bands, band{From: milliseconds(at), Label: display.Line(label, 80), Text: display.Line(text, 240)})
	}
	for _, v := range r.Versions {
		if v.Node == node {
			begin(v.Time, v.Version, "seen running: "+v.Program)
		}
	}
	member := true
	for _, m := range r.Members {
		if now := slices.Contains(m.Nodes, node); now != member && now {
			begin(m.Time, "joined", "")
		} else if now != member {
			begin(m.Time, "no member", "")
		}
		member = slices.Contains(m.Nodes, node)
	}
	slices.SortStableFunc(bands, func(a, b band) int { return int(a.From*1000 - b.From*1000) })
	for i := range bands {
		if bands[i].To = milliseconds(r.Duration); i > 0 {
			bands[i-1].To = bands[i].From
		}
	}
	return bands
}

// changes says in a line each how the versions and the members differed between the start and the end.
func changes(r *checker.Result) (lines []string) {
	var paths []string
	nodes := map[string][]string{}
	for _, node := range r.Nodes {
		var versions []string
		for _, v := range r.Versions {
			if v.Node == node {
				versions = append(versions, display.Line(v.Version, 80))
			}
		}
		if path := strings.Join(slices.Compact(versions), ", then "); path != "" {
			if nodes[path] = append(nodes[path], node); len(nodes[path]) == 1 {
				paths = append(paths, path)
			}
		}
	}
	for i, path := range paths {
		paths[i] = fmt.Sprintf("%s ran %s", display.Names(nodes[path], 8), path)
	}
	if len(paths) > 0 {
		lines = append(lines, "Versions: "+strings.Join(paths[:min(len(paths), 8)], "; ")+".")
	}
	var moves []string
	before := r.Nodes
	for i, m := range r.Members {
		only := func(in, notIn []string) []string {
			return slices.DeleteFunc(slices.Clone(in), func(node string) bool { return slices.Contains(notIn, node) })
		}
		first := i == 0 && beginsWithJoiners(r)
		if joined := only(m.Nodes, before); len(joined) > 0 {
			moves = append(moves, fmt.Sprintf("%s joined at %s", display.Names(joined, 8), display.Duration(m.Time)))
		}
		if left := only(before, m.Nodes); len(left) > 0 && !first {
			moves = append(moves, fmt.Sprintf("%s left at %s", display.Names(left, 8), display.Duration(m.Time)))
		}
		before = m.Nodes
	}
	if len(moves) > 0 {
		lines = append(lines, "Members: "+display.Line(strings.Join(moves, "; "), 400)+".")
	}
	return lines
}

// beginsWithJoiners says that the first mark of members came before any fault, and so only tells who has yet to join.
func beginsWithJoiners(r *checker.Result) bool {
	return len(r.Members) > 0 && (len(r.Faults) == 0 || r.Members[0].Time < r.Faults[0].Start)
}

// everMembers leaves out the joiners that were planned but never joined.
func everMembers(r *checker.Result) []string {
	return slices.DeleteFunc(slices.Clone(r.Nodes), func(node string) bool {
		return beginsWithJoiners(r) && !slices.ContainsFunc(r.Members, func(m checker.Members) bool { return slices.Contains(m.Nodes, node) })
	})
}
