package conformance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

func (t *test) layout(context.Context) error {
	names, producers := map[string]bool{}, false
	for _, node := range t.Deployment.Nodes() {
		switch {
		case node.Name == "" || names[node.Name]:
			return fmt.Errorf("the name %q is empty or used twice", node.Name)
		case node.Role != "" && !slices.Contains(t.Description.Roles, node.Role):
			return fmt.Errorf("%s has the undeclared role %q", node.Name, node.Role)
		}
		names[node.Name], producers = true, producers || node.Producer
	}
	if !producers {
		return errors.New("no node makes blocks")
	}
	if _, ok := t.Deployment.(cluster.MessageFaulter); t.Description.MessageFaults && !ok {
		return errors.New("the system declares message faults, but cannot set them")
	}
	return nil
}

func (t *test) heads(ctx context.Context) error {
	return t.each(func(v *view) error {
		return eventually(ctx, func(ctx context.Context) error {
			_, err := v.head(ctx)
			return err
		})
	})
}

func (t *test) chains(ctx context.Context) error {
	return t.each(func(v *view) error { return eventually(ctx, v.read) })
}

func (t *test) root(context.Context) error {
	first := t.nodes[0]
	return t.each(func(v *view) error {
		if v.chain[0].ID != first.chain[0].ID {
			return fmt.Errorf("its root is %q, and that of %s is %q", v.chain[0].ID, first.name, first.chain[0].ID)
		}
		return nil
	})
}

func (t *test) appends(ctx context.Context) error {
	if err := t.each(func(v *view) error { return t.land(ctx, v) }); err != nil {
		return err
	}
	return t.root(ctx) // blocks made since the last look must lead to it as well
}

// land appends until the node shows one of its tags. One try is not enough: a
// young cluster may refuse, and a fork may drop the tag.
func (t *test) land(ctx context.Context, v *view) error { return t.landAs(ctx, v, cluster.Append{}) }

func (t *test) landAs(ctx context.Context, v *view, a cluster.Append) error {
	var tags []string
	var failure error
	var due time.Time
	return eventually(ctx, func(ctx context.Context) error {
		if !time.Now().Before(due) {
			var tag string
			if tag, failure = t.submit(ctx, v, mayLand, a); errors.Is(failure, cluster.ErrClientBroken) {
				return failure
			}
			tags, due = append(tags, tag), time.Now().Add(t.Description.Pace.Append)
			if errors.Is(failure, cluster.ErrRefused) {
				due = time.Now().Add(t.Description.Pace.Block)
			}
		}
		if err := v.read(ctx); err != nil {
			return err
		}
		if i := slices.IndexFunc(tags, v.shows); i >= 0 {
			t.mu.Lock()
			defer t.mu.Unlock()
			t.landed = append(t.landed, tags[i])
			return nil
		}
		if failure != nil {
			return fmt.Errorf("the append failed: %w", failure)
		}
		return fmt.Errorf("appends were accepted, but none of the chain's %d blocks holds one of their %d tags", len(v.chain), len(tags))
	})
}

// spread wants every landed tag everywhere. Where forks may drop tags, it wants
// one that all nodes show.
func (t *test) spread(ctx context.Context) error {
	return eventually(ctx, func(ctx context.Context) error {
		if err := t.each(func(v *view) error { return v.read(ctx) }); err != nil {
			return err
		}
		var missing []error
		for _, tag := range t.landed {
			if i := slices.IndexFunc(t.nodes, func(v *view) bool { return !v.shows(tag) }); i >= 0 {
				missing = append(missing, fmt.Errorf("%s lacks the tag %q: are the nodes connected?", t.nodes[i].name, tag))
			}
		}
		if len(missing) == 0 || t.Description.Claim.Criterion != "SC" && len(missing) < len(t.landed) {
			return nil
		}
		return missing[0]
	})
}

// invalid follows each invalid append with a valid one, by which time it would
// have shown up.
func (t *test) invalid(ctx context.Context) error {
	if t.Description.NoInvalidAppends {
		return skip("the client sends none")
	}
	return t.each(func(v *view) error {
		tag, err := t.send(ctx, v, invalid)
		if errors.Is(err, cluster.ErrClientBroken) {
			return err
		}
		if err := t.land(ctx, v); err != nil {
			return fmt.Errorf("after an invalid append: %w", err)
		}
		if v.shows(tag) {
			return fmt.Errorf("the chain holds the invalid append %q", tag)
		}
		return nil
	})
}

