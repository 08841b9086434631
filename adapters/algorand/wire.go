package algorand

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha512"
	"encoding/base32"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/btjepsen/btjepsen/cluster"
)

var text = base32.StdEncoding.WithPadding(base32.NoPadding)

// digest hashes parts under one of Algorand's domain prefixes.
func digest(domain string, parts ...[]byte) []byte {
	sum := sha512.Sum512_256(slices.Concat([]byte(domain), bytes.Join(parts, nil)))
	return sum[:]
}

func address(key []byte) string {
	return text.EncodeToString(slices.Concat(key, digest("", key)[28:]))
}

// encode writes a value with the shortest integers, as Algorand's canonical form wants.
func encode[T any](value T) []byte {
	var out bytes.Buffer
	encoder := msgpack.NewEncoder(&out)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(value); err != nil {
		panic(err) // Only types of this file come here.
	}
	return out.Bytes()
}

// An object is a map whose values keep their exact bytes, so that it can be
// hashed without knowing all its fields.
type object map[string]msgpack.RawMessage

// canonical encodes an object with its keys in order.
func (o object) canonical() []byte {
	var out bytes.Buffer
	_ = msgpack.NewEncoder(&out).EncodeMapLen(len(o)) // A buffer cannot fail.
	for _, key := range slices.Sorted(maps.Keys(o)) {
		out.Write(encode(key))
		out.Write(o[key])
	}
	return out.Bytes()
}

const (
	fee = 1000
	// lifetime is the most rounds for which a transaction may be valid.
	lifetime = 1000
)

// payment makes a signed payment of nothing to oneself, with the tag as its note.
func payment(key ed25519.PrivateKey, genesisHash []byte, round uint64, a cluster.Append) []byte {
	// The canonical form has no zero values.
	first := max(round, 1)
	self := encode([]byte(key.Public().(ed25519.PublicKey)))
	fields := object{
		"type": encode("pay"), "snd": self, "rcv": self, "fee": encode(fee), "note": encode([]byte(a.Tag)),
		"fv": encode(first), "lv": encode(first + lifetime), "gh": encode(genesisHash),
	}
	if a.Coin != "" {
		fields["lx"] = encode(digest("", []byte(a.Coin)))
	}
	tx := fields.canonical()
	signed := slices.Concat([]byte("TX"), tx)
	if a.Invalid {
		signed = nil
	}
	return object{"sig": encode(ed25519.Sign(key, signed)), "txn": tx}.canonical()
}

// header is the fields of a block that the adapter reads.
type header struct {
	Previous     []byte               `msgpack:"prev"`
	GenesisHash  []byte               `msgpack:"gh"`
	Commitment   []byte               `msgpack:"txn"`
	Transactions []msgpack.RawMessage `msgpack:"txns"`
}

// decodeBlock reads algod's answer for a round. The id is the hash of the
// header, which must commit to the transactions.
func decodeBlock(answer []byte) (cluster.Block, error) {
	var (
		outer, fields object
		h             header
	)
	err := msgpack.Unmarshal(answer, &outer)
	if err == nil {
		err = errors.Join(msgpack.Unmarshal(outer["block"], &fields), msgpack.Unmarshal(outer["block"], &h))
	}
	if err != nil {
		return cluster.Block{}, fmt.Errorf("decode a block: %w", err)
	}
	delete(fields, "txns")
	block := cluster.Block{ID: text.EncodeToString(digest("BH", fields.canonical())), Parent: text.EncodeToString(h.Previous)}

	var leaves [][]byte
	for _, raw := range h.Transactions {
		var stored struct {
			Transaction object `msgpack:"txn"`
		}
		if err := msgpack.Unmarshal(raw, &stored); err != nil || stored.Transaction == nil {
			return cluster.Block{}, fmt.Errorf("block %s holds something that is no transaction", block.ID)
		}
		var note []byte
		if msgpack.Unmarshal(stored.Transaction["note"], &note) == nil && len(note) > 0 {
			block.Tags = append(block.Tags, string(note))
		}
		// A block leaves out of each transaction what its header already says.
		stored.Transaction["gh"] = encode(h.GenesisHash)
		leaves = append(leaves, digest("TL", digest("TX", stored.Transaction.canonical()), digest("STIB", raw)))
	}
	// The root has no transactions, and commits to that in a way of its own.
	if block.Parent != "" || len(leaves) > 0 {
		block.Invalid = !bytes.Equal(h.Commitment, merkleRoot(leaves))
	}
	return block, nil
}

func merkleRoot(level [][]byte) []byte {
	if len(level) == 0 {
		return nil
	}
	for len(level) > 1 {
		var next [][]byte
		for pair := range slices.Chunk(level, 2) {
			// A missing right half is zeros.
			joined := make([]byte, 2*sha512.Size256)
			copy(joined, bytes.Join(pair, nil))
			next = append(next, digest("MA", joined))
		}
		level = next
	}
	return level[0]
}
