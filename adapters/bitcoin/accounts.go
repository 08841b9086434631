package bitcoin

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cosmos/btcutil/base58"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"golang.org/x/crypto/ripemd160" //nolint:staticcheck // Bitcoin's addresses are made with it.

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/mining"
)

const (
	accountCount = 5
	accountFunds = 100_000_000
	// simnetGenesis tells btcd's simnet, which spells its addresses and keys in its own way.
	simnetGenesis = "683e86bd5c6d110d91b94b97137ba6bfe02dbbdb8e3dff722a669b5d69d77af6"
	sighashAll    = 1
)

// account is a key of the user's. Its funds lie in one output, which pays to the key's hash.
type account struct{ *secp256k1.PrivateKey }

func accounts() []account {
	all := make([]account, accountCount)
	for i := range all {
		secret := sha256.Sum256(fmt.Append(nil, "btjepsen guest ", i))
		all[i] = account{secp256k1.PrivKeyFromBytes(secret[:])}
	}
	return all
}

func (a account) public() []byte { return a.PubKey().SerializeCompressed() }

func (a account) keyHash() []byte {
	inner, outer := sha256.Sum256(a.public()), ripemd160.New()
	outer.Write(inner[:])
	return outer.Sum(nil)
}

func payToKeyHash(hash []byte) []byte {
	return slices.Concat([]byte{0x76, 0xa9}, appendScript(nil, hash), []byte{0x88, 0xac})
}

func payToScriptHash(hash []byte) []byte {
	return slices.Concat([]byte{0xa9}, appendScript(nil, hash), []byte{0x87})
}

// unlock signs one input of a transaction.
func (a account) unlock(t transaction, at int) []byte {
	t.inputs = slices.Clone(t.inputs)
	for i := range t.inputs {
		t.inputs[i].script = nil
	}
	t.inputs[at].script = payToKeyHash(a.keyHash())
	digest := hashOf(binary.LittleEndian.AppendUint32(t.encode(), sighashAll))
	return appendScript(appendScript(nil, append(ecdsa.Sign(a.PrivateKey, digest[:]).Serialize(), sighashAll)), a.public())
}

// Accounts implements cluster.Funder. It needs Bootstrap to have run.
func (n *Network) Accounts() (all []cluster.Account) {
	if len(n.premine) == 0 {
		return nil
	}
	addressVersion, keyVersion := byte(0x6f), byte(0xef)
	if n.premine[0].Parent.String() == simnetGenesis {
		addressVersion, keyVersion = 0x3f, 0x64
	}
	const compressed = 1
	split := n.premine[maturity].transactions[1].id()
	for i, a := range accounts() {
		all = append(all, cluster.Account{
			Address: base58.CheckEncode(a.keyHash(), addressVersion), Key: base58.CheckEncode(append(a.Serialize(), compressed), keyVersion),
			Output: fmt.Sprint(split, ":", coinCount+i),
		})
	}
	return all
}

// rivalOf spends what a transaction spends, and pays it all back to the owner of the first input.
func rivalOf(t transaction) (transaction, error) {
	rival, keys := transaction{version: 1, inputs: slices.Clone(t.inputs), outputs: []output{{script: anyoneCanSpend}}}, accounts()
	for _, o := range t.outputs {
		rival.outputs[0].value += o.value
	}
	// A higher fee tells it from a transaction that pays back already.
	rival.outputs[0].value -= min(rival.outputs[0].value, 1)
	owner := func(in input) int {
		return slices.IndexFunc(keys, func(a account) bool { return bytes.HasSuffix(in.script, a.public()) })
	}
	if first := owner(t.inputs[0]); first >= 0 {
		rival.outputs[0].script = payToKeyHash(keys[first].keyHash())
	}
	for i, in := range t.inputs {
		if at := owner(in); at >= 0 {
			rival.inputs[i].script = keys[at].unlock(rival, i)
		} else if !bytes.Equal(in.script, rightUnlock) {
			return rival, mining.Refusef("btjepsen has no key for what %s spends: sign a rival, and give it under add", t.id())
		}
	}
	return rival, nil
}
