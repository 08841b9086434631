package conformance

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/model"
)

// askAtHead reads the node's chain, and puts a query about its last block.
func (v *view) askAtHead(ctx context.Context, q app.Query) (app.Answer, error) {
	asker, ok := v.client.(cluster.Asker)
	if !ok {
		return app.Answer{}, defect{errors.ErrUnsupported}
	} else if err := v.read(ctx); err != nil {
		return app.Answer{}, err
	}
	head := v.chain[len(v.chain)-1]
	if head.Parent == "" {
		return app.Answer{}, errors.New("the chain has only its root")
	}
	q.Block, q.Height, q.Score = head.ID, len(v.chain)-1, head.Score
	a, err := asker.Ask(ctx, q)
	if errors.Is(err, errors.ErrUnsupported) {
		return a, defect{err}
	} else if err == nil && q.Validate(a) != nil {
		return a, defect{q.Validate(a)}
	}
	return a, err
}

// state has each node ask until one of its answers is about a block that another node has answered for.
func (t *test) state(ctx context.Context) error {
	if !slices.Contains(t.Description.Application.Queries, app.State) {
		return skip("the client tells no state")
	}
	type given struct{ node, state string }
	states, compared := map[string]given{}, false
	return t.eachAsked(ctx, func(ctx context.Context, v *view) error {
		a, err := v.askAtHead(ctx, app.Query{Kind: app.State})
		if err != nil {
			return err
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		block := v.chain[len(v.chain)-1].ID
		first, known := states[block]
		if !known {
			states[block] = given{v.name, a.State}
		} else if first.state != a.State {
			return defectf("it gives the state after block %q as %q, and %s gave it as %q", block, a.State, first.node, first.state)
		}
		if compared = compared || known && (first.node != v.name || len(t.nodes)-t.unsupported == 1); !compared {
			return errors.New("no other node has given the state of the same block")
		}
		return nil
	})
}

// eachAsked tries at each node until it succeeds. It passes over a node that has no such call, as some roles have no state.
func (t *test) eachAsked(ctx context.Context, try func(context.Context, *view) error) error {
	t.unsupported = 0
	err := t.each(func(v *view) error {
		err := eventually(ctx, func(ctx context.Context) error { return try(ctx, v) })
		if !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		t.unsupported++
		return nil
	})
	if t.unsupported == len(t.nodes) {
		return skip("the nodes have no such call")
	}
	return err
}

// bankCalls have a second opening and a transfer that lacks the funds. Neither may have an effect, and the chain need not take them.
var bankCalls = []struct {
	app.Call
	optional bool
}{
	{app.Call{Op: app.Open}, false},
	{app.Call{Op: app.Transfer, From: 0, To: 1, Value: 60}, false},
	{app.Call{Op: app.Open}, true},
	{app.Call{Op: app.Transfer, From: 3, To: 4, Value: app.Opening + 1}, true},
	{app.Call{Op: app.Transfer, From: 1, To: 2, Value: 10}, false},
}

func (t *test) bank(ctx context.Context) error {
	if !t.Bank {
		return skip("the workload has no bank")
	}
	first := t.nodes[0]
	for _, c := range bankCalls {
		if c.optional {
			_, _ = t.submit(ctx, first, mayLand, cluster.Append{Call: c.Call}) // any outcome will do
		} else if err := t.landAs(ctx, first, cluster.Append{Call: c.Call}); err != nil {
			return fmt.Errorf("%s: the call %q: %w", first.name, c.Call, err)
		}
	}
	return t.eachAsked(ctx, func(ctx context.Context, v *view) error {
		a, err := v.askAtHead(ctx, app.Query{Kind: app.Values, To: app.Accounts})
		if err != nil {
			return err
		}
		switch want := t.balances(v.chain); {
		case !slices.Equal(a.Values, want):
			return defectf("it gives the balances after block %q as %v, but the calls in its chain make them %v", v.chain[len(v.chain)-1].ID, a.Values, want)
		case want[2] <= app.Opening:
			return errors.New("its chain lacks the last transfer")
		}
		return nil
	})
}

func (t *test) balances(chain []cluster.Block) []int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	state := new(model.State[string])
	for _, b := range chain {
		for _, tag := range b.Tags {
			if call, ok := t.calls[tag]; ok {
				state.Apply(tag, call, b.Saw[tag])
			}
		}
	}
	return state.Values(0, app.Accounts)
}
