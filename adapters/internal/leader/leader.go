// Package leader finds a system's leader from what its nodes believe.
package leader

import (
	"context"
	"errors"
	"sync"
	"time"
)

// patience bounds the wait for a frozen node.
const patience = time.Second

// Opinion is what one node believes. An empty Leader means that it knows none.
type Opinion struct {
	Leader string
	Height int
}

// Ask puts the question to n nodes at once. It believes those with the longest
// chain, since a node that was cut off may name a deposed leader, and among
// them the most.
func Ask(ctx context.Context, n int, ask func(ctx context.Context, i int) (Opinion, error)) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	opinions, errs := make([]Opinion, n), make([]error, n)
	var asking sync.WaitGroup
	for i := range n {
		asking.Go(func() { opinions[i], errs[i] = ask(ctx, i) })
	}
	asking.Wait()

	var best Opinion
	votes := map[Opinion]int{}
	for i, o := range opinions {
		if errs[i] != nil || o.Leader == "" {
			continue
		}
		votes[o]++
		if o.Height > best.Height || o.Height == best.Height && votes[o] > votes[best] {
			best = o
		}
	}
	if best.Leader == "" {
		return "", errors.Join(errors.New("no node knows a leader"), errors.Join(errs...))
	}
	return best.Leader, nil
}
