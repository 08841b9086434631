package checker

import (
	"slices"
	"sort"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

// observed is what the marks from calm to version say.
type observed struct {
	calms, quorums []stretch
	steady         []steadyTime
	losses         []loss
	logs           []Logged
	samples        []sample
	members        []membership
	versions       []NodeVersion
}

// stretch is the time from a calm or quorum mark to the next line that begins or ends a fault.
type stretch struct {
	// to has the line never while the stretch lasts.
	from, to moment
	nodes    []int32
}

func (s stretch) has(op *operation) bool {
	return s.from.line < op.invoke && op.end != 0 && op.end < s.to.line
}

type steadyTime struct {
	end    moment
	length time.Duration
}

// loss is time that was lost to the machine. No two overlap.
type loss struct {
	from, to time.Duration
	// before is the sum of the earlier ones.
	before time.Duration
}

func (rec *record) observe(item *histparse.Item) error {
	o, err := histparse.Value[history.Observation](item)
	if err != nil {
		return err
	}
	now := moment{item.Line, item.Time}
	rec.duration = max(rec.duration, now.time)
	switch item.Kind {
	case histparse.Calm:
		if !rec.calm() {
			rec.calms = append(rec.calms, stretch{from: now, to: moment{line: never}})
		}
	case histparse.Quorum:
		rec.quorums = append(rec.quorums, stretch{now, moment{line: never}, item.Nodes})
	case histparse.Members:
		rec.setMembers(now, item.Nodes)
	case histparse.Version:
		release := history.Release{Version: histparse.Clip(o.Version, maxQuote), Program: histparse.Clip(o.Program, maxQuote)}
		rec.versions = append(rec.versions, NodeVersion{release, rec.header.Nodes[item.Nodes[0]], now.time})
	case histparse.Steady:
		if o.Length > 0 {
			rec.steady = append(rec.steady, steadyTime{now, o.Length})
		}
	case histparse.Slow:
		rec.lose(now.time, o.Length)
	case histparse.Log:
		o.Text = histparse.Clip(o.Text, maxQuote)
		rec.logs = append(rec.logs, Logged{o.LogLine, rec.header.Nodes[item.Nodes[0]], int(now.line), now.time})
	case histparse.Usage:
		node := item.Nodes[0]
		rec.samples = append(rec.samples, sample{now, node, int32(len(rec.restarts[node])), rec.calm(), o.Processes})
	}
	return nil
}

func (o *observed) calm() bool { return len(o.calms) > 0 && o.calms[len(o.calms)-1].to.line == never }

func (o *observed) endStretches(now moment) {
	for _, list := range [][]stretch{o.calms, o.quorums} {
		for i := len(list) - 1; i >= 0 && list[i].to.line == never; i-- {
			list[i].to = now
		}
	}
}

// lose moves a loss back over the earlier ones that it overlaps, so that all of each counts.
func (o *observed) lose(until, length time.Duration) {
	if length <= 0 {
		return
	}
	l := loss{from: until - length, to: until}
	for len(o.losses) > 0 {
		last := o.losses[len(o.losses)-1]
		if l.before = last.before + last.to - last.from; last.to <= l.from {
			break
		}
		l.from, l.before, o.losses = min(last.from, l.from-(last.to-last.from)), 0, o.losses[:len(o.losses)-1]
	}
	o.losses = append(o.losses, l)
}

// usable is the time between two moments, less what was lost to the machine.
func (o *observed) usable(from, to time.Duration) time.Duration {
	lostBy := func(t time.Duration) time.Duration {
		i := sort.Search(len(o.losses), func(i int) bool { return o.losses[i].from >= t })
		if i == 0 {
			return 0
		}
		l := o.losses[i-1]
		return l.before + min(t, l.to) - l.from
	}
	return to - from - (lostBy(to) - lostBy(from))
}

// gone says that a node had ended or fallen silent before a line, and not been restarted since.
func (rec *record) gone(node, line int32) bool {
	for _, e := range slices.Backward(rec.exits) {
		if e.node == node && e.line < line {
			return !slices.ContainsFunc(rec.restarts[node], func(restart moment) bool { return e.line < restart.line && restart.line < line })
		}
	}
	return false
}
