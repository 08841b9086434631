package fabric

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pki"
	"github.com/btjepsen/btjepsen/cluster"
)

// An endpoint makes the gRPC calls to one node. Fabric's statuses are HTTP's.
type endpoint struct {
	member
	user *pki.Member
	conn *grpc.ClientConn
}

func connect(host cluster.Host, m member, user *pki.Member) (*endpoint, error) {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(m.org.Authority.Certificate)
	conn, err := grpc.NewClient("passthrough:///"+loopback.String(),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			return host.Dial(ctx, m.name, int(m.address.Port()))
		}),
		grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: roots})),
		// The stock back-off would hide a restarted node for up to two minutes.
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1, MaxDelay: 100 * time.Millisecond},
			MinConnectTimeout: 5 * time.Second,
		}),
	)
	return &endpoint{member: m, user: user, conn: conn}, err
}

// send opens a stream for one request. The stream lasts until ctx ends.
func (e *endpoint) send(ctx context.Context, method string, request *pb.Signed) (grpc.ClientStream, error) {
	stream, err := e.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err != nil {
		return nil, err
	}
	// Whatever goes wrong from here on is told by RecvMsg.
	_ = stream.SendMsg(request)
	_ = stream.CloseSend()
	return stream, nil
}

// drain lets the node end a stream itself, as it logs a warning for each one
// that is cancelled.
func drain(stream grpc.ClientStream) { _ = stream.RecvMsg(&pb.Empty{}) }

var newest = &pb.Seek_Position{Newest: &pb.Empty{}}

func at(number uint64) *pb.Seek_Position {
	return &pb.Seek_Position{At: &pb.Seek_Number{Number: number}}
}

// deliver visits the blocks that a seek asks for, until visit returns false.
func (e *endpoint) deliver(ctx context.Context, seek *pb.Seek, visit func(*pb.Block) bool) error {
	method := "/orderer.AtomicBroadcast/Deliver"
	if e.role == rolePeer {
		method = "/protos.Deliver/Deliver"
	}
	return e.seek(ctx, method, seek, func(d *pb.Delivery) bool { return visit(d.Block) })
}

func (e *endpoint) seek(ctx context.Context, method string, seek *pb.Seek, visit func(*pb.Delivery) bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	seek.FailIfAbsent, seek.BestEffort = true, true
	stream, err := e.send(ctx, method, sign(e.user, &pb.Payload{
		Header: newHeader(e.user, pb.ChannelHeader_SEEK, channel),
		Data:   pb.Encode(seek),
	}))
	if err != nil {
		return err
	}
	for {
		var delivery pb.Delivery
		switch err := stream.RecvMsg(&delivery); {
		case errors.Is(err, io.EOF):
			return fmt.Errorf("%s ended its delivery without a status", e.name)
		case err != nil:
			return err
		case delivery.Block != nil || delivery.Filtered != nil:
			if !visit(&delivery) {
				return nil
			}
		case delivery.Status != http.StatusOK:
			return fmt.Errorf("%s delivered no block: status %d", e.name, delivery.Status)
		default:
			drain(stream)
			return nil
		}
	}
}

// newestHeader is what each read asks for, since a whole block can have megabytes.
func (e *endpoint) newestHeader(ctx context.Context) (*pb.Block, error) {
	return e.oneBlock(ctx, &pb.Seek{Start: newest, HeaderOnly: true})
}

// oneBlock gives the block at which a seek starts.
func (e *endpoint) oneBlock(ctx context.Context, seek *pb.Seek) (*pb.Block, error) {
	var block *pb.Block
	seek.Stop = seek.Start
	err := e.deliver(ctx, seek, func(b *pb.Block) bool { block = b; return true })
	if err == nil && block == nil {
		err = fmt.Errorf("%s delivered no block", e.name)
	}
	return block, err
}

// broadcast hands a transaction to an orderer. Nil means only that it is queued.
func (e *endpoint) broadcast(ctx context.Context, envelope *pb.Signed) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := e.send(ctx, "/orderer.AtomicBroadcast/Broadcast", envelope)
	if err != nil {
		return cluster.Refused(err)
	}
	var response pb.BroadcastResponse
	if err := stream.RecvMsg(&response); err != nil {
		return fmt.Errorf("%s: %w", e.name, err)
	}
	drain(stream)
	return broadcastError(e.name, &response)
}

func broadcastError(orderer string, r *pb.BroadcastResponse) error {
	err := fmt.Errorf("%s: status %d: %s", orderer, r.Status, r.Info)
	switch {
	case r.Status == http.StatusOK:
		return nil
	// These are given before the transaction is queued. After any other answer
	// it may have reached the leader.
	case r.Status == http.StatusBadRequest, r.Status == http.StatusForbidden, r.Info == "no Raft leader":
		return cluster.Refused(err)
	default:
		return err
	}
}

// process has a peer run a proposal.
func (e *endpoint) process(ctx context.Context, p proposal) (*pb.ProposalResponse, error) {
	var response pb.ProposalResponse
	if err := e.conn.Invoke(ctx, "/protos.Endorser/ProcessProposal", p.signed, &response); err != nil {
		return nil, fmt.Errorf("%s: %w", e.name, err)
	}
	if outcome := response.GetOutcome(); outcome.GetStatus() != http.StatusOK {
		return nil, fmt.Errorf("%s: status %d: %s", e.name, outcome.GetStatus(), outcome.GetMessage())
	}
	return &response, nil
}

// awaitCode waits until a peer has a transaction in its ledger, and returns its
// validation code.
func (e *endpoint) awaitCode(ctx context.Context, txID string) (int32, error) {
	var response pb.StatusResponse
	request := sign(e.user, &pb.StatusRequest{TxId: txID, Channel: channel, Identity: identity(e.user)})
	err := e.invoke(ctx, "CommitStatus", request, &response)
	return response.Code, err
}

// invoke calls the peer's gateway.
func (e *endpoint) invoke(ctx context.Context, method string, request, response proto.Message) error {
	if err := e.conn.Invoke(ctx, "/gateway.Gateway/"+method, request, response); err != nil {
		return fmt.Errorf("%s: %w", e.name, err)
	}
	return nil
}
