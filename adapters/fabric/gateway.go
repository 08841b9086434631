package fabric

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/chaincode"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pki"
	"github.com/btjepsen/btjepsen/adapters/internal/feed"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

func proposeCall(signer *pki.Member, tag string, call app.Call) proposal {
	argument, _ := json.Marshal(chaincode.Invocation{Tag: tag, Call: call}) // strings and numbers only
	return propose(signer, channel, chaincodeName, chaincode.Invoke, argument, bytes.Repeat([]byte{'x'}, call.Padding))
}

// call goes through one peer's gateway, which gathers the endorsements and picks the orderers.
func (c *client) call(ctx context.Context, a cluster.Append) error {
	gateway, p := c.peers[c.turn.Add(1)%uint64(len(c.peers))], proposeCall(c.user, a.Tag, a.Call)
	envelope, err := gateway.endorse(ctx, p)
	if err != nil {
		return cluster.Refused(fmt.Errorf("no endorsement: %w", err))
	}
	envelope.Signature = c.user.Sign(envelope.Content)
	return gateway.invoke(ctx, "Submit", &pb.GatewayRequest{TxId: p.header.Channel.TxId, Channel: channel, Signed: envelope}, &pb.Empty{})
}

// endorse returns the transaction, which is yet to be signed.
func (e *endpoint) endorse(ctx context.Context, p proposal) (*pb.Signed, error) {
	response := pb.Prepared{Envelope: &pb.Signed{}}
	err := e.invoke(ctx, "Endorse", &pb.GatewayRequest{TxId: p.header.Channel.TxId, Channel: channel, Signed: p.signed}, &response)
	return response.Envelope, err
}

// subscribe is the Open of a feed.Feed.
func (e *endpoint) subscribe(ctx context.Context) (feed.Stream, error) {
	height, err := e.height(ctx)
	if err != nil {
		return feed.Stream{}, err
	}
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, cancel)()
	request := &pb.EventsRequest{Channel: channel, Chaincode: chaincodeName, Identity: identity(e.user), Start: at(uint64(height + 1))}
	stream, err := e.send(lasting, "/gateway.Gateway/ChaincodeEvents", sign(e.user, request))
	if err != nil {
		cancel()
		return feed.Stream{}, err
	}
	return feed.Stream{After: height, Close: cancel, Next: func() (events []feed.Event, err error) {
		var block pb.BlockEvents
		err = stream.RecvMsg(&block)
		for _, event := range block.Events {
			if topic, tag, odd := chaincode.ParseEvent(event.Name); odd == nil {
				events = append(events, feed.Event{Entry: app.Entry{Height: int(block.Number), Tag: tag}, Topic: topic})
			}
		}
		return events, err
	}}, nil
}
