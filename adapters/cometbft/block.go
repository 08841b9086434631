package cometbft

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"math/bits"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

// hexBytes is a hash or an address, which the RPC shows in upper-case hex.
type hexBytes []byte

func (h hexBytes) String() string { return strings.ToUpper(hex.EncodeToString(h)) }

func (h hexBytes) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

type blockID struct {
	Hash  hexBytes `json:"hash"`
	Parts struct {
		Total uint64   `json:"total"`
		Hash  hexBytes `json:"hash"`
	} `json:"parts"`
}

type header struct {
	Version struct {
		Block uint64 `json:"block,string"`
		App   uint64 `json:"app,string"`
	} `json:"version"`
	ChainID        string    `json:"chain_id"`
	Height         uint64    `json:"height,string"`
	Time           time.Time `json:"time"`
	LastBlock      blockID   `json:"last_block_id"`
	LastCommit     hexBytes  `json:"last_commit_hash"`
	Data           hexBytes  `json:"data_hash"`
	Validators     hexBytes  `json:"validators_hash"`
	NextValidators hexBytes  `json:"next_validators_hash"`
	Consensus      hexBytes  `json:"consensus_hash"`
	App            hexBytes  `json:"app_hash"`
	LastResults    hexBytes  `json:"last_results_hash"`
	Evidence       hexBytes  `json:"evidence_hash"`
	Proposer       hexBytes  `json:"proposer_address"`
}

type block struct {
	Header header `json:"header"`
	Data   struct {
		Txs [][]byte `json:"txs"`
	} `json:"data"`
}

// matches says whether the header hashes to id and commits to the transactions.
func (b block) matches(id []byte) bool {
	hashes := make([][]byte, len(b.Data.Txs))
	for i, tx := range b.Data.Txs {
		hashes[i] = sum(tx)
	}
	return bytes.Equal(b.Header.hash(), id) && bytes.Equal(merkleRoot(hashes), b.Header.Data)
}

// hash is the Merkle root of the fields, each encoded as a protobuf message.
func (h header) hash() []byte {
	parts := slices.Concat(numberField(1, h.LastBlock.Parts.Total), bytesField(2, h.LastBlock.Parts.Hash))
	// The part set header is written even when it is empty.
	lastBlock := protowire.AppendBytes(protowire.AppendTag(bytesField(1, h.LastBlock.Hash), 2, protowire.BytesType), parts)
	leaves := [][]byte{
		slices.Concat(numberField(1, h.Version.Block), numberField(2, h.Version.App)),
		bytesField(1, []byte(h.ChainID)),
		numberField(1, h.Height),
		slices.Concat(numberField(1, uint64(h.Time.Unix())), numberField(2, uint64(h.Time.Nanosecond()))),
		lastBlock,
	}
	for _, field := range []hexBytes{
		h.LastCommit, h.Data, h.Validators, h.NextValidators, h.Consensus, h.App, h.LastResults, h.Evidence, h.Proposer,
	} {
		leaves = append(leaves, bytesField(1, field))
	}
	return merkleRoot(leaves)
}

func numberField(n protowire.Number, value uint64) []byte {
	if value == 0 {
		return nil
	}
	return protowire.AppendVarint(protowire.AppendTag(nil, n, protowire.VarintType), value)
}

func bytesField(n protowire.Number, value []byte) []byte {
	if len(value) == 0 {
		return nil
	}
	return protowire.AppendBytes(protowire.AppendTag(nil, n, protowire.BytesType), value)
}

// merkleRoot follows RFC 6962.
func merkleRoot(leaves [][]byte) []byte {
	switch len(leaves) {
	case 0:
		return sum()
	case 1:
		return sum([]byte{0}, leaves[0])
	}
	left := 1 << (bits.Len(uint(len(leaves)-1)) - 1)
	return sum([]byte{1}, merkleRoot(leaves[:left]), merkleRoot(leaves[left:]))
}

func sum(parts ...[]byte) []byte {
	digest := sha256.Sum256(slices.Concat(parts...))
	return digest[:]
}
