package nemesis

import (
	"errors"
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/internal/faultspec"
)

// The changes are what an operator does to a cluster. No heal undoes them.
const (
	Upgrade     Kind = "upgrade"
	Reconfigure Kind = "reconfigure"
	RunProgram  Kind = "run-program"
	SendRequest Kind = "send-request"

	Join     Kind = "join"
	Leave    Kind = "leave"
	SetPower Kind = "set-power"
)

// ExpectHalt breaks nothing. While it is in force its nodes may stand still, log a panic or exit.
const ExpectHalt Kind = "expect-halt"

// Membership asks for joins, leaves and changes of power that keep a quorum, as far as the system takes them.
const Membership Kind = "membership"

// Original is the name of the version that a scenario begins with.
const Original = "original"

// StepKinds lists all that a step can name: the Kinds, the changes, ExpectHalt, and the commands on the chain.
func StepKinds() (kinds []Kind) {
	for _, spec := range faultspec.All {
		kinds = append(kinds, Kind(spec.Name))
	}
	return kinds
}

// Lasts reports whether the kind is a change.
func (k Kind) Lasts() bool { return k.spec().Layer == faultspec.Change }

// Breaks reports whether the kind is one of the Kinds.
func (k Kind) Breaks() bool { return k.spec().Layer != 0 && k.spec().Layer < faultspec.Change }

// Rolls reports whether the fault is an upgrade that names no node, and so takes all of them, one at a time.
func (f Fault) Rolls() bool { return f.Kind == Upgrade && len(f.Nodes) == 0 && f.Target == "" }

// Among returns the topology of only some of the nodes.
func (t Topology) Among(members []string) Topology {
	keep := func(all map[string][]string) map[string][]string {
		kept := map[string][]string{}
		for name, nodes := range all {
			if nodes = slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return !slices.Contains(members, node) }); len(nodes) > 0 {
				kept[name] = nodes
			}
		}
		return kept
	}
	if len(members) < len(t.Nodes) {
		t.Nodes, t.Roles, t.Processes = t.inOrder(members), keep(t.Roles), keep(t.Processes)
	}
	return t
}

func (s Step) checkChange() error {
	switch {
	case !s.Kind.Lasts():
		return nil
	case s.Optional || s.Attempts > 1:
		return fmt.Errorf("%s lasts, so it cannot be optional, or have attempts", s.Kind)
	case s.Rolls() && (s.Until != nil || s.For > 0):
		return errors.New("an upgrade of one node at a time takes no until or for: name its nodes")
	case s.Kind == Reconfigure && len(s.Options)+len(s.Command)+len(s.Env)+len(s.Files) == 0:
		return errors.New("reconfigure needs options, command, env or files")
	case s.Kind == RunProgram && len(s.Command) == 0:
		return errors.New("run-program needs a command, such as [cometbft, rollback]")
	case s.Kind == SetPower && s.Power == nil:
		return errors.New("set-power needs a power; 0 takes a node out of the validator set")
	case s.Power != nil && (*s.Power < 0 || *s.Power > mostPower):
		return fmt.Errorf("power %d: want 0 to %d", *s.Power, mostPower)
	case s.Port < 0 || s.Port > 65535:
		return fmt.Errorf("port %d: want 1 to 65535", s.Port)
	case s.Kind == Join && s.Target != "":
		return errors.New("join takes nodes, not a target; without them the next joiner joins")
	}
	return nil
}

const mostPower = 1_000_000_000
