package checker

import (
	"slices"
	"sort"
	"time"
)

// growth returns the times, in order, at which a read scored above all before it,
// and that of the last read.
func (v *view) growth() (times []time.Duration, last time.Duration) {
	best := int32(none)
	for _, read := range v.reads {
		last = max(last, v.ops.at(read).endTime)
		if best == none {
			best = read
		} else if v.higher(best, read) == read {
			best, times = read, append(times, last)
		}
	}
	return times, last
}

// stalls measures how long the chain stood still, in all and around each fault.
func (v *view) stalls(r *Result) {
	times, last := v.growth()
	// gap is the time from the i-th growth to the next, or to the last read.
	gap := func(i int) time.Duration {
		if i+1 < len(times) {
			return times[i+1] - times[i]
		}
		return last - times[i]
	}
	for i := range times {
		r.Figures.LongestStall = max(r.Figures.LongestStall, gap(i))
	}
	for _, e := range r.Faults {
		var stall Stall
		from, _ := slices.BinarySearch(times, e.Start)
		next, _ := slices.BinarySearch(times, e.End)
		for at := max(from-1, 0); at < next; at++ {
			stall.Length = max(stall.Length, gap(at))
		}
		if e.Ended && next < len(times) {
			stall.Resumed = new(times[next] - e.End)
		}
		r.Figures.Stalls = append(r.Figures.Stalls, stall)
	}
}

// lastGrowth notes when each correct node last grew, and when it left the chain of the others.
func (v *view) lastGrowth(nodes []NodeFigures) {
	last, grew := filled(len(nodes), none), filled(len(nodes), none)
	for _, read := range v.reads {
		op := v.ops.at(read)
		if nodes[op.node].Absent {
			continue
		}
		// Of two reads that overlap, the older may complete last.
		if before := last[op.node]; before == none || v.higher(before, read) == read {
			nodes[op.node].Grew, grew[op.node] = op.endTime, read
		} else if op.invoke < v.ops.at(before).end {
			continue
		}
		last[op.node] = read
	}
	for node, own := range grew {
		if own == none {
			continue
		}
		later := v.reads[sort.Search(len(v.reads), func(i int) bool { return v.ops.at(v.reads[i]).end > v.ops.at(own).end }):]
		if at := slices.IndexFunc(later, func(read int32) bool { return v.higher(own, read) == read }); at >= 0 {
			nodes[node].Behind = new(v.ops.at(later[at]).endTime)
		}
	}
	heads := slices.DeleteFunc(slices.Clone(last), func(read int32) bool { return read == none })
	forks := filled(len(nodes), none)
	for _, own := range heads {
		rivals := slices.DeleteFunc(slices.Clone(heads), func(other int32) bool {
			return v.isPrefix(v.head(own), v.head(other)) || v.isPrefix(v.head(other), v.head(own))
		})
		if 2*len(rivals) >= len(heads) {
			forks[v.ops.at(own).node] = v.common(v.head(own), v.head(rivals[0]))
		}
	}
	for _, read := range v.reads {
		op := v.ops.at(read)
		if fork := forks[op.node]; fork != none && v.height[v.common(v.head(read), v.head(last[op.node]))] > v.height[fork] {
			nodes[op.node].Parted, forks[op.node] = new(op.endTime), none
		}
	}
}
