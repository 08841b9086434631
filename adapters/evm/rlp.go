package evm

import (
	"bytes"
	"encoding/hex"
	"math/big"
	"strings"

	"golang.org/x/crypto/sha3"
)

// data is a byte string, which JSON-RPC writes in hexadecimal.
type data []byte

func (d data) String() string { return "0x" + hex.EncodeToString(d) }

func (d *data) UnmarshalText(text []byte) (err error) {
	*d, err = hex.DecodeString(strings.TrimPrefix(string(text), "0x"))
	return err
}

func keccak(b []byte) data {
	h := sha3.NewLegacyKeccak256()
	h.Write(b)
	return h.Sum(nil)
}

// Encoding is all that this package needs of RLP, and go-ethereum's own
// package would bring the LGPL into the binary.

func rlpBytes(b []byte) []byte {
	if len(b) == 1 && b[0] < 0x80 {
		return b
	}
	return rlpPrefixed(0x80, b)
}

func rlpInt(n *big.Int) []byte { return rlpBytes(n.Bytes()) }

func rlpUint(n uint64) []byte { return rlpInt(new(big.Int).SetUint64(n)) }

func rlpList(items ...[]byte) []byte { return rlpPrefixed(0xc0, bytes.Join(items, nil)) }

func rlpPrefixed(base byte, body []byte) []byte {
	if len(body) < 56 {
		return append([]byte{base + byte(len(body))}, body...)
	}
	size := big.NewInt(int64(len(body))).Bytes()
	return bytes.Join([][]byte{{base + 55 + byte(len(size))}, size, body}, nil)
}
