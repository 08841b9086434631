package observe

import (
	"context"
	"errors"
	"math/big"

	"github.com/btjepsen/btjepsen/adapters/bitcoin"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// header is all that an observer needs of a block.
type header struct {
	id string
	// parent is empty for a chain's first block.
	parent string
	// height is unnumbered where the chain's headers do not state it.
	height int64
	// work is what the block adds to its chain's score. Nil means 1.
	work *big.Int
}

const unnumbered = -1

// The errors of a source that hold nothing of the server's.
var (
	errMissing = errors.New("the node does not have it")
	errNoHead  = errors.New("the node has no such block yet")
)

// A source speaks one RPC. Each call is one request.
type source interface {
	// head names the last block, and gives its header if the answer held that.
	head(ctx context.Context) (string, *header, error)
	block(ctx context.Context, id string) (header, error)
}

// A ranger is a source that gives blocks by height, which needs no child first.
type ranger interface {
	// width is the most blocks that one call of between gives.
	width() int64
	between(ctx context.Context, low, high int64) ([]header, error)
}

// answeredNo reports whether the node itself said that it cannot give what it was asked for.
func answeredNo(err error) bool {
	answer, ok := errors.AsType[*jsonrpc.Error](err)
	_, limited := rateLimit(err)
	return ok && !limited && !hopeless(err) && answer.Code != codeStarting
}

// codeStarting is Bitcoin Core's answer while it loads.
const codeStarting = -28

type bitcoinSource struct{ client *bitcoin.Client }

func (s bitcoinSource) head(ctx context.Context) (string, *header, error) {
	id, err := s.client.Head(ctx)
	if err == nil && !isHex(id) {
		return "", nil, errors.New("the answer is no block's hash")
	}
	return id, nil, err
}

func (s bitcoinSource) block(ctx context.Context, id string) (header, error) {
	b, err := s.client.Block(ctx, id)
	return header{id: id, parent: b.Parent, height: unnumbered, work: b.Work}, err
}
