package evm

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/testkit/rpctest"
)

// The example of EIP-155.
func TestSigning(t *testing.T) {
	key, err := ParseKey(strings.Repeat("46", 32))
	if err != nil {
		t.Fatal(err)
	}
	got := key.sign(transaction{
		nonce: 9, gas: 21000, fee: fee{most: big.NewInt(20e9)}, value: big.NewInt(1e18), to: []byte(strings.Repeat("\x35", 20)),
	}, big.NewInt(1))
	want := "0xf86c098504a817c800825208943535353535353535353535353535353535353535880de0b6b3a76400008025" +
		"a028ef61340bd939bc2195fe537567866003e1a15d3c71ff63e1590620aa636276a067cbe9d8997f761aecb703304b3800ccf555c9f3dc64214b297fb1966a3b6d83"
	if got.String() != want {
		t.Errorf("got %s", got)
	}
}

// node answers each method with a fixed member of a JSON-RPC response.
func node(t *testing.T, answers map[string]string) *Client {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call struct{ Method string }
		_ = json.NewDecoder(r.Body).Decode(&call)
		if answers[call.Method] == "" {
			panic(http.ErrAbortHandler)
		}
		fmt.Fprintf(w, "{%s}", answers[call.Method])
	}))
	t.Cleanup(server.Close)
	return New(Config{URL: server.URL, Key: DeriveKey("test"), VerifyHashes: true})
}

func TestHashesAreRecomputed(t *testing.T) {
	text, err := os.ReadFile("testdata/geth-1.13-block.json")
	var recorded struct{ Hash, ParentHash string }
	if err = errors.Join(err, json.Unmarshal(text, &recorded)); err != nil {
		t.Fatal(err)
	}
	forged := strings.Replace(string(text), recorded.ParentHash, recorded.Hash, 1)
	for answer, invalid := range map[string]bool{string(text): false, forged: true} {
		b, err := node(t, map[string]string{"eth_getBlockByHash": `"result":` + answer}).Block(t.Context(), recorded.Hash)
		if err != nil || b.Invalid != invalid || len(b.Tags) == 0 || b.Score.Sign() <= 0 {
			t.Errorf("got %+v, %v; want Invalid = %v", b, err, invalid)
		}
	}
}

func TestOnlyACertainFailureIsARefusal(t *testing.T) {
	for message, want := range map[string]struct{ refused, unable bool }{
		// geth
		"invalid sender": {true, false},
		"tx fee (1.10 ether) exceeds the configured cap (1.00 ether)":          {true, true},
		"insufficient funds for gas * price + value":                           {false, true},
		"transaction underpriced":                                              {false, true},
		"transaction gas price below minimum: gas tip cap 1, minimum needed 7": {false, true},
		"replacement transaction underpriced":                                  {},
		"nonce too low":                                                        {},
		"already known":                                                        {},
		"request timed out":                                                    {},
		// Besu
		"Wrong chainId":                                {true, false},
		"Intrinsic gas exceeds gas limit":              {true, true},
		"Transaction fee cap exceeded":                 {true, true},
		"Upfront cost exceeds account balance":         {false, true},
		"Upfront gas cost exceeds account balance":     {false, true},
		"Gas price below configured minimum gas price": {false, true},
		"Replacement transaction underpriced":          {},
		// Nethermind
		"InsufficientFunds, Account balance: 4740799397601480913, cumulative cost: 22019342038993800000": {false, true},
		// The connection breaks.
		"": {},
	} {
		answers := map[string]string{
			"eth_chainId": `"result":"0x1"`, "eth_getTransactionCount": `"result":"0x0"`, "eth_gasPrice": `"result":"0x1"`, "eth_getBlockByNumber": `"result":{}`,
		}
		if message != "" {
			answers["eth_sendRawTransaction"] = fmt.Sprintf(`"error":{"message":%q}`, message)
		}
		err := node(t, answers).Append(t.Context(), cluster.Append{Tag: "t"})
		if err == nil || errors.Is(err, cluster.ErrRefused) != want.refused || errors.Is(err, cluster.ErrUnable) != want.unable {
			t.Errorf("%s: got %v, want %+v", message, err, want)
		}
	}
}

func TestNoncesAreReusedOnlyAfterALastingGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := wallet{next: 5}
		during := w.nonce(3)
		time.Sleep(gapPatience)
		if after := w.nonce(3); during != 5 || after != 3 {
			t.Errorf("got %d, then %d", during, after)
		}
	})
}

