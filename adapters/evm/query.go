package evm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// These are the words in which clients say that they lack something.
var (
	stateGone = regexp.MustCompile(`(?i)missing trie node|state.*(not available|unavailable)|no state available|pruned`)
	indexing  = regexp.MustCompile(`(?i)indexing is in progress`)
)

// Ask implements cluster.Asker.
func (c *Client) Ask(ctx context.Context, q app.Query) (app.Answer, error) {
	a, err := c.ask(ctx, q, rand.New(rand.NewPCG(q.Seed, 0)))
	answer, answered := errors.AsType[*jsonrpc.Error](err)
	switch {
	case !answered:
	case answer.Code == jsonrpc.CodeUnknownMethod, answer.Code == jsonrpc.CodeBadParameters && q.Kind.OnState():
		err = fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	case answer.Code == codePruned, stateGone.MatchString(answer.Message):
		err = fmt.Errorf("%w: %w", cluster.ErrPruned, err)
	case indexing.MatchString(answer.Error()):
		err = fmt.Errorf("%w: %w", cluster.ErrIndexing, err)
	case q.Kind.OnState() && c.refusesHashes(ctx):
		err = fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	}
	return a, err
}

// refusesHashes reports whether the node gives the state of its head by name, but not by hash. Nodes without EIP-1898 say so under any code.
func (c *Client) refusesHashes(ctx context.Context) bool {
	var head numbered
	return c.rpc.Call(ctx, &head, "eth_getBlockByNumber", "latest", false) == nil && c.rpc.Call(ctx, nil, "eth_getBalance", contract.String(), "latest") == nil &&
		jsonrpc.IsAnswer(c.rpc.Call(ctx, nil, "eth_getBalance", contract.String(), byHash{head.Hash.String()}))
}

func (c *Client) ask(ctx context.Context, q app.Query, rng *rand.Rand) (app.Answer, error) {
	switch q.Kind {
	case app.State:
		return c.state(ctx, q.Block)
	case app.Values:
		return c.values(ctx, q)
	case app.Height:
		return c.atHeight(ctx, q.From)
	case app.Transaction:
		return c.transaction(ctx, q, []string{"eth_getTransactionReceipt", "eth_getTransactionByHash"}[rng.IntN(2)])
	case app.Results:
		return c.results(ctx, q, rng.IntN(2) == 0)
	case app.Events:
		return c.logs(ctx, q, rng)
	case app.Subscription:
		return c.feed.Between(ctx, q.From, q.To, q.Topic)
	case app.Status:
		return c.status(ctx, rng)
	}
	return app.Answer{}, errors.ErrUnsupported
}

// byHash names a block as EIP-1898 has it, so that a reorganisation cannot change which is meant.
type byHash struct {
	Hash string `json:"blockHash"`
}

func quantity(n int) string { return fmt.Sprintf("%#x", n) }

// state is the balance and nonce of some accounts that the block has changed. The header's state root would
// say nothing, since it is part of the block's id whatever the node has stored.
func (c *Client) state(ctx context.Context, id string) (app.Answer, error) {
	const mostAccounts = 3
	a := app.Answer{Method: "eth_getBalance"}
	var b *struct {
		Miner        data
		Transactions []struct{ From data }
	}
	if err := c.rpc.Call(ctx, &b, "eth_getBlockByHash", id, true); err != nil || b == nil {
		return a, errors.Join(errors.New("the node does not give the block"), err)
	}
	if len(b.Miner) != addressSize { // not every chain names one
		b.Miner = contract
	}
	accounts := []string{b.Miner.String()}
	for _, tx := range b.Transactions {
		if len(accounts) < mostAccounts && !slices.Contains(accounts, tx.From.String()) {
			accounts = append(accounts, tx.From.String())
		}
	}
	var all []byte
	for _, account := range accounts {
		for _, method := range []string{"eth_getBalance", "eth_getTransactionCount"} {
			var n jsonrpc.Number
			if err := c.rpc.Call(ctx, &n, method, account, byHash{id}); err != nil {
				return a, err
			}
			all = fmt.Appendln(all, account, &n.Int)
		}
	}
	a.State = keccak(all)[:8].String()
	return a, nil
}

func (c *Client) values(ctx context.Context, q app.Query) (app.Answer, error) {
	a, count := app.Answer{Method: "eth_call"}, q.To-q.From
	var words data
	var err error
	if count == 1 {
		a.Method = "eth_getStorageAt"
		err = c.rpc.Call(ctx, &words, a.Method, contract.String(), quantity(q.From), byHash{q.Block})
	} else {
		input := slices.Concat(word(functionRead), word(int64(q.From)), word(int64(q.To)))
		err = c.rpc.Call(ctx, &words, a.Method, map[string]string{"to": contract.String(), "data": input.String()}, byHash{q.Block})
	}
	if len(words) == 0 { // there is no contract at that block
		words = make(data, count*wordSize)
	}
	for w := range slices.Chunk(words, wordSize) {
		a.Values = append(a.Values, valueOf(w))
	}
	return a, err
}

