package refnode

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/btjepsen/btjepsen/blocktree"
)

// Genesis is the root of every BlockTree.
var Genesis = seal(blocktree.Block{})

// seal names a block by its content.
func seal(b blocktree.Block) blocktree.Block {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d %s %s", b.Parent, b.Work, b.Origin, strings.Join(b.Payload, " ")))
	b.ID = hex.EncodeToString(sum[:8])
	return b
}

// Sign turns a tag, a TAG@COIN that spends a coin, or a TAG:CALL, into a transaction. A checksum stands in for a signature: the
// node must tell valid from invalid, not withstand a forger.
func Sign(tag string) string { return fmt.Sprintf("%s/%08x", tag, crc32.ChecksumIEEE([]byte(tag))) }

func tagOf(tx string) string {
	if end := strings.IndexAny(tx, "@:/"); end >= 0 {
		return tx[:end]
	}
	return tx
}

// coinOf is empty for a transaction that has no rival.
func coinOf(tx string) string {
	_, coin, _ := strings.Cut(bodyOf(tx), "@")
	return coin
}

func bodyOf(tx string) string {
	body, _, _ := strings.Cut(tx, "/")
	return body
}

// Signed reports whether a transaction is valid.
func Signed(tx string) bool { return tx == Sign(bodyOf(tx)) }

// validBlock is the paper's predicate P, given the test for one transaction.
func validBlock(b blocktree.Block, validTx func(string) bool) bool {
	for _, tx := range b.Payload {
		if !validTx(tx) {
			return false
		}
	}
	return seal(b).ID == b.ID
}
