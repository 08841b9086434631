package nemesis

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"

	"github.com/btjepsen/btjepsen/internal/faultspec"
)

// The commands on the chain itself, for systems whose blocks the harness asks for.
const (
	Mine     Kind = "mine"
	Reorg    Kind = "reorg"
	Finalize Kind = "finalize"
	Fund     Kind = "fund"
)

// OnChain reports whether the kind is a command on the chain.
func (k Kind) OnChain() bool { return k.spec().Layer == faultspec.Chain }

const mostBlocks = 100_000

var decimal = regexp.MustCompile(`^\d{1,30}(\.\d{1,30})?$`)

// Coins returns Amount as a number, or nil unless it is one above zero.
func (f Fault) Coins() *big.Rat {
	if !decimal.MatchString(f.Amount) {
		return nil
	} else if coins, ok := new(big.Rat).SetString(f.Amount); ok && coins.Sign() > 0 {
		return coins
	}
	return nil
}

func (s Step) checkChainCommand() error {
	switch {
	case !s.Kind.OnChain():
		return nil
	case s.Until != nil || s.For > 0:
		return fmt.Errorf("%s is over at once, so it takes no until or for: wait in the next step", s.Kind)
	case s.Blocks < 0 || s.Blocks > mostBlocks:
		return fmt.Errorf("%d blocks: want 1 to %d", s.Blocks, mostBlocks)
	case s.Kind == Reorg && s.Blocks == 0:
		return errors.New("reorg needs the number of blocks to replace")
	case s.Height < 0:
		return errors.New("height must not be negative")
	case (s.Kind == Mine || s.Kind == Fund) && (len(s.Nodes) > 1 || s.Target != "" && s.Target != targetOne && !s.AtTrigger()):
		return fmt.Errorf("%s is done at one node", s.Kind)
	case s.Kind == Fund && (s.Address == "" || s.Amount == ""):
		return errors.New("fund needs an address and an amount")
	case s.Kind == Fund && s.Coins() == nil:
		return fmt.Errorf("amount %.40q: want whole coins above zero, such as 1.5", s.Amount)
	}
	return nil
}
