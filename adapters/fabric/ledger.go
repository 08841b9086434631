package fabric

import (
	"bytes"
	"crypto/sha256"
	"encoding/asn1"
	"encoding/hex"
	"math/big"
	"slices"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/cluster"
)

// codesItem is the metadata item in which a peer gives each envelope a
// validation code; zero means valid.
const codesItem = 2

func codesOf(b *pb.Block) []byte {
	if metadata := b.GetMetadata().GetItems(); len(metadata) > codesItem {
		return metadata[codesItem]
	}
	return nil
}

func dataHash(envelopes [][]byte) []byte {
	sum := sha256.Sum256(bytes.Join(envelopes, nil))
	return sum[:]
}

func blockHash(b *pb.Block) []byte {
	head := b.GetHead()
	der, err := asn1.Marshal(struct {
		Number         *big.Int
		Previous, Data []byte
	}{new(big.Int).SetUint64(head.GetNumber()), head.GetPreviousHash(), head.GetDataHash()})
	if err != nil {
		panic(err) // Every value of these types has an encoding.
	}
	sum := sha256.Sum256(der)
	return sum[:]
}

// A ledger turns one node's blocks, taken in order, into the harness's.
//
// Blocks keep their invalid transactions, and only peers mark them. So the tags
// of a block are worked out from its content alone, which gives the same answer
// on every node: those that are properly signed and endorsed, and not a repeat.
// A peer whose marks disagree holds another ledger than the hash stands for, as
// does any node whose data does not fit its hashes. Such a block is invalid, and
// from there on that node's ids end in "@node", so that no id has two contents.
type ledger struct {
	node   string
	isPeer bool

	links    []link
	seen     map[string]bool
	diverged bool
}

type link struct {
	hash []byte
	id   string
}

func newLedger(node string, isPeer bool) *ledger {
	return &ledger{node: node, isPeer: isPeer, seen: map[string]bool{}}
}

func (l *ledger) height() uint64 { return uint64(len(l.links)) }

// find returns the id of a block that was added before.
func (l *ledger) find(b *pb.Block) (string, bool) {
	number := b.GetHead().GetNumber()
	if number >= l.height() || !bytes.Equal(l.links[number].hash, blockHash(b)) {
		return "", false
	}
	return l.links[number].id, true
}

func (l *ledger) tip() link {
	if len(l.links) == 0 {
		return link{}
	}
	return l.links[len(l.links)-1]
}

// follows reports whether a block is a child of the last one added.
func (l *ledger) follows(b *pb.Block) bool {
	return b.GetHead().GetNumber() == l.height() && bytes.Equal(b.GetHead().GetPreviousHash(), l.tip().hash)
}

// add takes the node's next block.
func (l *ledger) add(b *pb.Block) cluster.Block {
	envelopes := b.GetEnvelopes().GetItems()
	codes := codesOf(b)
	block := cluster.Block{Parent: l.tip().id}
	var marked []string
	saw := map[string][]string{}
	for i, raw := range envelopes {
		tx := parseTransaction(raw)
		if tx.tag == "" {
			continue
		}
		if tx.flaw == sound && !l.seen[tx.id] {
			block.Tags, block.TagTransactions = append(block.Tags, tx.tag), append(block.TagTransactions, tx.id)
			if len(tx.saw) == 2 {
				saw[tx.tag], block.Saw = tx.saw, saw
			}
		}
		l.seen[tx.id] = true
		// No orderer may let such a transaction in.
		block.Invalid = block.Invalid || tx.flaw == badSignature
		if i < len(codes) && tx.commits(codes[i]) {
			marked = append(marked, tx.tag)
		}
	}

	broken := !l.follows(b) || !bytes.Equal(b.GetHead().GetDataHash(), dataHash(envelopes))
	if l.isPeer && !slices.Equal(block.Tags, marked) {
		block.Tags, block.TagTransactions, broken = marked, nil, true
	}
	if broken {
		block.Invalid, l.diverged = true, true
	}
	hash := blockHash(b)
	block.ID = hex.EncodeToString(hash)
	if l.diverged {
		block.ID += "@" + l.node
	}
	l.links = append(l.links, link{hash, block.ID})
	return block
}
