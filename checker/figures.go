package checker

import (
	"maps"
	"math/bits"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

// measure fills in the measures, counts and figures. No verdict rests on them.
func (v *view) measure(r *Result) {
	r.Measures.FinalityDepth = int(v.deepestDivergence().depth)
	r.Measures.MaxReorg, r.Figures.Reorgs = v.reorgs()
	r.Counts.FinalReads = len(v.finals)
	v.tally(r)
	v.orphans(&r.Figures)
	r.Faults = v.episodes()
	v.stalls(r)
	v.periods(&r.Figures)
	v.lastGrowth(r.Figures.Nodes)
	v.peaks(r.Figures.Nodes)
	r.Recovery = v.recovery()
	r.Figures.CalmAppends, r.Figures.Errors = v.calmAppends(), v.errors.commonest()
	if m := v.machine; m != nil {
		r.Machine = &history.Machine{Stalled: m.Stalled, CPUPressure: m.CPUPressure}
	}
}

// exactDepths bounds the distribution: deeper reorganisations share buckets.
const exactDepths = 64

func (v *view) reorgs() (deepest int, distribution []ReorgCount) {
	counts := map[int]int{}
	for _, s := range v.steps {
		from := v.head(s.from)
		depth := int(v.height[from] - v.height[v.common(from, v.head(s.to))])
		deepest = max(deepest, depth)
		if depth > exactDepths {
			depth = 1 << bits.Len(uint(depth-1))
		}
		if depth > 0 {
			counts[depth]++
		}
	}
	for _, depth := range slices.Sorted(maps.Keys(counts)) {
		distribution = append(distribution, ReorgCount{min(depth, deepest), counts[depth]})
	}
	return deepest, distribution
}

// tally counts the operations, in all and by node, and sums up their latencies.
func (v *view) tally(r *Result) {
	f := &r.Figures
	f.Nodes = make([]NodeFigures, len(v.faulty))
	last := filled(len(v.faulty), none)
	reads, appends := make([]time.Duration, 0, len(v.reads)), []time.Duration(nil)
	for i, op := range v.ops.all() {
		f.Availability.add(op)
		f.Nodes[op.node].Availability.add(op)
		if op.append {
			r.Counts.Appends.add(op)
		} else {
			r.Counts.Reads.add(op)
		}
		switch latency := max(op.endTime-op.invokeTime, 0); {
		case op.invalid:
			r.Counts.InvalidAppends++
		case op.outcome != histparse.OK:
			if at := v.committed(op); at.line != 0 {
				appends = append(appends, max(at.time-op.invokeTime, 0))
			}
		case op.append:
			appends = append(appends, latency)
		default:
			reads = append(reads, latency)
			if last[op.node] == none || op.end > v.ops.at(last[op.node]).end {
				last[op.node] = i
			}
		}
	}
	f.Availability.setShare()
	f.ReadLatency, f.AppendLatency = summarize(reads), summarize(appends)
	for n := range f.Nodes {
		node := &f.Nodes[n]
		node.Node, node.Restarts, node.Dips = v.header.Nodes[n], len(v.restarts[n]), v.dips[n]
		node.Absent = v.membersAt(never).exempt[n] && !v.faulty[n]
		node.Availability.setShare()
		if last[n] != none {
			node.Head, node.Answered = v.blockRef(v.head(last[n])), v.ops.at(last[n]).endTime
		}
	}
}

func (v *view) orphans(f *Figures) {
	best, seen := int32(none), make([]bool, len(v.faulty))
	for _, read := range slices.Backward(v.reads) {
		if node := v.ops.at(read).node; !seen[node] {
			seen[node], best = true, v.higher(best, read)
		}
	}
	if best == none || len(v.Blocks) == 1 {
		return
	}
	head := v.head(best)
	f.OrphanedBlocks = len(v.Blocks) - int(v.height[head]+v.size[head])
	f.OrphanedShare = float64(f.OrphanedBlocks) / float64(len(v.Blocks)-1)
}

func (o *Outcomes) add(op *operation) {
	switch op.outcome {
	case histparse.OK:
		o.OK++
	case histparse.Fail:
		o.Fail++
	default:
		o.Info++
	}
}

func (o Outcomes) minus(p Outcomes) Outcomes {
	return Outcomes{o.OK - p.OK, o.Fail - p.Fail, o.Info - p.Info}
}

func (a *Availability) add(op *operation) {
	switch {
	case !op.append:
		a.Reads.add(op)
	case !op.invalid:
		a.Appends.add(op)
	}
}

func (a *Availability) setShare() {
	if total := a.Reads.Total() + a.Appends.Total(); total > 0 {
		a.Share = float64(a.Reads.OK+a.Appends.OK) / float64(total)
	}
}

// summarize takes exact nearest-rank percentiles. It reorders the durations.
func summarize(durations []time.Duration) Latency {
	n := len(durations)
	if n == 0 {
		return Latency{}
	}
	percentile := func(p int) time.Duration { return kth(durations, int((int64(n)*int64(p)+99)/100)-1) }
	return Latency{Count: n, P50: percentile(50), P99: percentile(99), Max: slices.Max(durations)}
}

// kth returns what sorting would put at index k, in linear time (quickselect).
func kth(s []time.Duration, k int) time.Duration {
	for lo, hi := 0, len(s)-1; lo < hi; {
		pivot := s[lo+rand.IntN(hi-lo+1)]
		i, j := lo, hi
		for i <= j {
			for s[i] < pivot {
				i++
			}
			for s[j] > pivot {
				j--
			}
			if i <= j {
				s[i], s[j] = s[j], s[i]
				i, j = i+1, j-1
			}
		}
		if k > j {
			lo = i
		}
		if k < i {
			hi = j
		}
	}
	return s[k]
}
