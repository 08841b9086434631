package devnet_test

import (
	"context"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/devnet"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// scripted is a chain under test, whose errors end the test.
type scripted struct {
	*devnet.Network
	t   testing.TB
	ctx context.Context
}

func startScripted(t testing.TB, s scenario.Scenario) scripted {
	t.Helper()
	chain, err := devnet.Start(t.Context(), s, btjepsen.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = chain.Terminate(context.Background()) })
	return scripted{chain, t, t.Context()}
}

func (s scripted) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s scripted) done(change cluster.ChainChange, err error) cluster.ChainChange {
	s.t.Helper()
	s.check(err)
	return change
}

func (s scripted) refused(why string) func(cluster.ChainChange, error) {
	return func(_ cluster.ChainChange, err error) {
		s.t.Helper()
		if err == nil || !strings.Contains(err.Error(), why) {
			s.t.Fatalf("want a refusal with %q, got %v", why, err)
		}
	}
}

func (s scripted) fund(amount string) string {
	s.t.Helper()
	id, err := s.Fund(s.ctx, s.Accounts()[0].Address, amount)
	s.check(err)
	return id
}

func (s scripted) fate(id string, want cluster.Status) cluster.Fate {
	s.t.Helper()
	fate, err := s.Fate(s.ctx, "", id)
	if s.check(err); fate.Status != want {
		s.t.Fatalf("the transaction is %+v, not %s", fate, want)
	}
	return fate
}

func (s scripted) chain(node string) (ids []string) {
	s.t.Helper()
	blocks, err := s.Chain(s.ctx, node)
	s.check(err)
	for _, b := range blocks {
		ids = append(ids, b.ID)
	}
	return ids
}

// reorg also checks that each node has lost just the blocks that it was asked to.
func (s scripted) reorg(r cluster.Reorg) cluster.ChainChange {
	s.t.Helper()
	nodes := r.Nodes
	for _, e := range s.Endpoints() {
		if r.Nodes == nil {
			nodes = append(nodes, e.Node)
		}
	}
	before := s.chain(nodes[0])
	change, kept := s.done(s.Reorg(s.ctx, r)), len(before)-r.Depth
	for _, node := range nodes {
		if !slices.Equal(change.Removed, before[kept:]) || !slices.Equal(s.chain(node), slices.Concat(before[:kept], change.Added)) || change.Added[0] == before[kept] {
			s.t.Fatalf("%s went from %v to %v, by %+v", node, before, s.chain(node), change)
		}
	}
	return change
}

func (s scripted) passes() btjepsen.Outcome {
	s.t.Helper()
	outcome, err := s.Judge(s.ctx)
	if s.check(err); outcome.Verdict.Outcome != checker.Pass {
		s.t.Fatal(outcome.Verdict.Reason)
	}
	return outcome
}

func (s scripted) rpc(node int) jsonrpc.Client {
	return jsonrpc.Client{URL: s.Endpoints()[node].URL, HTTP: http.DefaultClient}
}

