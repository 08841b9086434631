package cluster

import (
	"context"
	"errors"

	"github.com/btjepsen/btjepsen/app"
)

// Application says what a system's clients can do beyond plain appends and reads.
type Application struct {
	// Queries are those that the clients, which are Askers, answer.
	Queries []app.Kind
	// Bank says that they honour an Append's Call to open and to transfer.
	Bank bool
	// Contract, unless zero, says that they honour those to open and to store.
	Contract Contract
}

// Contract has the limits of one call to store.
type Contract struct {
	// Slots is at most 512, and Padding is in bytes.
	Slots, Padding int
	Reverts        bool
}

// An Asker is a Client that can put queries to its node.
type Asker interface {
	// Ask returns what the node says, however wrong. Its error may wrap ErrPruned, ErrIndexing or errors.ErrUnsupported.
	// Set the answer's Method with an error too. An index that does not find something has given an answer, with no entries.
	Ask(ctx context.Context, q app.Query) (app.Answer, error)
}

// ErrIndexing marks the answer of a node which says that it has not indexed something yet.
var ErrIndexing = errors.New("the node is still indexing")
