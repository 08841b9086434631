package checker

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

// isLoad says that an operation is an append that a correct node should commit.
func (rec *record) isLoad(op *operation) bool {
	return op.append && !op.invalid && !rec.unable[op.invoke] && !rec.faulty[op.node]
}

// demand is the load of a stretch so far.
type demand struct {
	appends []int32
	// until is when the last of them ended.
	until time.Duration
}

func (d *demand) add(i int32, op *operation) {
	d.appends, d.until = append(d.appends, i), max(d.until, op.endTime)
	if op.end == 0 {
		d.until = math.MaxInt64
	}
}

// overdue returns the first append after a moment, if the load has gone on for a whole
// deadline from that one until now. Otherwise it returns none.
func (rec *record) overdue(d *demand, since moment, now time.Duration) int32 {
	if now-since.time < rec.header.Recovery {
		return none
	}
	first := sort.Search(len(d.appends), func(i int) bool { return rec.ops.at(d.appends[i]).invoke > since.line })
	if first == len(d.appends) || rec.usable(rec.ops.at(d.appends[first]).invokeTime, min(now, d.until)) < rec.header.Recovery {
		return none
	}
	return d.appends[first]
}

// untimed says why no deadline within the run can be judged, or is empty. Only
// a history with final reads says that the harness and its client did their part.
func (v *view) untimed() string {
	switch {
	case len(v.calms) == 0:
		return "the history does not mark its calm stretches"
	case v.header.Recovery == 0:
		return "the header gives no recovery time"
	}
	return v.unfinished()
}

func (v *view) recoversEachTime() Property {
	if why := v.untimed(); why != "" {
		return unknown(why)
	}
	waits, shared := make([]wait, len(v.calms)), make([]*time.Duration, len(v.calms))
	for i, calm := range v.calms {
		waits[i] = wait{moment: calm.from, deadline: calm.to.line, taken: &shared[i]}
	}
	v.converge(waits, true)
	var p proof
	for i, calm := range v.calms {
		load, lastRead, stoodStill := v.standstills(calm, &p)
		if shared[i] != nil || stoodStill || lastRead == none || len(load.appends) == 0 || v.anyGone(calm.to.line) {
			continue
		}
		// The final mark ends a deadline too, although the load began a moment into it.
		lasted := v.overdue(&load, calm.from, v.ops.at(lastRead).invokeTime) != none ||
			calm.to.line == never && calm.from.line < v.healed.line && (v.eventualPrefix().Status == Violated || v.everGrowingTree().Status == Violated)
		if lasted && p.wants(none-int32(i)) {
			p.add(v.noAgreement(calm, waits[i].bar))
		}
	}
	return p.property()
}

func (v *view) anyGone(line int32) bool {
	return slices.ContainsFunc(v.exits, func(e exit) bool { return !v.membersAt(line).exempt[e.node] && v.gone(e.node, line) })
}

// standstills looks for nodes whose chains did not grow for a deadline. It also returns the
// stretch's load, and its last read or none.
func (v *view) standstills(calm stretch, p *proof) (load demand, lastRead int32, found bool) {
	best, done := filled(len(v.faulty), none), slices.Clone(v.membersAt(calm.from.line).exempt)
	lastRead = none
	for i, op := range v.ops.between(calm.from.line, calm.to.line) {
		if v.isLoad(op) {
			load.add(i, op)
		}
		if op.append || !calm.has(op) {
			continue
		}
		if op.judged {
			if lastRead = i; v.higher(best[op.node], i) == i {
				best[op.node] = i
				continue
			}
		}
		// A read that failed counts only as far as other reads show that the client works.
		if lastRead == none || done[op.node] {
			continue
		}
		since := calm.from
		if grew := best[op.node]; grew != none {
			since = moment{v.ops.at(grew).end, v.ops.at(grew).endTime}
		}
		if asked := v.overdue(&load, since, v.ops.at(lastRead).invokeTime); asked != none {
			done[op.node] = true
			if !v.gone(op.node, op.end) {
				if found = true; p.wants(op.node) {
					p.add(v.standstill(calm, since, best[op.node], asked, i))
				}
			}
		}
	}
	return load, lastRead, found
}

func (v *view) standstill(calm stretch, since moment, grew, asked, read int32) Witness {
	op := v.ops.at(read)
	points, what := []Point{calm.from.point(history.Calm), v.readPoint(op)}, "answered no read"
	if grew != none {
		points, what = append(points, v.point(grew)), fmt.Sprint("did not get beyond height ", v.height[v.head(grew)])
	}
	return witness("standstill", fmt.Sprintf("node %s %s from %s to %s, with no fault in force and despite %s; that was %s", v.nodeName(op.node), what,
		rounded(since.time), rounded(op.invokeTime), v.describe(asked), v.afterFaults(calm.from.line)), points...)
}

