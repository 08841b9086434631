// Package mining remembers which nodes turn down the harness's requests to mine.
package mining

import (
	"errors"
	"sync"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Refusals is a cluster.FallibleMiner. Its zero value is ready to use.
type Refusals struct {
	mu   sync.Mutex
	last map[string]error
}

// Note takes the outcome of a request. A node that did not answer has refused nothing.
func (r *Refusals) Note(node string, err error) {
	if _, answered := errors.AsType[*jsonrpc.Error](err); err != nil && !answered {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.last == nil {
		r.last = map[string]error{}
	}
	r.last[node] = err
}

// MiningError implements cluster.FallibleMiner.
func (r *Refusals) MiningError(node string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last[node]
}
