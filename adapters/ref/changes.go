package ref

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/refnode"
)

func (d *deployment) index(node string) int {
	return slices.IndexFunc(d.peers, func(p refnode.Peer) bool { return p.Name == node })
}

// Configure implements cluster.Configurer.
func (d *deployment) Configure(node string, s cluster.Settings) (cluster.Node, error) {
	set, err := parse(s.Options)
	if err != nil {
		return cluster.Node{}, err
	}
	i := d.index(node)
	file, err := json.Marshal(refnode.Config{
		Self: i, Peers: d.peers, Seed: d.seed, Version: cmp.Or(s.Version, refnode.Oldest), Merit: set.merit(i),
		Consume: d.consume, K: set.k, Select: set.selection, Window: set.window, Delta: set.delta, CatchUp: set.catchUp, Bug: set.bug,
	})
	return cluster.Node{
		Name: node, Role: set.role(i), Producer: set.merit(i) > 0, Joiner: d.peers[i].Joiner,
		Command: []string{refnode.Program}, Files: cluster.Files{refnode.ConfigFile: file},
	}, err
}

// Version asks the node, since all versions are one program.
func (d *deployment) Version(ctx context.Context, node string) (string, error) {
	status, err := d.clients[node].Status(ctx)
	return refnode.Program + " " + status.Version, err
}

// Powers implements cluster.ValidatorChanger.
func (d *deployment) Powers(ctx context.Context, at string) (map[string]int, error) {
	voters, err := d.clients[at].Voters(ctx)
	powers := map[string]int{}
	for i, votes := range voters {
		if votes {
			powers[d.peers[i].Name] = 1
		}
	}
	return powers, err
}

// SetPower implements cluster.ValidatorChanger.
func (d *deployment) SetPower(ctx context.Context, via []string, node string, power int) (err error) {
	for _, at := range via {
		if err = d.clients[at].Propose(ctx, refnode.Vote{Peer: d.index(node), Voter: power > 0}); err == nil {
			break
		}
	}
	return err
}
