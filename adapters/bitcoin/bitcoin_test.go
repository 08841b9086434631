package bitcoin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/testkit/rpctest"
)

const genesisID = "0f9188f13cb7b2c71f2a335e3a4fc328bf5beb436012afca590b1a11466e2206"

// recordedGenesis is btcd's answer to getblock on regtest.
func recordedGenesis(t testing.TB) ([]byte, block) {
	text, err := os.ReadFile("testdata/regtest-genesis.hex")
	if err != nil {
		t.Fatal(err)
	}
	raw, _ := hex.DecodeString(strings.TrimSpace(string(text)))
	b, err := decodeBlock(raw)
	if err != nil {
		t.Fatal(err)
	}
	return raw, b
}

func serving(t *testing.T, handle rpctest.Handler) *Client {
	return New(Config{URL: rpctest.Serve(t, handle).URL, Verify: true})
}

func TestBlock(t *testing.T) {
	_, genesis := recordedGenesis(t)
	blocks, coins, _ := premine(genesis.header, time.Now(), func(*block) error { return nil })
	tagged := blocks[0]
	spend, _ := coins[0].spend("t1", rightUnlock)
	tagged.transactions = append(slices.Clone(tagged.transactions), spend)
	tampered := tagged
	for tagged.Root = tagged.merkleRoot(); !tagged.solved(); {
		tagged.Nonce++
	}
	unsolved := tagged
	for unsolved.solved() {
		unsolved.Nonce++
	}
	for _, c := range []struct {
		name, id string
		block    block
		want     string
	}{
		{"genesis", genesisID, genesis, " 2 [] false"},
		{"tagged", tagged.id().String(), tagged, genesisID + " 2 [t1] false"},
		{"wrong Merkle root", tampered.id().String(), tampered, genesisID + " 2 [t1] true"},
		{"no proof of work", unsolved.id().String(), unsolved, genesisID + " 2 [t1] true"},
		{"another block", genesisID, tagged, genesisID + " 2 [t1] true"},
	} {
		b, err := serving(t, func(string, []any) any { return hex.EncodeToString(c.block.encode()) }).Block(t.Context(), c.id)
		if got := fmt.Sprintf("%s %s %s %t", b.Parent, b.Work, b.Tags, b.Invalid); err != nil || got != c.want {
			t.Errorf("%s: got %s, %v", c.name, got, err)
		}
	}
}

// The answers are litecoind's, for a block on regtest after its extension blocks have begun.
func TestAnExtendedBlockIsDecodedByItsNode(t *testing.T) {
	var recorded struct{ Raw, Decoded json.RawMessage }
	text, err := os.ReadFile("testdata/litecoin-mweb-block.json")
	if err = cmp.Or(err, json.Unmarshal(text, &recorded)); err != nil {
		t.Fatal(err)
	}
	node := rpctest.Serve(t, func(_ string, params []any) any {
		if params[1] == 0.0 {
			return recorded.Raw
		}
		return recorded.Decoded
	})
	b, err := New(Config{URL: node.URL}).Block(t.Context(), "34baaa44d1d7e174eaf2209cc40f5ec022bddac0adf0e19b871ac3a3a708e2d9")
	want := []string{"5afea7d3590c3ac32be61794a369a87aa6d9ca81466a60b5d080d8924e09f85a", "3ca1d20f54f36ab809f1b5333ef398852c5fa4e5998941670888dacf47d328bd"}
	if err != nil || !slices.Equal(b.Transactions, want) {
		t.Errorf("got %v, %v", b.Transactions, err)
	}
}

func TestANodeThatIsBusyWithOurOwnRequestRefusesNothing(t *testing.T) {
	busy := &jsonrpc.Error{Code: -32603, Message: "Server is already CPU mining. Please call `setgenerate 0` before calling discrete `generate` commands."}
	for _, timedOut := range []bool{true, false} {
		first, giveUp := context.WithCancel(t.Context())
		c := serving(t, func(method string, _ []any) any {
			if method == "getblockcount" {
				return 2 * maturity
			} else if timedOut {
				giveUp()
			}
			return busy
		})
		n := NewNetwork(map[string]Member{"n1": {Client: c}}, 1)
		n.mineOne(first, "n1")
		n.mineOne(t.Context(), "n1")
		if giveUp(); (n.MiningError("n1") == nil) != timedOut {
			t.Errorf("after a timeout: %t; got %v", timedOut, n.MiningError("n1"))
		}
	}
}

func TestWorkAtBitcoinsFirstDifficulty(t *testing.T) {
	if work := (header{Bits: 0x1d00ffff}).work(); work.Int64() != 0x100010001 {
		t.Errorf("work is %x", work)
	}
}

