package driver_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestAQuorumSystemIsProbedWithAQuorum(t *testing.T) {
	// ref-frugal states its quorum. The model does not, and takes all but one.
	for _, system := range []string{"ref-frugal", "model-peercensus"} {
		o := record(t, "system: "+system+"\noptions: {probe: all}", nil)
		o.want(t, checker.Pass, "")
		if p := o.Probes; len(p) != 2 || p[0].Contenders != 5 || p[0].Winners != 0 || p[1].Contenders != 2 || p[1].Winners != 1 || p[1].Block == "" {
			t.Errorf("%s: probes %+v", system, p)
		}
		if want := (checker.Oracle{Kind: checker.Frugal, K: 1, Contenders: 5, Measured: true, Winners: 1, Among: 2}); o.Oracle != want {
			t.Errorf("%s: oracle %+v", system, o.Oracle)
		}
	}
	if o := record(t, "system: ref-frugal\nnodes: 2\noptions: {probe: all}", nil); o.Oracle.Measured || len(o.Probes) != 1 {
		t.Errorf("two nodes, of which a quorum is both: %+v", o.Oracle)
	}
}

// watchedTestbed tells whether rules are in force.
type watchedTestbed struct {
	hosting.Testbed
	cut *atomic.Bool
}

func (b watchedTestbed) SetRules(ctx context.Context, node string, rules []hosting.Rule) error {
	b.cut.Store(len(rules) > 0)
	return b.Testbed.SetRules(ctx, node, rules)
}

// caughtBusy has a producer that begins to sync just as it is cut off.
type caughtBusy struct {
	mining
	cut *atomic.Bool
}

func (d caughtBusy) CanProduce(_ context.Context, node string) bool {
	return node != "n2" || !d.cut.Load()
}

func TestNoProbeIsMarkedUnlessAllStillStandReadyAfterTheCut(t *testing.T) {
	system, err := adapters.Lookup("ref-prodigal")
	if err != nil {
		t.Fatal(err)
	}
	var cut atomic.Bool
	o := recordOn(t, scenario.Scenario{Seed: new(int64(1))},
		altered{system, func(d mining) cluster.Deployment { return caughtBusy{d, &cut} }},
		func(b hosting.Testbed) hosting.Testbed { return watchedTestbed{b, &cut} })
	if marks := o.marks(t, history.Probe); o.err != nil || len(marks) > 0 || o.Oracle.Measured {
		t.Errorf("got %v, and the marks %+v", o.err, marks)
	}
}

// lame cannot mine at some nodes, and says so.
type lame struct {
	mining
	at string
}

func (d lame) Mine(ctx context.Context, node string) {
	if d.MiningError(node) == nil {
		d.mining.Mine(ctx, node)
	}
}

func (d lame) MiningError(node string) error {
	if strings.HasPrefix(node, d.at) {
		return errors.New("method not found")
	}
	return nil
}

// broke has clients that run out of coins after some appends.
type broke struct {
	mining
	coins *atomic.Int64
}

type brokeClient struct {
	cluster.Client
	coins *atomic.Int64
}

func (d broke) Client(node string) (cluster.Client, error) {
	client, err := d.mining.Client(node)
	return brokeClient{client, d.coins}, err
}

func (c brokeClient) Append(ctx context.Context, a cluster.Append) error {
	if c.coins.Add(-1) < 0 {
		return cluster.Unable(errors.New("no coin"))
	}
	return c.Client.Append(ctx, a)
}

func TestAHarnessThatCannotDoItsPartBlamesItself(t *testing.T) {
	purse := func(coins int64) func(mining) cluster.Deployment {
		left := &atomic.Int64{}
		left.Store(coins)
		return func(d mining) cluster.Deployment { return broke{d, left} }
	}
	for want, alter := range map[string]func(mining) cluster.Deployment{
		"cannot mine at node n1: method not found": func(d mining) cluster.Deployment { return lame{d, "n"} },
		"cannot mine at node n4":                   func(d mining) cluster.Deployment { return lame{d, "n4"} },
		"cannot append":                            purse(0),
		"no coin":                                  purse(30),
	} {
		if o := recordAltered(t, alter); o.err == nil || !strings.Contains(o.err.Error(), want) || o.verdict.Outcome != checker.Inconclusive {
			t.Errorf("got %v and %+v, want a failure with %q", o.err, o.verdict, want)
		}
	}
}
