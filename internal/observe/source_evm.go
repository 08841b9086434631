package observe

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// evmSource scores a block by its own difficulty. The total is left alone: some
// nodes send it, some send 0, and some send none.
type evmSource struct {
	rpc jsonrpc.Client
	// tag is latest, safe or finalized.
	tag string
}

func (s evmSource) get(ctx context.Context, method, which string) (header, error) {
	var b *struct {
		Hash       string          `json:"hash"`
		Parent     string          `json:"parentHash"`
		Number     *jsonrpc.Number `json:"number"`
		Difficulty jsonrpc.Number  `json:"difficulty"`
	}
	switch err := s.rpc.Call(ctx, &b, method, which, false); {
	case err != nil:
		return header{}, err
	case b == nil:
		return header{}, errMissing
	case b.Number == nil || !b.Number.IsInt64() || !isHex(b.Hash) || b.Number.Sign() > 0 && !isHex(b.Parent):
		return header{}, errors.New("the answer is no block")
	}
	h := header{id: strings.ToLower(b.Hash), height: b.Number.Int64()}
	if h.height > 0 {
		h.parent = strings.ToLower(b.Parent)
	}
	if b.Difficulty.Sign() > 0 {
		h.work = &b.Difficulty.Int
	}
	return h, nil
}

// isHex keeps a server's own words, which may echo the URL, out of the ids.
func isHex(id string) bool {
	digits := strings.TrimPrefix(strings.ToLower(id), "0x")
	return digits != "" && strings.Trim(digits, "0123456789abcdef") == ""
}

func (s evmSource) head(ctx context.Context) (string, *header, error) {
	h, err := s.get(ctx, "eth_getBlockByNumber", s.tag)
	// Each client has its own way to say that nothing is final yet.
	if s.tag != "latest" && (errors.Is(err, errMissing) || answeredNo(err)) {
		err = errors.Join(errNoHead, err)
	}
	return h.id, &h, err
}

func (s evmSource) block(ctx context.Context, id string) (header, error) {
	return s.get(ctx, "eth_getBlockByHash", id)
}

func (evmSource) width() int64 { return 1 }

func (s evmSource) between(ctx context.Context, height, _ int64) ([]header, error) {
	h, err := s.get(ctx, "eth_getBlockByNumber", fmt.Sprintf("%#x", height))
	return []header{h}, err
}
