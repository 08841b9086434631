// Package checker places a history in the hierarchy of the paper "Blockchain
// Abstract Data Type", and checks the guarantees of a ledger on it. The rules
// are in docs/verdicts.md.
package checker

import (
	"errors"
	"io"
	"time"
)

// Options adjust a check. The zero value judges a history as its run did.
type Options struct {
	// Confirmations is the number of blocks to drop from the end of each read.
	// Nil takes the number in the history's header.
	Confirmations *int
	// Porcupine asks for a second opinion on Linearizable. It is Unknown past
	// PorcupineTime (default 30s) or PorcupineMemory bytes (default 1 GiB).
	Porcupine       bool
	PorcupineTime   time.Duration
	PorcupineMemory uint64
}

// Check reads a history and judges it. For one that breaks the format it
// returns a *history.Error, and no Result.
func Check(io.Reader, Options) (*Result, error) { return nil, errors.ErrUnsupported }

// Visualize writes Porcupine's picture of the operations around the witness of
// Linearizable, as one HTML page. The result must be that of this history, and
// have that property violated.
func Visualize(io.Writer, io.Reader, *Result) error { return errors.ErrUnsupported }
