package cluster

import (
	"context"
	"math/big"
	"time"
)

// A BlockMaker is a Miner that also makes blocks on command. Mine does not run meanwhile.
// An error that wraps ErrRefused says that the chain is as it was.
type BlockMaker interface {
	// MakeBlocks makes so many blocks at the first of the nodes, with the transactions that
	// are pending at any of them. It gives the others a moment to take the blocks.
	MakeBlocks(ctx context.Context, nodes []string, count int) (ChainChange, error)
	// Reorganise returns once all of its nodes are on the new branch.
	Reorganise(ctx context.Context, r Reorg) (ChainChange, error)
}

// AllTransactions stands in Reorg.Drop for every transaction that is not the harness's own.
const AllTransactions = "all"

// Reorg asks to replace the last blocks of nodes that share a head. A transaction is kept unless it is named.
type Reorg struct {
	Nodes []string
	Depth int
	// Drop, Keep and Replace hold ids of transactions in those blocks. One that is replaced
	// gives way to a rival that pays its sender. Keep makes exceptions from AllTransactions.
	Drop, Keep, Replace []string
	// Add holds signed transactions in hexadecimal. Each replaces any that it conflicts with.
	Add []string
}

// ChainChange is what a command has done to the chain. Its JSON is the answer of `btjepsen ctl --json`.
type ChainChange struct {
	// Height is that of the last new block, or of the block that is now final.
	Height int `json:"height,omitempty"`
	// Added and Removed hold the ids of blocks, oldest first.
	Added   []string `json:"added,omitempty"`
	Removed []string `json:"removed,omitempty"`
	// Final is the id of the block that was made final.
	Final string `json:"final,omitempty"`
	// Dropped lists the transactions that left the chain, and Replaced has the rival of each that gave way to one.
	Dropped  []string          `json:"dropped,omitempty"`
	Replaced map[string]string `json:"replaced,omitempty"`
	// Transaction is the id of a payment.
	Transaction string `json:"transaction,omitempty"`
}

// A Finalizer is a Deployment whose finality moves on command.
type Finalizer interface {
	// Finalize makes a block final, on the chain of the first of the nodes that has a quorum for it.
	// The height 0 stands for the head. An error that wraps ErrRefused says that nothing has changed.
	Finalize(ctx context.Context, nodes []string, height int) (ChainChange, error)
}

// A Funder is a Deployment that has money for a user's own tools.
type Funder interface {
	// Accounts were funded in the first blocks. The harness never spends from them.
	Accounts() []Account
	// Fund sends a payment to a node, and returns its id. The amount is in whole coins, such as
	// ether. An error that wraps ErrRefused says that nothing was paid.
	Fund(ctx context.Context, node, address string, amount *big.Rat) (string, error)
}

// Account is a funded account. Its key is public knowledge.
type Account struct {
	Address string `json:"address"`
	// Key is written as the chain's wallets import it.
	Key string `json:"key"`
	// Output is the output that holds the funds, as TXID:INDEX, on a chain that has outputs.
	Output string `json:"output,omitempty"`
}

// A PoolReader is a Client that can tell whether a transaction waits for a block at its node.
type PoolReader interface {
	Pending(ctx context.Context, transaction string) (bool, error)
}

// A Relayer is a Deployment that itself carries messages between its nodes, and so must obey the faults.
type Relayer interface {
	// SetLinks is called once the faults can begin. Until then every link between two nodes that have started is sound.
	SetLinks(link func(from, to string) Link)
}

// Link is one direction between two nodes, under the faults in force.
type Link struct {
	// Cut says that nothing passes, be it that one of the two does not run.
	Cut bool
	// Loss is the share of messages lost.
	Loss float64
	// A message takes Delay, give or take up to Jitter.
	Delay, Jitter time.Duration
	// Bandwidth, unless zero, is the most bytes a second.
	Bandwidth int64
}

// ChainBlock is a block as `btjepsen ctl chain` lists it.
type ChainBlock struct {
	ID     string `json:"id"`
	Parent string `json:"parent,omitempty"`
	Height int    `json:"height"`
	// Transactions holds ids, if the client can tell them.
	Transactions []string `json:"transactions"`
}

// Fate is what has become of a transaction, as seen from one chain.
type Fate struct {
	Status Status `json:"status"`
	// Block, Height and Confirmations are set if it is Included. Its own block is the first confirmation.
	Block         string `json:"block,omitempty"`
	Height        int    `json:"height,omitempty"`
	Confirmations int    `json:"confirmations,omitempty"`
	// ReplacedBy is the id of its rival, if it is Replaced.
	ReplacedBy string `json:"replaced_by,omitempty"`
	// Orphaned lists the blocks off the chain that held it.
	Orphaned []string `json:"orphaned,omitempty"`
}

// Status is the kind of a Fate.
type Status string

// The kinds of Fate.
const (
	Included Status = "included"
	// Pending is a transaction that waits in a node's pool.
	Pending Status = "pending"
	// Replaced is one whose rival a reorganisation on command has put in the chain.
	Replaced Status = "replaced"
	// Dropped is one that was in a block, and is now neither in the chain nor in the pool.
	Dropped Status = "dropped"
	Unknown Status = "unknown"
)
