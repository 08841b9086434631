package bitcoin

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/mining"
)

const (
	// commandTimeout bounds the calls for one block.
	commandTimeout = 10 * time.Second
	// spreadTime is how long a command waits for the other nodes to take its blocks.
	spreadTime = 5 * time.Second
	// blockRoom leaves some of a block's million bytes to its header and its coinbase.
	blockRoom = 990_000
	// retargetInterval is how often the difficulty may change.
	retargetInterval = 2016
)

// MakeBlocks implements cluster.BlockMaker.
func (n *Network) MakeBlocks(ctx context.Context, nodes []string, count int) (change cluster.ChainChange, err error) {
	c := n.members[nodes[0]].Client
	n.gather(ctx, c, nodes[1:])
	for range count {
		id, err := n.makeBlock(ctx, c)
		if err != nil && len(change.Added) == 0 {
			return change, mining.Refusef("no block was made: %w", err)
		} else if err != nil {
			return change, err
		}
		change.Added = append(change.Added, id)
	}
	ctx, cancel := context.WithTimeout(ctx, spreadTime)
	defer cancel()
	if change.Height, err = c.height(ctx, change.Added[count-1]); err != nil {
		return change, err
	}
	for _, node := range nodes[1:] {
		for height := 0; n.members[node].Client.rpc.Call(ctx, &height, "getblockcount") == nil && height < change.Height; {
			clock.Sleep(ctx, 5*time.Millisecond)
		}
	}
	return change, nil
}

func (c *Client) height(ctx context.Context, id string) (int, error) {
	var h struct{ Height int }
	err := c.rpc.Call(ctx, &h, "getblockheader", id, true)
	return h.Height, err
}

// makeBlock leaves the work to the node, unless that would mine a transaction which was dropped.
func (n *Network) makeBlock(ctx context.Context, c *Client) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	if c.dropped.any() {
		return c.mineWithoutDropped(ctx)
	}
	// Bitcoin Core has only the first call, and btcd only the second.
	var made []string
	err := c.rpc.Call(ctx, &made, "generatetoaddress", 1, regtestAddress)
	if jsonrpc.HasCode(err, jsonrpc.CodeUnknownMethod) {
		err = c.rpc.Call(ctx, &made, "generate", 1)
	}
	if err != nil {
		return "", err
	} else if len(made) == 0 {
		return "", &jsonrpc.Error{Message: "the node named no block"}
	}
	return made[0], nil
}

func (c *Client) mineWithoutDropped(ctx context.Context) (string, error) {
	id, err := c.Head(ctx)
	if err != nil {
		return "", err
	}
	parent, _, err := c.fetch(ctx, id)
	if err != nil {
		return "", err
	}
	height, err := c.height(ctx, id)
	if err != nil {
		return "", err
	}
	next, err := c.nextHeader(ctx, parent, height+1)
	if err != nil {
		return "", err
	}
	pool, err := c.mempool(ctx, nil)
	if err != nil {
		return "", err
	}
	var chosen []transaction
	room := blockRoom
	for _, t := range pool {
		if c.dropped.covers(t) {
			continue
		} else if room -= len(t.signed()); room < 0 {
			break
		}
		chosen = append(chosen, t)
	}
	b := assemble(next, height+1, chosen)
	err = c.seal(ctx, &b)
	return b.id().String(), err
}

// nextHeader has the time and the difficulty of a block that follows the node's head.
func (c *Client) nextHeader(ctx context.Context, head header, height int) (header, error) {
	next := header{Version: head.Version, Parent: head.id(), Time: max(uint32(time.Now().Unix()), head.Time+1), Bits: head.Bits}
	if height%retargetInterval != 0 {
		return next, nil
	}
	var template struct{ Bits string }
	if err := c.rpc.Call(ctx, &template, "getblocktemplate", map[string][]string{"rules": {"segwit"}}); err != nil {
		return next, err
	}
	_, err := fmt.Sscanf(template.Bits, "%x", &next.Bits)
	return next, err
}

// witnessMark starts the output in which a coinbase commits to the witnesses (BIP 141).
var witnessMark = []byte{opReturn, 0x24, 0xaa, 0x21, 0xa9, 0xed}

// assemble makes a block that lacks only its nonce. Its coinbase claims no reward, which every subsidy allows.
func assemble(h header, height int, transactions []transaction) block {
	number := binary.LittleEndian.AppendUint32(nil, uint32(height))
	for len(number) > 1 && number[len(number)-1] == 0 && number[len(number)-2] < 0x80 {
		number = number[:len(number)-1]
	}
	// The random part tells this block from the one that it replaces.
	script := appendScript(appendScript(nil, number), binary.LittleEndian.AppendUint64(nil, rand.Uint64()))
	reward := transaction{version: 1, inputs: []input{{outpoint{index: math.MaxUint32}, script, math.MaxUint32}}, outputs: []output{{0, anyoneCanSpend}}}
	if slices.ContainsFunc(transactions, func(t transaction) bool { return t.witnessed != nil }) {
		ids, reserved := []hash{{}}, hash{}
		for _, t := range transactions {
			ids = append(ids, hashOf(t.signed()))
		}
		root := merkleRoot(ids)
		commitment := hashOf(append(root[:], reserved[:]...))
		reward.outputs = append(reward.outputs, output{0, slices.Concat(witnessMark, commitment[:])})
		reward.setWitness(reserved[:])
	}
	b := block{h, append([]transaction{reward}, transactions...)}
	b.Root = b.merkleRoot()
	return b
}

// mempool returns the node's pending transactions but for some, each after those that it spends from.
func (c *Client) mempool(ctx context.Context, without []string) ([]transaction, error) {
	var ids []string
	if err := c.rpc.Call(ctx, &ids, "getrawmempool"); err != nil {
		return nil, err
	}
	pool := map[hash]transaction{}
	for _, id := range ids {
		var text string
		if slices.Contains(without, id) || c.rpc.Call(ctx, &text, "getrawtransaction", id, 0) != nil {
			continue // it has just left
		}
		if t, err := parseTransaction(text); err == nil {
			pool[t.id()] = t
		}
	}
	var ordered []transaction
	var place func(id hash)
	place = func(id hash) {
		if t, waiting := pool[id]; waiting {
			delete(pool, id)
			for _, in := range t.inputs {
				place(in.spends.tx)
			}
			ordered = append(ordered, t)
		}
	}
	for _, id := range slices.SortedFunc(maps.Keys(pool), func(a, b hash) int { return bytes.Compare(a[:], b[:]) }) {
		place(id)
	}
	return ordered, ctx.Err()
}

func parseTransaction(text string) (transaction, error) {
	raw, err := hex.DecodeString(text)
	d := decoder{rest: raw}
	if t := d.transaction(); err == nil && !d.failed && len(d.rest) == 0 && len(t.inputs) > 0 {
		return t, nil
	}
	return transaction{}, fmt.Errorf("%.20q… is not a transaction in Bitcoin's encoding", text)
}

// gather copies the peers' pools to a node, since their own gossip may take seconds.
func (n *Network) gather(ctx context.Context, c *Client, peers []string) {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	for _, peer := range peers {
		var own []string
		_ = c.rpc.Call(ctx, &own, "getrawmempool") // a node that does not answer is named when it is to mine
		theirs, _ := n.members[peer].Client.mempool(ctx, own)
		for _, t := range theirs {
			_ = c.send(ctx, t) // it may have a rival
		}
	}
}
