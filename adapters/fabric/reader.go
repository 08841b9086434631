package fabric

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/cluster"
)

// blockSource is the reading side of an endpoint.
type blockSource interface {
	newestHeader(ctx context.Context) (*pb.Block, error)
	deliver(ctx context.Context, seek *pb.Seek, visit func(*pb.Block) bool) error
}

// A reader follows the ledger of one node. Fabric delivers by number only, so
// it reads forwards and checks every link.
type reader struct {
	source blockSource
	// restarted asks for the whole ledger to be read and checked again.
	restarted atomic.Bool

	lock   *semaphore.Weighted
	ledger *ledger

	mu     sync.Mutex
	blocks map[string]cluster.Block
}

func newReader(source blockSource, node string, isPeer bool) *reader {
	return &reader{source: source, lock: semaphore.NewWeighted(1), ledger: newLedger(node, isPeer), blocks: map[string]cluster.Block{}}
}

func (r *reader) Head(ctx context.Context) (string, error) {
	head, err := r.source.newestHeader(ctx)
	if err != nil {
		return "", err
	}
	if err := r.lock.Acquire(ctx, 1); err != nil {
		return "", err
	}
	defer r.lock.Release(1)

	if r.restarted.Swap(false) {
		r.forget()
	}
	// The first pass goes on from what is known. If that does not lead to the
	// head, the node has replaced blocks, and the second starts from the root.
	for pass := 0; ; pass++ {
		if id, ok := r.ledger.find(head); ok {
			return id, nil
		}
		switch pass {
		case 1:
			r.forget()
		case 2:
			return "", fmt.Errorf("%s replaced its head while it was being read", r.ledger.node)
		}
		if err := r.catchUp(ctx, head.GetHead().GetNumber()); err != nil {
			return "", err
		}
	}
}

func (r *reader) catchUp(ctx context.Context, last uint64) error {
	first := r.ledger.height()
	if first > last {
		return nil
	}
	return r.source.deliver(ctx, &pb.Seek{Start: at(first), Stop: at(last)}, func(b *pb.Block) bool {
		// A bad link counts against the node only within one delivery from the root.
		if first > 0 && !r.ledger.follows(b) {
			return false
		}
		r.add(b)
		return true
	})
}

// Forget implements cluster.Forgetter.
func (r *reader) Forget() { r.restarted.Store(true) }

func (r *reader) forget() { r.ledger = newLedger(r.ledger.node, r.ledger.isPeer) }

func (r *reader) add(b *pb.Block) {
	block := r.ledger.add(b)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.blocks[block.ID] = block
}

func (r *reader) Block(_ context.Context, id string) (cluster.Block, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	block, ok := r.blocks[id]
	if !ok {
		return block, fmt.Errorf("the node has not delivered block %s", id)
	}
	return block, nil
}
