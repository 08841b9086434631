package chaincode

import (
	"errors"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
)

// Program is the name under which the harness's binary is the service. Its arguments are its address and its package's id.
const Program = "btjepsen-chaincode"

// TakeOver runs the service and never returns, if this process was started as Program.
func TakeOver() {
	if filepath.Base(os.Args[0]) != Program || len(os.Args) != 3 {
		return
	}
	listener, err := net.Listen("tcp", os.Args[1])
	if err == nil {
		server := grpc.NewServer()
		server.RegisterService(&grpc.ServiceDesc{ServiceName: "protos.Chaincode", Streams: []grpc.StreamDesc{{
			StreamName: "Connect", ClientStreams: true, ServerStreams: true,
			Handler: func(_ any, stream grpc.ServerStream) error { return serve(stream, os.Args[2]) },
		}}}, nil)
		err = server.Serve(listener)
	}
	log.Fatal(err)
}

// session is one connection of a peer, on which the messages of all its transactions are mixed.
type session struct {
	stream  grpc.ServerStream
	sending sync.Mutex
	// waiting has a channel for the peer's answers to each running transaction, by its id.
	waiting sync.Map
}

func (s *session) send(m *pb.Shim) error {
	s.sending.Lock()
	defer s.sending.Unlock()
	return s.stream.SendMsg(m)
}

func serve(stream grpc.ServerStream, packageID string) error {
	s := &session{stream: stream}
	err := s.send(&pb.Shim{Type: pb.Shim_REGISTER, Payload: pb.Encode(&pb.Chaincode{Name: packageID})})
	for err == nil {
		m := &pb.Shim{}
		if err = stream.RecvMsg(m); err != nil {
			break
		}
		switch answers, running := s.waiting.Load(m.TxId); {
		case m.Type == pb.Shim_TRANSACTION:
			t := &transaction{s, m, make(chan *pb.Shim, 1)}
			s.waiting.Store(m.TxId, t.answers)
			go t.execute()
		case running && (m.Type == pb.Shim_RESPONSE || m.Type == pb.Shim_ERROR):
			answers.(chan *pb.Shim) <- m
		case m.Type == pb.Shim_KEEPALIVE:
			err = s.send(m)
		}
	}
	return err
}

type transaction struct {
	*session
	request *pb.Shim
	answers chan *pb.Shim
}

func (t *transaction) message(kind pb.Shim_Type, payload proto.Message) *pb.Shim {
	return &pb.Shim{Type: kind, Payload: pb.Encode(payload), TxId: t.request.TxId, Channel: t.request.Channel}
}

func (t *transaction) execute() {
	var input pb.Call_Input
	_ = proto.Unmarshal(t.request.Payload, &input) // run refuses one without arguments
	result, event, err := run(t, input.Args)
	done := t.message(pb.Shim_COMPLETED, &pb.Outcome{Status: http.StatusOK, Payload: result})
	if err != nil {
		done = t.message(pb.Shim_COMPLETED, &pb.Outcome{Status: http.StatusInternalServerError, Message: err.Error()})
	} else if event != "" {
		done.Event = &pb.Event{Name: event}
	}
	t.waiting.Delete(t.request.TxId)
	_ = t.send(done) // the peer has gone, and will not ask
}

func (t *transaction) ask(kind pb.Shim_Type, request *pb.KeyValue) ([]byte, error) {
	if err := t.send(t.message(kind, request)); err != nil {
		return nil, err
	}
	select {
	case answer := <-t.answers:
		if answer.Type == pb.Shim_ERROR {
			return nil, errors.New(string(answer.Payload))
		}
		return answer.Payload, nil
	case <-t.stream.Context().Done():
		return nil, t.stream.Context().Err()
	}
}

func (t *transaction) get(key string) ([]byte, error) {
	return t.ask(pb.Shim_GET_STATE, &pb.KeyValue{Key: key})
}

func (t *transaction) put(key string, value []byte) error {
	kind := pb.Shim_PUT_STATE
	if value == nil {
		kind = pb.Shim_DEL_STATE
	}
	_, err := t.ask(kind, &pb.KeyValue{Key: key, Value: value})
	return err
}
