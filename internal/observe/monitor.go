package observe

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/display"
)

// monitor tells of forks, reorganisations and stalls as they happen. No verdict rests on it.
type monitor struct {
	Watch
	tree *tree

	mu    sync.Mutex
	nodes []*followed
	// forked is when the fork began that the nodes now show, or zero.
	forked time.Time
}

type followed struct {
	name string
	// peak is the end of the node's branch. Its head may be below that for a moment, in a reorganisation.
	peak place
	// grew is when the peak last moved.
	grew    time.Time
	stalled bool
}

func newMonitor(w Watch, t *tree) *monitor {
	m := &monitor{Watch: w, tree: t}
	for _, node := range w.Nodes {
		m.nodes = append(m.nodes, &followed{name: node.Name, grew: time.Now()})
	}
	return m
}

func (m *monitor) node(name string) *followed {
	return m.nodes[slices.IndexFunc(m.nodes, func(n *followed) bool { return n.name == name })]
}

func (m *monitor) tell(format string, args ...any) {
	m.Progress(time.Now().Format(time.DateTime) + "  " + fmt.Sprintf(format, args...))
}

func (m *monitor) name(p place) string {
	if m.tree.anchor.height == unnumbered {
		return "block " + display.Line(p.id, 70)
	}
	return fmt.Sprint("block ", p.level)
}

// saw takes a head that descends from the anchor.
func (m *monitor) saw(name, id string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := m.node(name)
	head, _ := m.tree.place(id)
	if m.tree.anchor.height != unnumbered {
		m.Metrics.head(name, head.level)
	}
	if n.peak.id != "" {
		shared := m.tree.common(n.peak, head)
		if shared == head {
			return
		} else if depth := n.peak.level - shared.level; depth > 0 {
			m.tell("reorganisation: %s replaced %s after %s", name, display.Count(int(depth), "block"), m.name(shared))
			m.Metrics.reorganised(name, depth)
		}
	}
	if n.stalled {
		m.tell("stall over: %s has a new block after %s", name, display.Duration(time.Since(n.grew)))
		m.Metrics.stall(name, false)
	}
	n.peak, n.grew, n.stalled = head, time.Now(), false
}

// reading tells of a stall that begins while a read hangs. Call done when the read has ended.
func (m *monitor) reading(name string) (done func() bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := m.node(name)
	// A read that comes back soon has its own word on the stall.
	return time.AfterFunc(max(m.Window-time.Since(n.grew), time.Second), func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.lookForStall(n, ", and has not answered its last read")
	}).Stop
}

// read takes the outcome of a read, after saw has had its head.
func (m *monitor) read(name string, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.Metrics.read(name, err == nil)
	why := ""
	if err != nil {
		why = ", and its last read failed: " + display.Line(err.Error(), 200)
	}
	m.lookForStall(m.node(name), why)
	m.lookForFork()
}

func (m *monitor) lookForStall(n *followed, why string) {
	if still := time.Since(n.grew); !n.stalled && still >= m.Window {
		n.stalled = true
		m.tell("stall: %s has shown no new block for %s%s", n.name, display.Duration(still), why)
		m.Metrics.stall(n.name, true)
	}
}

func (m *monitor) lookForFork() {
	known := slices.DeleteFunc(slices.Clone(m.nodes), func(n *followed) bool { return n.peak.id == "" })
	if len(known) == 0 {
		return
	}
	best := slices.MaxFunc(known, func(a, b *followed) int { return int(a.peak.level - b.peak.level) })
	other := slices.IndexFunc(known, func(n *followed) bool { return m.tree.ancestor(best.peak, n.peak.level) != n.peak })
	switch {
	case other >= 0 && m.forked.IsZero():
		m.forked = time.Now()
		m.tell("fork: %s and %s are on different branches after %s", best.name, known[other].name, m.name(m.tree.common(best.peak, known[other].peak)))
		m.Metrics.fork(true)
	case other < 0 && !m.forked.IsZero():
		m.tell("fork over: the nodes are on one chain again after %s", display.Duration(time.Since(m.forked)))
		m.forked = time.Time{}
		m.Metrics.fork(false)
	}
}

// moveAnchor puts it so many blocks below the last one that the nodes share.
func (m *monitor) moveAnchor(depth int64) {
	var best, shared place
	for _, n := range m.nodes {
		switch {
		case n.peak.id == "":
			continue
		case shared.id == "":
			best, shared = n.peak, n.peak
		case n.peak.level > best.level:
			best = n.peak
		}
		shared = m.tree.common(shared, n.peak)
	}
	if best.id != "" {
		m.tree.moveAnchor(m.tree.ancestor(best, max(shared.level, best.level-maxLag)-depth))
	}
	m.replant(m.tree)
}

// replant forgets the heads that a tree does not hold.
func (m *monitor) replant(t *tree) {
	m.tree = t
	for _, n := range m.nodes {
		var held bool
		if n.peak, held = t.place(n.peak.id); !held {
			n.peak = place{}
		}
	}
}
