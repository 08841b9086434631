package checker

import (
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

// sample is a usage mark.
type sample struct {
	moment
	node, life int32
	calm       bool
	processes  []history.Use
}

func (s sample) total() history.Use { return history.Observation{Processes: s.processes}.Total() }

// A resource is something that a process can use more and more of.
type resource struct {
	name  string
	of    func(history.Use) int64
	bytes bool
	// margin is what a sound process may add however little it had before. Without one, any rise is fine.
	margin int64
}

var resources = []resource{
	{"memory", func(u history.Use) int64 { return u.Memory }, true, 64_000_000},
	{"open files", func(u history.Use) int64 { return u.Files }, false, 50},
	{"threads", func(u history.Use) int64 { return u.Threads }, false, 50},
	{"goroutines", func(u history.Use) int64 { return u.Goroutines }, false, 100},
	{"disk", func(u history.Use) int64 { return u.Disk }, true, 0},
}

func (r resource) amount(n int64) string {
	if r.bytes {
		return display.Bytes(n)
	}
	return fmt.Sprint(n)
}

func (rec *record) boundedResources() Property {
	if len(rec.samples) == 0 {
		return unknown("the nodes' use of resources was not sampled")
	}
	var p proof
	limits := history.Use{Resources: rec.header.Limits}
	for _, s := range rec.samples {
		for _, r := range resources {
			if used, limit := r.of(s.total()), r.of(limits); limit > 0 && used > limit && !rec.faulty[s.node] && p.wants(s.node) {
				p.add(witness(r.name+" above the limit", fmt.Sprintf("the %s of node %s reached %s at %s (line %d), above the limit of %s; that was %s",
					r.name, rec.nodeName(s.node), r.amount(used), rounded(s.time), s.line, r.amount(limit), rec.afterFaults(s.line)), rec.usagePoint(s.node, s.moment)))
			}
		}
	}
	if rec.header.CPULimit > 0 {
		rec.findBusyNodes(&p)
	}
	judged := limits.Resources != history.Resources{} || rec.header.CPULimit > 0
	for _, r := range resources {
		judged = r.margin > 0 && rec.findLeaks(r, &p) || judged
	}
	if !judged {
		return unknown("no node ran long enough without a fault to show a trend")
	}
	return p.property()
}

func (rec *record) usagePoint(node int32, at moment) Point {
	p := at.point(history.Usage)
	p.Node = rec.header.Nodes[node]
	return p
}

// leastPerQuarter is the number of samples that a quarter of a trend needs.
const leastPerQuarter = 3

// A trend is the use of one resource by one process in one life, while no fault was in force.
type trend struct {
	trendKey
	at     []moment
	values []int64
}

type trendKey struct {
	node, life int32
	process    string
}

func (t *trend) quarter(i int) []int64 { return t.values[len(t.values)*i/4 : len(t.values)*(i+1)/4] }

// above returns the end of the trend, from the last time that it was at a level or below.
func (t *trend) above(level int64) *trend {
	from := len(t.values) - 1
	for from > 0 && t.values[from] > level {
		from--
	}
	return &trend{t.trendKey, t.at[from:], t.values[from:]}
}

// outgrows says that the low point of each quarter is above the one before, by a tenth of the whole rise at least, and that the
// last is far beyond a level. Low points leave out garbage that is yet to be collected, and a cache that has filled rises no more.
func (t *trend) outgrows(level, margin int64) bool {
	if len(t.values) < 4*leastPerQuarter {
		return false
	}
	late := slices.Min(t.quarter(3))
	for i := range 3 {
		if step := slices.Min(t.quarter(i+1)) - slices.Min(t.quarter(i)); step <= 0 || step < (late-slices.Min(t.quarter(0)))/10 {
			return false
		}
	}
	return (late-margin)/2 > level
}

func (rec *record) trends(r resource) (all []*trend) {
	byKey := map[trendKey]*trend{}
	for _, s := range rec.samples {
		for _, use := range s.processes {
			if key := (trendKey{s.node, s.life, use.Process}); s.calm && !rec.faulty[s.node] && r.of(use) > 0 {
				if byKey[key] == nil {
					byKey[key] = &trend{trendKey: key}
					all = append(all, byKey[key])
				}
				t := byKey[key]
				t.at, t.values = append(t.at, s.moment), append(t.values, r.of(use))
			}
		}
	}
	return slices.DeleteFunc(all, func(t *trend) bool { return len(t.values) < 4*leastPerQuarter })
}

// findLeaks reports whether any trend was long enough to judge.
func (rec *record) findLeaks(r resource, p *proof) bool {
	type like struct{ role, process string }
	likeOf := func(t *trend) like { return like{rec.header.Roles[rec.header.Nodes[t.node]], t.process} }
	trends, earlier := rec.trends(r), map[like]int64{}
	for _, t := range trends {
		first := slices.Sorted(slices.Values(t.quarter(0)))
		earlier[likeOf(t)] = max(earlier[likeOf(t)], first[len(first)/2])
	}
	for _, whole := range trends {
		level := earlier[likeOf(whole)]
		// A sound process drifts a little above its level. Left in, that stretch would hide the rise that follows it.
		drift := max(whole.values[len(whole.values)-1]-level, 0) / 10
		t := whole.above(level + drift)
		if 4*len(t.values) < len(whole.values) || !t.outgrows(level, r.margin) || !p.wants(t.node) {
			continue
		}
		// A tenth of a long rise may span several faults, so the witness looks further back for its beginning.
		who, from, to := "node "+rec.nodeName(t.node), whole.above(level + min(drift, r.margin/4)).at[0], t.at[len(t.at)-1]
		if t.process != "" {
			who = label(t.process) + " on " + who
		}
		p.add(witness(r.name+" leak", fmt.Sprintf("the %s of %s kept rising from %s to %s and reached %s, although it and its like had %s at most early on; that began %s",
			r.name, who, rounded(from.time), rounded(to.time), r.amount(t.values[len(t.values)-1]), r.amount(level), rec.afterFaults(from.line)),
			rec.usagePoint(t.node, from), rec.usagePoint(t.node, to)))
	}
	return len(trends) > 0
}

func (rec *record) peaks(nodes []NodeFigures) {
	used := map[trendKey]time.Duration{}
	for _, s := range rec.samples {
		if nodes[s.node].Peak == nil {
			nodes[s.node].Peak = &history.Use{}
		}
		peak, now := nodes[s.node].Peak, s.total()
		peak.Memory, peak.Files, peak.Threads = max(peak.Memory, now.Memory), max(peak.Files, now.Files), max(peak.Threads, now.Threads)
		peak.Disk, peak.Goroutines = max(peak.Disk, now.Disk), max(peak.Goroutines, now.Goroutines)
		for _, use := range s.processes {
			key := trendKey{node: s.node, process: use.Process}
			peak.CPU += use.CPUSince(used[key])
			used[key] = use.CPU
		}
	}
}
