package planner

import (
	"errors"
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/nemesis"
)

const makesNoBlocks = "btjepsen makes blocks on command only for geth-devnet, for a chain that it drives in the same way, and for those with the bitcoin client"

// unowed are the properties that no chain can keep unless it makes blocks by itself.
var unowed = []checker.PropertyName{checker.EventualPrefix, checker.EverGrowingTree, checker.CommitsAfterHeal, checker.NoLostAppend}

// cannotCommand says why the system cannot take a command on its chain, or is empty.
func (p *Plan) cannotCommand(kind nemesis.Kind) string {
	switch {
	case (kind == nemesis.Mine || kind == nemesis.Reorg) && !p.About.MakesBlocks:
		return makesNoBlocks
	case kind == nemesis.Finalize && !p.About.Finalizes:
		return "btjepsen does not decide its finality"
	case kind == nemesis.Fund && !p.About.Funds:
		return "btjepsen has no funds to give on it"
	}
	return ""
}

func (p *Plan) checkManual() error {
	switch {
	case !p.Manual:
		return nil
	case !p.About.MakesBlocks:
		return fmt.Errorf("%s cannot be manual: %s", p.System, makesNoBlocks)
	case p.Nemesis != nil && !slices.Contains(p.Nemesis.Faults, nemesis.None):
		return errors.New("a manual run makes no block by itself, so it takes steps and no random faults")
	}
	p.NoProbe = true
	for _, step := range p.Steps {
		if err := p.CheckManual(step); err != nil {
			return err
		}
	}
	return nil
}

// CheckManual refuses a step that would wait for blocks which nobody makes.
func (p *Plan) CheckManual(step nemesis.Step) error {
	if p.Manual && (step.Recover || step.Rolls()) {
		return errors.New("a manual run makes no block by itself, so it can neither wait for a recovery nor upgrade all nodes in turn: heal, or name the nodes")
	}
	return nil
}

// ended says that a manual run has come to its last step, the comparison of the nodes' copies.
func ended(r *checker.Result) bool { return r.Properties[checker.SameBlocks].Status != checker.Unknown }
