package driver_test

import (
	"context"
	"net"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/scenario"
)

type mining struct {
	cluster.Deployment
	cluster.Miner
}

// altered is a system whose deployment has a defect of the test's choosing.
type altered struct {
	cluster.System
	alter func(mining) cluster.Deployment
}

func (s altered) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	d, err := s.System.Plan(ctx, setup)
	miner, _ := d.(cluster.Miner)
	return s.alter(mining{d, miner}), err
}

func recordAltered(t *testing.T, alter func(mining) cluster.Deployment) outcome {
	t.Helper()
	system, err := adapters.Lookup("ref-prodigal")
	if err != nil {
		t.Fatal(err)
	}
	return recordOn(t, scenario.Scenario{Seed: new(int64(1))}, altered{system, alter}, nil)
}

// deaf mines as usual, but its clients never get an append through.
type deaf struct{ mining }

type deafClient struct{ cluster.Client }

func (d deaf) Client(node string) (cluster.Client, error) {
	client, err := d.mining.Client(node)
	return deafClient{client}, err
}

func (deafClient) Append(context.Context, cluster.Append) error { return net.ErrClosed }

func TestAChainOfEmptyBlocksNeverPasses(t *testing.T) {
	recordAltered(t, func(d mining) cluster.Deployment { return deaf{d} }).wantInconclusive(t, "no append was acknowledged")
}

type busy struct{ mining }

func (busy) CanProduce(_ context.Context, node string) bool { return node != "n2" }

func TestABusyProducerIsNoBoundOnForks(t *testing.T) {
	o := recordAltered(t, func(d mining) cluster.Deployment { return busy{d} })
	if o.err != nil || o.Oracle.Kind != checker.Forking || len(o.Findings) != 1 || !strings.Contains(o.Findings[0].Text, "probe was left out") {
		t.Errorf("got %v, %+v, %+v", o.err, o.Oracle, o.Findings)
	}
}
