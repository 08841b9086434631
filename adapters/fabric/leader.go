package fabric

import (
	"context"
	"strconv"
	"strings"

	"github.com/btjepsen/btjepsen/adapters/internal/leader"
	"github.com/btjepsen/btjepsen/adapters/internal/nodehttp"
)

// Leader asks the orderers' metrics.
func (d *deployment) Leader(ctx context.Context) (string, error) {
	return leader.Ask(ctx, len(d.orderers), func(ctx context.Context, i int) (leader.Opinion, error) {
		operations := nodehttp.New(d.host, d.orderers[i].name, metricsPort)
		defer operations.Close()
		metrics, err := operations.Get(ctx, "/metrics")
		return d.opinion(i, string(metrics)), err
	})
}

// opinion reads the metrics of the i-th orderer. A Raft orderer tells only
// whether it leads itself.
func (d *deployment) opinion(i int, metrics string) leader.Opinion {
	id := 0
	if d.bft {
		id = gauge(metrics, "consensus_smartbft_view_leader_id")
	} else if gauge(metrics, "consensus_etcdraft_is_leader") == 1 {
		id = i + 1
	}
	if id < 1 || id > len(d.orderers) {
		return leader.Opinion{}
	}
	return leader.Opinion{Leader: d.orderers[id-1].name, Height: gauge(metrics, "ledger_blockchain_height")}
}

// gauge returns a value of the one channel from Prometheus text, or 0.
func gauge(metrics, name string) int {
	_, rest, _ := strings.Cut(metrics, "\n"+name+`{channel="`+channel+`"} `)
	text, _, _ := strings.Cut(rest, "\n")
	value, _ := strconv.ParseFloat(text, 64)
	return int(value)
}