// noAgreement quotes the last reads of the stretch that have the least in common.
func (v *view) noAgreement(calm stretch, bar int32) Witness {
	last := filled(len(v.faulty), none)
	var end time.Duration
	for i, op := range v.ops.between(calm.from.line, calm.to.line) {
		if op.judged && calm.has(op) && !v.membersAt(calm.from.line).exempt[op.node] {
			last[op.node], end = i, max(end, op.endTime)
		}
	}
	points, detail := []Point{calm.from.point(history.Calm)}, ""
	for node, read := range last {
		if read == none && !v.membersAt(calm.from.line).exempt[node] {
			detail = cmp.Or(detail, fmt.Sprintf("node %s answered no read", v.nodeName(int32(node))))
		}
	}
	if detail == "" {
		a, b := v.outermost(slices.DeleteFunc(last, func(read int32) bool { return read == none }))
		points = append(points, v.point(bar), v.point(a), v.point(b))
		detail = fmt.Sprintf("%s and %s share a chain that scores %s, and %s scored %s", v.describe(a), v.describe(b),
			v.scoreText(v.common(v.head(a), v.head(b))), v.describe(bar), v.scoreText(v.head(bar)))
	}
	return witness("no agreement", fmt.Sprintf("from %s to %s, with no fault in force, the nodes shared no chain above what was read before: %s; that was %s",
		rounded(calm.from.time), rounded(end), detail, v.afterFaults(calm.from.line)), points...)
}

func (v *view) toleratesFaults() Property {
	if v.header.Quorum <= 0 {
		return unknown("the system states no quorum")
	} else if why := v.untimed(); why != "" {
		return unknown(why)
	}
	var p proof
	for i, quorum := range v.quorums {
		if w, stopped := v.commitsNothing(quorum); stopped && p.wants(int32(i)) {
			p.add(w)
		}
	}
	return p.property()
}

func (v *view) commitsNothing(quorum stretch) (w Witness, stopped bool) {
	inQuorum := make([]bool, len(v.faulty))
	for _, node := range quorum.nodes {
		inQuorum[node] = true
	}
	commits := []moment{quorum.from}
	for _, op := range v.ops.between(quorum.from.line, quorum.to.line) {
		if at := v.committed(op); at.line != 0 && inQuorum[op.node] {
			commits = append(commits, at)
		}
	}
	slices.SortFunc(commits, func(a, b moment) int { return int(a.line - b.line) })
	var load demand
	for i, op := range v.ops.between(quorum.from.line, quorum.to.line) {
		if inQuorum[op.node] && v.isLoad(op) {
			load.add(i, op)
		}
		if !inQuorum[op.node] || op.append || !quorum.has(op) {
			continue
		}
		since := commits[sort.Search(len(commits), func(i int) bool { return commits[i].line > op.end })-1]
		asked := v.overdue(&load, since, op.invokeTime)
		if asked == none {
			continue
		}
		// Once one of them has crashed they may be no quorum.
		if slices.ContainsFunc(quorum.nodes, func(node int32) bool { return v.gone(node, op.end) }) {
			break
		}
		w = witness("quorum stops", fmt.Sprintf("from %s to %s the nodes %s were a quorum, free of faults, but committed none of the appends made to them, such as %s; that was %s",
			rounded(since.time), rounded(op.invokeTime), v.nodeList(quorum.nodes, 8), v.describe(asked), v.afterFaults(quorum.from.line)),
			quorum.from.point(history.Quorum), v.point(asked), v.readPoint(op))
		w.Nodes = v.nodeNames(quorum.nodes)
		return w, true
	}
	return w, false
}

func (v *view) everyNodeCommits() Property {
	if why := v.untimed(); why != "" {
		return unknown(why)
	}
	firstFault := v.healed.line
	if len(v.faults.begun) > 0 {
		firstFault = min(firstFault, v.faults.begun[0].line)
	}
	worked := filled(len(v.faulty), none)
	for i, op := range v.ops.between(0, firstFault) {
		if at := v.committed(op); at.line != 0 && at.line < firstFault {
			worked[op.node] = i
		}
	}
	asked := make([][]int32, len(v.faulty))
	for i, op := range v.ops.between(v.healed.line, v.final.line) {
		if v.committed(op).line != 0 || v.unable[op.invoke] && !op.invalid {
			worked[op.node] = none
		} else if v.isLoad(op) {
			asked[op.node] = append(asked[op.node], i)
		}
	}
	var p proof
	for node, before := range worked {
		if before != none && len(asked[node]) > 0 && !v.membersAt(never).exempt[node] && !v.gone(int32(node), v.final.line) && p.wants(int32(node)) {
			p.add(v.lateWitness("node commits nothing", fmt.Sprintf("none of the %s made at node %s since %s is in any read, such as %s, although %s was committed; that was %s",
				count(len(asked[node]), "valid append"), v.nodeName(int32(node)), rounded(v.healed.time), v.describe(asked[node][0]), v.describe(before), v.afterFaults(v.healed.line)),
				v.point(before), v.point(asked[node][0])))
		}
	}
	// The healed mark comes a moment into the recovery time.
	if len(p.witnesses) > 0 && v.granted() < v.header.Recovery*3/4 {
		return unknown("the run did not wait the recovery time for an append at each node")
	}
	return p.property()
}

// committed is the moment at which an append of the load ended ok, or else at which
// a read first showed it. It has line 0 if neither happened.
func (v *view) committed(op *operation) moment {
	switch {
	case !v.isLoad(op):
		return moment{}
	case op.outcome == histparse.OK:
		return moment{op.end, op.endTime}
	case v.shownBy == nil:
		v.shownBy = filled(len(v.Tags.List), none)
		for b, read := range v.readers() {
			for _, tag := range v.TagsOf(int32(b)) {
				if first := v.shownBy[tag]; read != none && (first == none || v.ops.at(read).end < v.ops.at(first).end) {
					v.shownBy[tag] = read
				}
			}
		}
	}
	if read := v.shownBy[op.arg]; read != none && v.ops.at(read).end > op.invoke {
		return moment{v.ops.at(read).end, v.ops.at(read).endTime}
	}
	return moment{}
}
