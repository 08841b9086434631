package fabric

import (
	"context"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/internal/recorded"
	"github.com/btjepsen/btjepsen/cluster"
)

func recordedBlocks(t *testing.T, run, node string) []*pb.Block {
	t.Helper()
	var blocks []*pb.Block
	for _, raw := range recorded.Blocks(t, run, node) {
		b := &pb.Block{}
		if err := proto.Unmarshal(raw, b); err != nil {
			t.Fatal(err)
		}
		blocks = append(blocks, b)
	}
	return blocks
}

func convert(node string, blocks []*pb.Block) []cluster.Block {
	l := newLedger(node, strings.HasPrefix(node, rolePeer))
	var chain []cluster.Block
	for _, b := range blocks {
		chain = append(chain, l.add(b))
	}
	return chain
}

// find returns the place of the first append with a flaw.
func find(t *testing.T, blocks []*pb.Block, f flaw) (block, index int) {
	t.Helper()
	for block, b := range blocks {
		for index, raw := range b.Envelopes.Items {
			if tx := parseTransaction(raw); tx.tag != "" && tx.flaw == f {
				return block, index
			}
		}
	}
	t.Fatalf("the recording has no transaction with flaw %d", f)
	return 0, 0
}

func child(parent *pb.Block, envelopes ...[]byte) *pb.Block {
	return &pb.Block{
		Head:      &pb.Block_Head{Number: parent.Head.Number + 1, PreviousHash: blockHash(parent), DataHash: dataHash(envelopes)},
		Envelopes: &pb.Block_List{Items: envelopes},
	}
}

func TestPeersAndOrderersGiveTheSameBlocks(t *testing.T) {
	for _, run := range []string{"raft", "bft"} {
		for _, node := range []string{"orderer1", "peer1"} {
			t.Run(run+"/"+node, func(t *testing.T) {
				blocks := recordedBlocks(t, run, node)
				chain := convert(node, blocks)
				recorded.MatchHistory(t, run, chain)

				at, i := find(t, blocks, badEndorsement)
				if tag := parseTransaction(blocks[at].Envelopes.Items[i]).tag; slices.Contains(chain[at].Tags, tag) {
					t.Errorf("block %d commits %s, whose endorsement is forged", at, tag)
				}
			})
		}
	}
}

func TestDamageMakesABlockInvalidUnderAnotherID(t *testing.T) {
	for name, c := range map[string]struct {
		flaw   flaw
		damage func(b *pb.Block, i int)
	}{
		"data that does not fit its hash": {sound, func(b *pb.Block, _ int) { b.Envelopes.Items = append(b.Envelopes.Items, []byte("x")) }},
		"a broken link":                   {sound, func(b *pb.Block, _ int) { b.Head.PreviousHash[0]++ }},
		"a sound transaction refused":     {sound, func(b *pb.Block, i int) { b.Metadata.Items[codesItem][i] = 11 }},
		"a forged endorsement accepted":   {badEndorsement, func(b *pb.Block, i int) { b.Metadata.Items[codesItem][i] = 0 }},
	} {
		t.Run(name, func(t *testing.T) {
			blocks := recordedBlocks(t, "raft", "peer1")
			at, i := find(t, blocks, c.flaw)
			c.damage(blocks[at], i)
			for n, b := range convert("peer1", blocks) {
				if strings.HasSuffix(b.ID, "@peer1") != (n >= at) || n <= at && b.Invalid != (n == at) {
					t.Errorf("block %d = %+v after damage to block %d", n, b, at)
				}
			}
		})
	}
}

func TestWhatAnOrdererAddsAfterTheRecording(t *testing.T) {
	blocks := recordedBlocks(t, "raft", "orderer1")
	at, i := find(t, blocks, sound)
	repeat := blocks[at].Envelopes.Items[i]
	unsigned := slices.Clone(repeat)
	unsigned[len(unsigned)-1]++ // The signature comes last.

	for name, c := range map[string]struct {
		envelope []byte
		invalid  bool
	}{
		"a repeat commits nothing":     {repeat, false},
		"rubbish commits nothing":      {[]byte("rubbish"), false},
		"a bad signature breaks rules": {unsigned, true},
	} {
		chain := convert("orderer1", append(slices.Clone(blocks), child(blocks[len(blocks)-1], c.envelope)))
		if b := chain[len(chain)-1]; len(b.Tags) > 0 || b.Invalid != c.invalid {
			t.Errorf("%s: got %+v", name, b)
		}
	}
}

type fakeNode struct{ blocks []*pb.Block }

func (n *fakeNode) newestHeader(context.Context) (*pb.Block, error) {
	last := n.blocks[len(n.blocks)-1]
	return &pb.Block{Head: last.Head, Metadata: last.Metadata}, nil
}

func (n *fakeNode) deliver(_ context.Context, seek *pb.Seek, visit func(*pb.Block) bool) error {
	for _, b := range n.blocks[seek.Start.At.Number : seek.Stop.At.Number+1] {
		if !visit(b) {
			break
		}
	}
	return nil
}

func TestReaderFollowsANodeThatRewindsOrForks(t *testing.T) {
	blocks := recordedBlocks(t, "raft", "orderer1")
	fork := func(shared, length int) []*pb.Block {
		chain := slices.Clone(blocks[:shared])
		for len(chain) < length {
			chain = append(chain, child(chain[len(chain)-1]))
		}
		return chain
	}
	node := &fakeNode{}
	r := newReader(node, "orderer1", false)
	for step, chain := range [][]*pb.Block{blocks[:1], blocks[:2], blocks[:6], blocks[:3], fork(2, 5), blocks[:8], fork(4, 12)} {
		node.blocks = chain
		id, err := r.Head(t.Context())
		if err != nil {
			t.Fatalf("step %d: %v", step, err)
		}
		for _, want := range slices.Backward(convert("orderer1", chain)) {
			got, err := r.Block(t.Context(), id)
			if err != nil || got.ID != want.ID || got.Invalid {
				t.Fatalf("step %d: got %+v, %v; want %+v", step, got, err, want)
			}
			id = got.Parent
		}
	}
}

func TestReaderChecksOldBlocksAgainAfterARestart(t *testing.T) {
	node := &fakeNode{recordedBlocks(t, "raft", "orderer1")[:4]}
	r := newReader(node, "orderer1", false)
	before, _ := r.Head(t.Context())
	node.blocks[1].Envelopes.Items = nil
	r.restarted.Store(true)
	if after, err := r.Head(t.Context()); err != nil || after != before+"@orderer1" {
		t.Errorf("head = %q, %v; want %q marked as diverged", after, err, before)
	}
}
