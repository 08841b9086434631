package devnet_test

import (
	"net"
	"net/url"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/devnet"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

func start(t *testing.T, runtime string) *devnet.Network {
	chain, err := devnet.Start(t.Context(), scenario.Scenario{System: "ref-prodigal", Runtime: runtime, Nodes: 3}, btjepsen.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := chain.Terminate(t.Context()); err != nil {
			t.Error(err)
		}
	})
	return chain
}

func TestAForkOnDemandIsJudged(t *testing.T) { forkAndJudge(t, start(t, "embedded")) }

// forkAndJudge returns the run's folder.
func forkAndJudge(t *testing.T, chain *devnet.Network) string {
	ctx := t.Context()
	if err := chain.Partition(ctx, []string{"n4"}); err == nil || !strings.Contains(err.Error(), `unknown node "n4"`) {
		t.Errorf("got %v", err)
	}
	for _, err := range []error{chain.Partition(ctx, []string{"n1"}), chain.Await(ctx, nemesis.Condition{Forked: true})} {
		if err != nil {
			t.Fatal(err)
		}
	}
	o, err := chain.Judge(ctx)
	if err != nil || o.Verdict.Outcome != checker.Pass || o.Result.Counts.FaultsConfirmed != 1 {
		t.Errorf("got %+v, %v", o.Verdict, err)
	}
	if err := chain.Heal(ctx); err == nil {
		t.Error("a cluster that is gone was healed")
	}
	return o.Dir
}

func TestTerminateEndsAWaitAndClosesThePorts(t *testing.T) {
	chain := start(t, "embedded")
	address, err := url.Parse(chain.Endpoints()[2].URL)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.Dial("tcp", address.Host)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	waited := make(chan error)
	go func() { waited <- chain.Await(t.Context(), nemesis.Condition{Height: 1 << 30}) }()
	if err := chain.Terminate(t.Context()); err != nil || <-waited == nil {
		t.Errorf("got %v, or a wait that came true", err)
	}
	if _, err := conn.Read(make([]byte, 1)); err == nil {
		t.Error("the connection is still open")
	}
}
