// Package mining has what the chains share whose blocks the harness asks for: the pace of its
// requests, the nodes that turn them down, and the rules of its commands.
package mining

import (
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Wait draws the time to a miner's next block. It is exponential, but bounded so that the fork probe cannot miss a miner.
func Wait(rng *rand.Rand, mean time.Duration) time.Duration {
	return time.Duration(min(rng.ExpFloat64(), 3) * float64(mean))
}

// Refusals is a cluster.FallibleMiner. Its zero value is ready to use.
type Refusals struct{ last sync.Map }

// Note takes the outcome of a JSON-RPC request. A node that did not answer has refused nothing.
func (r *Refusals) Note(node string, err error) {
	if _, answered := errors.AsType[*jsonrpc.Error](err); err == nil || answered {
		r.Answered(node, err)
	}
}

// Answered takes a node's refusal, or nil if it has mined.
func (r *Refusals) Answered(node string, refusal error) { r.last.Store(node, refusal) }

// MiningError implements cluster.FallibleMiner.
func (r *Refusals) MiningError(node string) error {
	refusal, _ := r.last.Load(node)
	err, _ := refusal.(error)
	return err
}
