package ethereum

import (
	"testing"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/adapters/internal/recorded"
)

// The run is one of geth v1.17.10 with Prysm v7.1.2.
func TestRecordedBlocksDecodeAndHashRight(t *testing.T) {
	client := evm.New(evm.Config{URL: recorded.Serve(t, "run", nil), Head: "finalized", VerifyHashes: true})
	recorded.MatchHistory(t, "run", recorded.Chain(t, client))
}

func TestPeerIDIsWhatPrysmLogs(t *testing.T) {
	if id := peerID(beaconKey(&gethnode.Member{Name: "n1"}).PubKey()); id != "16Uiu2HAmJa5tMa3TtoQzuuimEBNmd62kBPYyPk8irovGKExPyR3Z" {
		t.Error(id)
	}
}
