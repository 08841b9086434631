package geth

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
)

const dataDir = "chain"

type genesis struct {
	Config     chainConfig        `json:"config"`
	Difficulty string             `json:"difficulty"`
	GasLimit   string             `json:"gasLimit"`
	ExtraData  string             `json:"extraData,omitempty"`
	Alloc      map[string]account `json:"alloc"`
}

// chainConfig turns on every fork up to London at block 0, and never merges.
type chainConfig struct {
	ChainID        int           `json:"chainId"`
	Homestead      int           `json:"homesteadBlock"`
	EIP150         int           `json:"eip150Block"`
	EIP155         int           `json:"eip155Block"`
	EIP158         int           `json:"eip158Block"`
	Byzantium      int           `json:"byzantiumBlock"`
	Constantinople int           `json:"constantinopleBlock"`
	Petersburg     int           `json:"petersburgBlock"`
	Istanbul       int           `json:"istanbulBlock"`
	Berlin         int           `json:"berlinBlock"`
	London         int           `json:"londonBlock"`
	Ethash         *struct{}     `json:"ethash,omitempty"`
	Clique         *cliqueConfig `json:"clique,omitempty"`
}

type cliqueConfig struct {
	Period int `json:"period"`
	Epoch  int `json:"epoch"`
}

type account struct {
	Balance string `json:"balance"`
}

// initialise funds the members and returns the database that `geth init` makes.
func (g genesis) initialise(ctx context.Context, host cluster.Host, members []*member) (cluster.Files, error) {
	g.Config.ChainID, g.GasLimit, g.Alloc = chainID, "0x1c9c380", map[string]account{}
	for _, m := range members {
		g.Alloc[m.account.Address()] = account{Balance: "0x" + strings.Repeat("f", 24)}
	}
	text, err := json.Marshal(g)
	if err != nil {
		return nil, err
	}
	done, err := host.RunJob(ctx, cluster.Job{
		Command: []string{"geth", "init", "--datadir", dataDir, "genesis.json"},
		Files:   cluster.Files{"genesis.json": text},
	})
	if err != nil {
		return nil, fmt.Errorf("making the genesis block: %w", err)
	}
	maps.DeleteFunc(done.Files, func(name string, _ []byte) bool {
		return !strings.HasPrefix(name, dataDir+"/geth/chaindata/")
	})
	return done.Files, nil
}