// place is where a receipt, a transaction or a log says that it stands.
type place struct {
	BlockHash   data           `json:"blockHash"`
	BlockNumber jsonrpc.Number `json:"blockNumber"`
}

func (p *place) entry(tag string) app.Entry {
	return app.Entry{Height: int(p.BlockNumber.Int64()), Block: p.BlockHash.String(), Tag: tag}
}

type numbered struct {
	Hash   data           `json:"hash"`
	Number jsonrpc.Number `json:"number"`
}

func (c *Client) atHeight(ctx context.Context, height int) (app.Answer, error) {
	a := app.Answer{Method: "eth_getBlockByNumber"}
	var b *numbered
	err := c.rpc.Call(ctx, &b, a.Method, quantity(height), false)
	if b != nil {
		a.Entries = []app.Entry{{Height: int(b.Number.Int64()), Block: b.Hash.String()}}
	}
	return a, err
}

// receipt also takes a transaction, which has no status.
type receipt struct {
	place
	TransactionHash data            `json:"transactionHash"`
	Status          *jsonrpc.Number `json:"status"`
	Logs            []log           `json:"logs"`
}

func (r *receipt) entry(tag string) app.Entry {
	e := r.place.entry(tag)
	switch {
	case r.Status == nil:
	case r.Status.Sign() == 0:
		e.Outcome = app.Failed
	default:
		e.Outcome, e.NoEvent = app.Succeeded, !slices.ContainsFunc(r.Logs, func(l log) bool { return l.ours() && l.tag() == tag })
	}
	return e
}

func (c *Client) transaction(ctx context.Context, q app.Query, method string) (app.Answer, error) {
	a := app.Answer{Method: method}
	var r *receipt
	err := c.rpc.Call(ctx, &r, method, q.Transaction)
	if r != nil && len(r.BlockHash) > 0 {
		a.Entries = []app.Entry{r.entry(q.Tag)}
	}
	return a, err
}

func (c *Client) results(ctx context.Context, q app.Query, byHeight bool) (app.Answer, error) {
	a, name := app.Answer{Method: "eth_getBlockReceipts"}, q.Block
	if byHeight {
		name = quantity(q.Height)
	}
	var receipts []receipt
	if err := c.rpc.Call(ctx, &receipts, a.Method, name); err != nil || len(receipts) == 0 {
		return a, err
	}
	// Only the block says which tag a receipt is for.
	b, err := c.Block(ctx, receipts[0].BlockHash.String())
	for _, r := range receipts {
		if i := slices.Index(b.TagTransactions, r.TransactionHash.String()); i >= 0 {
			a.Entries = append(a.Entries, r.entry(b.Tags[i]))
		}
	}
	return a, err
}

// monitored are calls that monitoring polls, and whose answers no block bears on.
var monitored = []string{"eth_syncing", "eth_blockNumber", "eth_gasPrice", "eth_maxPriorityFeePerGas", "eth_chainId", "net_peerCount", "txpool_status", "web3_clientVersion"}

// status passes over the calls and the names of blocks that the node does not know.
func (c *Client) status(ctx context.Context, rng *rand.Rand) (app.Answer, error) {
	a := app.Answer{Method: monitored[rng.IntN(len(monitored))]}
	if err := c.rpc.Call(ctx, nil, a.Method); err != nil && !jsonrpc.IsAnswer(err) {
		return a, err
	}
	a.Method = []string{"eth_getBlockByNumber", "eth_getHeaderByNumber"}[rng.IntN(2)]
	for _, name := range []string{[]string{"finalized", "safe"}[rng.IntN(2)], "latest"} {
		var b *numbered
		params := []any{name}
		if a.Method == "eth_getBlockByNumber" {
			params = append(params, false)
		}
		if err := c.rpc.Call(ctx, &b, a.Method, params...); err != nil && !jsonrpc.IsAnswer(err) {
			return a, err
		} else if b != nil {
			a.Heights = append(a.Heights, app.NamedHeight{Name: name, Height: int(b.Number.Int64())})
		}
	}
	return a, nil
}

// log is an event of any contract.
type log struct {
	place
	Address data   `json:"address"`
	Topics  []data `json:"topics"`
	Data    data   `json:"data"`
	Removed bool   `json:"removed"`
}

func (l *log) ours() bool { return bytes.Equal(l.Address, contract) && len(l.Topics) == 1 }

func (l *log) tag() string { return string(bytes.TrimRight(l.Data, "\x00")) }
