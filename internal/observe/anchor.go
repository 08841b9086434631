package observe

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	// reach is how many blocks apart the endpoints may be at the start. On a chain
	// whose blocks do not state their height, it also bounds the search for the anchor.
	reach = 512
	// outage is how long a server may be out of service at the start, and
	// maxHold how long a rate limit may hold up one request there.
	outage  = 10 * time.Second
	maxHold = 2 * time.Minute
)

// plant finds the anchor: Depth blocks below the last block that all nodes share,
// or as far down as blocks are to be had. The note says where it is.
func (w Watch) plant(ctx context.Context) (t *tree, note string, err error) {
	t = &tree{nodes: w.Nodes, blocks: map[string]header{}}
	heads, err := w.firstHeads(ctx, t)
	if err != nil {
		return nil, "", err
	}
	shared, err := t.shared(ctx, heads)
	if err != nil {
		return nil, "", err
	}
	var why error
	depth := 0
	hurried, cancel := context.WithTimeout(ctx, max(2*time.Second, w.Time/10))
	defer cancel()
	for t.anchor = shared; depth < w.Depth && t.anchor.parent != ""; depth++ {
		limit := hurried
		if w.WholeDepth || depth < w.Confirmations {
			limit = ctx
		}
		parent, err := t.parentFromAny(limit, t.anchor, shared.height-int64(w.Depth))
		why = err
		if err != nil {
			if limit.Err() != nil {
				why = errors.New("more would have taken too long to fetch (give --depth to wait for them)")
			}
			break
		}
		t.anchor = parent
	}
	if ctx.Err() != nil || why != nil && depth < w.Confirmations {
		return nil, "", errors.Join(ctx.Err(), fmt.Errorf("only %d blocks below the head are to be had, fewer than the confirmations: %w", depth, why))
	}
	t.linked, t.top = map[string]int64{t.anchor.id: max(t.anchor.height, 0)}, shared.height
	note = fmt.Sprintf("The root is an anchor, %d blocks below the last block that all nodes shared at the start", depth)
	if why != nil {
		note += ": " + why.Error()
	}
	return t, note + ".", nil
}

// firstHeads waits, for up to the observation's own length, for a chain's first final block.
func (w Watch) firstHeads(ctx context.Context, t *tree) ([]header, error) {
	heads, deadline := make([]header, len(w.Nodes)), time.Now().Add(w.Time)
	group, ctx := errgroup.WithContext(ctx)
	for i, node := range w.Nodes {
		group.Go(func() (err error) {
			tell := sync.OnceFunc(func() {
				w.Progress(fmt.Sprintf("%s has no %s block yet; waiting for up to %s.", node.Name, w.Head, w.Time))
			})
			for {
				heads[i], err = patiently(ctx, node, func(ctx context.Context) (header, error) {
					id, err := t.head(ctx, node)
					if err != nil {
						return header{}, err
					}
					return t.fetch(ctx, node, id)
				})
				if !errors.Is(err, errNoHead) {
					return err
				}
				tell()
				if time.Now().After(deadline) || !clock.Sleep(ctx, min(w.Interval, w.Time)) {
					return fmt.Errorf("no %s block came in %s: %w", w.Head, w.Time, err)
				}
			}
		})
	}
	return heads, group.Wait()
}

// shared walks the chains back, the highest first, until one block has been met on each.
func (t *tree) shared(ctx context.Context, at []header) (header, error) {
	met, steps := map[string]int{}, make([]int, len(at))
	var stops []error
	for _, h := range at {
		if met[h.id]++; met[h.id] == len(at) {
			return h, nil
		}
	}
	low := slices.MinFunc(at, func(a, b header) int { return int(a.height - b.height) }).height
	for {
		next := -1
		for i, h := range at {
			if steps[i] < reach && h.parent != "" && (next < 0 || h.height > at[next].height || h.height == at[next].height && steps[i] < steps[next]) {
				next = i
			}
		}
		if next < 0 {
			stops = append(stops, fmt.Errorf("the endpoints share no block among their last %d: they serve different chains, or one is far behind", reach))
			return header{}, errors.Join(stops...)
		}
		node, child := t.nodes[next], at[next]
		h, err := patiently(ctx, node, func(ctx context.Context) (header, error) {
			return t.parent(ctx, node, child, min(low, 2*child.height-low))
		})
		if errors.Is(err, errMissing) {
			err = fmt.Errorf("%s is pruned: it has only its last %d blocks, and no other endpoint has the one before", node.Name, steps[next]+1)
			if child.height > low {
				return header{}, fmt.Errorf("%w: they are too far behind it", err)
			}
			stops, steps[next] = append(stops, err), reach
			continue
		} else if err != nil {
			return header{}, err
		}
		if met[h.id]++; met[h.id] == len(at) {
			return h, nil
		}
		at[next] = h
		steps[next]++
	}
}

// parentFromAny asks the nodes in turn, first those that are not known to be pruned or held.
func (t *tree) parentFromAny(ctx context.Context, child header, low int64) (h header, err error) {
	var willing, rest []*Node
	for _, node := range t.nodes {
		if node.pruned.Load() || node.pacer.held() > 0 {
			rest = append(rest, node)
		} else {
			willing = append(willing, node)
		}
	}
	for _, node := range append(willing, rest...) {
		if h, err = patiently(ctx, node, func(ctx context.Context) (header, error) { return t.parent(ctx, node, child, low) }); err == nil {
			return h, nil
		} else if errors.Is(err, errMissing) {
			node.pruned.Store(true)
			err = errors.New("no endpoint keeps older ones")
		}
	}
	return h, err
}

// patiently tries a call again, since one failure would end the start.
func patiently(ctx context.Context, node *Node, call func(context.Context) (header, error)) (header, error) {
	for attempt, began := 1, time.Now(); ; attempt++ {
		limited, cancel := context.WithTimeout(ctx, maxHold)
		h, err := call(limited)
		cancel()
		if err == nil {
			return h, nil
		}
		_, status := errors.AsType[*jsonrpc.StatusError](err)
		again := attempt < attempts || status && time.Since(began) < outage
		final := hopeless(err) || errors.Is(err, errNoHead) || errors.Is(err, errMissing) && attempt > 1 || time.Since(began) >= maxHold
		if final || !again || !clock.Sleep(ctx, retryPause) {
			return h, fmt.Errorf("%s: %w", node.Name, err)
		}
	}
}
