package cluster

import "context"

// A Configurer is a Deployment that can lay a node out anew, for another version or other
// options. Without it a node keeps its command and its files through an upgrade.
type Configurer interface {
	// Configure must give the same keys as Plan did. The harness writes only
	// the files that differ from those of the node's last layout.
	Configure(node string, s Settings) (Node, error)
}

// Settings are what one node is to run with.
type Settings struct {
	Version string
	// Options has a value for every declared option. Only those marked PerNode can differ from the Setup's.
	Options Options
	// Head is a recent block of the chain, which a node that syncs from a snapshot can trust.
	// It is empty before the chain has started.
	Head   string
	Height int
}

// Validators describes a validator set that can change while the chain runs.
type Validators struct {
	// TwoThirds says that a quorum has over two thirds of the power. Otherwise it has over half.
	TwoThirds bool
	// Weighted says that a validator's power can be above 1.
	Weighted bool
	// Followers says that a node outside the set still follows the chain, and answers reads.
	Followers bool
}

// Quorum is the least power that commits, out of a total.
func (v Validators) Quorum(total int) int {
	if v.TwoThirds {
		return 2*total/3 + 1
	}
	return total/2 + 1
}

// A ValidatorChanger is a Deployment whose validator set can change.
type ValidatorChanger interface {
	// Powers asks one node for the set in force: the power of each validator, by the name of its node.
	Powers(ctx context.Context, at string) (map[string]int, error)
	// SetPower asks the chain, through some of the nodes via, to give a node that power. Zero takes it out
	// of the set. It is called again and again until Powers shows the change, which must do no harm.
	SetPower(ctx context.Context, via []string, node string, power int) error
}
