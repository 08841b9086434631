package algorand

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/btjepsen/btjepsen/adapters/internal/nodehttp"
	"github.com/btjepsen/btjepsen/adapters/internal/recorded"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

func decode(t *testing.T, raw []byte) cluster.Block {
	t.Helper()
	block, err := decodeBlock(raw)
	if err != nil {
		t.Fatal(err)
	}
	return block
}

func TestRecordedBlocks(t *testing.T) {
	var chain []cluster.Block
	for _, raw := range recorded.Blocks(t, "run", "n1") {
		block := decode(t, raw)
		chain = append(chain, block)
		for _, tag := range block.Tags {
			forged := bytes.Replace(raw, encode([]byte(tag)), encode([]byte("forged")), 1)
			if got := decode(t, forged); !got.Invalid || got.ID != block.ID {
				t.Errorf("with %s replaced, got %+v; want block %s, invalid", tag, got, block.ID)
			}
		}
	}
	recorded.MatchHistory(t, "run", chain)
}

func TestBrokenAnswersAreErrors(t *testing.T) {
	whole := recorded.Blocks(t, "run", "n1")[1]
	for _, raw := range [][]byte{nil, []byte("{}"), object{}.canonical(), whole[:len(whole)/2]} {
		if block, err := decodeBlock(raw); err == nil {
			t.Errorf("%.20q gives %+v", raw, block)
		}
	}
}

func TestAddress(t *testing.T) {
	if got, want := address(make([]byte, 32)), "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAY5HFKQ"; got != want {
		t.Errorf("the zero address is %s, want %s", got, want)
	}
}

func TestOnlyAValidAppendIsSigned(t *testing.T) {
	public, key, _ := ed25519.GenerateKey(nil)
	for _, invalid := range []bool{false, true} {
		var signed struct {
			Signature   []byte             `msgpack:"sig"`
			Transaction msgpack.RawMessage `msgpack:"txn"`
		}
		if err := msgpack.Unmarshal(payment(key, random32(), 0, cluster.Append{Tag: "t1", Invalid: invalid}), &signed); err != nil {
			t.Fatal(err)
		}
		if ed25519.Verify(public, append([]byte("TX"), signed.Transaction...), signed.Signature) == invalid {
			t.Errorf("the signature does not follow invalid = %t", invalid)
		}
	}
}

func TestOnlyErrorsBeforeThePoolAreRefusals(t *testing.T) {
	for err, want := range map[error]bool{
		fmt.Errorf("%w: refused", jsonrpc.ErrNotSent):                                             true,
		&nodehttp.StatusError{Code: 400, Body: "At least one signature didn't pass verification"}: true,
		&nodehttp.StatusError{Code: 400, Body: "TransactionPool.Remember: txn dead"}:              true,
		&nodehttp.StatusError{Code: 400, Body: "broadcast queue full"}:                            false,
		errors.New("EOF"): false,
	} {
		if neverPooled(err) != want {
			t.Errorf("%v: want refused = %t", err, want)
		}
	}
}
