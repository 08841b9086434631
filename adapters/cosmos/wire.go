package cosmos

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// The few messages that an append needs are written field by field: the SDK's own
// types would bring in the whole SDK.

func text[T string | []byte](n protowire.Number, value T) []byte {
	if len(value) == 0 {
		return nil
	}
	return protowire.AppendBytes(protowire.AppendTag(nil, n, protowire.BytesType), []byte(value))
}

func number(n protowire.Number, value uint64) []byte {
	if value == 0 {
		return nil
	}
	return protowire.AppendVarint(protowire.AppendTag(nil, n, protowire.VarintType), value)
}

func message(n protowire.Number, fields ...[]byte) []byte { return text(n, slices.Concat(fields...)) }

// field returns the first field of a number, with the rest of the message after it, or nil.
func field(raw []byte, n protowire.Number, kind protowire.Type) []byte {
	for len(raw) > 0 {
		found, foundKind, size := protowire.ConsumeField(raw)
		if size < 0 {
			return nil
		}
		if found == n && foundKind == kind {
			_, _, tag := protowire.ConsumeTag(raw)
			return raw[tag:]
		}
		raw = raw[size:]
	}
	return nil
}

func bytesAt(raw []byte, n protowire.Number) []byte {
	value, _ := protowire.ConsumeBytes(field(raw, n, protowire.BytesType))
	return value
}

func numberAt(raw []byte, n protowire.Number) uint64 {
	value, _ := protowire.ConsumeVarint(field(raw, n, protowire.VarintType))
	return value
}

// memoOf reads TxRaw.body_bytes, and then TxBody.memo.
func memoOf(tx []byte) []byte { return bytesAt(bytesAt(tx, 1), 2) }

// transfer is a bank send from an account, of the same amount to each of some others.
type transfer struct {
	account
	to          []string
	memo        string
	amount, fee coin
	gas         uint64
}

type coin struct{ amount, denom string }

func (c coin) encode(n protowire.Number) []byte {
	if c.amount == "" {
		return nil
	}
	return message(n, text(1, c.denom), text(2, c.amount))
}

const signModeDirect = 1

// sign returns the TxRaw.
func (t transfer) sign(key *Key) []byte {
	var body []byte
	for _, to := range t.to {
		send := message(2, text(1, t.address), text(2, to), t.amount.encode(3))
		body = append(body, message(1, text(1, "/cosmos.bank.v1beta1.MsgSend"), send)...)
	}
	body = append(body, text(2, t.memo)...)
	signer := message(1,
		message(1, text(1, "/cosmos.crypto.secp256k1.PubKey"), message(2, text(1, key.public()))),
		message(2, message(1, number(1, signModeDirect))),
		number(3, t.sequence))
	auth := slices.Concat(signer, message(2, t.fee.encode(1), number(2, t.gas)))
	signed := slices.Concat(text(1, body), text(2, auth), text(3, t.chainID), number(4, t.number))
	return slices.Concat(text(1, body), text(2, auth), text(3, key.sign(signed)))
}
