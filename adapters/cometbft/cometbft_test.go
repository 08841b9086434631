package cometbft

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/testkit/rpctest"
)

func answering[T any](t *testing.T, answer T) *Client {
	return New(Config{URL: rpctest.Serve(t, func(string, []any) any { return answer }).URL, Verify: true})
}

// The blocks were recorded from CometBFT v0.38.27.
func TestRecordedBlocks(t *testing.T) {
	const (
		first  = "524A5589447C477B38BBC2A94AB60C67E3546CA1486D34172292DE46F6F53A22"
		second = "6D2A1556D65F0325CE81A7D2615638F8012F211CBC2363BDE35D4EA125B2E7E5"
	)
	for _, c := range []struct{ name, file, id, old, new, want string }{
		{"first", "block1.json", first, "", "", "genesis 1 [] false"},
		{"with tags", "block2.json", second, "", "", first + " 2 [t1 t2] false"},
		{"changed transaction", "block2.json", second, "YnRqLnQyPTE=", "YnRqLnQzPTE=", first + " 2 [t1 t3] true"},
		{"changed header", "block2.json", second, `"height": "2"`, `"height": "3"`, first + " 3 [t1 t2] true"},
	} {
		recorded, err := os.ReadFile("testdata/" + c.file)
		if err != nil {
			t.Fatal(err)
		}
		b, err := answering(t, json.RawMessage(strings.Replace(string(recorded), c.old, c.new, 1))).Block(t.Context(), c.id)
		if got := fmt.Sprintf("%s %s %s %t", b.Parent, b.Score, b.Tags, b.Invalid); err != nil || got != c.want {
			t.Errorf("%s: got %s, %v", c.name, got, err)
		}
	}
}

func TestOnlyAnEmptyChainHasTheRootAsHead(t *testing.T) {
	for status, want := range map[string]string{
		`{"sync_info":{"latest_block_hash":"","latest_block_height":"0"}}`:   root,
		`{"sync_info":{"latest_block_hash":"AB","latest_block_height":"5"}}`: "AB",
		`{"sync_info":{"latest_block_hash":"","latest_block_height":"5"}}`:   "",
		`{}`: "",
	} {
		if head, err := answering(t, json.RawMessage(status)).Head(t.Context()); head != want || (err != nil) != (want == "") {
			t.Errorf("%s gave %q, %v", status, head, err)
		}
	}
}

func TestOnlyACheckTxCodeIsARefusal(t *testing.T) {
	a := cluster.Append{Tag: "t1"}
	if err := answering(t, json.RawMessage(`{"code":0}`)).Append(t.Context(), a); err != nil {
		t.Error(err)
	}
	if err := answering(t, json.RawMessage(`{"code":2}`)).Append(t.Context(), a); !errors.Is(err, cluster.ErrRefused) {
		t.Errorf("code 2 gave %v", err)
	}
	if err := answering(t, &jsonrpc.Error{Message: "tx already exists in cache"}).Append(t.Context(), a); err == nil || errors.Is(err, cluster.ErrRefused) {
		t.Errorf("an RPC error gave %v", err)
	}
}

type host struct{ cluster.Host }

func (host) Address(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(10 + i)}) }

func TestTwinsShareTheValidatorKeyOnly(t *testing.T) {
	d, err := System{}.Plan(t.Context(), cluster.Setup{Host: host{}, Nodes: 4, Twins: 2, Options: cluster.Options{
		"timeout_commit": "1s", "timeout_propose": "1s",
	}})
	if err != nil {
		t.Fatal(err)
	}
	nodes := d.Nodes()
	original, twin := nodes[1], nodes[5]
	same := func(file string) bool { return bytes.Equal(original.Files[file], twin.Files[file]) }
	if twin.TwinOf != original.Name || !same("config/priv_validator_key.json") || same("config/node_key.json") {
		t.Errorf("%s is no twin of %s", twin.Name, original.Name)
	}
	if n := bytes.Count(twin.Files["config/genesis.json"], []byte(`"power"`)); n != 4 {
		t.Errorf("the genesis has %d validators", n)
	}
	if n := bytes.Count(twin.Files["config/config.toml"], []byte("@10.0.0.")); n != 5 {
		t.Errorf("the twin has %d peers", n)
	}
}
