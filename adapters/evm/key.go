package evm

import (
	"fmt"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
)

// Key is the private key of a test account.
type Key struct{ private *secp256k1.PrivateKey }

// DeriveKey makes the same key from the same name. Anyone can, so it must never
// hold real funds.
func DeriveKey(name string) *Key {
	return &Key{secp256k1.PrivKeyFromBytes(keccak([]byte("btjepsen " + name)))}
}

// ParseKey reads a key of 64 hexadecimal digits, with or without 0x.
func ParseKey(text string) (*Key, error) {
	var raw data
	if err := raw.UnmarshalText([]byte(text)); err != nil || len(raw) != secp256k1.PrivKeyBytesLen {
		return nil, fmt.Errorf("a private key is 64 hexadecimal digits; this has %d characters", len(text))
	}
	return &Key{secp256k1.PrivKeyFromBytes(raw)}, nil
}

// Secret returns the 32 bytes of the key.
func (k *Key) Secret() []byte { return k.private.Serialize() }

// Public returns the 64 bytes of the public key, as an enode URL has them.
func (k *Key) Public() []byte { return k.private.PubKey().SerializeUncompressed()[1:] }

// Address returns the account's address in lower case, with 0x.
func (k *Key) Address() string { return k.address().String() }

func (k *Key) address() data { return keccak(k.Public())[12:] }
