// Package bitcoin is a client for nodes that speak Bitcoin's JSON-RPC, such as
// btcd and Bitcoin Core. It needs no wallet and no index on the node.
package bitcoin

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"regexp"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// Config says how to reach a node.
type Config struct {
	// URL may hold the RPC user and password.
	URL string
	// HTTP carries the calls. Nil means http.DefaultClient.
	HTTP *http.Client
	// Verify marks a block as invalid unless its hash, Merkle root and proof of
	// work follow Bitcoin's rules.
	Verify bool
	// HeadersOnly leaves the tags out of blocks. It is for a client that never
	// appends, and works on a pruned node too.
	HeadersOnly bool
}

// Client is a cluster.Client that scores a chain by its work. It can append
// once a Network has given it coins.
type Client struct {
	rpc                 jsonrpc.Client
	verify, headersOnly bool
	purse               purse
	// small has the outputs that stores have made.
	small   purse
	dropped *dropped
}

// New does not contact the node.
func New(c Config) *Client {
	return &Client{rpc: jsonrpc.Client{URL: c.URL, HTTP: cmp.Or(c.HTTP, http.DefaultClient)}, verify: c.Verify, headersOnly: c.HeadersOnly, dropped: &dropped{}}
}

// Close drops the idle connections.
func (c *Client) Close() error { return c.rpc.Close() }

// Head implements cluster.Client.
func (c *Client) Head(ctx context.Context) (string, error) {
	var id string
	err := c.rpc.Call(ctx, &id, "getbestblockhash")
	return id, err
}

// The codes with which a node keeps a transaction out of its pool.
const (
	codeMissingInputs = -25
	codeRejected      = -26
)

// Append spends a coin and puts the tag in an OP_RETURN output. An invalid
// append has the wrong unlocking script.
func (c *Client) Append(ctx context.Context, a cluster.Append) error {
	if a.Coin != "" {
		return c.spend(ctx, a)
	} else if a.Call.Op == app.Store {
		return c.store(ctx, a)
	}
	spent, ok := c.purse.take(0)
	if !ok {
		return cluster.Unable(errors.New("it has no coin to spend"))
	}
	unlock := rightUnlock
	if a.Invalid {
		unlock = wrongUnlock
	}
	t, change := spent.spend(a.Tag, unlock)
	err := c.send(ctx, t)
	if err == nil {
		c.purse.put(change)
		return nil
	}
	if rejected(err) && !a.Invalid {
		spent.refusals++
	}
	// If the transaction did arrive, the coin's next use is refused as a double spend.
	c.purse.put(spent)
	return err
}

func rejected(err error) bool {
	return jsonrpc.HasCode(err, codeMissingInputs) || jsonrpc.HasCode(err, codeRejected)
}

// lowFee has the words of Bitcoin Core and btcd for a fee of ours that is too low. Its code is that of any rejection.
var lowFee = regexp.MustCompile(`fee not met|fees which is under the required amount`)

func (c *Client) send(ctx context.Context, t transaction) error {
	var id string
	err := c.rpc.Call(ctx, &id, "sendrawtransaction", hex.EncodeToString(t.signed()))
	switch {
	case rejected(err) && lowFee.MatchString(err.Error()):
		return cluster.Unable(err)
	case rejected(err), errors.Is(err, jsonrpc.ErrNotSent):
		return cluster.Refused(err)
	}
	return err
}

// Coin implements cluster.Spender. A coin is an output, which the client gives up for good.
func (c *Client) Coin(context.Context) (string, error) {
	spent, ok := c.purse.take(keptBack)
	if !ok {
		return "", cluster.Unable(errors.New("it needs its last coins for its other appends"))
	}
	return fmt.Sprintf("%x %d %d", spent.at.tx[:], spent.at.index, spent.value), nil
}

func (c *Client) spend(ctx context.Context, a cluster.Append) error {
	var spent coin
	var id []byte
	if _, err := fmt.Sscanf(a.Coin, "%x %d %d", &id, &spent.at.index, &spent.value); err != nil {
		return cluster.Unable(fmt.Errorf("%q is no coin of this client's", a.Coin))
	}
	copy(spent.at.tx[:], id)
	t, _ := spent.spend(a.Tag, rightUnlock)
	return c.send(ctx, t)
}
