package observe

import (
	"context"
	"encoding/hex"
	"errors"
	"strconv"
	"strings"

	"github.com/btjepsen/btjepsen/adapters/cometbft"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// genesis is the cometbft client's name for what comes before the first block.
const genesis = "genesis"

type cometSource struct {
	client *cometbft.Client
	rpc    jsonrpc.Client
}

type cometHeader struct {
	Height jsonrpc.Number `json:"height"`
	Last   struct {
		Hash string `json:"hash"`
	} `json:"last_block_id"`
}

func (c cometHeader) convert(id string) (header, error) {
	h := header{id: strings.ToUpper(id), parent: strings.ToUpper(c.Last.Hash), height: c.Height.Int64()}
	if !isHex(id) || h.parent != "" && !isHex(h.parent) || h.height <= 0 {
		return header{}, errors.New("the answer is no block")
	}
	if h.parent == "" {
		h.parent = genesis
	}
	return h, nil
}

func (s cometSource) head(ctx context.Context) (string, *header, error) {
	id, err := s.client.Head(ctx)
	return id, nil, err
}

func (s cometSource) block(ctx context.Context, id string) (header, error) {
	if id == genesis {
		return header{id: genesis}, nil
	}
	hash, err := hex.DecodeString(id)
	if err != nil {
		return header{}, err
	}
	var answer struct {
		Block *struct {
			Header cometHeader `json:"header"`
		} `json:"block"`
	}
	if err := s.rpc.Call(ctx, &answer, "block_by_hash", hash); err != nil {
		return header{}, err
	}
	if answer.Block == nil {
		return header{}, errMissing
	}
	return answer.Block.Header.convert(id)
}

func (cometSource) width() int64 { return 20 }

func (s cometSource) between(ctx context.Context, low, high int64) ([]header, error) {
	var answer struct {
		Blocks []struct {
			ID struct {
				Hash string `json:"hash"`
			} `json:"block_id"`
			Header cometHeader `json:"header"`
		} `json:"block_metas"`
	}
	if err := s.rpc.Call(ctx, &answer, "blockchain", strconv.FormatInt(low, 10), strconv.FormatInt(high, 10)); err != nil {
		return nil, err
	}
	headers := make([]header, len(answer.Blocks))
	for i, b := range answer.Blocks {
		var err error
		if headers[i], err = b.Header.convert(b.ID.Hash); err != nil {
			return nil, err
		}
	}
	return headers, nil
}
