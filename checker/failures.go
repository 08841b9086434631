package checker

import (
	"bytes"
	"slices"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/histparse"
)

const (
	// maxCauses bounds the memory of a history whose errors are all different.
	maxCauses   = 1000
	causesShown = 5
	maxCause    = 300
)

// errorTally counts the causes of operations that did not end ok.
type errorTally struct {
	counts []ErrorCount
	index  map[string]int
	key    []byte
}

func (t *errorTally) add(op *operation, text []byte) {
	if len(text) == 0 {
		return
	}
	cause := ErrorCount{F: history.Read, Outcome: string(history.TypeInfo)}
	if op.append {
		cause.F = history.Append
	}
	if op.outcome == histparse.Fail {
		cause.Outcome = string(history.TypeFail)
	}
	t.key = appendShape(append(t.key[:0], cause.F[0], cause.Outcome[0]), text[:min(len(text), maxCause)])
	i, known := t.index[string(t.key)]
	if !known {
		if i = len(t.counts); i == maxCauses {
			return
		} else if i == 0 {
			t.index = map[string]int{}
		}
		cause.Text = histparse.Clip(string(text), maxCause)
		t.index[string(t.key)], t.counts = i, append(t.counts, cause)
	}
	t.counts[i].Count++
}

// appendShape leaves out the words with a digit, such as hashes, nonces and
// names of nodes, but keeps a status or code.
func appendShape(shape, text []byte) []byte {
	keep := false
	for word := range bytes.SplitSeq(text, []byte(" ")) {
		if keep || !slices.ContainsFunc(word, func(c byte) bool { return c >= '0' && c <= '9' }) {
			shape = append(append(shape, word...), ' ')
		}
		keep = string(word) == "status" || string(word) == "code"
	}
	return shape
}

func (t *errorTally) commonest() []ErrorCount {
	sorted := slices.SortedStableFunc(slices.Values(t.counts), func(a, b ErrorCount) int { return b.Count - a.Count })
	return sorted[:min(len(sorted), causesShown)]
}

// calmAppends needs the ends of the episodes to be filled in.
func (rec *record) calmAppends() (calm Outcomes) {
	last := int32(never)
	if rec.marked() {
		last = rec.final.line
	}
	episodes := rec.faults.episodes
	if rec.faults.unlisted {
		last = min(last, int32(episodes[len(episodes)-1].Line))
	}
	// busy is the last line of any fault that began before the operation.
	busy, answered := int32(0), rec.firstAnswers()
	for _, op := range rec.ops.all() {
		if !op.append || op.invalid || op.end == 0 || op.end > last {
			continue
		}
		for ; len(episodes) > 0 && int32(episodes[0].Line) < op.invoke; episodes = episodes[1:] {
			busy = max(busy, episodes[0].endLine)
		}
		first := answered[op.node][op.life].line
		starting := op.life > 0 && !rec.faulty[op.node] && (first == 0 || op.invoke < first)
		if busy < op.invoke && !starting && (len(episodes) == 0 || int32(episodes[0].Line) > op.end) {
			calm.add(op)
		}
	}
	return calm
}
