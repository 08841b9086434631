package cosmos

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/cosmos/btcutil/bech32"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"golang.org/x/crypto/ripemd160" //nolint:staticcheck // The chains' addresses are defined by it.
)

// Key is the secp256k1 key of a test account.
type Key struct{ private *secp256k1.PrivateKey }

// ParseKey reads a key of 64 hexadecimal digits, with or without 0x.
func ParseKey(text string) (*Key, error) {
	raw, err := hex.DecodeString(strings.TrimPrefix(text, "0x"))
	if err != nil || len(raw) != secp256k1.PrivKeyBytesLen {
		return nil, fmt.Errorf("a private key is 64 hexadecimal digits; this has %d characters", len(text))
	}
	return &Key{secp256k1.PrivKeyFromBytes(raw)}, nil
}

// Address returns the account's address on a chain with this prefix, such as cosmos.
func (k *Key) Address(prefix string) (string, error) {
	digest, short := sha256.Sum256(k.public()), ripemd160.New()
	short.Write(digest[:])
	return bech32.EncodeFromBase256(prefix, short.Sum(nil))
}

func (k *Key) public() []byte { return k.private.PubKey().SerializeCompressed() }

// sign returns r and s, 32 bytes each.
func (k *Key) sign(message []byte) []byte {
	digest := sha256.Sum256(message)
	return ecdsa.SignCompact(k.private, digest[:], true)[1:]
}