// conflict spends each node's coin at the next node first, whose client must understand it too.
func (t *test) conflict(ctx context.Context) error {
	if !t.DoubleSpends {
		return skip("the workload has no double spends")
	}
	return t.each(func(v *view) error {
		pairs, err := t.decidePair(ctx, v)
		if err != nil {
			return err
		}
		if err := t.land(ctx, v); err != nil {
			return fmt.Errorf("after a double spend: %w", err)
		}
		for _, p := range pairs {
			if v.shows(p.first) && v.shows(p.second) {
				return fmt.Errorf("the chain holds both %q and %q, so spending %q does not make them conflict", p.first, p.second, p.coin)
			}
		}
		return nil
	})
}

// rivals are the tags of two appends that spend one coin.
type rivals struct{ coin, first, second string }

// decidePair sends pairs until the node shows a payment, and returns them all. One
// is not enough: a fork may take back the block in which the client found its coin.
func (t *test) decidePair(ctx context.Context, v *view) (pairs []rivals, err error) {
	spender, ok := v.client.(cluster.Spender)
	if !ok {
		return nil, errors.New("the system declares double spends, but its client is no Spender")
	}
	var refusal error
	var due time.Time
	err = eventually(ctx, func(ctx context.Context) error {
		if !time.Now().Before(due) {
			coin, err := spender.Coin(ctx)
			if err != nil {
				return fmt.Errorf("asked for a coin: %w", err)
			}
			first, there := t.submit(ctx, t.nodes[(slices.Index(t.nodes, v)+1)%len(t.nodes)], mayLand, cluster.Append{Coin: coin})
			second, here := t.submit(ctx, v, mayLand, cluster.Append{Coin: coin})
			pairs, refusal = append(pairs, rivals{coin, first, second}), errors.Join(there, here)
			due = time.Now().Add(t.Description.Pace.Append)
		}
		shown := func(p rivals) bool { return v.shows(p.first) || v.shows(p.second) }
		if err := v.read(ctx); err != nil || slices.ContainsFunc(pairs, shown) {
			return err
		}
		return errors.Join(fmt.Errorf("the chain holds neither append that spends %q", pairs[len(pairs)-1].coin), refusal)
	})
	return pairs, err
}

func (t *test) tags(ctx context.Context) error {
	return t.each(func(v *view) error {
		if err := eventually(ctx, v.read); err != nil {
			return err
		}
		seen := map[string]bool{}
		for _, b := range v.chain {
			for _, tag := range b.Tags {
				switch f := t.sent[tag]; {
				case f == refused || f == invalid:
					return fmt.Errorf("block %q holds %q, whose append was refused or invalid", b.ID, tag)
				case f != mayLand:
					return fmt.Errorf("block %q holds %q, which nobody appended: leave out other transactions", b.ID, tag)
				case seen[tag]:
					return fmt.Errorf("the chain holds %q twice", tag)
				}
				seen[tag] = true
			}
		}
		return nil
	})
}

func (t *test) content(ctx context.Context) error {
	return t.each(func(v *view) error {
		for _, b := range v.chain {
			again, err := v.client.Block(ctx, b.ID)
			if err != nil {
				return fmt.Errorf("block %q, asked for again: %w", b.ID, err)
			}
			for _, other := range t.nodes {
				if first, ok := other.blocks[b.ID]; ok && content(first) != content(again) {
					return fmt.Errorf("block %q has %s, but %s gave it %s", b.ID, content(again), other.name, content(first))
				}
			}
		}
		return nil
	})
}

func (t *test) concurrency(ctx context.Context) error {
	return t.each(func(v *view) error {
		var calls errgroup.Group
		for range 8 {
			calls.Go(func() error {
				id, err := v.head(ctx)
				if err != nil {
					return err
				}
				b, err := v.client.Block(ctx, id)
				if err == nil && b.ID != id {
					return fmt.Errorf("asked for block %q, got %q", id, b.ID)
				}
				return err
			})
		}
		return calls.Wait()
	})
}

func (t *test) cancellation(ctx context.Context) error {
	const allowed = 5 * time.Second
	return t.each(func(v *view) error {
		ended, end := context.WithCancel(ctx)
		end()
		waiting, returned := context.WithCancel(ctx)
		go func() {
			defer returned()
			// Any outcome will do, as long as there is one.
			_, _ = v.client.Head(ended)
			_, _ = v.client.Block(ended, v.chain[0].ID)
			_, _ = t.send(ended, v, mayLand)
		}()
		if clock.Sleep(waiting, allowed) {
			return fmt.Errorf("a call is still running %s after its context ended", allowed)
		}
		return eventually(ctx, v.read)
	})
}

func (t *test) leader(ctx context.Context) error {
	if !t.Description.Leader {
		return skip("the system names none")
	}
	namer, ok := t.Deployment.(cluster.LeaderNamer)
	if !ok {
		return errors.New("the system declares a leader, but cannot name it")
	}
	return eventually(ctx, func(ctx context.Context) error {
		name, err := namer.Leader(ctx)
		if err == nil && t.Clients[name] == nil {
			return defectf("%q is not a node", name)
		}
		return err
	})
}
