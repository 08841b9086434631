package checker

import (
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// fewestCommits is the least number whose rate and median say anything.
const fewestCommits = 10

// period returns nil for a time that has no length.
func (v *view) period(from, to time.Duration) *Period {
	if to <= from {
		return nil
	}
	p := &Period{From: from, To: to}
	var latencies []time.Duration
	for _, op := range v.ops.all() {
		if op.invokeTime > to {
			break
		}
		at := v.committed(op)
		if at.line != 0 && from <= at.time && at.time <= to {
			p.Commits++
		}
		if at.line != 0 && from <= op.invokeTime {
			latencies = append(latencies, max(at.time-op.invokeTime, 0))
		}
	}
	p.Rate, p.Latency = float64(p.Commits)/(to-from).Seconds(), summarize(latencies)
	return p
}

// steadyPeriods returns the first steady time if no fault began before it, and another if none began after it.
func (v *view) steadyPeriods() (before, after *Period) {
	measure := func(s steadyTime) *Period {
		p := v.period(s.end.time-s.length, s.end.time)
		if p != nil {
			p.Steady = true
		}
		return p
	}
	steady, begun := v.steady, v.faults.begun
	if len(steady) > 0 && (len(begun) == 0 || steady[0].end.line < begun[0].line) {
		before, steady = measure(steady[0]), steady[1:]
	}
	if len(steady) > 0 && steady[len(steady)-1].end.line > v.faults.lastBegun {
		after = measure(steady[len(steady)-1])
	}
	return before, after
}

// periods needs the ends of the episodes to be filled in.
func (v *view) periods(f *Figures) {
	f.Before, f.After = v.steadyPeriods()
	if v.ops.len == 0 {
		return
	}
	start, end := v.ops.at(0).invokeTime, v.duration
	if v.marked() {
		end = v.final.time
	}
	// A run holds back its appends for a while before it ends.
	for i := v.ops.len - 1; i >= 0; i-- {
		if op := v.ops.at(i); v.isLoad(op) && v.marked() && v.obliges(op) {
			end = min(end, max(op.invokeTime, op.endTime))
			break
		}
	}
	firstFault, calm := end, end
	if len(v.faults.begun) > 0 {
		firstFault, calm = v.faults.begun[0].time, v.lastCalm()
	}
	f.During = v.period(firstFault, min(calm, end))
	if f.Before == nil {
		f.Before = v.period(start, firstFault)
	}
	if f.After == nil {
		f.After = v.period(calm, end)
	}
}

// lastCalm is when the last fault had been undone, and the nodes that were restarted had answered.
func (v *view) lastCalm() (calm time.Duration) {
	for _, e := range v.faults.episodes {
		calm = max(calm, e.End)
	}
	if v.faults.unlisted {
		calm = max(calm, v.healed.time, v.faults.begun[len(v.faults.begun)-1].time)
	}
	for _, lives := range v.firstAnswers() {
		if len(lives) > 1 && lives[len(lives)-1].line != 0 {
			calm = max(calm, lives[len(lives)-1].time)
		}
	}
	return calm
}

// firstAnswers has, for each life of each correct node, the end of its first read.
func (rec *record) firstAnswers() [][]moment {
	first := make([][]moment, len(rec.faulty))
	for node := range first {
		first[node] = make([]moment, len(rec.restarts[node])+1)
	}
	for _, read := range rec.reads {
		if op := rec.ops.at(read); first[op.node][op.life].line == 0 {
			first[op.node][op.life] = moment{op.end, op.endTime}
		}
	}
	return first
}

func (v *view) keepsPace() Property {
	before, after := v.steadyPeriods()
	switch {
	case before == nil || after == nil:
		return unknown("the run did not measure its pace both before and after the faults")
	case before.Commits < fewestCommits:
		return unknown(fmt.Sprintf("only %s were committed before the faults, too few to tell a pace", count(before.Commits, "append")))
	}
	// Only the second period is corrected for a slow machine, so the machine can never cause a violation.
	usable := v.usable(after.From, after.To).Seconds() / (after.To - after.From).Seconds()
	var kind, what string
	switch {
	case 2*after.Rate < before.Rate*usable:
		kind, what = "lower rate", fmt.Sprintf("%.1f appends a second, against %.1f", after.Rate, before.Rate)
	case after.Latency.P50.Seconds()*usable > 3*before.Latency.P50.Seconds():
		kind, what = "higher latency", fmt.Sprintf("appends in %s at the median, against %s", rounded(after.Latency.P50), rounded(before.Latency.P50))
	default:
		return Property{Status: Holds}
	}
	first, last := v.steady[0].end, v.steady[len(v.steady)-1].end
	return Property{Status: Violated, Witnesses: []Witness{witness(kind, fmt.Sprintf("from %s to %s, %s, the chain committed %s from %s to %s",
		rounded(after.From), rounded(after.To), v.afterFaults(last.line), what, rounded(before.From), rounded(before.To)),
		first.point(history.Steady), last.point(history.Steady))}}
}