func TestOnlyWhatIsUsedIsDecoded(t *testing.T) {
	for _, odd := range []string{
		`"totalDifficulty":"0x0"`, `"totalDifficulty":null`, `"totalDifficulty":1e30`, `"totalDifficulty":"0xffff"`,
		`"nonce":"0x0"`, `"miner":"one1qqq"`, `"timestamp":1.5`, `"extraData":{}`,
	} {
		client := node(t, map[string]string{"eth_getBlockByHash": `"result":{` + odd + `,"hash":"0xAB","parentHash":"0xaa","number":9,
			"difficulty":"010","transactions":[{"input":"0x0"},{"input":[1]},{},{"input":"0x62746a657073656e3a74"}]}`})
		client.cfg.VerifyHashes = false
		b, err := client.Block(t.Context(), "0xab")
		if err != nil || b.Invalid || !b.ByWork || b.Work.Int64() != 10 || b.Score == nil || fmt.Sprint(b.Tags) != "[t]" {
			t.Errorf("%s: got %+v, %v", odd, b, err)
		}
	}
}

func TestFeesComeFromTheNode(t *testing.T) {
	const unknown = `"error":{"code":-32601,"message":"no such method"}`
	for _, c := range []struct{ head, tip, want string }{
		{`{}`, `"result":"0x7"`, "1000 <nil>"},
		{`{"baseFeePerGas":"0x3e1"}`, `"result":"0x7"`, "2007 7"},
		{`{"baseFeePerGas":"0x3e1"}`, unknown, "1000 <nil>"},
	} {
		client := node(t, map[string]string{"eth_gasPrice": `"result":"0x3e8"`, "eth_getBlockByNumber": `"result":` + c.head, "eth_maxPriorityFeePerGas": c.tip})
		if got, err := client.price(t.Context(), &wallet{}); err != nil || fmt.Sprint(got.most, got.tip) != c.want {
			t.Errorf("%+v: got %v and %v, %v", c, got.most, got.tip, err)
		}
	}
}

// The errors are those of geth v1.17.10, Besu and Erigon.
func TestNoFinalBlockIsTheRootOnlyAtFirst(t *testing.T) {
	for _, none := range []*jsonrpc.Error{
		{Code: -32000, Message: "finalized block not found"},
		{Code: -39001, Message: "Unknown block"},
		{Code: -39001, Message: `block "finalized" not available (head block: 21459236)`},
	} {
		var final atomic.Bool
		client := New(Config{Head: "finalized", URL: rpctest.Serve(t, func(_ string, params []any) any {
			if params[0] == "0x0" {
				return json.RawMessage(`{"hash":"0x00"}`)
			} else if final.Load() {
				return json.RawMessage(`{"hash":"0x08"}`)
			}
			return none
		}).URL})
		for i, want := range []string{"0x00", "0x08", ""} {
			final.Store(i == 1)
			if head, err := client.Head(t.Context()); head != want || errors.Is(err, cluster.ErrNoHead) != (want == "") {
				t.Errorf("%v: got %q, %v; want %q", none, head, err, want)
			}
		}
	}
}

func TestStateIsUnsupportedOnlyWhereNoBlockCanBeNamedByItsHash(t *testing.T) {
	for failing, want := range map[string]bool{"0x01": false, "any": true} {
		client := New(Config{URL: rpctest.Serve(t, func(method string, params []any) any {
			if method != "eth_getBalance" && method != "eth_getTransactionCount" {
				return json.RawMessage(`{"hash":"0x02","number":"0x2"}`) // with no miner
			} else if name, byHash := params[1].(map[string]any); byHash && (failing == "any" || name["blockHash"] == failing) || params[0] == "0x" {
				return &jsonrpc.Error{Code: -32000, Message: "header not found"}
			}
			return "0x0"
		}).URL})
		if _, err := client.Ask(t.Context(), app.Query{Kind: app.State, Block: "0x01"}); err == nil || errors.Is(err, errors.ErrUnsupported) != want {
			t.Errorf("%s fails: %v", failing, err)
		}
		if _, err := client.Ask(t.Context(), app.Query{Kind: app.State, Block: "0x02"}); (err != nil) != want {
			t.Errorf("%s fails, and the head gave %v", failing, err)
		}
	}
}