func TestWitnessesAreLeftOutOfTheMerkleRoot(t *testing.T) {
	raw, genesis := recordedGenesis(t)
	const afterVersion = headerSize + 1 + 4
	lockTime := len(raw) - 4
	b, err := decodeBlock(slices.Concat(raw[:afterVersion], []byte{0, 1}, raw[afterVersion:lockTime], []byte{2, 1, 0xaa, 0}, raw[lockTime:]))
	if err != nil || b.merkleRoot() != genesis.Root {
		t.Errorf("the root is %s, %v", b.merkleRoot(), err)
	}
}

func FuzzDecodeBlock(f *testing.F) {
	raw, _ := recordedGenesis(f)
	for _, end := range []int{0, 79, 80, 81, 120, len(raw) - 1, len(raw)} {
		f.Add(raw[:end])
	}
	f.Add(append(raw[:80:80], bytes.Repeat([]byte{0xff}, 9)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		if b, err := decodeBlock(data); err == nil && (len(b.encode()) > len(data) || b.work().Sign() <= 0) {
			t.Errorf("decoded %+v", b)
		}
	})
}

func TestAppendOutcomes(t *testing.T) {
	for _, c := range []struct {
		answer         any
		fails, refused bool
	}{
		{"txid", false, false},
		{&jsonrpc.Error{Code: codeRejected}, true, true},
		{&jsonrpc.Error{Code: codeMissingInputs}, true, true},
		{&jsonrpc.Error{Code: -27, Message: "already in the chain"}, true, false},
		{&jsonrpc.Error{Code: -32603}, true, false},
	} {
		client := serving(t, func(string, []any) any { return c.answer })
		client.purse.put(coin{value: 1e6})
		err := client.Append(t.Context(), cluster.Append{Tag: "t1"})
		if (err != nil) != c.fails || errors.Is(err, cluster.ErrRefused) != c.refused {
			t.Errorf("%#v gave %v", c.answer, err)
		}
		if left, ok := client.purse.take(0); !ok || (left.value == 1e6) != c.fails {
			t.Errorf("%#v left the coin %+v", c.answer, left)
		}
	}
}

// The answers are those of Bitcoin Core and btcd.
func TestALowFeeIsNotTheChainsFault(t *testing.T) {
	for message, unable := range map[string]bool{
		"min relay fee not met, 1000 < 8500":                                                   true,
		"TX rejected: transaction 00 has 1000 fees which is under the required amount of 8500": true,
		"txn-mempool-conflict": false,
	} {
		client := serving(t, func(string, []any) any { return &jsonrpc.Error{Code: codeRejected, Message: message} })
		client.purse.put(coin{value: 1e6})
		if err := client.Append(t.Context(), cluster.Append{Tag: "t1"}); !errors.Is(err, cluster.ErrRefused) || errors.Is(err, cluster.ErrUnable) != unable {
			t.Errorf("%s: got %v", message, err)
		}
	}
}

// The answers are litecoind's, whose proof of work is not ours.
func TestMiningWaitsForThePremine(t *testing.T) {
	raw, _ := recordedGenesis(t)
	var mu sync.Mutex
	var heights [2]int
	seen := [2]map[string]bool{{}, {}}
	members := map[string]Member{}
	for i := range heights {
		members[fmt.Sprint(i)] = Member{Client: serving(t, func(method string, params []any) any {
			mu.Lock()
			defer mu.Unlock()
			switch method {
			case "getblockhash", "getbestblockhash":
				return genesisID
			case "getblock":
				return hex.EncodeToString(raw)
			case "getblockcount":
				return heights[i]
			case "submitblock":
				text := params[0].(string)
				if hashOf([]byte(text[:2*headerSize]))[0] < 128 {
					return "high-hash"
				} else if seen[i][text] && heights[i] >= len(seen[i]) {
					return "duplicate"
				}
				seen[i][text] = true
				fallthrough
			case "generatetoaddress":
				heights[i]++
				return nil
			}
			return &jsonrpc.Error{Code: -1, Message: "generate has been replaced by the -generate cli option"}
		})}
	}
	network := NewNetwork(members, 1)
	if err := network.Bootstrap(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ before, after [2]int }{
		{heights, [2]int{102, 101}},
		{[2]int{0, 130}, [2]int{0, 130}},
		{[2]int{0, 0}, [2]int{101, 101}},
	} {
		mu.Lock()
		heights = c.before
		mu.Unlock()
		network.mineOne(t.Context(), "0")
		mu.Lock()
		if heights != c.after {
			t.Errorf("heights %v became %v", c.before, heights)
		}
		mu.Unlock()
	}
}
