package cometbft

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/btjepsen/btjepsen/adapters/internal/cometindex"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

// A store is the transaction btj-slotN=VALUE,TAG,PADDING. It sets one key, which is all that kvstore does in one.
const slotPrefix = "btj-slot"

// Application says what the client can do beyond plain appends and reads, whatever application the chain has.
func Application() cluster.Application { return cluster.Application{Queries: cometindex.Kinds()} }

func withKVStore() cluster.Application {
	const besidePadding = 100
	return cluster.Application{
		Queries: append(cometindex.Kinds(), app.Values, app.Events, app.Subscription), Contract: cluster.Contract{Slots: 1, Padding: maxTxBytes - besidePadding},
	}
}

func storeTransaction(tag string, call app.Call) string {
	return fmt.Sprintf("%s%d=%d,%s,%s", slotPrefix, call.From, call.Value, tag, strings.Repeat("x", call.Padding))
}

var encoding = cometindex.Encoding{
	Decode:    decode,
	Condition: func(topic int) string { return fmt.Sprintf("app.key='%s%d'", slotPrefix, topic) },
}

func decode(tx []byte, _ uint32) (cometindex.Transaction, bool) {
	key, value, _ := bytes.Cut(tx, []byte("="))
	if tag, ok := bytes.CutPrefix(key, []byte(tagPrefix)); ok {
		return cometindex.Transaction{Tag: string(tag)}, true
	}
	number, ok := bytes.CutPrefix(key, []byte(slotPrefix))
	slot, err := strconv.Atoi(string(number))
	if fields := bytes.SplitN(value, []byte(","), 3); ok && err == nil && len(fields) == 3 {
		return cometindex.Transaction{Tag: string(fields[1]), IsCall: true, Topic: slot}, true
	}
	return cometindex.Transaction{}, false
}

// Ask implements cluster.Asker.
func (c *Client) Ask(ctx context.Context, q app.Query) (app.Answer, error) {
	if q.Kind != app.Values {
		return c.index.Ask(ctx, q)
	}
	a, height := app.Answer{Method: "abci_query"}, q.Score.Int64()
	if err := c.restsAt(ctx, height); err != nil {
		return a, err
	}
	for slot := q.From; slot < q.To; slot++ {
		var answer struct {
			Response struct {
				Value  []byte
				Height int64 `json:"height,string"`
			}
		}
		if err := c.rpc.Call(ctx, &answer, a.Method, "", hex.EncodeToString(fmt.Append(nil, slotPrefix, slot)), "0", false); err != nil {
			return a, err
		} else if answer.Response.Height != height {
			return a, fmt.Errorf("%w: kvstore is at height %d", cluster.ErrPruned, answer.Response.Height)
		}
		number, _, _ := bytes.Cut(answer.Response.Value, []byte(","))
		value, err := strconv.ParseInt("0"+string(number), 10, 64)
		if err != nil {
			value = -1 // no call writes that
		}
		a.Values = append(a.Values, value)
	}
	return a, c.restsAt(ctx, height)
}

// restsAt fails unless the node is between a block and the next. kvstore has only its latest
// state, and while it executes a block the height that it names is not that of its keys.
func (c *Client) restsAt(ctx context.Context, height int64) error {
	r, err := c.round(ctx)
	if err == nil && r.height != height+1 {
		return fmt.Errorf("%w: kvstore has only its latest state, and the node is deciding on height %d", cluster.ErrPruned, r.height)
	}
	return err
}
