package adapters

import (
	"github.com/btjepsen/btjepsen/adapters/algorand"
	"github.com/btjepsen/btjepsen/adapters/btcd"
	"github.com/btjepsen/btjepsen/adapters/byzcoin"
	"github.com/btjepsen/btjepsen/adapters/cometbft"
	"github.com/btjepsen/btjepsen/adapters/ethereum"
	"github.com/btjepsen/btjepsen/adapters/fabric"
	"github.com/btjepsen/btjepsen/adapters/geth"
	"github.com/btjepsen/btjepsen/adapters/ref"
	"github.com/btjepsen/btjepsen/cluster"
)

func init() {
	systems := []cluster.System{
		algorand.New(), btcd.System{}, byzcoin.New(), cometbft.System{}, ethereum.New(), fabric.Raft(), fabric.BFT(), geth.Ethash(), geth.Clique(), geth.Devnet(),
	}
	for _, system := range append(systems, ref.Systems()...) {
		if err := Register(system); err != nil {
			panic(err)
		}
	}
}
