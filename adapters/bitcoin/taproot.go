package bitcoin

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
)

const (
	opIf, opEndIf, opTrue, opPushData2 = 0x63, 0x68, 0x51, 0x4d
	// largestPush is the most that a script may put on the stack at once.
	largestPush = 520
	tapscript   = 0xc0
)

// hasTaproot asks whether the node's chain has activated it. One that does not say is taken to lack it.
func (c *Client) hasTaproot(ctx context.Context) bool {
	var info struct {
		Core struct{ Taproot struct{ Active bool } }   `json:"softforks"`
		Btcd struct{ Taproot struct{ Status string } } `json:"bip9_softforks"`
	}
	// Both are read even if the other has another form, as btcd's softforks have.
	_ = c.rpc.Call(ctx, &info, "getblockchaininfo")
	return info.Core.Taproot.Active || info.Btcd.Taproot.Status == "active"
}

// paddedScript returns a taproot output that anyone can spend with a witness of over so many bytes, and that witness (BIP 341).
func paddedScript(padding int) (lock []byte, witness [][]byte) {
	script := []byte{0, opIf}
	for push := range slices.Chunk(make([]byte, padding), largestPush) {
		script = append(binary.LittleEndian.AppendUint16(append(script, opPushData2), uint16(len(push))), push...)
	}
	script = append(script, opEndIf, opTrue)
	// The inner key is that of the secret 1, so the outer one is that of 1 and the tweak.
	var secret secp256k1.ModNScalar
	inner := secp256k1.NewPrivateKey(secret.SetInt(1)).PubKey().SerializeCompressed()[1:]
	leaf := taggedHash("TapLeaf", appendScript([]byte{tapscript}, script))
	var tweak secp256k1.ModNScalar
	tweak.SetByteSlice(taggedHash("TapTweak", slices.Concat(inner, leaf)))
	outer := secp256k1.NewPrivateKey(secret.Add(&tweak)).PubKey().SerializeCompressed()
	return appendScript([]byte{opTrue}, outer[1:]), [][]byte{script, append([]byte{tapscript | outer[0]&1}, inner...)}
}

func taggedHash(tag string, data []byte) []byte {
	prefix := sha256.Sum256([]byte(tag))
	sum := sha256.Sum256(slices.Concat(prefix[:], prefix[:], data))
	return sum[:]
}

// lockInTaproot moves a coin to a paddedScript. What it returns is short of the fee for that witness too.
func (c *Client) lockInTaproot(ctx context.Context, spent coin, padding int) (coin, [][]byte, error) {
	lock, witness := paddedScript(padding)
	t := transaction{version: 1, inputs: []input{{spent.at, rightUnlock, math.MaxUint32}}, outputs: []output{{spent.value - fee, lock}}}
	return coin{at: outpoint{t.id(), 0}, value: spent.value - fee - witnessFee(padding)}, witness, c.send(ctx, t)
}

// witnessFee is more than enough, since a byte of a witness counts as a quarter.
func witnessFee(padding int) uint64 { return uint64(padding) }

// setWitness gives the first input a witness. The transaction must not change afterwards.
func (t *transaction) setWitness(items ...[]byte) {
	stacks := appendCount(nil, len(items))
	for _, item := range items {
		stacks = appendScript(stacks, item)
	}
	plain := t.encode()
	version, body, lockTime := plain[:4], plain[4:len(plain)-4], plain[len(plain)-4:]
	t.witnessed = slices.Concat(version, []byte{0, 1}, body, stacks, make([]byte, len(t.inputs)-1), lockTime)
}