func TestManualChainsDoAsTold(t *testing.T) {
	for _, system := range []string{"geth-devnet", "btcd"} {
		t.Run(system, func(t *testing.T) {
			manual := scenario.Scenario{System: system, Manual: true}
			livetest.Need(t, manual)
			s := startScripted(t, manual)
			first := len(s.chain(""))
			s.refused("the chain has only 0 blocks")(s.Reorg(s.ctx, cluster.Reorg{Depth: 1}))
			s.done(s.Mine(s.ctx, 3))
			kept, replaced, dropped := s.fund("1"), s.fund("2"), s.fund("3")
			s.fate(kept, cluster.Pending)
			if made := s.done(s.Mine(s.ctx, 4, "n2")); len(made.Added) != 4 || len(s.chain("n1")) != first+7 || s.fate(kept, cluster.Included).Confirmations != 4 {
				t.Fatalf("made %+v", made)
			}
			s.refused("in none of the last 2 blocks")(s.Reorg(s.ctx, cluster.Reorg{Depth: 2, Drop: []string{kept}}))
			change := s.reorg(cluster.Reorg{Depth: 5, Drop: []string{"all"}, Keep: []string{kept}, Replace: []string{replaced}})
			s.done(s.Mine(s.ctx, 2))
			s.fate(dropped, cluster.Dropped)
			s.fate(s.fate(replaced, cluster.Replaced).ReplacedBy, cluster.Included)
			s.fate(strings.Replace(kept, kept[10:20], "0123456789", 1), cluster.Unknown)
			orphans, err := s.Orphans(s.ctx, "")
			if s.check(err); len(orphans) != 5 || orphans[0].ID != change.Removed[0] || len(s.fate(kept, cluster.Included).Orphaned) != 1 {
				t.Fatalf("the orphans are %v", orphans)
			}
			// A dropped payment must not hold up the next one.
			next := s.fund("4")
			s.done(s.Mine(s.ctx, 2))
			s.check(s.Await(s.ctx, nemesis.Condition{Transaction: next, Confirmations: 2}))
			if s.Await(s.ctx, nemesis.Condition{Transaction: next, Confirmations: 3, Timeout: 300 * time.Millisecond}) == nil {
				t.Error("a third confirmation came with no block")
			}

			s.check(s.Partition(s.ctx, []string{"n1"}))
			others := s.chain("n2")
			if s.reorg(cluster.Reorg{Depth: 2, Nodes: []string{"n1"}}); !slices.Equal(others, s.chain("n2")) {
				t.Fatal("the reorganisation crossed the partition")
			}
			s.check(s.Heal(s.ctx))
			s.check(s.Apply(s.ctx, nemesis.Fault{Kind: nemesis.Pause, Target: "all"}))
			s.refused("needs a node that runs")(cluster.ChainChange{}, s.Apply(s.ctx, nemesis.Fault{Kind: nemesis.Mine, Target: "one"}))
			s.check(s.Heal(s.ctx))
			blocks := len(s.chain("n1"))
			outcome := s.passes()
			if last := outcome.Result.Figures.Nodes[0].Head.Height; outcome.Result.Counts.Appends.OK+outcome.Result.Counts.Appends.Info > 0 || last >= blocks {
				t.Errorf("the harness appended, or went on to block %d: %+v", last, outcome.Result.Counts)
			}
			stored, err := scenario.Load(filepath.Join(outcome.Dir, "scenario.yaml"))
			s.check(err)
			if again, err := btjepsen.Run(s.ctx, stored, btjepsen.Options{Dir: t.TempDir()}); err != nil || again.Verdict.Outcome != checker.Pass || again.Result.Measures.MaxReorg != 5 {
				t.Errorf("the stored scenario: %v, %s", err, again.Verdict.Reason)
			}
		})
	}
}

