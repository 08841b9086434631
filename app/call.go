// Package app is the vocabulary of the small application that the bank and contract workloads
// run on a chain, and of the queries that btjepsen puts to a node. See docs/applications.md.
//
// The application's state is a row of numbered slots, each a whole number that begins as 0. The
// first Accounts slots are the balances of the bank.
package app

import "fmt"

const (
	// Accounts is the number of the bank's accounts.
	Accounts = 5
	// Opening is the balance that each is opened with.
	Opening = 100
	// Slots is the number of slots, the accounts among them.
	Slots = 4096
)

// Op is what a call does.
type Op string

// The calls.
const (
	// Open gives each account its opening balance. A second one does nothing, and so does any call before the first.
	Open Op = "open"
	// Transfer moves Value from the account From to the account To. It fails if From has less.
	Transfer Op = "transfer"
	// Store writes Value to the slots from From up to, but not including, To. A 0 deletes them.
	Store Op = "store"
)

// A Call is what an append asks of the application. A transfer or a store that succeeds emits one event, whose topic is From.
type Call struct {
	Op    Op    `json:"op"`
	From  int   `json:"from,omitempty"`
	To    int   `json:"to,omitempty"`
	Value int64 `json:"value,omitempty"`
	// Revert makes a store fail after it has written, so that the chain must undo it.
	Revert bool `json:"revert,omitempty"`
	// Padding is the number of bytes that only make the transaction larger.
	Padding int `json:"padding,omitempty"`
}

// Validate says why the call is none of the application's.
func (c Call) Validate() error {
	switch c.Op {
	case Open:
	case Transfer:
		if min(c.From, c.To) < 0 || max(c.From, c.To) >= Accounts || c.From == c.To || c.Value < 0 {
			return fmt.Errorf("a transfer needs two different accounts from 0 to %d, and a value of at least 0", Accounts-1)
		}
	case Store:
		if c.From < Accounts || c.To <= c.From || c.To > Slots {
			return fmt.Errorf("a store needs a range of the slots from %d up to %d", Accounts, Slots)
		}
	default:
		return fmt.Errorf("unknown call %.40q: choose open, transfer or store", c.Op)
	}
	return nil
}

func (c Call) String() string {
	switch {
	case c.Op == Transfer:
		return fmt.Sprintf("transfer %d from account %d to %d", c.Value, c.From, c.To)
	case c.Op != Store:
		return string(c.Op)
	case c.Revert:
		return fmt.Sprintf("store %d in slots %d to %d and revert", c.Value, c.From, c.To-1)
	}
	return fmt.Sprintf("store %d in slots %d to %d", c.Value, c.From, c.To-1)
}

// Outcome is how a chain marks a call that one of its blocks holds.
type Outcome string

// The outcomes.
const (
	Succeeded Outcome = "succeeded"
	Failed    Outcome = "failed"
	// Conflicted is a call that was executed before it was ordered, and read a slot that has been written since.
	Conflicted Outcome = "conflicted"
)
