package mining

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
)

// Refusef is the error of a command that has changed nothing.
func Refusef(format string, args ...any) error { return cluster.Refused(fmt.Errorf(format, args...)) }

// Units turns whole coins into the chain's least unit.
func Units(coins *big.Rat, decimals int64) (*big.Int, error) {
	units := new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(decimals), nil))
	if !units.Mul(units, coins).IsInt() {
		return nil, Refusef("an amount has at most %d decimals on this chain", decimals)
	}
	return units.Num(), nil
}

// Fate is what a reorganisation is to do with a transaction.
type Fate int

// The fates.
const (
	Keep Fate = iota
	Drop
	Replace
)

// Fates says what becomes of each transaction in the blocks to be replaced. The argument has
// them all by id, and is true for the harness's own, which it always keeps.
func Fates(r cluster.Reorg, ours map[string]bool) (map[string]Fate, error) {
	fates := map[string]Fate{}
	for fate, ids := range [][]string{Keep: r.Keep, Drop: r.Drop, Replace: r.Replace} {
		for _, id := range ids {
			id = strings.ToLower(id)
			own, there := ours[id]
			switch earlier, named := fates[id]; {
			case id == cluster.AllTransactions && Fate(fate) == Drop:
			case !there:
				return nil, Refusef("the transaction %.80q is in none of the last %d blocks", id, r.Depth)
			case named && earlier != Fate(fate):
				return nil, Refusef("the transaction %s is given two fates: name it under only one of drop, keep and replace", id)
			case own && Fate(fate) != Keep:
				return nil, Refusef("the transaction %s is one of btjepsen's own appends, which are always kept", id)
			default:
				fates[id] = Fate(fate)
			}
		}
	}
	if slices.Contains(r.Drop, cluster.AllTransactions) {
		for id, own := range ours {
			if _, named := fates[id]; !named && !own {
				fates[id] = Drop
			}
		}
	}
	return fates, nil
}
