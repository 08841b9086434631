package oracle

import (
	"context"
	"errors"

	"github.com/btjepsen/btjepsen/blocktree"
)

// ErrNoMerit says that a process waited for a token that its tape can never hold.
var ErrNoMerit = errors.New("a process without merit gets no token")

// Await repeats GetToken until it yields a token.
func (o *Oracle) Await(ctx context.Context, merit Merit, parent string, b blocktree.Block) (Token, error) {
	if !(merit > 0) {
		return Token{}, ErrNoMerit
	}
	for ctx.Err() == nil {
		if token, ok := o.GetToken(merit, parent, b); ok {
			return token, nil
		}
	}
	return Token{}, ctx.Err()
}

// Append is the paper's refinement of append, on one process's tree: it gets a
// token for the selected chain, consumes it, and chains b if b won a place.
// Processes may share the oracle, but not a tree.
func (o *Oracle) Append(ctx context.Context, tree *blocktree.Tree, merit Merit, b blocktree.Block) (bool, error) {
	b.Parent = tree.Head().ID
	// A block that the tree would refuse must not use up a place.
	if _, known := tree.Block(b.ID); known || !tree.Valid(b) {
		return false, nil
	}
	token, err := o.Await(ctx, merit, b.Parent, b)
	if err != nil {
		return false, err
	}
	return Contains(o.ConsumeToken(token), b) && tree.Append(b), nil
}

// CompareAndSwap is the paper's compare&swap(K[h], {}, b), built from
// ConsumeToken. It returns what K[h] held before: nothing if it swapped. It
// is linearizable when k is 1 and no block is offered twice.
func (o *Oracle) CompareAndSwap(t Token) []blocktree.Block {
	set := o.ConsumeToken(t)
	if Contains(set, t.block) {
		return nil
	}
	return set
}

// Propose is the paper's protocol A for the instance of consensus named by
// parent. It returns the decided set. When k is 1, that is the same single
// block for every caller.
func (o *Oracle) Propose(ctx context.Context, merit Merit, parent string, b blocktree.Block) ([]blocktree.Block, error) {
	token, err := o.Await(ctx, merit, parent, b)
	if err != nil {
		return nil, err
	}
	return o.ConsumeToken(token), nil
}
