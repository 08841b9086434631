package app

import "math/big"

// Kind is what a query asks. Heights count the blocks after the root.
type Kind string

// The queries on the state after Block.
const (
	// State asks for any text that is the same for equal states, such as a digest.
	State Kind = "state"
	// Values asks for those of the slots from From up to, but not including, To.
	Values Kind = "values"
)

// The queries on the node's own chain, which was last seen to hold Block.
const (
	// Height asks for one entry: the block at the height From.
	Height Kind = "height"
	// Transaction asks for one entry, where the transaction with the Tag stands, or for none.
	Transaction Kind = "transaction"
	// Results asks for an entry for each tag of Block, in order.
	Results Kind = "results"
	// Search asks for an entry for each tag at the heights from From up to, but not including, To.
	Search Kind = "search"
	// Events is Search for the events of calls, and only for those with the Topic if there is one.
	Events Kind = "events"
	// Subscription is Events, answered from what a subscription has delivered and not taken back.
	Subscription Kind = "subscription"
	// Status asks what a monitor would. The answer has the Heights that it names, if any.
	Status Kind = "status"
)

// Kinds lists every kind of query.
func Kinds() []Kind {
	return []Kind{State, Values, Height, Transaction, Results, Search, Events, Subscription, Status}
}

// OnState reports whether the answer depends only on the block, and not on the branch that the node follows.
func (k Kind) OnState() bool { return k == State || k == Values }

// A Query is a question to one node.
type Query struct {
	Kind  Kind   `json:"kind"`
	Block string `json:"block"`
	From  int    `json:"from,omitempty"`
	To    int    `json:"to,omitempty"`
	Topic *int   `json:"topic,omitempty"`
	Tag   string `json:"tag,omitempty"`

	// The rest is for the client, and no history stores it. Height and Score are those of Block.
	Height int      `json:"-"`
	Score  *big.Int `json:"-"`
	// Transaction is the id that the client's Block gave for the Tag.
	Transaction string `json:"-"`
	// Seed is for the client's own choices, such as the call to make or the size of a page.
	Seed uint64 `json:"-"`
}

// An Answer is what a node said to a Query.
type Answer struct {
	// Method names the node's call that gave it. Two states are compared only if it is the same.
	Method  string  `json:"method,omitempty"`
	State   string  `json:"state,omitempty"`
	Values  []int64 `json:"values,omitempty"`
	Entries []Entry `json:"entries,omitempty"`
	// Heights must not fall from one to the next, as from the finalized block to the latest. Ask for them in that order.
	Heights []NamedHeight `json:"heights,omitempty"`

	// Lack says why there is no answer, and Error is the node's word on it. The harness sets both from the client's error.
	Lack  Lack   `json:"lack,omitempty"`
	Error string `json:"error,omitempty"`
}

// An Entry is a block, or a tag in a block, as an index names it.
type Entry struct {
	Height int `json:"height"`
	// Block is empty if the node gives only the height, and Outcome if it gives none.
	Block   string  `json:"block,omitempty"`
	Tag     string  `json:"tag,omitempty"`
	Outcome Outcome `json:"outcome,omitempty"`
	// NoEvent says that a receipt, which lists the transaction's events, has none.
	NoEvent bool `json:"no_event,omitempty"`
}

// NamedHeight is a height that a node states, under its own name for it.
type NamedHeight struct {
	Name   string `json:"name"`
	Height int    `json:"height"`
}

// Lack is a reason for which a query has no answer.
type Lack string

// The reasons.
const (
	// Pruned and Indexing are what the node says: it no longer has the answer, or does not have it yet.
	Pruned   Lack = "pruned"
	Indexing Lack = "indexing"
	// Unsupported says that the node has no such call.
	Unsupported Lack = "unsupported"
	// Hung says that no answer came for a whole recovery time, in which the node answered reads.
	Hung Lack = "hung"
	// Errored is any other failure, which is not judged.
	Errored Lack = "error"
)
