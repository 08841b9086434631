package engineapi

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// block never changes. All nodes share it, but each learns of it only over its links.
type block struct {
	id     string
	parent *block
	height int
	time   int64

	// These are the arguments of engine_newPayload.
	payload         json.RawMessage
	blobs, requests []string
	beaconRoot      string
}

// contents are the fields of a payload that the driver reads.
type contents struct {
	Hash         string         `json:"blockHash"`
	Timestamp    jsonrpc.Number `json:"timestamp"`
	Transactions []string       `json:"transactions"`
}

// blobHashVersion is the first byte of a versioned hash under EIP-4844.
const blobHashVersion = 1

func newBlock(parent *block, next attributes, built envelope) (*block, error) {
	var c contents
	if err := json.Unmarshal(built.Payload, &c); err != nil || c.Hash == "" {
		return nil, fmt.Errorf("the node's payload names no block: %.200s", built.Payload)
	}
	b := &block{
		id: c.Hash, parent: parent, height: parent.height + 1, time: c.Timestamp.Int64(),
		payload: built.Payload, blobs: []string{}, requests: built.Requests, beaconRoot: next.BeaconRoot,
	}
	for _, commitment := range built.Blobs.Commitments {
		raw, err := hex.DecodeString(strings.TrimPrefix(commitment, "0x"))
		if err != nil {
			return nil, fmt.Errorf("a blob's commitment: %w", err)
		}
		hash := sha256.Sum256(raw)
		hash[0] = blobHashVersion
		b.blobs = append(b.blobs, fmt.Sprintf("%#x", hash))
	}
	return b, nil
}

// transactions returns them signed, in hexadecimal.
func (b *block) transactions() []string {
	var c contents
	_ = json.Unmarshal(b.payload, &c) // newBlock has read it
	return c.Transactions
}

// ancestor returns the block at a height of b's chain, or the nearer end of that chain.
func (b *block) ancestor(height int) *block {
	for b.height > max(height, 0) {
		b = b.parent
	}
	return b
}

func (b *block) extends(other *block) bool { return b.ancestor(other.height) == other }

func common(a, b *block) *block {
	for a, b = a.ancestor(b.height), b.ancestor(a.height); a != b; {
		a, b = a.parent, b.parent
	}
	return a
}

// since lists the blocks of b's chain that are not in the other's, oldest first.
func (b *block) since(other *block) (path []*block) {
	for shared := common(b, other); b != shared; b = b.parent {
		path = append(path, b)
	}
	slices.Reverse(path)
	return path
}

func ids(blocks []*block) []string {
	names := make([]string, len(blocks))
	for i, b := range blocks {
		names[i] = b.id
	}
	return names
}
