package evm

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/btjepsen/btjepsen/adapters/internal/feed"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

type filter struct {
	From    string   `json:"fromBlock"`
	To      string   `json:"toBlock"`
	Address string   `json:"address,omitempty"`
	Topics  []string `json:"topics,omitempty"`
}

// logs draws the form of its filter, since nodes search by address, by topic and by neither in different ways.
func (c *Client) logs(ctx context.Context, q app.Query, rng *rand.Rand) (app.Answer, error) {
	a, f := app.Answer{Method: "eth_getLogs"}, filter{From: quantity(q.From), To: quantity(q.To - 1)}
	if rng.IntN(4) > 0 {
		f.Address = contract.String()
	}
	if q.Topic != nil {
		f.Topics = []string{word(int64(*q.Topic)).String()}
	}
	var logs []log
	var err error
	if id := ""; rng.IntN(4) == 0 && c.rpc.Call(ctx, &id, "eth_newFilter", f) == nil {
		a.Method = "eth_getFilterLogs"
		err = c.rpc.Call(ctx, &logs, a.Method, id)
		_ = c.rpc.Call(ctx, nil, "eth_uninstallFilter", id) // it would expire by itself
	} else {
		err = c.rpc.Call(ctx, &logs, a.Method, f)
	}
	for _, l := range logs {
		if l.ours() {
			a.Entries = append(a.Entries, l.entry(l.tag()))
		}
	}
	return a, err
}

func (c *Client) newFeed() *feed.Feed {
	return &feed.Feed{Method: "eth_subscribe", Open: feed.WebSocket{
		RPC: c.rpc, Decode: decodeNotification, Latest: c.latestUnlessSyncing,
		Request: fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":"eth_subscribe","params":["logs",{"address":"%s"}]}`, contract),
	}.Open}
}

func decodeNotification(message []byte) ([]feed.Event, error) {
	var m struct {
		Error  *jsonrpc.Error
		Params struct{ Result log }
	}
	switch err := json.Unmarshal(message, &m); {
	case err != nil:
		return nil, err
	case m.Error != nil:
		return nil, m.Error
	case !m.Params.Result.ours():
		return nil, nil
	}
	l := &m.Params.Result
	return []feed.Event{{Entry: l.entry(l.tag()), Topic: int(valueOf(l.Topics[0])), Removed: l.Removed}}, nil
}

// latestUnlessSyncing waits for a node to have blocks of its own. A snap sync executes none, and so emits no events.
func (c *Client) latestUnlessSyncing(ctx context.Context) (int, error) {
	var syncing json.RawMessage
	var height jsonrpc.Number
	if err := errors.Join(c.rpc.Call(ctx, &syncing, "eth_syncing"), c.rpc.Call(ctx, &height, "eth_blockNumber")); err != nil {
		return 0, err
	} else if string(syncing) != "false" || height.Sign() == 0 {
		return 0, errors.New("the node is syncing, or has no block yet")
	}
	return int(height.Int64()), nil
}
