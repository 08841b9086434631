// Package ref lays out the reference node as systems whose class is known, and
// as models of systems that have no public node.
package ref

import (
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
)

const modelCaveat = "A model on the reference node that tolerates crashes only; not a measurement of "

var strong = cluster.Claim{Criterion: "SC", K: 1}

// Systems returns ref-prodigal, ref-frugal, model-peercensus, model-redbelly and model-byzcoin.
func Systems() []cluster.System {
	selection := cluster.Option{
		Name: "select", Default: "longest", Help: "selection function",
		Choices: []string{"longest", "heaviest", "ghost"},
	}
	merits := cluster.Option{
		Name: "merits", Default: "equal",
		Help: "merit of each node, such as 4,1,0; a node with 0 makes no blocks",
	}
	return []cluster.System{
		system{consume: refnode.Locally, about: cluster.Description{
			Name:    "ref-prodigal",
			Summary: "the reference node with local tokens, won by merit",
			Claim:   cluster.Claim{Criterion: "EC"},
			Options: []cluster.Option{selection, merits, bugOption(refnode.Locally)},
		}},
		system{consume: refnode.ByRaft, about: cluster.Description{
			Name:    "ref-frugal",
			Summary: "the reference node with at most k tokens a block, decided by Raft",
			Claim:   strong,
			Options: []cluster.Option{
				{Name: "k", Default: "1", Help: "most tokens consumed for one block"},
				selection, merits, bugOption(refnode.ByRaft),
			},
		}},
		system{consume: refnode.ByRaft, about: cluster.Description{
			Name:    "model-peercensus",
			Summary: "model of PeerCensus: tokens by work, consumed through a committee's consensus",
			Claim:   strong, PaperRow: "PeerCensus", Model: true,
			Caveat: modelCaveat + "PeerCensus. Its committee is fixed and runs Raft.",
			Roles:  []string{"committee", "miner"},
			Options: []cluster.Option{
				{Name: "committee", Default: "3", Help: "number of nodes that vote"}, merits,
			},
		}},
		system{consume: refnode.ByRaft, about: cluster.Description{
			Name:    "model-redbelly",
			Summary: "model of Red Belly: only consortium members have merit, and one block is decided",
			Claim:   strong, PaperRow: "Red Belly", Model: true,
			Caveat:  modelCaveat + "Red Belly. Its consensus is Raft.",
			Roles:   []string{"member", "reader"},
			Options: []cluster.Option{{Name: "members", Default: "3", Help: "number of nodes in the consortium"}},
		}},
		system{consume: refnode.ByDigest, about: cluster.Description{
			Name:    "model-byzcoin",
			Summary: "model of ByzCoin: concurrent key blocks settled by smallest digest after a wait",
			Claim:   strong, PaperRow: "ByzCoin", Model: true,
			Caveat: modelCaveat + "ByzCoin. It is SC only while every message takes less than half the window, " +
				"so a partition or the fork probe is expected to break Strong prefix.",
			Options: []cluster.Option{
				{Name: "window", Default: "200ms", Help: "how long a node waits for concurrent key blocks"}, merits,
			},
		}},
	}
}

func bugOption(consume refnode.Consume) cluster.Option {
	option := cluster.Option{Name: "bug", Default: "none", Help: "a planted bug", PerNode: true, Choices: []string{"none"}}
	for _, bug := range bugs.All {
		if bug.Needs == "" || bug.Needs == consume {
			option.Choices = append(option.Choices, bug.Name)
		}
	}
	return option
}
