package diagnosis

import (
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/lines"
)

// lastComplaint takes from the end of a log its panic, or else its last error, or else its last line.
func lastComplaint(node, log string) *checker.Logged {
	all := strings.Split(strings.TrimSpace(log), "\n")
	best := len(all) - 1
	for i, line := range all {
		if level := lines.LevelOf(line); level == lines.Crash {
			best = i
			break
		} else if level == lines.Error {
			best = i
		}
	}
	if all[best] == "" {
		return nil
	}
	return &checker.Logged{Node: node, LogLine: history.LogLine{Text: all[best]}}
}

// lead is how long before its effect a line may stand.
const lead = 3 * time.Second

// likeliestLine wants a line that is grave, that is new, that the other nodes do not print, and that goes on coming.
// Among equals it takes the first.
func (d *Diagnosis) likeliestLine(r *checker.Result) (best *checker.Logged) {
	type usage struct{ elsewhere, before, atTheEnd bool }
	kinds, used := make([]string, len(r.Logs)), map[string]usage{}
	// A head fell at some time between two reads, which are far apart on a busy machine. Other nodes may fall later,
	// and say the same. The errors that follow a fall are most often its effects.
	from, fell := d.Since-lead, d.Cause == checker.LocalMonotonicRead
	if points := r.Properties[d.Cause].Witnesses[0].Points; fell && len(points) > 0 {
		from = min(from, points[0].Time)
	}
	for i, l := range r.Logs {
		kinds[i] = lines.Kind(l.Text)
		u := used[kinds[i]]
		u.elsewhere = u.elsewhere || !d.has(l.Node) && (!fell || l.Time < d.Since)
		u.before = u.before || l.Time < from
		u.atTheEnd = u.atTheEnd || r.Recovery != nil && l.Time > r.Recovery.Healed
		used[kinds[i]] = u
	}
	points := func(earned bool, n int) int {
		if earned {
			return n
		}
		return 0
	}
	most := 0
	for i, l := range r.Logs {
		if d.Cause == checker.CleanLogs && slices.Contains(r.Properties[d.Cause].Witnesses[0].Lines, l.Line) {
			return &r.Logs[i]
		}
		alarm := l.Level == history.LogAlarm
		u := used[kinds[i]]
		// Most violations of safety leave no trace in a log, so an ordinary error must be the node's own, and come just before.
		unrelated := d.Symptom == Other && !d.Cause.HasDeadline() && (u.elsewhere || l.Time > d.Since)
		if !d.has(l.Node) || !alarm && (l.Time < from || unrelated) {
			continue
		}
		score := points(alarm, 8) + points(l.Level == history.LogError && !fell, 1) + points(u.atTheEnd, 2) + points(l.Time < d.Since+lead, 1) +
			points(!u.elsewhere, 3) + points(!u.before, 3) - 4
		// A line about the loopback is most often about one of our own requests.
		score -= points(strings.Contains(l.Text, "127.0.0.1"), 4)
		if score > most {
			best, most = &r.Logs[i], score
		}
	}
	return best
}
