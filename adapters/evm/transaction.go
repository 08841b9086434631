package evm

import (
	"math/big"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
)

// dynamicFeeType is the first byte of an EIP-1559 transaction.
const dynamicFeeType = 2

type transaction struct {
	nonce, gas uint64
	fee        fee
	value      *big.Int
	to, input  []byte
}

// sign returns the transaction as it is sent. A legacy one is protected by EIP-155.
func (k *Key) sign(tx transaction, chainID *big.Int) data {
	call := [][]byte{rlpInt(tx.fee.most), rlpUint(tx.gas), rlpBytes(tx.to), rlpInt(tx.value), rlpBytes(tx.input)}
	if tx.fee.tip == nil {
		fields := slices.Concat([][]byte{rlpUint(tx.nonce)}, call)
		parity, r, s := k.signature(rlpList(append(slices.Clone(fields), rlpInt(chainID), rlpUint(0), rlpUint(0))...))
		v := new(big.Int).Lsh(chainID, 1)
		return rlpList(append(fields, rlpInt(v.Add(v, big.NewInt(35+int64(parity)))), r, s)...)
	}
	noAccessList := rlpList()
	fields := slices.Concat([][]byte{rlpInt(chainID), rlpUint(tx.nonce), rlpInt(tx.fee.tip)}, call, [][]byte{noAccessList})
	typed := func(fields [][]byte) []byte { return append([]byte{dynamicFeeType}, rlpList(fields...)...) }
	parity, r, s := k.signature(typed(fields))
	return typed(append(fields, rlpUint(uint64(parity)), r, s))
}

// signature returns r and s in RLP.
func (k *Key) signature(message []byte) (parity byte, r, s []byte) {
	sig := ecdsa.SignCompact(k.private, keccak(message), false) // 27 + recovery id, r, s
	return sig[0] - 27, rlpInt(new(big.Int).SetBytes(sig[1:33])), rlpInt(new(big.Int).SetBytes(sig[33:]))
}
