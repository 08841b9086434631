package cometbft

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
)

// validatorsPage is the most that the RPC gives at once.
const validatorsPage = 100

// Powers implements cluster.ValidatorChanger. It names the set of the node's next block.
func (d *deployment) Powers(ctx context.Context, at string) (map[string]int, error) {
	powers := map[string]int{}
	var height *string // the first page fixes it
	for page := 1; ; page++ {
		var answer struct {
			Height     string `json:"block_height"`
			Total      int    `json:"total,string"`
			Validators []struct {
				Address hexBytes `json:"address"`
				Power   int      `json:"voting_power,string"`
			} `json:"validators"`
		}
		if err := d.clients[at].rpc.Call(ctx, &answer, "validators", height, fmt.Sprint(page), fmt.Sprint(validatorsPage)); err != nil {
			return nil, err
		}
		for _, v := range answer.Validators {
			powers[d.names[v.Address.String()]] = v.Power
		}
		if height = &answer.Height; page*validatorsPage >= answer.Total {
			return powers, nil
		}
	}
}

// A powerChange is the last one that a node has taken.
type powerChange struct {
	node  string
	power int
	// number counts the changes.
	number int
}

// SetPower implements cluster.ValidatorChanger, with a transaction of kvstore's. That is sent only
// until a node takes it: kvstore would carry out a second copy too, and a second removal halts the chain.
func (d *deployment) SetPower(ctx context.Context, via []string, node string, power int) error {
	if d.changed.node == node && d.changed.power == power {
		return nil
	}
	m := d.members[slices.IndexFunc(d.members, func(m member) bool { return m.name == node })]
	// Nodes drop a transaction that they have seen before, and leading zeros make each a new one.
	change := fmt.Sprintf("%s!%s%d", base64.StdEncoding.EncodeToString(m.validator.public().Value), strings.Repeat("0", d.changed.number), power)
	var errs []error
	for _, at := range via {
		spellings := []string{"val=ed25519!", "val="}
		if old, err := d.clients[at].olderThan038(ctx); err != nil {
			errs = append(errs, err)
			continue
		} else if old {
			spellings = []string{"val:"}
		}
		for _, spelling := range spellings {
			err := d.clients[at].broadcast(ctx, spelling+change)
			if !errors.Is(err, cluster.ErrRefused) {
				d.changed = powerChange{node, power, d.changed.number + 1}
				return err
			}
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}
