package recorder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// copyAttempts is how often a node is asked for one block, and how many it may
// fail to give before the rest are taken as missing too.
const copyAttempts = 3

// ReadCopy performs a read, and compares the node's own copy of each block of
// that chain with the one recorded, which came from whichever node showed it
// first. Timeout bounds each call.
func (n *Node) ReadCopy(ctx context.Context, process int, timeout time.Duration) error {
	if cache, ok := n.client.(cluster.Forgetter); ok {
		cache.Forget()
	}
	reading, cancel := n.recorder.Watch.WithTimeout(ctx, copyAttempts*timeout)
	defer cancel()
	return n.read(reading, process, n.Head, &extras{inspect: func(head *Block) *history.Copy {
		own := &history.Copy{}
		for b := head; b != nil && own.Differs == ""; b = b.parent {
			if own.Missing == copyAttempts {
				own.Missing += b.Height + 1
				break
			}
			theirs, err := n.fetch(ctx, b.ID, timeout)
			if errors.Is(err, cluster.ErrPruned) {
				own.Pruned = b.Height + 1
				break
			} else if err != nil {
				own.Missing, own.Evidence = own.Missing+1, cmp.Or(own.Evidence, err.Error())
				continue
			}
			own.Blocks++
			if how := b.difference(theirs); how != "" {
				own.Differs, own.Evidence = b.ID, how
			}
		}
		return own
	}})
}

func (n *Node) fetch(ctx context.Context, id string, timeout time.Duration) (cluster.Block, error) {
	for attempt := 1; ; attempt++ {
		call, cancel := n.recorder.Watch.WithTimeout(ctx, timeout)
		b, err := n.client.Block(call, id)
		cancel()
		if err = n.vet(err); err == nil || errors.Is(err, cluster.ErrPruned) || attempt == copyAttempts || !clock.Sleep(ctx, 50*time.Millisecond) {
			return b, err
		}
	}
}

// difference says how a copy departs from the block, or is empty. It leaves out
// the origin, which not every node knows.
func (b *Block) difference(theirs cluster.Block) string {
	parent := ""
	if b.parent != nil {
		parent = b.parent.ID
	}
	switch score := scoreOf(theirs, b.parent); {
	case theirs.ID != b.ID:
		return fmt.Sprintf("it gave block %.80q instead", theirs.ID)
	case theirs.Parent != parent:
		return fmt.Sprintf("its parent is %.80q, not %.80q", theirs.Parent, parent)
	case !slices.Equal(theirs.Tags, b.tags):
		return fmt.Sprintf("its tags are %.150s, not %.150s", fmt.Sprint(theirs.Tags), fmt.Sprint(b.tags))
	case score.Cmp(b.Score) != 0:
		return fmt.Sprintf("it scores %s, not %s", score, b.Score)
	case theirs.Invalid && !b.invalid:
		return "it breaks the system's own rule"
	case theirs.Invalid != b.invalid:
		return "it is valid, and the recorded one is not"
	}
	return ""
}
