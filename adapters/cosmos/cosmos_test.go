package cosmos

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/adapters/internal/recorded"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/tagprefix"
	"github.com/btjepsen/btjepsen/internal/testkit/rpctest"
)

// The recorded node is the simd of ibc-go v11.2.0. Its account had this key, and
// also sent more than it owned, with the memo btjepsen:failed.
func replay(t *testing.T, cfg Config, rest rpctest.Handler) *Client {
	t.Helper()
	cfg.Key, _ = ParseKey(strings.Repeat("46", 32))
	cfg.URL, cfg.VerifyHashes = recorded.Serve(t, "run", rest), true
	c, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func transactions(t *testing.T, c *Client) (all [][]byte) {
	for _, b := range recorded.Chain(t, c) {
		_, txs, _ := c.comet.Transactions(t.Context(), b.ID)
		all = append(all, txs...)
	}
	return all
}

func TestAFailedTransactionCommitsNoTag(t *testing.T) {
	c := replay(t, Config{}, nil)
	chain := recorded.Chain(t, c)
	recorded.MatchHistory(t, "run", chain)
	sent := slices.ContainsFunc(transactions(t, c), func(tx []byte) bool { return string(memoOf(tx)) == tagprefix.Append+"failed" })
	if committed := slices.ContainsFunc(chain, func(b cluster.Block) bool { return slices.Contains(b.Tags, "failed") }); !sent || committed {
		t.Errorf("in a block: %t; committed: %t", sent, committed)
	}
}

// The account has moved on since its first append, so the client must learn that sequence number.
func TestAnAppendIsWhatTheNodeTook(t *testing.T) {
	var first []byte
	c := replay(t, Config{Fee: "2000"}, func(_ string, params []any) any {
		if params[0] == base64.StdEncoding.EncodeToString(first) {
			return json.RawMessage(`{"code":0}`)
		}
		return json.RawMessage(`{"code":32,"codespace":"sdk","log":"account sequence mismatch, expected 1, got 9: incorrect account sequence"}`)
	})
	all := transactions(t, c)
	first = all[slices.IndexFunc(all, func(tx []byte) bool { return bytes.Contains(tx, c.cfg.Key.public()) })]
	tag := strings.TrimPrefix(string(memoOf(first)), tagprefix.Append)
	if err := c.Append(t.Context(), cluster.Append{Tag: tag}); err != nil {
		t.Error(err)
	}
	if err := c.Append(t.Context(), cluster.Append{Tag: tag, Invalid: true}); !errors.Is(err, cluster.ErrRefused) {
		t.Errorf("an invalid append gave %v", err)
	}
}

func TestWrongSettingsAreNotTheChainsFault(t *testing.T) {
	for _, c := range []struct {
		cfg    Config
		code   int
		unable bool
	}{{Config{ChainID: "mainnet"}, 0, true}, {Config{}, 13, true}, {Config{}, 4, false}} {
		client := replay(t, c.cfg, func(string, []any) any { return json.RawMessage(fmt.Sprintf(`{"code":%d,"codespace":"sdk"}`, c.code)) })
		if err := client.Append(t.Context(), cluster.Append{Tag: "t"}); !errors.Is(err, cluster.ErrRefused) || errors.Is(err, cluster.ErrUnable) != c.unable {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
