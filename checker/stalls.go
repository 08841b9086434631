package checker

import (
	"slices"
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
