package byzcoin

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/coder/websocket"
	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/byzcoin/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/internal/nodehttp"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// waitBlocks is for how many blocks a conode watches for a transaction. With
// none it reports success at once, even when it is cut off.
const waitBlocks = 10

// A client talks to one conode.
type client struct {
	*nodehttp.Client
	ledger *ledger
}

// call sends one request over a WebSocket of its own.
func (c *client) call(ctx context.Context, method string, request, reply proto.Message) error {
	data, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	conn, _, err := websocket.Dial(ctx, c.URL+"/"+method, &websocket.DialOptions{HTTPClient: c.HTTP}) //nolint:bodyclose // The library owns the body.
	if err != nil {
		return err
	}
	// A clean close keeps the node's log quiet, but waits for the node.
	defer func() { go conn.Close(websocket.StatusNormalClosure, "") }()
	conn.SetReadLimit(nodehttp.MaxBody)
	if err := conn.Write(ctx, websocket.MessageBinary, data); err != nil {
		return fmt.Errorf("%s: %w", method, err)
	}
	if _, data, err = conn.Read(ctx); err != nil {
		return fmt.Errorf("%s: %w", method, err)
	}
	return proto.Unmarshal(data, reply)
}

func (c *client) head(ctx context.Context) (*pb.Block, error) {
	var reply pb.HeadReply
	if err := c.call(ctx, "ByzCoin/GetUpdatesRequest", &pb.HeadRequest{Chain: c.ledger.chain()}, &reply); err != nil {
		return nil, err
	}
	if reply.Head == nil {
		return nil, errors.New("the conode named no head")
	}
	return reply.Head, nil
}

func (c *client) Head(ctx context.Context) (string, error) {
	head, err := c.head(ctx)
	return hex.EncodeToString(head.GetHash()), err
}

// Block goes by hash. Forward links will not do: a conode that was cut off may
// keep a gap in them after it has caught up.
func (c *client) Block(ctx context.Context, id string) (cluster.Block, error) {
	hash, err := hex.DecodeString(id)
	if err != nil {
		return cluster.Block{}, fmt.Errorf("block id %q: %w", id, err)
	}
	var block pb.Block
	if err := c.call(ctx, "Skipchain/GetSingleBlock", &pb.BlockRequest{Hash: hash}, &block); err != nil {
		return cluster.Block{}, err
	}
	if !bytes.Equal(block.Hash, hash) {
		return cluster.Block{}, fmt.Errorf("asked for block %s, got %x", id, block.Hash)
	}
	return convertBlock(&block), nil
}

func (c *client) Append(ctx context.Context, a cluster.Append) error {
	var key ed25519.PrivateKey
	select {
	case key = <-c.ledger.signers:
		defer func() { c.ledger.signers <- key }()
	case <-ctx.Done():
		return cluster.Refused(ctx.Err())
	}
	// The key's last transaction may or may not have been accepted, so ask.
	var last pb.CountersReply
	err := c.call(ctx, "ByzCoin/GetSignerCounters", &pb.CountersRequest{Signers: []string{signerName(publicKey(key))}, Chain: c.ledger.chain()}, &last)
	if err == nil && len(last.Counters) != 1 {
		err = fmt.Errorf("the conode gave %d counters for one key", len(last.Counters))
	}
	if err != nil {
		return cluster.Refused(err)
	}

	var reply pb.AddReply
	err = c.call(ctx, "ByzCoin/AddTxRequest", &pb.AddRequest{
		Version:     protocolVersion,
		Chain:       c.ledger.chain(),
		Transaction: newTransaction(c.ledger.darc, key, last.Counters[0]+1, a),
		WaitBlocks:  waitBlocks,
	}, &reply)
	return appendError(err, reply.Error)
}

// appendError judges the outcome of a submission. A wrong counter is no certain
// refusal: conodes resend during a view change, so it may be the second copy of
// a transaction that was accepted.
func appendError(call error, reason string) error {
	switch {
	case errors.Is(call, jsonrpc.ErrNotSent):
		return cluster.Refused(call)
	case strings.Contains(reason, "evaluating darc"):
		return cluster.Refused(errors.New(reason))
	case reason != "":
		return errors.New(reason)
	default:
		return call
	}
}
