package history

import (
	"encoding/json"
	"math/big"
	"time"

	"github.com/btjepsen/btjepsen/app"
)

// Type is the type of a line after the header.
type Type string

// The types of line.
const (
	TypeBlock  Type = "block"
	TypeInvoke Type = "invoke"
	TypeOK     Type = "ok"
	TypeFail   Type = "fail"
	TypeInfo   Type = "info"
	TypeFault  Type = "fault"
	TypeMark   Type = "mark"
	TypeEvent  Type = "event"
)

// The operations.
const (
	Read   = "read"
	Append = "append"
)

// The marks.
const (
	// Healed says that no fault follows.
	Healed = "healed"
	// Final says that the recovery time is over.
	Final = "final"
	// Probe says that producers, cut off from each other on one head, were each
	// asked to append.
	Probe = "probe"
)

// The events.
const (
	Send    = "send"
	Receive = "receive"
	Update  = "update"
)

// Block is one block of the tree.
type Block struct {
	ID string
	// Parent is empty for the root.
	Parent string
	// Score is that of the whole chain ending here. A Writer takes nil as the
	// parent's plus 1, and as 0 at the root. A Reader always sets it.
	Score *big.Int
	// Tags are the appends that the block commits, in order.
	Tags []string
	// Invalid says that the block breaks the system's own rule.
	Invalid bool
	// Origin is the node that made the block, where that is known.
	Origin string
	// Saw has, for the tag of a transfer that was executed before it was ordered, the
	// tags of the calls that had last written its two accounts.
	Saw map[string][]string
}

// Fault is something that the nemesis did or noticed.
type Fault struct {
	// F names it. "heal", "resume" and "restart" end a fault, "ready" confirms a
	// restart, "exit" and "finding" are findings, and any other name begins a fault.
	F     string   `json:"f"`
	Nodes []string `json:"nodes,omitempty"`
	// Value is free detail, such as the groups of a partition.
	Value json.RawMessage `json:"value,omitempty"`
	// ID, when not zero, pairs the lines of one fault.
	ID int `json:"id,omitempty"`
	// Evidence is the confirmed effect, or the text of a finding.
	Evidence string `json:"evidence,omitempty"`
}

// Copy is the outcome of fetching a node's own copy of each block of a read's chain.
type Copy struct {
	// Blocks counts those that were compared, and Missing those that the node did not give.
	Blocks  int `json:"blocks"`
	Missing int `json:"missing,omitempty"`
	// Pruned counts the oldest blocks, of which the node says that it does not keep them.
	Pruned int `json:"pruned,omitempty"`
	// Differs is the id of a block that is not as it was recorded.
	Differs string `json:"differs,omitempty"`
	// Evidence says how that block differs, or else why one is missing.
	Evidence string `json:"evidence,omitempty"`
}

// Machine says how well the machine served a run.
type Machine struct {
	// Stalled is the time for which the harness itself stood still.
	Stalled time.Duration `json:"stalled_ns"`
	// CPUPressure is the share of the run in which some task on the nodes' machine
	// waited for a core. It is nil where the kernel does not say.
	CPUPressure *float64 `json:"cpu_pressure,omitempty"`
	// Losses are the times that were not counted against the system, oldest first.
	Losses []Loss `json:"losses,omitempty"`
}

// Loss is time that was lost to the machine, up to the moment Until.
type Loss struct {
	Until  time.Duration `json:"until_ns"`
	Length time.Duration `json:"length_ns"`
}

// Line is one line after the header. A completion repeats the Node, F, Tag and
// Invalid of its invocation, so that nobody has to pair them again.
type Line struct {
	// Number counts the lines of the file from 1.
	Number int
	Type   Type
	// Time is since the start. A block line has none.
	Time time.Duration

	Process int64
	// Node is that of an operation or event.
	Node string
	// F is Read or Append for an operation, and Send, Receive or Update for an event.
	F string
	// Tag and Invalid describe an append.
	Tag     string
	Invalid bool
	// Spends is shared by appends of which a chain may hold only one.
	Spends string
	// Call is set on the invocation of an append that has one. Query and Answer are set on the completion of a read that has them.
	Call   *app.Call
	Query  *app.Query
	Answer *app.Answer
	// InvokeNumber and InvokeTime place the invocation that this line completes.
	InvokeNumber int
	InvokeTime   time.Duration
	// Error is the cause given on a fail or info line.
	Error string
	// Unable says of a fail or info line that the append went wrong by the client's own doing.
	Unable bool
	// Dip says that an ok read saw the score fall, and asked again.
	Dip bool

	// Copy is set on an ok read whose chain was compared with the node's own copy.
	Copy *Copy

	// Block is the block of a block or event line, the head of an ok read, or the
	// one that a probe mark names. Height counts its ancestors. All lines that name a block share one value.
	Block  *Block
	Height int

	Fault *Fault

	// Mark is the name of a mark. Contenders goes with Probe.
	Mark       string
	Contenders int
	// Machine may go with Final.
	Machine *Machine
	// Observation is set on the marks from Calm to Version.
	Observation *Observation
}
