package gethnode

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/guests"
)

// Account is an entry of a genesis file's alloc.
type Account struct {
	Balance string `json:"balance"`
	Code    string `json:"code,omitempty"`
	Nonce   string `json:"nonce,omitempty"`
}

// Funds returns the accounts that the genesis block must hold, by address.
func (n *Network) Funds() map[string]Account {
	rich, funds := Account{Balance: "0x" + strings.Repeat("f", 24)}, map[string]Account{}
	for _, key := range guests.Keys(slices.Collect(maps.Keys(n.Funder))) {
		funds[key.Address()] = rich
	}
	for _, m := range n.Members {
		funds[m.Account.Address()] = rich
	}
	return funds
}

// Genesis is the part of a genesis file that depends on geth's version.
type Genesis struct {
	Config map[string]json.RawMessage `json:"config"`
	Alloc  map[string]Account         `json:"alloc"`
}

// DevGenesis returns that of geth's development chain. Of its accounts it keeps the contracts that the protocol itself calls.
func DevGenesis(ctx context.Context, host cluster.Host) (g Genesis, err error) {
	done, err := host.RunJob(ctx, cluster.Job{Command: []string{"geth", "--dev", "--verbosity", "0", "dumpgenesis"}, Reusable: true, Cached: true})
	if err != nil {
		return g, err
	}
	if err := json.NewDecoder(strings.NewReader(done.Output)).Decode(&g); err != nil {
		return g, fmt.Errorf("the output of geth dumpgenesis: %w", err)
	}
	maps.DeleteFunc(g.Alloc, func(_ string, a Account) bool { return a.Code == "" })
	return g, nil
}

// Initialise returns the database that `geth init` makes of a genesis file, under dir.
func Initialise(ctx context.Context, host cluster.Host, dir string, genesis []byte, flags ...string) (cluster.Files, error) {
	done, err := host.RunJob(ctx, cluster.Job{
		Command:  slices.Concat([]string{"geth", "init", "--datadir", dir}, flags, []string{"genesis.json"}),
		Files:    cluster.Files{"genesis.json": genesis},
		Reusable: true,
		// One with a genesis time is of no use to a later run.
		Cached: !bytes.Contains(genesis, []byte(`"timestamp"`)),
	})
	if err != nil {
		return nil, fmt.Errorf("making the genesis block: %w", err)
	}
	maps.DeleteFunc(done.Files, func(name string, _ []byte) bool { return !strings.HasPrefix(name, dir+"/geth/chaindata/") })
	return done.Files, nil
}
