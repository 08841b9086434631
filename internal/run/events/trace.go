package events

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

// Entry is one line of a trace. Beside its time, which is that of the history, it has one of the groups of fields.
type Entry struct {
	Time time.Duration `json:"time_ns"`

	Event  nemesis.Event `json:"event,omitempty"`
	Node   string        `json:"node,omitempty"`
	Blocks int           `json:"blocks,omitempty"`
	Line   string        `json:"line,omitempty"`
	// Coloured is Line as it was printed. It is never stored, since it may hold a secret.
	Coloured string `json:"-"`

	// Rewound is how many blocks Node lacked after a restart.
	Rewound int       `json:"rewound,omitempty"`
	Heads   *Standing `json:"heads,omitempty"`
	// Point is a crash point of Node.
	Point *Point `json:"point,omitempty"`
	// Applied and Undone are written when the work on a fault begins.
	Applied *Fault `json:"applied,omitempty"`
	Undone  *Fault `json:"undone,omitempty"`
	// Topology is in the first entry.
	Topology *nemesis.Topology `json:"topology,omitempty"`
}

// Point is a crash point that a node has passed, or at which it was Hit.
type Point struct {
	Name  string `json:"name"`
	Hit   bool   `json:"hit,omitempty"`
	Phase Phase  `json:"phase,omitempty"`
	// After is the fault that had ended the node before its latest start. A first start counts as following a wipe.
	After nemesis.Kind `json:"after,omitempty"`
}

// Phase is what a node is busy with.
type Phase string

// The phases. A start lasts until the node answers, and the sync after it until the node has a new block.
const (
	FirstStart Phase = "first start"
	Restart    Phase = "restart"
	Upgrade    Phase = "upgrade"
	Sync       Phase = "sync"
	AtWork     Phase = "at work"
)

// Standing is how the nodes' heads stand to each other.
type Standing struct {
	Branches int `json:"branches"`
	// Depth is the most blocks that a node must drop to join the best branch, and Lag the most that one trails it by.
	Depth int `json:"depth"`
	Lag   int `json:"lag"`
	// Tied says that another branch scores as high as the best.
	Tied bool `json:"tied"`
}

// Fault is what a trace keeps of one. The victims of a split are the nodes outside its largest side.
type Fault struct {
	ID      int          `json:"id"`
	Kind    nemesis.Kind `json:"kind"`
	Victims []string     `json:"victims,omitempty"`
}

// ReadTrace reads a file of entries.
func ReadTrace(name string) ([]Entry, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var entries []Entry
	for lines := json.NewDecoder(bufio.NewReader(file)); ; {
		var e Entry
		if err := lines.Decode(&e); errors.Is(err, io.EOF) {
			return entries, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		entries = append(entries, e)
	}
}
