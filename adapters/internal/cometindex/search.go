package cometindex

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/btjepsen/btjepsen/adapters/internal/feed"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// largestPage is the most that tx_search gives at once.
const largestPage = 100

// search draws the form of its bounds, its order and the size of its pages.
func (x *Index) search(ctx context.Context, q app.Query, first int, rng *rand.Rand) (app.Answer, error) {
	a, from := app.Answer{Method: "tx_search"}, max(q.From, first)
	conditions := []string{fmt.Sprint("tx.height>=", from), fmt.Sprint("tx.height<", q.To)}
	if rng.IntN(2) == 0 {
		conditions = []string{fmt.Sprint("tx.height>", from-1), fmt.Sprint("tx.height<=", q.To-1)}
	}
	if q.To == from+1 && rng.IntN(2) == 0 {
		conditions = []string{fmt.Sprint("tx.height=", from)}
	}
	if q.Topic != nil {
		conditions = append(conditions, x.Condition(*q.Topic))
	}
	order, size := []string{"asc", "desc"}[rng.IntN(2)], min(1+(q.To-from)*(1+rng.IntN(8)), largestPage)
	found, err := x.pages(ctx, strings.Join(conditions, " AND "), order, size)
	if err != nil {
		return a, err
	} else if order == "desc" {
		slices.Reverse(found)
	}
	a.Entries = x.entries(found, q.Kind == app.Events)
	return a, x.holdsFrom(ctx, from)
}

func (x *Index) pages(ctx context.Context, query, order string, size int) (found []indexed, err error) {
	for page, total := 1, 0; page == 1 || (page-1)*size < total; page++ {
		var answer struct {
			Txs   []indexed `json:"txs"`
			Total int       `json:"total_count,string"`
		}
		if err := x.rpc.Call(ctx, &answer, "tx_search", query, false, strconv.Itoa(page), strconv.Itoa(size), order); err != nil {
			return nil, err
		} else if page > 1 && answer.Total != total {
			return nil, errors.New("the index grew between two pages, which shifts them")
		}
		found, total = append(found, answer.Txs...), answer.Total
	}
	return found, nil
}

func (x *Index) newFeed() *feed.Feed {
	return &feed.Feed{Method: "subscribe", Open: feed.WebSocket{
		RPC: jsonrpc.Client{URL: strings.TrimSuffix(x.rpc.URL, "/") + "/websocket", HTTP: x.rpc.HTTP}, Decode: x.decodeNotification,
		Request: `{"jsonrpc":"2.0","id":1,"method":"subscribe","params":["tm.event='Tx'"]}`,
		Latest: func(ctx context.Context) (int, error) {
			s, err := x.span(ctx)
			return s.Latest, err
		},
	}.Open}
}

func (x *Index) decodeNotification(message []byte) ([]feed.Event, error) {
	var m struct {
		Error  *jsonrpc.Error
		Result struct {
			Data struct {
				Value struct {
					TxResult struct {
						Height int `json:"height,string"`
						Tx     []byte
						Result result
					}
				}
			}
		}
	}
	if err := json.Unmarshal(message, &m); err != nil {
		return nil, err
	} else if m.Error != nil {
		return nil, m.Error
	}
	if e, emitted, _ := x.event(indexed(m.Result.Data.Value.TxResult)); emitted {
		return []feed.Event{e}, nil
	}
	return nil, nil
}
