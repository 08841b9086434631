package geth

import (
	"context"
	"errors"
	"maps"
	"slices"
)

// Powers implements cluster.ValidatorChanger.
func (d *signers) Powers(ctx context.Context, at string) (map[string]int, error) {
	var addresses []string
	if err := d.byName[at].RPC.Call(ctx, &addresses, "clique_getSigners"); err != nil {
		return nil, err
	}
	powers := map[string]int{}
	for _, m := range d.members {
		if slices.Contains(addresses, m.sealer.Address()) {
			powers[m.Name] = 1
		}
	}
	return powers, nil
}

// SetPower implements cluster.ValidatorChanger. Every node goes on voting for the
// change, also after a restart, since a reorganisation may drop the votes that made it.
func (d *signers) SetPower(ctx context.Context, via []string, node string, power int) error {
	d.mu.Lock()
	d.votes[d.byName[node].sealer.Address()] = power > 0
	d.mu.Unlock()
	var errs []error
	for _, at := range via {
		errs = append(errs, d.vote(ctx, d.byName[at]))
	}
	// One that is cut off must not go on voting for an earlier change.
	for _, m := range d.members {
		if !slices.Contains(via, m.Name) {
			_ = d.vote(ctx, m) // one that is down is told when it starts
		}
	}
	return errors.Join(errs...)
}

func (d *signers) vote(ctx context.Context, m *member) error {
	d.mu.Lock()
	votes := maps.Clone(d.votes)
	d.mu.Unlock()
	for address, in := range votes {
		if err := m.RPC.Call(ctx, nil, "clique_propose", address, in); err != nil {
			return err
		}
	}
	return nil
}
