package checker

import (
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// Format is the version of the result format.
const Format = 1

// Result is all that a history shows. As JSON it is result.json, where times
// are nanoseconds since the start of the history.
type Result struct {
	Format    int       `json:"format"`
	System    string    `json:"system"`
	Criterion Criterion `json:"criterion"`
	Oracle    Oracle    `json:"oracle"`
	// Properties has an entry for each of PropertyNames.
	Properties map[PropertyName]Property `json:"properties"`
	Measures   Measures                  `json:"measures"`
	// Probes holds the first MaxListed.
	Probes []Probe `json:"probes,omitempty"`

	Nodes  []string `json:"nodes"`
	Faulty []string `json:"faulty,omitempty"`
	// Run is what the header says of the run.
	Run history.Run `json:"run,omitzero"`
	// Confirmations is the number of blocks that were dropped from each read.
	Confirmations int           `json:"confirmations"`
	Duration      time.Duration `json:"duration_ns"`
	Counts        Counts        `json:"counts"`
	// Recovery is nil without a healed mark and a final mark after it.
	Recovery *Recovery `json:"recovery,omitempty"`
	// Untested says what the run was to do and did not. Such a run cannot pass.
	Untested string `json:"untested,omitempty"`
	// Machine is what the final mark says of the machine, without its Losses.
	Machine *history.Machine `json:"machine,omitempty"`
	// Faults and Findings, which reports call notes, hold the first MaxListed; Counts has the totals.
	Faults   []Episode `json:"faults,omitempty"`
	Findings []Finding `json:"findings,omitempty"`
	// Logs are the warnings, errors and alarms that the history quotes. Of more than MaxListed, the middle is left out.
	Logs    []Logged `json:"logs,omitempty"`
	Figures Figures  `json:"figures"`
	// Members has an entry for each change of the cluster, and Versions for each program that a node was seen to run. Both hold the first MaxListed.
	Members  []Members     `json:"members,omitempty"`
	Versions []NodeVersion `json:"versions,omitempty"`
	// Porcupine is the second opinion on Linearizable, if it was asked for.
	Porcupine *SecondOpinion `json:"porcupine,omitempty"`
	Warnings  []string       `json:"warnings,omitempty"`
}

// The bounds on a Result's lists.
const (
	// MaxWitnesses bounds the witnesses of one property.
	MaxWitnesses = 3
	// MaxListed bounds the faults and the findings.
	MaxListed = 1000
)

// Criterion is a consistency criterion of the paper.
type Criterion string

// The criteria, and the two ways to meet neither.
const (
	// SC is strong consistency.
	SC Criterion = "SC"
	// EC is eventual consistency.
	EC Criterion = "EC"
	// None says that a property needed by both is violated.
	None Criterion = "none"
	// Undecided says that the history does not show enough.
	Undecided Criterion = "unknown"
)

// Status says whether a property holds.
type Status string

// The statuses.
const (
	Holds    Status = "holds"
	Violated Status = "violated"
	Unknown  Status = "unknown"
)

// Property is the verdict on one property.
type Property struct {
	Status Status `json:"status"`
	// Reason says why the status is Unknown.
	Reason string `json:"reason,omitempty"`
	// Witnesses has 1 to MaxWitnesses entries when the status is Violated.
	Witnesses []Witness `json:"witnesses,omitempty"`
	// OnlyAfterWipe says of a violation that no node went back unless its disk was wiped.
	OnlyAfterWipe bool `json:"only_after_wipe,omitempty"`
	// Unsupported says of an Unknown property that the system has no way to be asked about it. That leaves no claim in doubt.
	Unsupported bool `json:"unsupported,omitempty"`
}

// Witness is a small proof of a violation.
type Witness struct {
	// Kind names what it shows, such as "stale read".
	Kind string `json:"kind"`
	// Text is the proof in words. It quotes names from the history, so escape it.
	Text string `json:"text"`
	// Points are the lines of the history that make up the proof.
	Points []Point `json:"points"`
	// Lines, Nodes and Blocks are those of the Points, each listed once.
	Lines  []int    `json:"lines"`
	Nodes  []string `json:"nodes,omitempty"`
	Blocks []string `json:"blocks,omitempty"`
	// Fork is the last block common to two diverging chains.
	Fork *BlockRef `json:"fork,omitempty"`
}

// KindBehind is the Kind of a witness whose node has only not kept up with the others.
const KindBehind = "node left behind"

// Point is one line of a history. An operation stands at its completion, or at
// its invocation if it has none.
type Point struct {
	// What is read, append, block, restart, exit, send, receive, update, or the name of a mark.
	What string `json:"what"`
	Line int    `json:"line"`
	// Time is 0 for a block line, which has none.
	Time time.Duration `json:"time_ns"`
	// InvokeLine is where the operation began.
	InvokeLine int    `json:"invoke_line,omitempty"`
	Node       string `json:"node,omitempty"`
	Tag        string `json:"tag,omitempty"`
	// Block is a read's head, less the confirmations, or the block of a block
	// or event line.
	Block *BlockRef `json:"block,omitempty"`
}

// BlockRef places a block in the tree.
type BlockRef struct {
	ID string `json:"id"`
	// Height counts the block's ancestors.
	Height int `json:"height"`
	// Score is a decimal integer of any size.
	Score string `json:"score"`
}

// Measures say how far reads were from strong consistency.
type Measures struct {
	// FinalityDepth is the fewest blocks to drop from the end of every read so
	// that Strong prefix holds. Like MaxReorg, it is taken on whole reads,
	// whatever the confirmations.
	FinalityDepth int `json:"finality_depth"`
	// MaxReorg is the most blocks of one read that are missing from the next
	// read by the same process at the same node.
	MaxReorg int `json:"max_reorg"`
}

// Counts give the weight of the evidence.
type Counts struct {
	Operations int      `json:"operations"`
	Reads      Outcomes `json:"reads"`
	Appends    Outcomes `json:"appends"`
	// InvalidAppends are those among Appends that the system had to refuse.
	InvalidAppends int `json:"invalid_appends"`
	// FinalReads are the ok reads at correct nodes invoked after the final mark.
	FinalReads int `json:"final_reads"`
	// Dips are the reads that saw the score fall and asked again.
	Dips int `json:"dips"`
	// Blocks includes the root. Forks are the blocks with several valid children.
	Blocks int `json:"blocks"`
	Forks  int `json:"forks"`
	Events int `json:"events"`
	// FaultsConfirmed are the Faults that demonstrably took effect.
	Faults          int `json:"faults"`
	FaultsConfirmed int `json:"faults_confirmed"`
	Findings        int `json:"findings"`
}

// Outcomes counts operations by how they ended. One that never did is Info.
type Outcomes struct {
	OK   int `json:"ok"`
	Fail int `json:"fail"`
	Info int `json:"info"`
}

// Total is the number of operations.
func (o Outcomes) Total() int { return o.OK + o.Fail + o.Info }

// Recovery is the period against which liveness was judged.
type Recovery struct {
	// Healed and Final are the times of the two marks.
	Healed time.Duration `json:"healed_ns"`
	Final  time.Duration `json:"final_ns"`
	// Allowed is the header's recovery time, or else the time between the marks.
	Allowed time.Duration `json:"allowed_ns"`
	// Taken is the time from Healed until the latest reads of all correct nodes
	// shared a prefix that scores above Score. It is nil if they never did.
	Taken *time.Duration `json:"taken_ns,omitempty"`
	// Excluded is the time between the marks that was lost to the machine. It does
	// not count in Taken.
	Excluded time.Duration `json:"excluded_ns,omitempty"`
	// Score is the highest of any read before Healed, or empty without one.
	Score string `json:"score,omitempty"`
}

// SecondOpinion is Porcupine's verdict on Linearizable.
type SecondOpinion struct {
	Status Status `json:"status"`
	// Reason says why the status is Unknown, or describes a disagreement.
	Reason string `json:"reason,omitempty"`
	// Disagrees says that the two verdicts contradict each other. That is a bug
	// in btjepsen, and says nothing about the system.
	Disagrees bool `json:"disagrees"`
}
