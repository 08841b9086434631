package injector

import (
	"cmp"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

type state int

const (
	running state = iota
	paused
	down   // by a fault
	exited // by itself
	silent // it did not answer after its restart, and is given up
	absent // it has left, or has yet to join
)

// nodeTable owns all that is known of each node's state.
type nodeTable struct {
	mu   sync.Mutex
	rows map[string]*nodeRow
}

type nodeRow struct {
	state state
	// starting is the wait for its latest restart, until that has been settled.
	starting *startup
	// halt is the id of the fault that expects it to halt, or 0.
	halt int
	// wiped says that its next start is a first one.
	wiped bool
	// endedBy is the fault that has taken it down, and heldAt the crash point at which it did, or is about to.
	endedBy nemesis.Kind
	heldAt  string
	// diskFailure is set while it may exit of its disk.
	diskFailure *diskFailure
	// diskMended is when its disk last ceased to fail. Unlike diskFailure it outlasts a restart, as lines of its log may.
	diskMended time.Time
}

// lead is the one fault that would lead to a start like the node's next, or empty if none would.
func (row nodeRow) lead() nemesis.Kind {
	switch {
	case row.heldAt != "" || row.wiped && row.endedBy != nemesis.Wipe && row.endedBy != "":
		return ""
	case row.wiped:
		return nemesis.Wipe
	}
	return row.endedBy
}

// update calls change under the lock, and returns the row as it is afterwards.
func (t *nodeTable) update(node string, change func(*nodeRow)) nodeRow {
	t.mu.Lock()
	defer t.mu.Unlock()
	row := cmp.Or(t.rows[node], &nodeRow{})
	t.rows[node] = row
	change(row)
	if row.starting != nil && row.state >= down {
		row.starting.cancel(errGoneAgain)
	}
	return *row
}

func (t *nodeTable) get(node string) nodeRow { return t.update(node, func(*nodeRow) {}) }

func (t *nodeTable) set(node string, s state) { t.update(node, func(row *nodeRow) { row.state = s }) }

// inState returns those of the nodes that are in a state.
func (t *nodeTable) inState(nodes []string, s state) []string { return t.move(nodes, s, s) }

// move changes the state of those nodes that are in another, and returns them. For each it is one
// step, since a node may exit at any time.
func (t *nodeTable) move(nodes []string, from, to state) (moved []string) {
	for _, node := range nodes {
		t.update(node, func(row *nodeRow) {
			if row.state == from {
				row.state, moved = to, append(moved, node)
			}
		})
	}
	return moved
}

// HeldAt says that a node waits at a crash point for the next fault.
func (in *Injector) HeldAt(node, point string) {
	in.nodes.update(node, func(row *nodeRow) { row.heldAt = point })
}

// Crashed reports whether a node has exited by itself, or is given up.
func (in *Injector) Crashed(node string) bool {
	state := in.nodes.get(node).state
	return state == exited || state == silent
}

// Running returns the nodes that are neither down nor paused.
func (in *Injector) Running() []string { return in.nodes.inState(in.Topology.Nodes, running) }
