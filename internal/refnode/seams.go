package refnode

import (
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/blocktree"
)

// seams are the places where a bug can be planted. The rest of the node knows of no bug.
type seams struct {
	validTx func(tx string) bool
	// fill turns the pool into a new block's payload.
	fill func(pool []string) []string
	// places is how many tokens the oracle lets win for one block.
	places func(k int) int
	// choose turns the selected head into the one to adopt; show, the adopted
	// one into the answer to a read.
	choose, show func(head string) string
	// recall is what a starting node keeps of its store.
	recall func([]record) []record
	// heard is told of each gossip message.
	heard                    func(peer int)
	sends, receives, updates func(blocktree.Block) bool
	// serve turns a stored block into the copy that a client gets.
	serve func(blocktree.Block) blocktree.Block
	// answers says whether a client's request gets an answer.
	answers func() bool
	// unheard is told of a token that consensus could not be asked about.
	unheard func(blocktree.Block)
	// coin is what a transaction spends, or empty.
	coin func(tx string) string
	sync func(file string) error
	// switched is told of each reorganisation, lags of blocks that a peer has and
	// the node lacks, and leads of each change of its role in Raft.
	switched func(dropped, added []blocktree.Block)
	lags     func(blocks int)
	leads    func(leading bool)
	// wants says whether to ask a peer for a block that the node lacks.
	wants func(id string) bool
	// ticks says whether Raft's timers move on.
	ticks func() bool
	// trims says whether a torn record is cut off the end of a journal.
	trims bool
	// proposes is told of each block that the node hands to Raft, and decided of the answer.
	proposes func(blocktree.Block)
	decided  func(b blocktree.Block, won bool)
}

func same[T any](v T) T { return v }

func always(blocktree.Block) bool { return true }

func (n *node) plant() error {
	n.seams = seams{
		validTx: signed, fill: same[[]string], places: same[int],
		choose: same[string], show: same[string], recall: same[[]record],
		heard: func(int) {}, sends: always, receives: always, updates: always,
		serve: same[blocktree.Block], answers: func() bool { return true }, unheard: func(blocktree.Block) {},
		coin: coinOf, sync: n.env.Sync,
		switched: func(_, _ []blocktree.Block) {}, lags: func(int) {}, leads: func(bool) {},
		wants: func(string) bool { return true }, ticks: func() bool { return true }, trims: true,
		proposes: func(blocktree.Block) {}, decided: func(blocktree.Block, bool) {},
	}
	if n.Bug == "" {
		return nil
	}
	all := slices.Concat(Bugs, RareBugs)
	i := slices.IndexFunc(all, func(b Bug) bool { return b.Name == n.Bug })
	if i < 0 {
		return fmt.Errorf("unknown bug %q", n.Bug)
	}
	all[i].plant(n)
	return nil
}
