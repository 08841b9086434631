package fabric

import (
	"context"
	"errors"
	"testing"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/cluster"
)

func TestOnlyAnswersBeforeTheQueueAreRefusals(t *testing.T) {
	for _, c := range []struct {
		status  int32
		info    string
		refused bool
	}{
		{400, "channel does not exist", true},
		{403, "implicit policy evaluation failed", true},
		{503, "no Raft leader", true},
		{503, "timed out (2s) waiting on forwarding to 1", false},
		{503, "failed to submit request: request already exists", false},
		{500, "", false},
	} {
		err := broadcastError("orderer1", &pb.BroadcastResponse{Status: c.status, Info: c.info})
		if err == nil || errors.Is(err, cluster.ErrRefused) != c.refused {
			t.Errorf("%d %s: got %v, want refused = %t", c.status, c.info, err, c.refused)
		}
	}
}

func TestABroadcastIsRefusedOnlyIfAllOrderersRefuse(t *testing.T) {
	unknown := errors.New("connection reset")
	refused := cluster.Refused(errors.New("no connection"))
	for _, c := range []struct {
		answers []error
		want    error
	}{
		{[]error{refused, refused, refused}, refused},
		{[]error{unknown, refused, refused}, unknown},
		{[]error{refused, refused, unknown}, unknown},
		{[]error{refused, nil, unknown}, nil},
	} {
		answers := map[*endpoint]error{}
		var endpoints []*endpoint
		for _, err := range c.answers {
			e := &endpoint{}
			endpoints, answers[e] = append(endpoints, e), err
		}
		_, err := firstAnswer(t.Context(), endpoints, func(_ context.Context, e *endpoint) (int, error) { return 0, answers[e] })
		if !errors.Is(err, c.want) {
			t.Errorf("%v: got %v, want %v", c.answers, err, c.want)
		}
	}
}
