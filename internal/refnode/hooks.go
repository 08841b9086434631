package refnode

import (
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/blocktree"
)

// Hooks are the places where a bug can be planted. Bugs of disks and connections
// wrap the Env instead. The node itself knows of no bug.
type Hooks struct {
	ValidTx func(tx string) bool
	// Fill turns the pending transactions into a new block's payload.
	Fill func(pending []string) []string
	// Choose turns the selected head into the one to adopt.
	Choose func(head string) string
	// Recall is what a starting node keeps of its store.
	Recall func([]Record) []Record
	// These say whether each of the paper's three events happens for a block.
	Sends, Receives, Updates func(blocktree.Block) bool
	// Counts says whether Raft acts on a change of its voters.
	Counts func(Vote) bool
	// Ticks says whether Raft's timers move on.
	Ticks func() bool
	// Handle acts on a gossip message. It cannot be replaced once the node has started.
	Handle func(Message)
	// Answer acts on a client's request. Without ok the client gets no response.
	Answer func(Request) (res Response, ok bool)
	// Execute runs a block's transactions, and RollsBack says whether a reorganisation undoes that.
	Execute   func(State, []string) (State, []app.Outcome)
	RollsBack func() bool
	// Indexes and Unindexes say whether a block enters the index, and whether it leaves it with the chain.
	Indexes   func(blocktree.Block) bool
	Unindexes func() bool
	Notify    func(Notice)
}

func correctHooks(n *Node) Hooks {
	always := func(blocktree.Block) bool { return true }
	yes := func() bool { return true }
	return Hooks{
		ValidTx: Signed, Fill: same[[]string], Choose: same[string], Recall: same[[]Record],
		Sends: always, Receives: always, Updates: always, Ticks: yes,
		Execute: Execute, RollsBack: yes, Indexes: always, Unindexes: yes,
		Counts: func(Vote) bool { return true },
		Handle: func(m Message) { n.gossip.handle(m) },
		Answer: func(req Request) (Response, bool) { return n.answer(req), true },
		Notify: func(Notice) {},
	}
}

func same[T any](v T) T { return v }

// A Notice tells Hooks.Notify of something that has happened in the node.
type Notice interface{ notice() }

type (
	// Heard says that a gossip message has arrived.
	Heard struct{ Peer int }
	// Behind says that the node asks a peer for blocks that it lacks.
	Behind struct{ Blocks int }
	// Switched is a reorganisation.
	Switched struct{ Dropped, Added []blocktree.Block }
	// RoleChanged says that Raft has a new leader, or the node a new role.
	RoleChanged struct{ Leading bool }
	// Proposed is a block that the node has handed to Raft.
	Proposed struct{ blocktree.Block }
	// ProposalDropped is a block that Raft had no leader for.
	ProposalDropped struct{ blocktree.Block }
	// Stopping says that the node has been asked to stop.
	Stopping struct{}
	// Decided is Raft's answer to a block of this node.
	Decided struct {
		blocktree.Block
		Won bool
	}
)

func (Heard) notice()           {}
func (Behind) notice()          {}
func (Switched) notice()        {}
func (RoleChanged) notice()     {}
func (Proposed) notice()        {}
func (ProposalDropped) notice() {}
func (Stopping) notice()        {}
func (Decided) notice()         {}
