package byzcoin

import (
	"errors"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/byzcoin/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/internal/recorded"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

func recordedBlocks(t *testing.T) []*pb.Block {
	t.Helper()
	raws := recorded.Blocks(t, "run", "n1")
	blocks := make([]*pb.Block, len(raws))
	for i, raw := range raws {
		blocks[i] = new(pb.Block)
		if err := proto.Unmarshal(raw, blocks[i]); err != nil {
			t.Fatal(err)
		}
	}
	return blocks
}

func TestRecordedBlocks(t *testing.T) {
	var chain []cluster.Block
	refused, viewChanges := 0, 0
	for _, b := range recordedBlocks(t) {
		chain = append(chain, convertBlock(b))
		for _, result := range b.Body.Results {
			if !result.Accepted {
				refused++
			}
			if result.Transaction.Instructions[0].GetInvoke().GetCommand() == "view_change" {
				viewChanges++
			}
		}
	}
	recorded.MatchHistory(t, "run", chain)
	if refused == 0 || viewChanges == 0 {
		t.Errorf("the recording has %d refused transactions and %d view changes; want some of each", refused, viewChanges)
	}
}

func TestDamageMakesABlockInvalid(t *testing.T) {
	for name, damage := range map[string]func(*pb.Block){
		"link":    func(b *pb.Block) { b.BackLinks[0][0]++ },
		"roster":  func(b *pb.Block) { b.Roster.Members = b.Roster.Members[1:] },
		"tag":     func(b *pb.Block) { b.Body.Results[0].Transaction.Instructions[0].Spawn.Arguments[0].Value[0]++ },
		"verdict": func(b *pb.Block) { b.Body.Results[0].Accepted = !b.Body.Results[0].Accepted },
		"no body": func(b *pb.Block) { b.Body = nil },
	} {
		b := recordedBlocks(t)[1]
		if damage(b); !convertBlock(b).Invalid {
			t.Errorf("%s: the block is still valid", name)
		}
	}
}

func TestOnlyCertainFailuresAreRefusals(t *testing.T) {
	for _, c := range []struct {
		call    error
		reason  string
		refused bool
	}{
		{jsonrpc.ErrNotSent, "", true},
		{nil, "instruction verification failed: evaluating darc: expression evaluated to false", true},
		{nil, "signer counter: for pk ed25519:00, got counter=1, but need 2", false},
		{errors.New("transaction didn't get included after 10s"), "", false},
	} {
		if err := appendError(c.call, c.reason); err == nil || errors.Is(err, cluster.ErrRefused) != c.refused {
			t.Errorf("%v %q: got %v, want refused = %t", c.call, c.reason, err, c.refused)
		}
	}
}

func TestAnUnknownSuiteIsNamed(t *testing.T) {
	_, err := parseIdentity([]byte("Suite = 'Ed25519'\nPublic = '00'\n[Services.Calypso]\nSuite = 'P256'\n"))
	if err == nil || !strings.Contains(err.Error(), `Calypso: unknown suite "P256"`) {
		t.Errorf("got %v", err)
	}
}
