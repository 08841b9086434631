// Package recorded gives tests what was kept of a real run: NAME.jsonl.gz is its
// history, and NAME-NODE.blocks.gz the start of one node's chain as that node
// sent it, one block a line in base64. NAME.calls.gz has its answers to JSON-RPC calls.
package recorded

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/testkit/rpctest"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func open(t *testing.T, file string) io.Reader {
	t.Helper()
	return bytes.NewReader(must(os.ReadFile(filepath.Join("testdata", file)))(t))
}

// Blocks returns a node's blocks from the root on, undecoded.
func Blocks(t *testing.T, run, node string) [][]byte {
	t.Helper()
	text := must(io.ReadAll(must(gzip.NewReader(open(t, run+"-"+node+".blocks.gz")))(t)))(t)
	var blocks [][]byte
	for line := range strings.FieldsSeq(string(text)) {
		blocks = append(blocks, must(base64.StdEncoding.DecodeString(line))(t))
	}
	return blocks
}

// Check judges a run's history.
func Check(t *testing.T, run string) *checker.Result {
	t.Helper()
	return must(checker.Check(open(t, run+".jsonl.gz"), checker.Options{}))(t)
}

// MatchHistory wants decoded blocks to form a valid chain from the root that
// holds some tags, and to be those of the run's history, which must be SC with k = 1.
func MatchHistory(t *testing.T, run string, chain []cluster.Block) {
	t.Helper()
	if r := Check(t, run); r.Criterion != checker.SC || r.Oracle.K != 1 {
		t.Errorf("the history is %s with k = %d, want SC with k = 1", r.Criterion, r.Oracle.K)
	}
	want := historyBlocks(t, run)
	parent, tags := "", 0
	for i, b := range chain {
		if b.Invalid || b.Parent != parent {
			t.Errorf("block %d = %+v, want a valid child of %q", i, b, parent)
		}
		if w := want[b.ID]; w == nil || w.Parent != b.Parent || !slices.Equal(w.Tags, b.Tags) {
			t.Errorf("block %d = %+v, but the history has %+v", i, b, w)
		}
		parent, tags = b.ID, tags+len(b.Tags)
	}
	if tags == 0 {
		t.Errorf("none of %d blocks has a tag", len(chain))
	}
}

func historyBlocks(t *testing.T, run string) map[string]*history.Block {
	t.Helper()
	reader := must(history.NewReader(open(t, run+".jsonl.gz")))(t)
	defer reader.Close()
	blocks := map[string]*history.Block{}
	for {
		line, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return blocks
		}
		if must(line, err)(t).Type == history.TypeBlock {
			blocks[line.Block.ID] = line.Block
		}
	}
}

// Serve answers, at the URL that it returns, the JSON-RPC calls that NAME.calls.gz
// has kept of a real node. Other calls go to rest, which may be nil.
func Serve(t *testing.T, run string, rest rpctest.Handler) string {
	t.Helper()
	var calls []struct {
		Method         string
		Params, Result json.RawMessage
	}
	must(0, json.NewDecoder(must(gzip.NewReader(open(t, run+".calls.gz")))(t)).Decode(&calls))(t)
	return rpctest.Serve(t, func(method string, params []any) any {
		asked, _ := json.Marshal(params)
		for _, call := range calls {
			if kept, _ := json.Marshal(call.Params); call.Method == method && bytes.Equal(kept, asked) {
				return call.Result
			}
		}
		if rest == nil {
			return &jsonrpc.Error{Message: "not recorded"}
		}
		return rest(method, params)
	}).URL
}

// Chain reads a client's chain from the root on.
func Chain(t *testing.T, client cluster.Client) (chain []cluster.Block) {
	t.Helper()
	for id := must(client.Head(t.Context()))(t); id != ""; id = chain[0].Parent {
		chain = slices.Insert(chain, 0, must(client.Block(t.Context(), id))(t))
	}
	return chain
}
