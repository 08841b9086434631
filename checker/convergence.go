package checker

import (
	"maps"
	"slices"
	"time"
)

// wait is a moment from which the time to converge is measured.
type wait struct {
	moment
	// deadline is the line at which to give up.
	deadline int32
	taken    **time.Duration
	// bar is the best read before the moment, or none.
	bar int32
}

// converge ends each wait at the first read after which the latest reads of
// all correct members began after the moment, and share a prefix that reaches the
// bar, or with beyond set passes it. The waits must be in the order of their
// lines: then none can end before those ahead of it, and one pass serves all.
func (v *view) converge(waits []wait, beyond bool) {
	best, begun := int32(none), 0
	// latest has the reads of the nodes that were read at all, at their slots.
	var latest []int32
	slot, members := filled(len(v.faulty), none), v.members
	for _, read := range v.reads {
		if len(waits) == 0 {
			return
		}
		op := v.ops.at(read)
		for ; begun < len(waits) && waits[begun].line < op.end; begun++ {
			waits[begun].bar = best
		}
		best = v.higher(best, read)
		for ; len(members) > 1 && members[1].line < op.end; members = members[1:] {
			latest = slices.DeleteFunc(latest, func(read int32) bool { return members[1].exempt[v.ops.at(read).node] })
			slot = filled(len(v.faulty), none)
			for at, read := range latest {
				slot[v.ops.at(read).node] = int32(at)
			}
		}
		if members[0].exempt[op.node] {
			continue
		}
		if slot[op.node] == none {
			slot[op.node], latest = int32(len(latest)), append(latest, read)
		}
		latest[slot[op.node]] = max(latest[slot[op.node]], read)
		for ; begun > 0; waits, begun = waits[1:], begun-1 {
			w := waits[0]
			if op.end > w.deadline {
				continue
			}
			if len(latest) < members[0].correct || !v.converged(latest, w, beyond) {
				break
			}
			*w.taken = new(max(op.endTime-w.time, 0))
		}
	}
}

func (v *view) converged(latest []int32, w wait, beyond bool) bool {
	if v.ops.at(slices.Min(latest)).invoke < w.line {
		return false
	}
	if w.bar == none {
		return true
	}
	a, b := v.outermost(latest)
	shared := v.rank[v.common(v.head(a), v.head(b))]
	return shared > v.score(w.bar) || !beyond && shared == v.score(w.bar)
}

func (v *view) recovery() *Recovery {
	if !v.marked() {
		return nil
	}
	r := &Recovery{Healed: v.healed.time, Final: v.final.time, Allowed: v.allowed()}
	if v.best != none {
		r.Score = v.Blocks[v.head(v.best)].Score.String()
		v.converge([]wait{{moment: v.healed, deadline: never, taken: &r.Taken}}, true)
	}
	r.Excluded = v.lostUntil(r.Final)
	if r.Taken != nil {
		*r.Taken -= v.lostUntil(r.Healed + *r.Taken)
	}
	return r
}

// lostUntil is the time from the healed mark to a later moment that was lost to the machine.
func (rec *record) lostUntil(moment time.Duration) (lost time.Duration) {
	if rec.machine == nil {
		return 0
	}
	for _, loss := range rec.machine.Losses {
		lost += max(min(loss.Until, moment)-max(loss.Until-loss.Length, rec.healed.time), 0)
	}
	return min(lost, max(moment-rec.healed.time, 0))
}

// episodes completes each fault with its availability and its time to converge.
func (v *view) episodes() (list []Episode) {
	var waits []wait
	before := map[int32]Availability{}
	for _, e := range v.faults.episodes {
		if e.Ended {
			waits = append(waits, wait{moment: moment{e.endLine, e.End}, deadline: e.nextFault, taken: &e.Convergence})
		} else {
			e.End, e.endLine = v.duration, never
		}
		before[int32(e.Line)], before[e.endLine] = Availability{}, Availability{}
	}
	slices.SortFunc(waits, func(a, b wait) int { return int(a.line - b.line) })
	v.converge(waits, false)

	var sum Availability
	next := int32(0)
	for _, line := range slices.Sorted(maps.Keys(before)) {
		for ; next < v.ops.len && v.ops.at(next).invoke < line; next++ {
			sum.add(v.ops.at(next))
		}
		before[line] = sum
	}
	for _, e := range v.faults.episodes {
		from, to := before[int32(e.Line)], before[e.endLine]
		e.Availability = Availability{Reads: to.Reads.minus(from.Reads), Appends: to.Appends.minus(from.Appends)}
		e.Availability.setShare()
		list = append(list, e.Episode)
	}
	return list
}
