package conformance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// view is what one node has shown. Nodes share no cache, unlike in a run, so
// that their answers can be compared.
type view struct {
	name   string
	client cluster.Client
	blocks map[string]cluster.Block
	// chain is the last one read, from the root on, with every score set.
	chain []cluster.Block
}

// defect is a wrong answer, which asking again would only hide.
type defect struct{ error }

func (d defect) Unwrap() error { return d.error }

func defectf(format string, args ...any) error { return defect{fmt.Errorf(format, args...)} }

// eventually tries until a call succeeds, finds a defect or runs out of time.
func eventually(ctx context.Context, try func(context.Context) error) error {
	var found error
	err := clock.Retry(ctx, func(ctx context.Context) error {
		err := try(ctx)
		if _, ok := errors.AsType[defect](err); ok {
			found = err
			return nil
		}
		return err
	})
	return cmp.Or(found, err)
}

func (v *view) head(ctx context.Context) (string, error) {
	id, err := v.client.Head(ctx)
	if err == nil && id == "" {
		return "", defectf("the head has no id")
	}
	return id, err
}

func (v *view) read(ctx context.Context) error {
	id, err := v.head(ctx)
	if err != nil {
		return err
	}
	var chain []cluster.Block
	for met := map[string]bool{}; id != ""; id = v.blocks[id].Parent {
		if met[id] {
			return defectf("block %q is its own ancestor", id)
		}
		met[id] = true
		if err := v.fetch(ctx, id); err != nil {
			return err
		}
		chain = append(chain, v.blocks[id])
	}
	slices.Reverse(chain)
	below := new(big.Int)
	for i := range chain {
		b := &chain[i]
		if b.Score == nil && i > 0 {
			b.Score = new(big.Int).Add(below, cmp.Or(b.Work, big.NewInt(1)))
		}
		if i > 0 && b.Score.Cmp(below) <= 0 {
			return defectf("block %q scores %s, which is not above its parent's %s", b.ID, b.Score, below)
		}
		below = cmp.Or(b.Score, below)
	}
	v.chain = chain
	return nil
}

func (v *view) fetch(ctx context.Context, id string) error {
	if _, ok := v.blocks[id]; ok {
		return nil
	}
	b, err := v.client.Block(ctx, id)
	switch {
	case err != nil:
		return fmt.Errorf("block %q: %w", id, err)
	case b.ID != id:
		return defectf("asked for block %q, got %q", id, b.ID)
	case b.Invalid:
		return defectf("the client finds block %q invalid", id)
	}
	v.blocks[id] = b
	return nil
}

func (v *view) shows(tag string) bool {
	return slices.ContainsFunc(v.chain, func(b cluster.Block) bool { return slices.Contains(b.Tags, tag) })
}

// content is all of a block that goes into a history.
func content(b cluster.Block) string {
	return fmt.Sprintf("parent %q, score %v, work %v, tags %q, invalid %t, origin %q", b.Parent, b.Score, b.Work, b.Tags, b.Invalid, b.Origin)
}
