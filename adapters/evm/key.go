package evm

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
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

// transaction is a legacy transaction, which every EVM chain accepts.
type transaction struct {
	nonce, gas      uint64
	gasPrice, value *big.Int
	to, input       []byte
}

// sign returns the transaction as it is sent, protected by EIP-155.
func (k *Key) sign(tx transaction, chainID *big.Int) data {
	fields := [][]byte{
		rlpUint(tx.nonce), rlpInt(tx.gasPrice), rlpUint(tx.gas),
		rlpBytes(tx.to), rlpInt(tx.value), rlpBytes(tx.input),
	}
	digest := keccak(rlpList(append(slices.Clone(fields), rlpInt(chainID), rlpUint(0), rlpUint(0))...))
	sig := ecdsa.SignCompact(k.private, digest, false) // 27 + recovery id, r, s
	v := new(big.Int).Lsh(chainID, 1)
	v.Add(v, big.NewInt(35+int64(sig[0]-27)))
	r, s := new(big.Int).SetBytes(sig[1:33]), new(big.Int).SetBytes(sig[33:])
	return rlpList(append(fields, rlpInt(v), rlpInt(r), rlpInt(s))...)
}