func TestGethFinalityRivalsAndProvider(t *testing.T) {
	manual := scenario.Scenario{System: "geth-devnet", Manual: true, Options: map[string]string{"length": "40", "finality": "40"}}
	livetest.Need(t, manual)
	s := startScripted(t, manual)
	s.reorg(cluster.Reorg{Depth: 36}) // more than geth goes back in one step

	key, err := evm.ParseKey(s.Accounts()[3].Key)
	s.check(err)
	wallet := evm.New(evm.Config{URL: s.Endpoints()[2].URL, Key: key})
	var sent []string
	for range 3 {
		id, err := wallet.Send(s.ctx, evm.Call{To: s.Accounts()[4].Address, Value: big.NewInt(1)})
		s.check(err)
		sent = append(sent, id)
	}
	s.done(s.Mine(s.ctx, 1))
	rival, err := wallet.Rival(s.ctx, 1)
	s.check(err)
	tooLate, err := wallet.Rival(s.ctx, 9)
	s.check(err)
	before := s.chain("n4")
	if s.refused("fits into none")(s.Reorg(s.ctx, cluster.Reorg{Depth: 2, Add: []string{tooLate}})); !slices.Equal(before, s.chain("n4")) {
		t.Fatal("a refused reorganisation changed the chain")
	}
	if change := s.reorg(cluster.Reorg{Depth: 2, Add: []string{rival}}); len(change.Dropped) > 0 || len(change.Replaced) != 1 || change.Replaced[sent[1]] == "" {
		t.Fatalf("got %+v", change)
	}

	s.check(s.Partition(s.ctx, []string{"n1", "n2"}, []string{"n3", "n4"}))
	s.done(s.Mine(s.ctx, 2, "n3"))
	s.refused("needs 3 of the 4")(s.Finalize(s.ctx, 0))
	provider, err := s.Provider()
	s.check(err)
	front, heights := jsonrpc.Client{URL: provider.URL, HTTP: http.DefaultClient}, map[string]int{}
	for range 4 {
		var height string
		s.check(front.Call(s.ctx, &height, "eth_blockNumber"))
		heights[height]++
	}
	if heights["0x29"] != 2 || heights["0x2b"] != 2 {
		t.Errorf("the provider answered %v", heights)
	}
	s.check(provider.Behave(devnet.Behaviour{Limit: 1}))
	if err := front.Call(s.ctx, nil, "eth_blockNumber"); err == nil || !strings.Contains(err.Error(), "rate limit") {
		t.Errorf("under a limit: %v", err)
	}
	s.check(provider.Behave(devnet.Behaviour{Nodes: []string{"n1"}, Delay: 10 * time.Millisecond}))
	socket, _, err := websocket.Dial(s.ctx, provider.WebSocket, nil) //nolint:bodyclose // The library closes it.
	s.check(err)
	s.check(socket.Write(s.ctx, websocket.MessageText, []byte(`{"jsonrpc":"2.0","id":1,"method":"eth_subscribe","params":["newHeads"]}`)))
	_, _, err = socket.Read(s.ctx)
	s.check(err)
	s.check(s.Heal(s.ctx))
	if _, head, err := socket.Read(s.ctx); err != nil || !strings.Contains(string(head), `"number":"0x2b"`) {
		t.Errorf("the subscription gave %s, %v", head, err)
	}
	dropped := provider.DropSubscriptions()
	if _, _, err := socket.Read(s.ctx); dropped != 1 || err == nil {
		t.Errorf("%d subscriptions were dropped, and ours has %v", dropped, err)
	}

	final := s.done(s.Finalize(s.ctx, 42))
	for node := range 4 {
		var block struct{ Hash string }
		if s.check(s.rpc(node).Call(s.ctx, &block, "eth_getBlockByNumber", "finalized", false)); block.Hash != final.Final {
			t.Errorf("node %d has finalized %s, not %s", node, block.Hash, final.Final)
		}
	}
	s.refused("block 42 is final")(s.Reorg(s.ctx, cluster.Reorg{Depth: 2}))
	s.refused("cannot go back")(s.Finalize(s.ctx, 41))
	s.refused("no block 50")(s.Finalize(s.ctx, 50))

	response, err := http.Get(s.Page())
	s.check(err)
	defer response.Body.Close()
	if page, err := io.ReadAll(response.Body); err != nil || !strings.Contains(string(page), "Block tree") || !strings.Contains(string(page), "replaced 36 blocks") {
		t.Errorf("the live page: %v, %.300s", err, page)
	}
	s.passes()
}

// BenchmarkReorganisationOfSix checks each result too. Give it a count, as in -benchtime=100x.
func BenchmarkReorganisationOfSix(b *testing.B) {
	for _, system := range []string{"geth-devnet", "btcd"} {
		b.Run(system, func(b *testing.B) {
			s := startScripted(b, scenario.Scenario{System: system, Manual: true})
			s.done(s.Mine(s.ctx, 6))
			var slowest time.Duration
			for round := 0; b.Loop(); round++ {
				b.StopTimer()
				kept, other := s.fund(fmt.Sprint("0.1", round)), s.fund(fmt.Sprint("0.2", round))
				s.done(s.Mine(s.ctx, 6))
				r, want := cluster.Reorg{Depth: 6, Replace: []string{other}}, cluster.Replaced
				if round%2 == 1 {
					r, want = cluster.Reorg{Depth: 6, Drop: []string{other}}, cluster.Dropped
				}
				b.StartTimer()
				began := time.Now()
				s.reorg(r)
				slowest = max(slowest, time.Since(began))
				s.fate(kept, cluster.Included)
				s.fate(other, want)
			}
			b.ReportMetric(slowest.Seconds(), "slowest-s")
		})
	}
}
