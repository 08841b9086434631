// Package guests has the Ethereum accounts of a user's own tools, and the faucets that pay to others.
package guests

import (
	"context"
	"fmt"
	"math/big"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/mining"
)

const (
	count         = 10
	etherDecimals = 18
)

func accounts() []*evm.Key {
	keys := []*evm.Key{evm.DeriveKey("guest")}
	for i := 1; i < count; i++ {
		keys = append(keys, evm.DeriveKey(fmt.Sprint("guest ", i)))
	}
	return keys
}

// Each node has its own faucet, so that payments on two sides of a partition never conflict.
func faucet(node string) *evm.Key { return evm.DeriveKey("faucet " + node) }

// Keys returns those that the genesis block of these nodes must fund.
func Keys(nodes []string) []*evm.Key {
	keys := accounts()
	for _, node := range nodes {
		keys = append(keys, faucet(node))
	}
	return keys
}

// Funder is a cluster.Funder. It has the RPC of each node.
type Funder map[string]jsonrpc.Client

// Accounts implements cluster.Funder.
func (Funder) Accounts() (all []cluster.Account) {
	for _, key := range accounts() {
		all = append(all, cluster.Account{Address: key.Address(), Key: fmt.Sprintf("%#x", key.Secret())})
	}
	return all
}

// Fund implements cluster.Funder.
func (f Funder) Fund(ctx context.Context, node, address string, ether *big.Rat) (string, error) {
	wei, err := mining.Units(ether, etherDecimals)
	if err != nil {
		return "", err
	}
	return evm.New(evm.Config{URL: f[node].URL, HTTP: f[node].HTTP, Key: faucet(node)}).Send(ctx, evm.Call{To: address, Value: wei})
}
