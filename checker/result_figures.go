package checker

import (
	"encoding/json"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// Episode is one fault, from the line that began it to the line that ended it.
type Episode struct {
	// Kind is the opening line's f, such as partition or kill.
	Kind  string   `json:"kind"`
	Nodes []string `json:"nodes,omitempty"`
	// Value is the opening line's free detail, unless that is above 64 KiB.
	Value json.RawMessage `json:"value,omitempty"`
	Line  int             `json:"line"`
	Start time.Duration   `json:"start_ns"`
	// Ended is false for a fault that was never undone. End is then the end of
	// the history.
	Ended bool          `json:"ended"`
	End   time.Duration `json:"end_ns"`
	// Confirmed says that the fault demonstrably took effect: it has Evidence.
	Confirmed bool   `json:"confirmed"`
	Evidence  string `json:"evidence,omitempty"`
	// EndEvidence confirms that the fault was undone.
	EndEvidence string `json:"end_evidence,omitempty"`
	// Disconnected counts the TCP connections across a partition, if it was held
	// until the nodes had given up all of them.
	Disconnected int `json:"disconnected,omitempty"`
	// Convergence is the time from End until every correct node had been read
	// again, and their latest reads shared a prefix that scores as much as any
	// read before End. It is nil if the next fault or the end came first.
	Convergence *time.Duration `json:"convergence_ns,omitempty"`
	// Availability covers the operations invoked during the fault.
	Availability Availability `json:"availability"`
}

// Finding is a note on something that the recorder noticed, such as a node that
// ended by itself. It does not change the criterion.
type Finding struct {
	// Kind is exit or finding.
	Kind  string        `json:"kind"`
	Nodes []string      `json:"nodes,omitempty"`
	Text  string        `json:"text"`
	Line  int           `json:"line"`
	Time  time.Duration `json:"time_ns"`
}

// Logged is a line of a node's log, at the line and the time of the history that quotes it.
type Logged struct {
	history.LogLine
	Node string        `json:"node"`
	Line int           `json:"line"`
	Time time.Duration `json:"time_ns"`
}

// Figures are what operators act on. They are taken on whole reads, whatever
// the confirmations. The figures of each fault are in its Episode.
type Figures struct {
	// AppendLatency runs from an append's invocation until its own node showed
	// the tag. One that timed out counts once a read at any correct node shows it.
	AppendLatency Latency `json:"append_latency"`
	ReadLatency   Latency `json:"read_latency"`
	// Before, During and After say how the chain did around the faults. Each is nil if the run had no such time.
	Before *Period `json:"before,omitempty"`
	During *Period `json:"during,omitempty"`
	After  *Period `json:"after,omitempty"`
	// Availability covers all operations, and Nodes those of each node.
	Availability Availability  `json:"availability"`
	Nodes        []NodeFigures `json:"nodes"`
	// OrphanedBlocks are off the chain of the best last read of any correct node,
	// and do not extend it. OrphanedShare is their share of the blocks after the root.
	OrphanedBlocks int     `json:"orphaned_blocks"`
	OrphanedShare  float64 `json:"orphaned_share"`
	// LongestStall is the longest time in which no read at a correct node scored
	// above all before it, from the first such growth on. Where reads show final
	// blocks, that is how long finality stalled.
	LongestStall time.Duration `json:"longest_stall_ns,omitempty"`
	// Stalls has one entry for each of Result.Faults, in the same order.
	Stalls []Stall `json:"stalls,omitempty"`
	// DoubleSpends is nil unless some appends conflict.
	DoubleSpends *DoubleSpends `json:"double_spends,omitempty"`
	// Application is nil unless the history has calls or queries.
	Application *Application `json:"application,omitempty"`
	// CalmAppends counts the valid appends that neither a fault nor the start of their node overlapped, up to the final mark.
	CalmAppends Outcomes `json:"calm_appends"`
	// Errors are the commonest causes of operations that did not end ok, up to the
	// final mark. The appends that had to be refused are left out.
	Errors []ErrorCount `json:"errors,omitempty"`
	// Reorgs is the distribution behind Measures.MaxReorg, by rising depth.
	Reorgs []ReorgCount `json:"reorgs,omitempty"`
}

// Period is the throughput and the latency of a part of a run.
type Period struct {
	From time.Duration `json:"from_ns"`
	To   time.Duration `json:"to_ns"`
	// Commits counts the appends that were committed in it, and Rate is that count a second.
	Commits int     `json:"commits"`
	Rate    float64 `json:"rate"`
	// Latency is that of the appends invoked in it, however late they were committed.
	Latency Latency `json:"latency"`
	// Steady says that the run set this time aside to measure, under its regular load alone.
	Steady bool `json:"steady,omitempty"`
}

// DoubleSpends sums up the coins that two appends or more tried to spend.
type DoubleSpends struct {
	Tried int `json:"tried"`
	// Decided counts those of which reads showed a spend, and Succeeded those of which they showed two.
	Decided   int `json:"decided"`
	Succeeded int `json:"succeeded"`
	// Confirmations is the most blocks that a spend was seen to have on top, when a rival was
	// shown after it. Whoever waited for one more was never deceived. It is 0 if none succeeded.
	Confirmations int `json:"confirmations"`
	// Deepest shows that case.
	Deepest *Witness `json:"deepest,omitempty"`
}

// Stall says how the chain grew around one fault.
type Stall struct {
	// Length is the longest time without growth that overlaps the fault.
	Length time.Duration `json:"length_ns"`
	// Resumed is the time from the fault's end to the next growth, or nil if none came.
	Resumed *time.Duration `json:"resumed_ns,omitempty"`
}

// ErrorCount is a cause that Count operations share, but for the numbers and ids in it.
type ErrorCount struct {
	// F is read or append, and Outcome fail or info.
	F       string `json:"f"`
	Outcome string `json:"outcome"`
	// Text is that of the first of them.
	Text  string `json:"text"`
	Count int    `json:"count"`
}

// Latency sums up the durations of Count operations.
type Latency struct {
	Count int           `json:"count"`
	P50   time.Duration `json:"p50_ns"`
	P99   time.Duration `json:"p99_ns"`
	Max   time.Duration `json:"max_ns"`
}

// Availability counts outcomes. It leaves out the appends that had to be refused.
type Availability struct {
	Reads   Outcomes `json:"reads"`
	Appends Outcomes `json:"appends"`
	// Share is the share of these operations that ended ok, or 0 if there are none.
	Share float64 `json:"share"`
}

// NodeFigures are the figures of one node.
type NodeFigures struct {
	Node         string       `json:"node"`
	Availability Availability `json:"availability"`
	Restarts     int          `json:"restarts"`
	Dips         int          `json:"dips"`
	// Absent says that the node had left, or not yet joined, when the history ended.
	Absent bool `json:"absent,omitempty"`
	// Head is that of the node's last ok read, or nil without one.
	Head *BlockRef `json:"head,omitempty"`
	// Answered is the time of that read, and Grew that of the last which scored above the one before it.
	Answered time.Duration `json:"answered_ns,omitempty"`
	Grew     time.Duration `json:"grew_ns,omitempty"`
	// Behind is set if another node has been read above that since. It is the first such time.
	Behind *time.Duration `json:"behind_ns,omitempty"`
	// Parted is set if Head conflicts with the last reads of half of the correct nodes or more.
	// It is when the node was first read on its own branch.
	Parted *time.Duration `json:"parted_ns,omitempty"`
	// Peak is the most that it used of each resource, and all the CPU time that it was seen to use.
	Peak *history.Use `json:"peak,omitempty"`
}

// ReorgCount says how often a read lacked Depth blocks of the one before it.
// Depths above 64 are rounded up to a power of two, but not beyond the largest.
type ReorgCount struct {
	Depth int `json:"depth"`
	Count int `json:"count"`
}

// Disconnected counts the connections that the nodes gave up, in all partitions that outlasted them.
func (r *Result) Disconnected() (n int) {
	for _, e := range r.Faults {
		n += e.Disconnected
	}
	return n
}

// Application counts the calls in the best chain that was read, by the model's outcomes, and the queries at correct nodes.
type Application struct {
	Transfers CallCounts `json:"transfers"`
	Stores    CallCounts `json:"stores"`
	Queries   int        `json:"queries"`
	// Answers are those that could be held against something, and Errors the queries that failed for no stated reason.
	Answers int `json:"answers"`
	Errors  int `json:"errors"`
}

// CallCounts counts calls by their outcomes.
type CallCounts struct {
	Succeeded  int `json:"succeeded"`
	Failed     int `json:"failed"`
	Conflicted int `json:"conflicted"`
}
