package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// A Client talks to one node. Its methods are called concurrently, must return
// when their context ends, and must work again once a killed node is back. A
// client that is an io.Closer is closed at the end of the run.
type Client interface {
	// Head returns the id of the last block of the node's chain, from one call.
	Head(ctx context.Context) (string, error)
	// Block returns a block that this client has named as a head or a parent.
	// Fetch it by hash where the system allows: walking by height during a
	// reorganisation stitches together a chain that never existed.
	Block(ctx context.Context, id string) (Block, error)
	// Append submits a tag, once. After a nil error the harness watches the
	// node's chain for the tag. An error means that the outcome is unknown,
	// unless it wraps ErrRefused.
	Append(ctx context.Context, a Append) error
}

// Block is a block as a client sees it. Every node must give one id one content.
type Block struct {
	ID string
	// Parent is empty for the root, which all nodes must share.
	Parent string
	// Score is that of the whole chain ending here. When nil, it is the
	// parent's plus Work.
	Score *big.Int
	// Work is what the block adds to its parent's score. Nil means 1.
	Work *big.Int
	// ByWork makes the harness add up Work and ignore Score, for a Score that not
	// every node can tell.
	ByWork bool
	// Tags are the appends that the block commits, in order.
	Tags []string
	// Invalid says that the block breaks the system's own rule, such as a hash
	// that does not match its content.
	Invalid bool
	// Origin names the node that made the block, where that is known.
	Origin string
	// Transactions, where the client can tell, are the ids of all in the block, whoever sent them. No history stores them.
	Transactions []string
	// TagTransactions has the id of each tag's transaction, for a client that answers app.Transaction.
	TagTransactions []string
	// Saw is for a chain that executes a call before it orders it. It has, for the tag of each
	// transfer, the tags of the calls that had last written its two accounts when it was executed.
	Saw map[string][]string
}

// Append is one request to add a tag to the chain.
type Append struct {
	// Tag is unique in the run: a lower-case letter, then lower-case letters
	// and digits, at most 32 bytes.
	Tag string
	// Invalid asks for a transaction that carries the tag and that the system
	// must refuse, such as one with a bad signature.
	Invalid bool
	// Coin, unless empty, comes from the Spender of this node or of another. The
	// transaction must spend it, so that no chain can hold two with the same Coin.
	Coin string
	// Call, unless zero, is what the transaction asks of the Application. A block commits its tag even if it fails.
	Call app.Call
}

// A Spender is a Client that can make appends that conflict.
type Spender interface {
	// Coin names something that can be spent once, such as a nonce or an output, in
	// words that the client of any node understands. It may fail while it has none
	// ready. An error that wraps ErrUnable says that it never will.
	Coin(ctx context.Context) (string, error)
}

// ErrRefused marks an append that certainly took no effect and never will.
// When in doubt leave it out: a refused tag that shows up is a violation.
var ErrRefused = errors.New("refused")

// Refused wraps the cause of an append that certainly took no effect.
func Refused(cause error) error { return fmt.Errorf("%w: %w", ErrRefused, cause) }

// ErrUnable marks an append that failed for want of something on the client's
// side, such as a coin to spend. A run in which the clients stay unable ends as
// a failure of the harness, where it would otherwise blame the system.
var ErrUnable = errors.New("the client could not make a valid append")

// Unable wraps the cause of an append that the client gave up on. It is Refused too.
func Unable(cause error) error { return Refused(fmt.Errorf("%w: %w", ErrUnable, cause)) }

// ErrNoHead marks the answer of a node that is up, but cannot name a head for
// now, as one that has restarted may know no final block. The read fails.
var ErrNoHead = errors.New("the node has no such block")

// ErrPruned marks the answer of a node which says that it no longer keeps a block, or
// never had it since it began at a snapshot. It then has no older block either.
var ErrPruned = errors.New("the node has pruned the block")

// A Forgetter is a Client that answers Block from memory. Forget makes it read
// the whole chain from its node again, so that the node's own copy is compared.
type Forgetter interface {
	Forget()
}

// ErrClientBroken marks a failure of the client itself, not of its node. It
// ends the run as a harness failure, and says nothing about the system.
var ErrClientBroken = clock.Hopeless("the client is broken")

// An EventSource is a Client whose node reports what it did with each block.
type EventSource interface {
	// Events returns the node's events since the last successful call, oldest
	// first. None may be lost across a restart.
	Events(ctx context.Context) ([]Event, error)
}

// Event is a send, receive or update in the paper's sense.
type Event struct {
	// Kind is "send", "receive" or "update".
	Kind string
	// Block may arrive before its parent; it is recorded once that is known.
	Block Block
}
